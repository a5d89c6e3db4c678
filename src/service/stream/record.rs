//! One Kafka record, borrowed from the client that fetched it.

use jiff::Timestamp;

use super::open_days::EventOrder;
use super::progress::{PartitionId, RecordMark};
use crate::io::config::Source;

pub(crate) struct Record<'a> {
    pub partition: PartitionId,
    pub offset: i64,
    /// Kafka's own timestamp. It serves as the event time only if the payload has no `ts`.
    pub timestamp: Option<Timestamp>,
    pub key: Option<&'a [u8]>,
    /// `None` for a tombstone.
    pub payload: Option<&'a [u8]>,
}

impl Record<'_> {
    /// A fingerprint by which a restart checks that this offset still holds this record.
    pub fn mark(&self) -> RecordMark {
        RecordMark {
            timestamp_ms: self.timestamp.map(Timestamp::as_millisecond),
            length: self.payload.map_or(0, <[u8]>::len),
        }
    }

    /// The record's place among all messages, given its event time `at`.
    pub(super) fn event_order(&self, at: Timestamp) -> EventOrder {
        let topic = match self.partition.source {
            Source::Ticks(index) => index,
            Source::Positions => 0,
        };
        EventOrder { at, topic, partition: self.partition.index, offset: self.offset }
    }
}
