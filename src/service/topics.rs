//! Creates the topics with the settings that they need, and checks those that exist.

use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{FutureProducer, FutureRecord};
use rdkafka::{Offset, TopicPartitionList};

use super::discovery::{DiscoveryError, KnownTopic, TopicDiscoverer};
use super::kafka::{self, KafkaContext, REQUEST_TIMEOUT};
use super::registry::Registry;
use crate::basics::error::{Error, Result};
use crate::io::config::{KafkaSettings, Source};

/// How long a tick, a tombstone and each version of a position is kept: the longest outage that loses
/// nothing. It is fourteen days.
const RETENTION_MS: &str = "1209600000";
/// Tombstones that are kept for less than this draw a warning.
const A_LONG_WEEKEND: Duration = Duration::from_secs(3 * 86_400);

#[derive(Debug, Clone, Copy, clap::Args)]
pub(crate) struct TopicsOptions {
    /// The number of partitions of a new ticks or positions topic
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(i32).range(1..=10_000))]
    partitions: i32,
    /// The number of replicas of each. Default: the broker's
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i32).range(1..=100))]
    replicas: Option<i32>,
}

#[derive(Debug, serde::Serialize)]
pub(crate) struct Prepared {
    pub topic: String,
    pub created: bool,
}

/// A topic's settings for removing old messages.
pub(super) struct Cleanup {
    policy: String,
    delete_retention: Option<Duration>,
}

impl Cleanup {
    /// How long a tombstone outlasts the message that it removes, at the least.
    pub fn tombstone_retention(&self) -> Option<Duration> {
        if self.policy.contains("compact") { self.delete_retention } else { Some(Duration::MAX) }
    }
}

/// A topic's cleanup settings, or `None` if the broker does not give them. The call blocks.
pub(super) fn cleanup_of(kafka: &KafkaSettings, source: Source) -> Option<Cleanup> {
    Admin::open(kafka).ok()?.cleanup(kafka.rules.topic(source))
}

/// A Kafka admin client whose calls block.
struct Admin<'a> {
    client: AdminClient<KafkaContext>,
    runtime: tokio::runtime::Runtime,
    kafka: &'a KafkaSettings,
}

fn within_timeout() -> AdminOptions {
    AdminOptions::new().request_timeout(Some(2 * REQUEST_TIMEOUT)).operation_timeout(Some(REQUEST_TIMEOUT))
}

impl<'a> Admin<'a> {
    fn connect(kafka: &'a KafkaSettings) -> Result<Self> {
        kafka::validate(kafka)?;
        Self::open(kafka)
    }

    fn open(kafka: &'a KafkaSettings) -> Result<Self> {
        let mut config = kafka::producer_config(kafka);
        // A metadata request for a missing topic would have many brokers create it, with their own defaults.
        config.set("allow.auto.create.topics", "false").set("enable.idempotence", "false");
        let client = config
            .create_with_context(KafkaContext::default())
            .map_err(|cause| kafka::refusal(kafka, &cause).at(kafka.place.clone()))?;
        Ok(Self { client, runtime: super::threads::runtime()?, kafka })
    }

    fn failed(&self, action: &str, topic: &str, cause: &dyn std::fmt::Display) -> Error {
        Error::failed(
            format!("cannot {action} topic {topic:?} at {}: {cause}", self.kafka.brokers),
            "check the [kafka] section, the login and the topic's ACLs; `riskstream topics` creates a missing topic",
        )
    }

    /// librdkafka's own reason, such as a refused login. An admin client does not pass it on, so a consumer
    /// tries again.
    fn why_unreachable(&self) -> Option<String> {
        let consumer: BaseConsumer<KafkaContext> =
            kafka::consumer_config(self.kafka).create_with_context(KafkaContext::default()).ok()?;
        (0..30).find_map(|_| {
            consumer.poll(Duration::from_millis(100));
            consumer.context().first_error()
        })
    }

    fn exists(&self, topic: &str) -> Result<bool> {
        let metadata =
            self.client.inner().fetch_metadata(Some(topic), 2 * REQUEST_TIMEOUT).map_err(|cause| {
                self.failed("reach", topic, &self.why_unreachable().unwrap_or(cause.to_string()))
            })?;
        match metadata.topics().first().and_then(|found| found.error()).map(RDKafkaErrorCode::from) {
            None => Ok(true),
            Some(RDKafkaErrorCode::UnknownTopicOrPartition) => Ok(false),
            Some(cause) => Err(self.failed("reach", topic, &cause)),
        }
    }

    fn create(&self, topic: &NewTopic<'_>) -> Result<()> {
        let results = self.runtime.block_on(self.client.create_topics([topic], &within_timeout()));
        match results.map_err(|cause| self.failed("create", topic.name, &cause))?.pop() {
            Some(Err((_, cause))) => Err(self.failed("create", topic.name, &cause)),
            _ => Ok(()),
        }
    }

    fn cleanup(&self, topic: &str) -> Option<Cleanup> {
        let described = self
            .runtime
            .block_on(self.client.describe_configs([&ResourceSpecifier::Topic(topic)], &within_timeout()));
        let topic_config = described.ok()?.pop()?.ok()?;
        let setting = |name| topic_config.get(name)?.value.clone();
        Some(Cleanup {
            policy: setting("cleanup.policy")?,
            delete_retention: setting("delete.retention.ms")
                .and_then(|millis| millis.parse().ok())
                .map(Duration::from_millis),
        })
    }

    /// Checks the Write ACL without storing anything. It sends a record with `acks=2`, which Kafka refuses as
    /// invalid, but only after it has checked the right to write.
    fn check_writing(&self, topic: &str) -> Result<()> {
        let mut config = kafka::producer_config(self.kafka);
        config.set("enable.idempotence", "false").set("retries", "0").set("message.timeout.ms", "10000");
        config.remove("request.required.acks").set("acks", "2");
        let producer: FutureProducer<KafkaContext> = config
            .create_with_context(KafkaContext::default())
            .map_err(|cause| self.failed("write to", topic, &cause))?;
        let probe = FutureRecord::<_, ()>::to(topic).key("riskstream check");
        match self.runtime.block_on(producer.send(probe, Duration::ZERO)) {
            Err((cause, _)) if cause.rdkafka_error_code() == Some(RDKafkaErrorCode::InvalidRequiredAcks) => {}
            Err((cause, _)) => return Err(self.failed("write to", topic, &cause)),
            Ok(_) => {
                tracing::warn!("this broker has stored the empty record with which topic {topic:?} was tried")
            }
        }
        Ok(())
    }

    /// Refuses a cleanup policy that loses positions, or a day's ticks.
    fn check_cleanup(&self, source: Source, topic: &str) -> Result<()> {
        let Some(Cleanup { policy, delete_retention }) = self.cleanup(topic) else {
            tracing::warn!(
                "the settings of topic {topic:?} were not checked; that needs its DescribeConfigs ACL"
            );
            return Ok(());
        };
        if let Some(kept) =
            delete_retention.filter(|kept| source == Source::Positions && *kept < A_LONG_WEEKEND)
        {
            tracing::warn!(
                "topic {topic:?} keeps a tombstone for only {kept:?}, so the closes of a longer outage would have a caveat; raise its delete.retention.ms"
            );
        }
        let (needed, loss) = match source {
            Source::Ticks(_) => {
                ("delete", "compaction would remove the closes of days that are not read yet")
            }
            Source::Positions => ("compact", "a position that is not sent again would expire"),
        };
        if policy == needed {
            return Ok(());
        }
        Err(Error::failed(
            format!("topic {topic:?} has cleanup.policy={policy}, so {loss}"),
            format!("set its cleanup.policy to {needed}"),
        ))
    }

    /// Checks the Read ACL by fetching from the first partition, which the Describe ACL alone does not allow.
    fn check_reading(&self, source: Source, topic: &str) -> Result<()> {
        let unreadable = |cause: &dyn std::fmt::Display| self.failed("read", topic, cause);
        let discoverer = TopicDiscoverer::new(self.kafka, source).map_err(|cause| unreadable(&cause))?;
        discoverer.discover(&KnownTopic::default(), true).map_err(|setback| match setback {
            DiscoveryError::Fatal(error) => error,
            DiscoveryError::Unreachable(cause) => unreadable(&cause),
        })?;
        let fetch = || {
            let consumer: BaseConsumer<KafkaContext> =
                kafka::consumer_config(self.kafka).create_with_context(KafkaContext::default())?;
            let mut first = TopicPartitionList::new();
            first.add_partition_offset(topic, 0, Offset::End)?;
            consumer.assign(&first)?;
            let deadline = std::time::Instant::now() + 2 * REQUEST_TIMEOUT;
            while std::time::Instant::now() < deadline {
                match consumer.poll(REQUEST_TIMEOUT) {
                    Some(Ok(_) | Err(KafkaError::PartitionEOF(_))) => return Ok(()),
                    Some(Err(cause))
                        if cause.rdkafka_error_code() == Some(RDKafkaErrorCode::TopicAuthorizationFailed) =>
                    {
                        return Err(cause);
                    }
                    // The consumer group serves only lag monitors, so a refusal of it does not count.
                    _ => {}
                }
            }
            Err(KafkaError::NoMessageReceived)
        };
        fetch().map_err(|cause| unreadable(&cause))
    }
}

/// Creates each topic that is missing. One that exists is checked, and left as it is.
pub(crate) fn prepare(kafka: &KafkaSettings, options: TopicsOptions) -> Result<Vec<Prepared>> {
    let admin = Admin::connect(kafka)?;
    let read = kafka.rules.topics().map(|(source, topic)| (Some(source), topic));
    let written = kafka.limit_events_topic.as_deref().map(|topic| (None, topic));
    let prepare = |(source, topic): (Option<Source>, &str)| {
        let created = !admin.exists(topic)?;
        if created {
            let new = |partitions| {
                NewTopic::new(topic, partitions, TopicReplication::Fixed(options.replicas.unwrap_or(-1)))
            };
            admin.create(&match source {
                Some(Source::Ticks(_)) => {
                    new(options.partitions).set("cleanup.policy", "delete").set("retention.ms", RETENTION_MS)
                }
                Some(Source::Positions) => new(options.partitions)
                    .set("cleanup.policy", "compact")
                    .set("delete.retention.ms", RETENTION_MS)
                    .set("min.compaction.lag.ms", RETENTION_MS),
                // One partition keeps all events in order.
                None => new(1),
            })?;
        } else if let Some(source) = source {
            admin.check_cleanup(source, topic)?;
        }
        Ok(Prepared { topic: topic.into(), created })
    };
    read.chain(written).map(prepare).collect()
}

/// Logs in, and checks that each topic exists, has the right cleanup policy and can be read or written to. It
/// stores nothing.
pub(crate) fn try_all(kafka: &KafkaSettings) -> Result<()> {
    let admin = Admin::connect(kafka)?;
    for topic in kafka.rules.topics().map(|(_, topic)| topic).chain(kafka.limit_events_topic.as_deref()) {
        if !admin.exists(topic)? {
            return Err(admin.failed("find", topic, &"it does not exist"));
        }
    }
    for (source, topic) in kafka.rules.topics() {
        admin.check_reading(source, topic)?;
        admin.check_cleanup(source, topic)?;
        tracing::info!("topic {topic:?} can be read");
    }
    if let Some(topic) = &kafka.limit_events_topic {
        admin.check_writing(topic)?;
        tracing::info!("topic {topic:?} can be written to");
    }
    if let Some(registry) = &kafka.registry {
        Registry(registry).try_login().map_err(|cause| {
            Error::failed(
                format!("cannot use the schema registry at {cause}"),
                "check [kafka.schema_registry]",
            )
        })?;
        tracing::info!("the schema registry answers");
    }
    Ok(())
}
