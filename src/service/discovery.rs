//! Finds a topic's partitions and where they end, and proves that each can be resumed where the checkpoint
//! left it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::kafka::{self, KafkaContext, REQUEST_TIMEOUT};
use crate::basics::error::Error;
use crate::io::config::{KafkaSettings, Source};
use crate::service::stream::PartitionPosition;

/// Where a partition ends.
#[derive(Debug, Clone, Copy)]
pub(super) struct EndOffsets {
    /// Kafka's last stable offset, up to which messages can be read: the start of the oldest open
    /// transaction, or else `high`.
    pub stable: i64,
    /// The high watermark: the offset after the last message that is replicated.
    pub high: i64,
}

pub(super) const RECREATED: &str = "it was deleted and recreated";

/// What the service knows of a topic.
#[derive(Default)]
pub(super) struct KnownTopic {
    pub topic_id: Option<String>,
    /// The partitions that the service is reading.
    pub assigned: BTreeSet<i32>,
    /// How far the other partitions had been read before the restart.
    pub saved: BTreeMap<i32, PartitionPosition>,
}

/// What the brokers say of a topic.
pub(super) struct DiscoveredTopic {
    /// When the discovery began. The end offsets are no older than this.
    pub began_at: Instant,
    /// `None` from a broker older than Kafka 2.8.
    pub topic_id: Option<String>,
    /// Where to start each partition that is not assigned yet.
    pub starts: BTreeMap<i32, PartitionPosition>,
    pub ends: BTreeMap<i32, EndOffsets>,
}

/// What a partition has at the offset of the last record that was read.
#[derive(PartialEq)]
enum LastRecord {
    /// The record that was read.
    Same,
    /// Retention or compaction has removed it, and the log reaches beyond it.
    CleanedUp,
    /// Another record, or the log ends before it.
    Gone,
}

/// Why a discovery failed.
pub(super) enum DiscoveryError {
    /// Worth trying again.
    Unreachable(String),
    /// Messages may be lost, so the service must stop.
    Fatal(Error),
}

impl From<KafkaError> for DiscoveryError {
    fn from(cause: KafkaError) -> Self {
        Self::Unreachable(cause.to_string())
    }
}

/// The error for messages that can no longer be read.
pub(super) fn messages_lost(topic: &str, how: &str) -> Error {
    Error::failed(
        format!("topic {topic:?} cannot be resumed: {how}"),
        "to go on from the oldest messages that remain, start once with `run --accept-loss`; first add the missed days to the history, or if it has positions, send the whole book again",
    )
}

/// The clients that ask for a topic's metadata and offsets, kept apart from the consumer that reads it. Its
/// calls block.
pub(super) struct TopicDiscoverer {
    consumer: BaseConsumer<KafkaContext>,
    /// A client with isolation level read_uncommitted, whose end offsets are the high watermarks.
    uncommitted: BaseConsumer<KafkaContext>,
    source: Source,
    topic: String,
}

impl TopicDiscoverer {
    pub fn new(kafka: &KafkaSettings, source: Source) -> Result<Self, KafkaError> {
        let mut config = kafka::consumer_config(kafka);
        config.set("fetch.wait.max.ms", "10").set("queued.min.messages", "1");
        let consumer = config.create_with_context(KafkaContext::default())?;
        config.set("isolation.level", "read_uncommitted");
        let uncommitted = kafka::with_topic_id_logging(config).create_with_context(KafkaContext::default())?;
        Ok(Self { consumer, uncommitted, source, topic: kafka.rules.topic(source).to_owned() })
    }

    /// Polls each client until its event queue is empty. Errors from an earlier outage would otherwise pile
    /// up, and be taken for answers.
    fn drain(&self) {
        for client in [&self.consumer, &self.uncommitted] {
            for _ in 0..1000 {
                if client.poll(Duration::from_millis(2)).is_none() {
                    break;
                }
            }
        }
    }

    /// Finds each partition's end offsets, and where to start the partitions that are not assigned yet. With
    /// `accept_loss`, a partition that cannot be resumed goes on from the messages that remain.
    pub fn discover(&self, known: &KnownTopic, accept_loss: bool) -> Result<DiscoveredTopic, DiscoveryError> {
        let began_at = Instant::now();
        self.drain();
        // Each client caches the partitions' leaders, and would go on believing for minutes that one has
        // none.
        self.consumer.fetch_metadata(Some(&self.topic), REQUEST_TIMEOUT)?;
        let metadata = self.uncommitted.fetch_metadata(Some(&self.topic), REQUEST_TIMEOUT)?;
        self.drain();
        let topic = metadata
            .topics()
            .first()
            .filter(|topic| topic.error().is_none() && !topic.partitions().is_empty());
        let Some(topic) = topic else {
            let cause = metadata.topics().first().and_then(|topic| topic.error()).map(RDKafkaErrorCode::from);
            return Err(DiscoveryError::Unreachable(
                cause.map_or("it has no partitions".into(), |cause| cause.to_string()),
            ));
        };
        let present: BTreeSet<i32> = topic.partitions().iter().map(|partition| partition.id()).collect();
        let topic_id = self.uncommitted.context().topic_id();
        let is_same_topic = known.topic_id.as_ref().zip(topic_id.as_ref()).map(|(old, new)| old == new);
        let was_recreated = known.saved.keys().any(|index| !present.contains(index))
            || (is_same_topic == Some(false) && !self.is_copy(known)?);
        if was_recreated {
            self.lost(RECREATED, accept_loss)?;
        }
        let stable = self.end_offsets(&self.consumer, &present)?;
        let high = self.end_offsets(&self.uncommitted, &present)?;
        let ends = stable.into_iter().map(|(index, stable)| {
            (index, EndOffsets { stable, high: high.get(&index).map_or(stable, |high| stable.max(*high)) })
        });
        let start = |&index: &i32| {
            let start = match known.saved.get(&index) {
                Some(saved) if !was_recreated => {
                    self.resume(index, saved, is_same_topic == Some(true), accept_loss)?
                }
                _ => self.oldest(index, accept_loss)?,
            };
            Ok((index, start))
        };
        let starts = present.difference(&known.assigned).map(start);
        Ok(DiscoveredTopic {
            began_at,
            topic_id,
            starts: starts.collect::<Result<_, DiscoveryError>>()?,
            ends: ends.collect(),
        })
    }

    /// Each partition's end, as far as this client may read.
    fn end_offsets(
        &self,
        client: &BaseConsumer<KafkaContext>,
        partitions: &BTreeSet<i32>,
    ) -> Result<BTreeMap<i32, i64>, DiscoveryError> {
        let mut asked = TopicPartitionList::new();
        for &index in partitions {
            asked.add_partition_offset(&self.topic, index, Offset::End)?;
        }
        let answer = client.offsets_for_times(asked, REQUEST_TIMEOUT)?;
        let end = |&index: &i32| match answer
            .find_partition(&self.topic, index)
            .map(|found| (found.error(), found.offset()))
        {
            Some((Ok(()), Offset::Offset(end))) => Ok((index, end)),
            Some((Err(cause), _)) => Err(DiscoveryError::Unreachable(format!("partition {index}: {cause}"))),
            _ => Err(DiscoveryError::Unreachable(format!("partition {index} does not say where it ends"))),
        };
        partitions.iter().map(end).collect()
    }

    /// The start of a partition's log. For the positions topic, a start that was deleted is an error, since a
    /// position that is not sent again would be missing.
    fn oldest(&self, index: i32, accept_loss: bool) -> Result<PartitionPosition, DiscoveryError> {
        let (low, _) = self.consumer.fetch_watermarks(&self.topic, index, REQUEST_TIMEOUT)?;
        if self.source != Source::Positions || low <= 0 || accept_loss {
            return Ok(PartitionPosition { next_offset: low.max(0), ..PartitionPosition::default() });
        }
        Err(DiscoveryError::Fatal(Error::failed(
            format!(
                "the first {low} offsets of topic {:?}, partition {index}, were deleted, so positions may be missing",
                self.topic
            ),
            "set the topic's cleanup.policy to compact alone, send the whole book again, and start once with `run --accept-loss`",
        )))
    }

    /// Fails because messages are lost, or with `accept_loss` only warns.
    fn lost(&self, how: &str, accept_loss: bool) -> Result<(), DiscoveryError> {
        if !accept_loss {
            return Err(DiscoveryError::Fatal(messages_lost(&self.topic, how)));
        }
        tracing::warn!("topic {:?}: {how}; going on from the oldest messages that remain", self.topic);
        Ok(())
    }

    /// Whether a topic with another id has the old one's last records at their offsets, as one restored from
    /// a backup has.
    fn is_copy(&self, known: &KnownTopic) -> Result<bool, DiscoveryError> {
        for (&index, saved) in known.saved.iter().filter(|(_, saved)| saved.next_offset > 0) {
            let (low, high) = self.consumer.fetch_watermarks(&self.topic, index, REQUEST_TIMEOUT)?;
            if self.last_record(index, saved, low, high)? != LastRecord::Same {
                return Ok(false);
            }
        }
        Ok(known.assigned.is_empty())
    }

    /// Where to go on in a partition: at `saved`, if the log still continues from there. `is_same_topic` is
    /// true if the topic's id proves that it was not recreated.
    fn resume(
        &self,
        index: i32,
        saved: &PartitionPosition,
        is_same_topic: bool,
        accept_loss: bool,
    ) -> Result<PartitionPosition, DiscoveryError> {
        let (low, high) = self.consumer.fetch_watermarks(&self.topic, index, REQUEST_TIMEOUT)?;
        let next = saved.next_offset;
        let how = if low > next {
            format!("offsets {next} to {} of partition {index} were deleted before they were read", low - 1)
        } else if self.last_record(index, saved, low, high)? != LastRecord::Gone {
            return Ok(*saved);
        } else if is_same_topic {
            return self.after_truncation(index, saved, high, accept_loss);
        } else {
            format!(
                "offset {} of partition {index} is not the message that was read there, so the topic was recreated or its log truncated",
                saved.last_offset()
            )
        };
        self.lost(&how, accept_loss)?;
        Ok(PartitionPosition { next_offset: low.max(0), ..PartitionPosition::default() })
    }

    /// Where to go on in a log that has lost its end. Kafka gives the lost offsets to new messages, which are
    /// recognised by their later timestamps.
    fn after_truncation(
        &self,
        index: i32,
        saved: &PartitionPosition,
        high: i64,
        accept_loss: bool,
    ) -> Result<PartitionPosition, DiscoveryError> {
        let what = format!(
            "partition {index} of topic {:?} was truncated: it no longer has the message that was read at offset {}",
            self.topic,
            saved.last_offset()
        );
        if !accept_loss {
            return Err(DiscoveryError::Fatal(Error::failed(
                what,
                "look for an unclean leader election or a lost disk; to keep what was read and go on from the cut, start once with `run --accept-loss`",
            )));
        }
        let mut next_offset = saved.last_offset().min(high);
        if let Some(last_read) = saved.last_record.and_then(|record| record.timestamp_ms) {
            let mut asked = TopicPartitionList::new();
            asked.add_partition_offset(&self.topic, index, Offset::Offset(last_read.saturating_add(1)))?;
            for answer in self.consumer.offsets_for_times(asked, REQUEST_TIMEOUT)?.elements() {
                answer.error()?;
                if let Offset::Offset(first_later) = answer.offset() {
                    next_offset = next_offset.min(first_later);
                }
            }
        }
        tracing::warn!("{what}; going on from offset {next_offset}");
        Ok(PartitionPosition {
            next_offset: next_offset.max(0),
            watermark: saved.watermark,
            ..PartitionPosition::default()
        })
    }

    /// Reads again the last record that was read before `saved`. The end offset alone cannot tell whether the
    /// log is the same: a recreated topic may have grown past it, and some brokers report it too low.
    fn last_record(
        &self,
        index: i32,
        saved: &PartitionPosition,
        low: i64,
        high: i64,
    ) -> Result<LastRecord, DiscoveryError> {
        let wanted = saved.last_offset();
        let absent = |log_goes_on| if log_goes_on { LastRecord::CleanedUp } else { LastRecord::Gone };
        if wanted < low || saved.last_record.is_none() {
            return Ok(absent(saved.next_offset <= high));
        }
        // Some brokers never answer a read past the end, so this one starts where there surely is a log.
        let start = wanted.min(high - 1).max(low);
        let mut assignment = TopicPartitionList::new();
        assignment.add_partition_offset(&self.topic, index, Offset::Offset(start))?;
        self.consumer.assign(&assignment)?;
        let answer = loop {
            break match self.consumer.poll(REQUEST_TIMEOUT) {
                Some(Ok(message)) => match kafka::record(self.source, &message) {
                    record if record.offset < wanted => continue,
                    record if record.offset == wanted && saved.last_record == Some(record.mark()) => {
                        Ok(LastRecord::Same)
                    }
                    record => Ok(absent(record.offset > wanted)),
                },
                Some(Err(KafkaError::PartitionEOF(_))) => Ok(absent(high > wanted)),
                Some(Err(cause)) => Err(cause.into()),
                None => Err(DiscoveryError::Unreachable(format!("partition {index} does not answer a read"))),
            };
        };
        self.consumer.unassign()?;
        answer
    }
}
