//! Finds a topic's partitions, and proves that each can be resumed where the checkpoint left it.

use std::collections::{BTreeMap, BTreeSet};

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::kafka::{self, Listener, REQUEST_TIMEOUT};
use crate::config::KafkaSettings;
use crate::error::Error;
use crate::stream::{Bookmark, Source};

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
    source: Source,
    topic: String,
    accept_loss: bool,
}

impl Surveyor {
    pub fn new(settings: &KafkaSettings, source: Source, accept_loss: bool) -> Result<Self, KafkaError> {
        let mut config = kafka::consumer_config(settings);
        config
            .set("statistics.interval.ms", "0")
            .set("fetch.wait.max.ms", "10")
            .set("queued.min.messages", "1");
        let consumer = config.create_with_context(Listener::default())?;
        Ok(Self { consumer, source, topic: settings.rules.topic(source).to_owned(), accept_loss })
    }

    /// Where to start each partition that is not `assigned` yet.
    pub fn survey(
        &self,
        assigned: &BTreeSet<i32>,
        saved: &BTreeMap<i32, Bookmark>,
    ) -> Result<BTreeMap<i32, Bookmark>, Setback> {
        // Errors from an earlier outage would otherwise pile up, and be taken for answers.
        (0..1000).map_while(|_| self.consumer.poll(std::time::Duration::ZERO)).for_each(drop);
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
        present
            .difference(assigned)
            .map(|&index| Ok((index, self.start_of(index, saved.get(&index))?)))
            .collect()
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
        let Some(saved) = saved else { return Ok(oldest) };
        let next = saved.next_offset;
        if low > next {
            self.lost(&format!(
                "offsets {next} to {} of partition {index} were deleted before they were read",
                low - 1
            ))?;
        } else if low < next && !self.still_has_last_record(index, saved, low, high)? {
            self.lost(&format!("offset {} of partition {index} is not the message that was read there, so the topic was recreated", next - 1))?;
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
        let wanted = saved.next_offset - 1;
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
