//! librdkafka's settings, and its log.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{ClientConfig, ClientContext, Message};

use super::threads::lock;
use crate::basics::error::{InputError, Problem};
use crate::io::config::{KafkaSettings, Source};
use crate::service::stream::{PartitionId, Record};

/// How long to wait for one answer from a broker.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// The id of a topic on a broker older than Kafka 2.8, which has none.
const NO_TOPIC_ID: &str = "AAAAAAAAAAAAAAAAAAAAAA";

/// The consumer properties on which recovery from the checkpoint rests. They override the user's.
const CONSUMER_NEEDS: &[(&str, &str)] = &[
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "error"),
];

const CONSUMER_DEFAULTS: &[(&str, &str)] = &[
    ("group.id", "riskstream"),
    ("fetch.wait.max.ms", "100"),
    // The default of a second would idle ingest each time its queue had been full.
    ("fetch.queue.backoff.ms", "10"),
    ("reconnect.backoff.max.ms", "2000"),
];

const PRODUCER_DEFAULTS: &[(&str, &str)] =
    &[("partitioner", "murmur2_random"), ("enable.idempotence", "true"), ("message.timeout.ms", "60000")];

/// A client's properties: `defaults`, overridden by the user's, overridden by `needs`.
fn client_config(kafka: &KafkaSettings, defaults: &[(&str, &str)], needs: &[(&str, &str)]) -> ClientConfig {
    let own = kafka.properties.iter().map(|(key, value, _)| (key.as_str(), value.as_str()));
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", &kafka.brokers).set("client.id", "riskstream");
    super::authorities::trust_by_default(&mut config, kafka, "ssl");
    if super::login::fetches_tokens(kafka) {
        config.set("sasl.oauthbearer.method", "oidc");
        super::authorities::trust_by_default(&mut config, kafka, "https");
    }
    for (key, value) in defaults.iter().copied().chain(own).chain(needs.iter().copied()) {
        config.set(key, value);
    }
    config.set_log_level(RDKafkaLogLevel::Warning);
    config
}

pub(super) fn consumer_config(kafka: &KafkaSettings) -> ClientConfig {
    client_config(kafka, CONSUMER_DEFAULTS, CONSUMER_NEEDS)
}

/// Makes a client of one topic log that topic's id. The rdkafka crate has no safe call that gives it, and
/// librdkafka itself reads on at its old offsets when the id changes.
pub(super) fn with_topic_id_logging(mut config: ClientConfig) -> ClientConfig {
    config.set("debug", "topic").set_log_level(RDKafkaLogLevel::Debug);
    config
}

pub(super) fn producer_config(kafka: &KafkaSettings) -> ClientConfig {
    client_config(kafka, PRODUCER_DEFAULTS, &[])
}

/// Has librdkafka check each property, without connecting.
pub(crate) fn validate(kafka: &KafkaSettings) -> Result<(), InputError> {
    for (key, value, place) in &kafka.properties {
        if CONSUMER_NEEDS.iter().any(|(needed, fixed)| needed == key && fixed != value) {
            tracing::warn!("{place}: {key} is ignored, since offsets are kept in the checkpoint");
        }
        if let Err(cause) = ClientConfig::new().set(key, value).create_native_config() {
            return Err(refusal(kafka, &cause).at(place.clone()));
        }
    }
    super::login::validate(kafka).map_err(|problem| problem.at(kafka.place.clone()))
}

/// Why librdkafka would not make a client, with secrets left out.
pub(super) fn refusal(kafka: &KafkaSettings, cause: &KafkaError) -> Problem {
    let mut what = match cause {
        KafkaError::ClientConfig(_, description, ..) => description.clone(),
        other => other.to_string(),
    };
    for (key, value, _) in &kafka.properties {
        if !value.is_empty()
            && ["password", "secret", "pem", "jaas", "config", "token", "passphrase"]
                .iter()
                .any(|word| key.contains(word))
        {
            what = what.replace(value, "…");
        }
    }
    Problem::new(
        what.trim_end_matches('\0'),
        "correct `properties`; librdkafka's CONFIGURATION.md lists them",
    )
}

/// A Kafka message in the form that the intake takes.
pub(super) fn record<'a>(source: Source, message: &'a BorrowedMessage<'_>) -> Record<'a> {
    Record {
        partition: PartitionId { source, index: message.partition() },
        offset: message.offset(),
        timestamp: message
            .timestamp()
            .to_millis()
            .and_then(|millis| Timestamp::from_millisecond(millis).ok()),
        key: message.key(),
        payload: message.payload(),
    }
}

/// Logs at most one warning in 30 seconds, for faults that repeat.
#[derive(Default)]
pub(super) struct WarningThrottle(Mutex<Option<Instant>>);

impl WarningThrottle {
    pub fn warn(&self, complaint: std::fmt::Arguments<'_>) {
        if let Ok(mut last) = self.0.lock()
            && last.is_none_or(|last| last.elapsed() > Duration::from_secs(30))
        {
            *last = Some(Instant::now());
            tracing::warn!("{complaint}");
        }
    }
}

/// Receives the log lines and errors of one librdkafka client.
#[derive(Default)]
pub(super) struct KafkaContext {
    warnings: WarningThrottle,
    /// The id of the client's topic, if its configuration is `with_topic_id_logging`.
    topic_id: Mutex<Option<String>>,
    has_other_topic_id: AtomicBool,
    first_error: OnceLock<String>,
}

impl KafkaContext {
    pub fn first_error(&self) -> Option<String> {
        self.first_error.get().cloned()
    }

    pub fn topic_id(&self) -> Option<String> {
        lock(&self.topic_id).clone()
    }

    /// Records the topic's id, and notes if it differs from the one before.
    pub fn expect_topic_id(&self, id: &str) {
        if lock(&self.topic_id).replace(id.into()).is_some_and(|earlier| earlier != id) {
            self.has_other_topic_id.store(true, Ordering::Relaxed);
        }
    }

    /// Whether the topic's id has changed, which means that it was recreated.
    pub fn has_other_topic_id(&self) -> bool {
        self.has_other_topic_id.load(Ordering::Relaxed)
    }
}

impl ClientContext for KafkaContext {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        // The line is "Topic NAME changed id from OLD to NEW".
        let ids = message.split_once(" changed id from ").and_then(|(_, ids)| ids.split_once(" to "));
        if let Some((_, id)) = ids.filter(|(_, id)| *id != NO_TOPIC_ID) {
            self.expect_topic_id(id);
        } else if level as i32 <= RDKafkaLogLevel::Warning as i32 && facility != "CONFWARN" {
            self.warnings.warn(format_args!("kafka: {message}"));
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::PartitionEOF) {
            self.first_error.get_or_init(|| reason.into());
            self.warnings.warn(format_args!("kafka: {reason}"));
        }
    }
}

impl ConsumerContext for KafkaContext {}
