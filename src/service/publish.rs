//! Sends history files to the ticks topic.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;
use rdkafka::ClientContext;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseProducer, BaseRecord, DeliveryResult, Producer, ProducerContext};

use super::kafka::{self, REQUEST_TIMEOUT};
use crate::basics::error::{Error, Problem, Result};
use crate::io::config::{Config, KafkaSettings};
use crate::io::input::{History, HistorySource};
use crate::market::FactorId;

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct PublishOptions {
    /// History files to send, with series named like factors or as under [[history]]. Default: all history
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The first close to send
    #[arg(long, value_name = "DATE")]
    from: Option<Date>,
    /// The last close to send
    #[arg(long, value_name = "DATE")]
    to: Option<Date>,
    /// Keep the ticks' spacing, X times faster: 86400 sends a day a second. Default: no waiting
    #[arg(long, value_name = "X", value_parser = positive)]
    speed: Option<f64>,
    /// The number of partitions, if the topic has to be created
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(i32).range(1..=10_000))]
    partitions: i32,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|speed: &f64| *speed > 0.0).ok_or("it must be a number above zero")
}

#[derive(Debug, serde::Serialize)]
pub(crate) struct Published {
    pub topic: String,
    pub ticks: usize,
    pub from: Date,
    pub to: Date,
}

struct Tick {
    at: Timestamp,
    day: Date,
    factor: FactorId,
    value: f64,
}

/// Counts what the broker has confirmed, and keeps the first failure.
#[derive(Default)]
struct Deliveries(Mutex<Outcome>);

#[derive(Clone, Default)]
struct Outcome {
    delivered: usize,
    failure: Option<KafkaError>,
}

impl ClientContext for Deliveries {}

impl ProducerContext for Deliveries {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        let Ok(mut outcome) = self.0.lock() else { return };
        match result {
            Ok(_) => outcome.delivered += 1,
            Err((cause, _)) => {
                outcome.failure.get_or_insert_with(|| cause.clone());
            }
        }
    }
}

impl Deliveries {
    fn outcome(&self) -> Outcome {
        self.0.lock().map(|outcome| outcome.clone()).unwrap_or_default()
    }
}

/// Sends each observation as a tick keyed by its factor, and waits until the broker has confirmed all.
pub(crate) fn run(config: &Config, options: &PublishOptions) -> Result<Published> {
    let kafka = config.need_kafka()?;
    kafka::validate(&kafka)?;
    let ticks = read(config, options)?;
    let (Some(first), Some(last)) = (ticks.first(), ticks.last()) else {
        return Err(Problem::new("there is nothing to send", "check the files, --from and --to")
            .at(config.file.clone())
            .into());
    };
    let refuse = |cause| kafka::refusal(&kafka, &cause).at(kafka.place.clone());
    let producer: BaseProducer<Deliveries> =
        kafka::producer_config(&kafka).create_with_context(Deliveries::default()).map_err(refuse)?;
    let topic = topic(&kafka);
    ensure_topic(&producer, &kafka, options.partitions)?;
    let started = Instant::now();
    let send = |tick: &Tick| {
        if let Some(speed) = options.speed {
            let due = Duration::try_from_secs_f64(tick.at.duration_since(first.at).as_secs_f64() / speed)
                .unwrap_or(Duration::MAX);
            while let Some(wait) = due.checked_sub(started.elapsed()) {
                producer.poll(wait.min(Duration::from_millis(100)));
            }
        }
        let name = &config.settings.universe[tick.factor].name;
        let payload = serde_json::json!({ "ts": tick.at, "factor": name, "value": tick.value }).to_string();
        // The record keeps today's timestamp: with an old one, retention could delete it at once.
        while let Err((cause, _)) = producer.send(BaseRecord::to(topic).key(name).payload(&payload)) {
            if cause.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) {
                return Err(cause);
            }
            producer.poll(Duration::from_millis(10));
        }
        producer.poll(Duration::ZERO);
        producer.context().outcome().failure.map_or(Ok(()), Err)
    };
    let sent = ticks.iter().try_for_each(send).and_then(|()| producer.flush(None));
    let Outcome { delivered, failure } = producer.context().outcome();
    if let Some(cause) = failure.or(sent.err()) {
        return Err(Error::failed(
            format!("only {delivered} of {} ticks reached topic {topic:?}: {cause}", ticks.len()),
            "check the broker and repeat the command; a repeated tick changes no close",
        ));
    }
    Ok(Published { topic: topic.into(), ticks: delivered, from: first.day, to: last.day })
}

/// The topic to send to: the first ticks topic.
fn topic(kafka: &KafkaSettings) -> &str {
    kafka.rules.topic(crate::io::config::Source::Ticks(0))
}

/// The ticks in time order. `history_until` does not apply, as `run` skips the days up to it anyway.
fn read(config: &Config, options: &PublishOptions) -> Result<Vec<Tick>> {
    let is_same =
        |a: &PathBuf, b: &PathBuf| a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b));
    let source = |file: &PathBuf| {
        let configured =
            config.history.iter().find(|source| source.files.iter().any(|known| is_same(known, file)));
        let sections = configured.map_or(config.history.as_slice(), std::slice::from_ref);
        HistorySource::lenient(
            file.clone(),
            configured.map_or(&config.dialect, |source| &source.dialect).clone(),
            sections,
            &config.settings.universe,
        )
    };
    let sources = if options.files.is_empty() {
        config.history.clone()
    } else {
        options.files.iter().map(source).collect()
    };
    let history = History::read(&sources, &config.settings, options.to, &mut Vec::new())?;
    let now = Timestamp::now();
    let today = config.settings.calendar.day_of(Timestamp::now());
    let observations = history.observations().filter(|(stamp, ..)| Some(stamp.day) >= options.from);
    // Today's row is stamped now if the close is still to come, or it would be rejected as from the future.
    let mut ticks: Vec<Tick> = observations
        .map(|(stamp, factor, value)| Tick {
            at: if stamp.day == today { stamp.at.min(now) } else { stamp.at },
            day: stamp.day,
            factor,
            value,
        })
        .collect();
    ticks.sort_by_key(|tick| tick.at);
    Ok(ticks)
}

/// Creates the ticks topic if it is missing.
fn ensure_topic(producer: &BaseProducer<Deliveries>, kafka: &KafkaSettings, partitions: i32) -> Result<()> {
    let topic = topic(kafka);
    let brokers = &kafka.brokers;
    let failed = |cause: &dyn std::fmt::Display| {
        Error::failed(
            format!("cannot reach topic {topic:?} at {brokers}: {cause}"),
            "check that the broker is up, and the [kafka] section",
        )
    };
    // A producer's own metadata request would have many brokers create the topic with a single partition.
    let mut config = kafka::producer_config(kafka);
    let admin: AdminClient<DefaultClientContext> = config
        .set("allow.auto.create.topics", "false")
        .set("enable.idempotence", "false")
        .create()
        .map_err(|cause| failed(&cause))?;
    let metadata =
        admin.inner().fetch_metadata(Some(topic), 2 * REQUEST_TIMEOUT).map_err(|cause| failed(&cause))?;
    if metadata.topics().iter().any(|known| !known.partitions().is_empty()) {
        return Ok(());
    }
    let new = [NewTopic::new(topic, partitions, TopicReplication::Fixed(-1))];
    let created = super::threads::runtime()?
        .block_on(admin.create_topics(&new, &AdminOptions::new().request_timeout(Some(REQUEST_TIMEOUT))));
    match created.map(|mut results| results.pop()) {
        Ok(Some(Ok(_))) => tracing::info!("created topic {topic:?} with {partitions} partitions"),
        refusal => {
            // The broker may still create it on first use.
            let metadata = producer
                .client()
                .fetch_metadata(Some(topic), REQUEST_TIMEOUT)
                .map_err(|cause| failed(&cause))?;
            if metadata.topics().iter().all(|known| known.partitions().is_empty()) {
                return Err(failed(&format_args!(
                    "it does not exist and could not be created ({refusal:?})"
                )));
            }
        }
    }
    Ok(())
}
