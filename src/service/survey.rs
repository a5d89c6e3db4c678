//! Finds a topic's partitions and where they end, and proves that each can be resumed where the checkpoint left it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::kafka::{self, Listener, REQUEST_TIMEOUT};
use crate::config::KafkaSettings;
use crate::error::Error;
use crate::stream::{Bookmark, Source};

#[derive(Debug, Clone, Copy)]
pub(super) struct Ends {
    /// Kafka's last stable offset, up to which messages can be read: the start of the oldest open transaction, or else `high`.
    pub stable: i64,
    /// The high watermark: the offset after the last message that is replicated.
    pub high: i64,
}

pub(super) struct Surveyed {
    pub began_at: Instant,
    /// Where to start each partition that is not assigned yet.
    pub starts: BTreeMap<i32, Bookmark>,
    pub ends: BTreeMap<i32, Ends>,
}

pub(super) enum Setback {
    /// Worth trying again.
    Unreachable(String),
    Fatal(Error),
}

impl From<KafkaError> for Setback {
    fn from(cause: KafkaError) -> Self {
        Self::Unreachable(cause.to_string())
    }
}

/// The error for messages that can no longer be read.
pub(super) fn messages_lost(topic: &str, how: &str) -> Error {
    Error::failed(
        format!("topic {topic:?} cannot be resumed: {how}"),
        "to go on from the oldest messages that remain, start once with `run --accept-loss`; first add the missed days to the history",
    )
}

/// A client for questions, kept apart from the one that reads. Its calls block.
pub(super) struct Surveyor {
    consumer: BaseConsumer<Listener>,
    /// A client with isolation level read_uncommitted, whose end offsets are the high watermarks.
    uncommitted: BaseConsumer<Listener>,
    source: Source,
    topic: String,
    accept_loss: bool,
}

impl Surveyor {
    pub fn new(settings: &KafkaSettings, source: Source, accept_loss: bool) -> Result<Self, KafkaError> {
        let mut config = kafka::consumer_config(settings);
        config.set("fetch.wait.max.ms", "10").set("queued.min.messages", "1");
        let consumer = config.create_with_context(Listener::default())?;
        let uncommitted =
            config.set("isolation.level", "read_uncommitted").create_with_context(Listener::default())?;
        Ok(Self {
            consumer,
            uncommitted,
            source,
            topic: settings.rules.topic(source).to_owned(),
            accept_loss,
        })
    }

    pub fn survey(
        &self,
        assigned: &BTreeSet<i32>,
        saved: &BTreeMap<i32, Bookmark>,
    ) -> Result<Surveyed, Setback> {
        let began_at = Instant::now();
        // Errors from an earlier outage would otherwise pile up, and be taken for answers.
        for client in [&self.consumer, &self.uncommitted] {
            (0..1000).map_while(|_| client.poll(std::time::Duration::ZERO)).for_each(drop);
        }
        let metadata = self.consumer.fetch_metadata(Some(&self.topic), REQUEST_TIMEOUT)?;
        let topic = metadata
            .topics()
            .first()
            .filter(|topic| topic.error().is_none() && !topic.partitions().is_empty());
        let Some(topic) = topic else {
            let cause = metadata.topics().first().and_then(|topic| topic.error()).map(RDKafkaErrorCode::from);
            return Err(Setback::Unreachable(
                cause.map_or("it has no partitions".into(), |cause| cause.to_string()),
            ));
        };
        let present: BTreeSet<i32> = topic.partitions().iter().map(|partition| partition.id()).collect();
        if let Some(gone) = saved.keys().find(|index| !present.contains(index)) {
            self.lost(&format!("partition {gone} no longer exists, so the topic was recreated"))?;
        }
        let stable = self.end_offsets(&self.consumer, &present)?;
        let high = self.end_offsets(&self.uncommitted, &present)?;
        let ends = stable.into_iter().map(|(index, stable)| {
            (index, Ends { stable, high: high.get(&index).map_or(stable, |high| stable.max(*high)) })
        });
        let starts =
            present.difference(assigned).map(|&index| Ok((index, self.start_of(index, saved.get(&index))?)));
        Ok(Surveyed { began_at, starts: starts.collect::<Result<_, Setback>>()?, ends: ends.collect() })
    }

    /// Each partition's end, as far as this client may read.
    fn end_offsets(
        &self,
        client: &BaseConsumer<Listener>,
        partitions: &BTreeSet<i32>,
    ) -> Result<BTreeMap<i32, i64>, Setback> {
        let mut asked = TopicPartitionList::new();
        partitions
            .iter()
            .try_for_each(|index| asked.add_partition_offset(&self.topic, *index, Offset::End))?;
        let answer = client.offsets_for_times(asked, REQUEST_TIMEOUT)?;
        let end = |&index: &i32| match answer
            .find_partition(&self.topic, index)
            .map(|found| (found.error(), found.offset()))
        {
            Some((Ok(()), Offset::Offset(end))) => Ok((index, end)),
            Some((Err(cause), _)) => Err(Setback::Unreachable(format!("partition {index}: {cause}"))),
            _ => Err(Setback::Unreachable(format!("partition {index} does not say where it ends"))),
        };
        partitions.iter().map(end).collect()
    }

    /// Refuses a topic of positions whose oldest are gone, since a position that is not sent again would be missing.
    fn refuse_expired_start(&self, index: i32, low: i64) -> Result<(), Setback> {
        if self.source != Source::Positions || low <= 0 || self.accept_loss {
            return Ok(());
        }
        Err(Setback::Fatal(Error::failed(
            format!(
                "the first {low} offsets of topic {:?}, partition {index}, were deleted, so positions may be missing",
                self.topic
            ),
            "set the topic's cleanup.policy to compact alone, send the whole book again, and start once with `run --accept-loss`",
        )))
    }

    fn lost(&self, how: &str) -> Result<(), Setback> {
        if !self.accept_loss {
            return Err(Setback::Fatal(messages_lost(&self.topic, how)));
        }
        tracing::warn!("topic {:?}: {how}; going on from the oldest messages that remain", self.topic);
        Ok(())
    }

    fn start_of(&self, index: i32, saved: Option<&Bookmark>) -> Result<Bookmark, Setback> {
        let (low, high) = self.consumer.fetch_watermarks(&self.topic, index, REQUEST_TIMEOUT)?;
        let oldest = Bookmark { next_offset: low.max(0), ..Bookmark::default() };
        let Some(saved) = saved else { return self.refuse_expired_start(index, low).map(|()| oldest) };
        let next = saved.next_offset;
        if low > next {
            self.lost(&format!(
                "offsets {next} to {} of partition {index} were deleted before they were read",
                low - 1
            ))?;
        } else if !self.still_has_last_record(index, saved, low, high)? {
            self.lost(&format!("offset {} of partition {index} is not the message that was read there, so the topic was recreated", saved.last_offset()))?;
        } else {
            return Ok(*saved);
        }
        Ok(oldest)
    }

    /// Reads the record before the bookmark again. The end offset alone cannot tell: a recreated topic
    /// may have grown past it, and some brokers report it too low.
    fn still_has_last_record(
        &self,
        index: i32,
        saved: &Bookmark,
        low: i64,
        high: i64,
    ) -> Result<bool, Setback> {
        let wanted = saved.last_offset();
        if wanted < low || saved.last_record.is_none() {
            return Ok(saved.next_offset <= high);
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
                    // Compaction may have removed it, which leaves a later one to be read first.
                    record => Ok(record.offset > wanted || saved.last_record == Some(record.mark())),
                },
                Some(Err(KafkaError::PartitionEOF(_))) => Ok(high > wanted),
                Some(Err(cause)) => Err(cause.into()),
                None => Err(Setback::Unreachable(format!("partition {index} does not answer a read"))),
            };
        };
        self.consumer.unassign()?;
        answer
    }
}
