//! Reads the positions topic anew after an outage in which a tombstone may have expired. Its calls block.

use std::collections::BTreeMap;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::{Offset, TopicPartitionList};

use super::kafka::{self, KafkaContext, REQUEST_TIMEOUT};
use crate::io::config::{KafkaSettings, Source};
use crate::service::stream::{NamesInTopic, Record};

/// What a full read of the positions topic found.
pub(super) struct Rescan {
    pub names: NamesInTopic,
    /// Whether retention has deleted the start of a partition, which removes positions that are still held.
    pub has_lost_start: bool,
}

struct Reader<'a> {
    consumer: BaseConsumer<KafkaContext>,
    topic: &'a str,
}

impl Reader<'_> {
    /// Passes on each record of a partition in a range of offsets.
    fn read(
        &self,
        index: i32,
        offsets: std::ops::Range<i64>,
        mut each: impl FnMut(&Record<'_>),
    ) -> KafkaResult<()> {
        if offsets.is_empty() {
            return Ok(());
        }
        let mut assignment = TopicPartitionList::new();
        assignment.add_partition_offset(self.topic, index, Offset::Offset(offsets.start))?;
        self.consumer.assign(&assignment)?;
        loop {
            match self.consumer.poll(REQUEST_TIMEOUT).ok_or(KafkaError::NoMessageReceived)? {
                Ok(message) => {
                    let record = kafka::record(Source::Positions, &message);
                    each(&record);
                    if record.offset + 1 >= offsets.end {
                        return Ok(());
                    }
                }
                Err(KafkaError::PartitionEOF(_)) => return Ok(()),
                // The consumer group serves only lag monitors.
                Err(cause)
                    if cause.rdkafka_error_code() == Some(RDKafkaErrorCode::GroupAuthorizationFailed) => {}
                Err(cause) => return Err(cause),
            }
        }
    }
}

/// Reads the whole topic for the ids that it still has. `next_offsets` are by partition. `None` if no
/// tombstone can be missing: every unread offset still has its message, or the outage `was_short`, or the
/// topic has a message with no key, which a compacted topic refuses.
pub(super) fn rescan(
    kafka: &KafkaSettings,
    next_offsets: &BTreeMap<i32, i64>,
    was_short: impl Fn() -> bool,
) -> KafkaResult<Option<Rescan>> {
    let consumer = kafka::consumer_config(kafka).create_with_context(KafkaContext::default())?;
    let reader = Reader { consumer, topic: kafka.rules.topic(Source::Positions) };
    let mut ranges = Vec::new();
    let mut has_gap = false;
    for (&index, &next_offset) in next_offsets {
        let (low, high) = reader.consumer.fetch_watermarks(reader.topic, index, REQUEST_TIMEOUT)?;
        let mut expected = next_offset.max(low);
        reader.read(index, expected..high, |record| {
            has_gap |= record.offset > expected;
            expected = record.offset + 1;
        })?;
        has_gap |= expected < high;
        ranges.push((index, low..high));
    }
    if !has_gap || was_short() {
        return Ok(None);
    }

    let has_lost_start = ranges.iter().any(|(_, offsets)| offsets.start > 0);
    let mut names = NamesInTopic::default();
    let mut all_have_keys = true;
    for (index, offsets) in ranges {
        reader.read(index, offsets, |record| {
            all_have_keys &= record.key.is_some();
            names.add(record);
        })?;
    }
    Ok(all_have_keys.then_some(Rescan { names, has_lost_start }))
}
