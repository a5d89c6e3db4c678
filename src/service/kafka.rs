//! librdkafka's settings, and its log.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{ClientConfig, ClientContext, Message};

use crate::config::KafkaSettings;
use crate::error::{InputError, Problem};
use crate::stream::{PartitionId, Record, Source};

/// How long to wait for one answer from a broker.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// The SASL mechanisms that are built in.
const MECHANISMS: [&str; 3] = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"];

/// What recovery rests on. These win over the user's properties.
const CONSUMER_NEEDS: &[(&str, &str)] = &[
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "error"),
];

const CONSUMER_DEFAULTS: &[(&str, &str)] = &[
    ("group.id", "riskstream"),
    ("fetch.wait.max.ms", "100"),
    // The default of a second would idle the reader each time its queue had been full.
    ("fetch.queue.backoff.ms", "10"),
    ("reconnect.backoff.max.ms", "2000"),
];

const PRODUCER_DEFAULTS: &[(&str, &str)] =
    &[("partitioner", "murmur2_random"), ("enable.idempotence", "true"), ("message.timeout.ms", "60000")];

fn client_config(
    settings: &KafkaSettings,
    defaults: &[(&str, &str)],
    needs: &[(&str, &str)],
) -> ClientConfig {
    let own = settings.properties.iter().map(|(key, value, _)| (key.as_str(), value.as_str()));
    let mut config = ClientConfig::new();
    config.set("bootstrap.servers", &settings.brokers).set("client.id", "riskstream");
    // The built-in OpenSSL would look for the system's certificates only under /usr/local/ssl.
    let names_certificates =
        ["SSL_CERT_FILE", "SSL_CERT_DIR"].iter().any(|name| std::env::var_os(name).is_some());
    if !names_certificates && settings.property("ssl.ca.pem").is_none() {
        config.set("ssl.ca.location", "probe");
    }
    for (key, value) in defaults.iter().copied().chain(own).chain(needs.iter().copied()) {
        config.set(key, value);
    }
    config.set_log_level(RDKafkaLogLevel::Warning);
    config
}

pub(super) fn consumer_config(settings: &KafkaSettings) -> ClientConfig {
    client_config(settings, CONSUMER_DEFAULTS, CONSUMER_NEEDS)
}

pub(super) fn producer_config(settings: &KafkaSettings) -> ClientConfig {
    client_config(settings, PRODUCER_DEFAULTS, &[])
}

/// Has librdkafka check each property, without connecting.
pub(crate) fn validate(settings: &KafkaSettings) -> Result<(), InputError> {
    for (key, value, place) in &settings.properties {
        if CONSUMER_NEEDS.iter().any(|(needed, fixed)| needed == key && fixed != value) {
            tracing::warn!("{place}: {key} is ignored, since offsets are kept in the checkpoint");
        }
        if let Err(cause) = ClientConfig::new().set(key, value).create_native_config() {
            return Err(refusal(settings, &cause).at(place.clone()));
        }
    }
    let uses_sasl =
        settings.property("security.protocol").is_some_and(|name| name.to_lowercase().starts_with("sasl"));
    // Kerberos is librdkafka's default.
    let mechanism =
        settings.property("sasl.mechanism").or(settings.property("sasl.mechanisms")).unwrap_or("GSSAPI");
    // librdkafka makes unsigned OAuth tokens itself, for tests.
    let is_unsigned = settings.property("enable.sasl.oauthbearer.unsecure.jwt").is_some();
    if uses_sasl && !MECHANISMS.contains(&mechanism) && !is_unsigned {
        let what = format!("this build cannot log in by {}", crate::error::quoted(mechanism));
        let remedy = format!("set `sasl.mechanism` to one of {}, or use mutual TLS", MECHANISMS.join(", "));
        return Err(Problem::new(what, remedy).at(settings.place.clone()));
    }
    Ok(())
}

/// Why librdkafka would not make a client, with secrets left out.
pub(super) fn refusal(settings: &KafkaSettings, cause: &KafkaError) -> Problem {
    let mut what = match cause {
        KafkaError::ClientConfig(_, description, ..) => description.clone(),
        other => other.to_string(),
    };
    for (key, value, _) in &settings.properties {
        if !value.is_empty()
            && ["password", "secret", "pem", "jaas", "config", "token"].iter().any(|word| key.contains(word))
        {
            what = what.replace(value, "…");
        }
    }
    Problem::new(
        what.trim_end_matches('\0'),
        "correct `properties`; librdkafka's CONFIGURATION.md lists them",
    )
}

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

/// Lets a repeating complaint through twice a minute.
#[derive(Default)]
pub(super) struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    pub fn warn(&self, complaint: std::fmt::Arguments<'_>) {
        if let Ok(mut last) = self.0.lock()
            && last.is_none_or(|last| last.elapsed() > Duration::from_secs(30))
        {
            *last = Some(Instant::now());
            tracing::warn!("{complaint}");
        }
    }
}

/// Hears what librdkafka has to say about one client.
#[derive(Default)]
pub(super) struct Listener {
    complaints: Throttle,
}

impl ClientContext for Listener {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        if facility != "CONFWARN" {
            self.complaints.warn(format_args!("kafka: {message}"));
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(RDKafkaErrorCode::PartitionEOF) {
            self.complaints.warn(format_args!("kafka: {reason}"));
        }
    }
}

impl ConsumerContext for Listener {}
