//! One topic's consumer, and its messages in batches.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::StreamExt;
use jiff::Timestamp;
use rdkafka::consumer::{CommitMode, Consumer, MessageStream, StreamConsumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::{Offset, TopicPartitionList};

use super::backlog::Backlog;
use super::discovery::TopicDiscoverer;
use super::kafka::{self, KafkaContext, WarningThrottle};
use super::live::UpdateSender;
use crate::basics::error::{Error, Result};
use crate::io::config::{KafkaSettings, Source};
use crate::io::store::TopicOffsets;
use crate::service::stream::{Intake, PartitionId, PartitionPosition};

/// The most messages that are polled from one feed at a time.
pub(super) const BATCH_SIZE: usize = 2048;

/// The consumer of one topic. Each topic has its own, since an end-of-partition event does not name its
/// topic.
pub(super) struct Feed {
    pub source: Source,
    pub topic: String,
    pub consumer: StreamConsumer<KafkaContext>,
    pub discoverer: Arc<TopicDiscoverer>,
    /// Whether the broker has refused a fetch, and answered none since.
    is_refused: AtomicBool,
}

impl Feed {
    pub fn open_all(kafka: &KafkaSettings) -> Result<Vec<Self>> {
        let open = |(source, topic): (Source, &str)| {
            let consumer = kafka::with_topic_id_logging(kafka::consumer_config(kafka))
                .create_with_context(KafkaContext::default())?;
            Ok(Self {
                source,
                topic: topic.into(),
                consumer,
                discoverer: Arc::new(TopicDiscoverer::new(kafka, source)?),
                is_refused: AtomicBool::new(false),
            })
        };
        let feeds = kafka.rules.topics().map(open).collect::<KafkaResult<_>>();
        Ok(feeds.map_err(|cause| kafka::refusal(kafka, &cause).at(kafka.place.clone()))?)
    }

    /// Pairs of partition and offset in this topic, in the form that librdkafka takes.
    pub fn partition_list(
        &self,
        offsets: impl IntoIterator<Item = (i32, i64)>,
    ) -> KafkaResult<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        for (index, offset) in offsets {
            list.add_partition_offset(&self.topic, index, Offset::Offset(offset))?;
        }
        Ok(list)
    }

    pub fn is_refused(&self) -> bool {
        self.is_refused.load(Ordering::Relaxed)
    }

    /// Whether the consumer has gone over to a new topic of the same name, in which it would keep its old
    /// offsets.
    pub fn was_recreated(&self) -> bool {
        self.consumer.context().has_other_topic_id()
    }

    /// By partition, the offset after the last record that was polled. It counts transaction markers, which a
    /// consumer is never given.
    pub fn positions(&self) -> KafkaResult<Vec<(i32, i64)>> {
        let list = self.consumer.position()?;
        let known =
            |element: &rdkafka::topic_partition_list::TopicPartitionListElem<'_>| match element.offset() {
                Offset::Offset(offset) => Some((element.partition(), offset)),
                _ => None,
            };
        Ok(list.elements().iter().filter_map(known).collect())
    }

    /// Restarts a partition's fetch at `position`. Events from earlier fetches are dropped, and the end of
    /// the partition is reported again.
    pub fn refetch(&self, index: i32, position: PartitionPosition) -> KafkaResult<()> {
        self.consumer.seek(&self.topic, index, Offset::Offset(position.next_offset), Duration::ZERO)
    }

    /// Commits this topic's offsets to the consumer group. Only lag monitors read them, so a failure is
    /// ignored.
    pub fn commit(&self, offsets: &TopicOffsets, mode: CommitMode) {
        if let Some(offsets) = offsets.get(&self.topic) {
            let _ = self.partition_list(offsets.clone()).and_then(|list| self.consumer.commit(&list, mode));
        }
    }
}

pub(super) fn client_failed(cause: KafkaError) -> Error {
    Error::failed(
        format!("the Kafka client failed: {cause}"),
        "start the service again; it resumes from its checkpoint",
    )
}

/// Why a feed cannot go on.
pub(super) enum FeedError<'a> {
    /// The broker no longer has the offset that was to be read next.
    OffsetGone(&'a Feed),
    Failed(Error),
}

/// Messages and consumer events, each with the feed that it came from.
pub(super) type Batch<'a> = Vec<(&'a Feed, KafkaResult<BorrowedMessage<'a>>)>;

/// Takes what the consumers have already fetched, without waiting.
pub(super) fn poll_batch<'a>(
    streams: &mut [(&'a Feed, MessageStream<'a, KafkaContext>)],
    updates: &mut UpdateSender<'_>,
    context: &mut Context<'_>,
) -> Batch<'a> {
    let mut batch = Vec::new();
    for (feed, stream) in streams {
        for _ in 0..BATCH_SIZE {
            let Poll::Ready(Some(event)) = stream.poll_next_unpin(context) else { break };
            // A recreated topic's id comes through the same queue as messages, and before any message of the
            // new topic.
            if feed.was_recreated() {
                break;
            }
            if event.is_ok() {
                updates.note_message();
            }
            batch.push((*feed, event));
        }
    }
    batch
}

/// Passes a batch's messages to the intake, and its end-of-partition events to the backlog.
pub(super) fn take_in<'a>(
    intake: &mut Intake,
    backlog: &mut Backlog,
    batch: Batch<'a>,
    warnings: &WarningThrottle,
) -> Result<(), FeedError<'a>> {
    let now = Timestamp::now();
    for (feed, event) in batch {
        match &event {
            Ok(_) | Err(KafkaError::PartitionEOF(_)) => feed.is_refused.store(false, Ordering::Relaxed),
            Err(KafkaError::MessageConsumption(RDKafkaErrorCode::TopicAuthorizationFailed)) => {
                feed.is_refused.store(true, Ordering::Relaxed);
            }
            Err(_) => {}
        }
        match event {
            Ok(message) => intake.take_in(&kafka::record(feed.source, &message), now),
            Err(KafkaError::PartitionEOF(index)) => {
                backlog.fetched_to_end(PartitionId { source: feed.source, index })
            }
            Err(KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset)) => {
                return Err(FeedError::OffsetGone(feed));
            }
            Err(fatal @ KafkaError::MessageConsumptionFatal(_)) => {
                return Err(FeedError::Failed(client_failed(fatal)));
            }
            Err(transient) => warnings.warn(format_args!("topic {:?}: {transient}; retrying", feed.topic)),
        }
    }
    Ok(())
}
