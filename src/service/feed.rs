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
use super::kafka::{self, Listener, Throttle};
use super::live::Offers;

use super::survey::Surveyor;
use crate::config::KafkaSettings;
use crate::error::{Error, Result};
use crate::stream::{Bookmark, Cut, Intake, PartitionId, Source};

/// The most messages that are drawn from one feed at a time.
pub(super) const BATCH: usize = 2048;

/// One topic. Each has its own consumer, since an end-of-partition event does not name its topic.
pub(super) struct Feed {
    pub source: Source,
    pub topic: String,
    pub consumer: StreamConsumer<Listener>,
    pub surveyor: Arc<Surveyor>,
    /// Whether the broker has refused a fetch, and answered none since.
    is_refused: AtomicBool,
}

impl Feed {
    pub fn open_all(settings: &KafkaSettings) -> Result<Vec<Self>> {
        let open = |(source, topic): (Source, &str)| {
            let consumer = kafka::naming_topic_ids(kafka::consumer_config(settings))
                .create_with_context(Listener::default())?;
            Ok(Self {
                source,
                topic: topic.into(),
                consumer,
                surveyor: Arc::new(Surveyor::new(settings, source)?),
                is_refused: AtomicBool::new(false),
            })
        };
        let feeds = settings.rules.topics().map(open).collect::<KafkaResult<_>>();
        Ok(feeds.map_err(|cause| kafka::refusal(settings, &cause).at(settings.place.clone()))?)
    }

    pub fn list(&self, offsets: impl IntoIterator<Item = (i32, i64)>) -> KafkaResult<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        offsets.into_iter().try_for_each(|(index, offset)| {
            list.add_partition_offset(&self.topic, index, Offset::Offset(offset))
        })?;
        Ok(list)
    }

    pub fn is_refused(&self) -> bool {
        self.is_refused.load(Ordering::Relaxed)
    }

    /// Whether the consumer has gone over to a new topic of the same name, in which it would keep its old offsets.
    pub fn was_recreated(&self) -> bool {
        self.consumer.context().has_other_topic_id()
    }

    /// By partition, the offset after the last record that was drawn. It counts transaction markers, which are never shown.
    pub fn positions(&self) -> KafkaResult<Vec<(i32, i64)>> {
        let list = self.consumer.position()?;
        let known =
            |element: &rdkafka::topic_partition_list::TopicPartitionListElem<'_>| match element.offset() {
                Offset::Offset(offset) => Some((element.partition(), offset)),
                _ => None,
            };
        Ok(list.elements().iter().filter_map(known).collect())
    }

    /// Starts fetching anew. Events from earlier fetches are dropped, and the end is reported again.
    pub fn refetch(&self, index: i32, bookmark: Bookmark) -> KafkaResult<()> {
        self.consumer.seek(&self.topic, index, Offset::Offset(bookmark.next_offset), Duration::ZERO)
    }

    /// For lag monitors only, so a failure does not matter.
    pub fn commit(&self, cut: &Cut, mode: CommitMode) {
        if let Some(offsets) = cut.get(&self.topic) {
            let _ = self.list(offsets.clone()).and_then(|list| self.consumer.commit(&list, mode));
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
pub(super) enum Break<'a> {
    OffsetGone(&'a Feed),
    Failed(Error),
}

pub(super) type Batch<'a> = Vec<(&'a Feed, KafkaResult<BorrowedMessage<'a>>)>;

/// What the feeds have at hand.
pub(super) fn ready<'a>(
    streams: &mut [(&'a Feed, MessageStream<'a, Listener>)],
    offers: &mut Offers<'_>,
    context: &mut Context<'_>,
) -> Batch<'a> {
    let mut batch = Vec::new();
    for (feed, stream) in streams {
        for _ in 0..BATCH {
            let Poll::Ready(Some(event)) = stream.poll_next_unpin(context) else { break };
            // The new id comes through the same queue as messages, and before any of the new topic.
            if feed.was_recreated() {
                break;
            }
            if event.is_ok() {
                offers.heard();
            }
            batch.push((*feed, event));
        }
    }
    batch
}

pub(super) fn take_in<'a>(
    intake: &mut Intake,
    backlog: &mut Backlog,
    batch: Batch<'a>,
    complaints: &Throttle,
) -> Result<(), Break<'a>> {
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
                return Err(Break::OffsetGone(feed));
            }
            Err(fatal @ KafkaError::MessageConsumptionFatal(_)) => {
                return Err(Break::Failed(client_failed(fatal)));
            }
            Err(passing) => complaints.warn(format_args!("topic {:?}: {passing}; retrying", feed.topic)),
        }
    }
    Ok(())
}
