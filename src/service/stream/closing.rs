//! Closes the oldest open day once every partition has passed its deadline: the close plus the grace period.

use jiff::Timestamp;
use jiff::civil::Date;

use super::intake::Intake;
use super::progress::{PartitionId, PartitionPosition};
use super::record::Record;
use crate::engine::messages::PositionMessage;
use crate::io::store::TopicOffsets;
use crate::market::Close;

/// Open days times factors, beyond which a partition that runs ahead is paused. That many take about 80 MB.
const MAX_OPEN_SLOTS: usize = 2_000_000;
/// However many factors there are, a partition may run this many days ahead.
const MIN_OPEN_DAYS: usize = 8;

/// All that the stream has said about one day.
#[derive(Debug)]
pub(crate) struct ClosedDay {
    /// `None` for a day that was stored before a restart and has only been read again.
    pub close: Option<Close>,
    /// The day's position messages, in the order in which they apply.
    pub positions: Vec<PositionMessage>,
    /// By factor, the event time of the day's last tick.
    pub tick_times: Vec<Option<Timestamp>>,
    /// The next offset of each partition at the moment when the day closed.
    pub next_offsets: TopicOffsets,
}

impl Intake {
    /// The next offset that `offsets` has for a partition, or zero if it has none.
    fn offset_in(&self, offsets: &TopicOffsets, id: PartitionId) -> i64 {
        let of_topic = offsets.get(self.rules.topic(id.source));
        of_topic.and_then(|partitions| partitions.get(&id.index)).copied().unwrap_or(0)
    }

    /// The last day that was closed when this record was first read. After a crash, the offsets that were stored
    /// with each day tell, so that a record which was late before the crash is late again.
    pub(super) fn last_closed_before(&self, record: &Record<'_>) -> Option<Date> {
        let closed_earlier = self
            .days_to_replay
            .iter()
            .take_while(|(_, offsets)| self.offset_in(offsets, record.partition) <= record.offset);
        closed_earlier.last().map(|(day, _)| *day).or(self.last_closed)
    }

    /// The next day to close, if all of its messages have been read.
    fn day_due(&self) -> Option<Date> {
        if let Some((date, offsets)) = self.days_to_replay.front() {
            let is_read_again = self.progress.partitions.iter().all(|(id, partition)| {
                partition.is_caught_up || partition.position.next_offset >= self.offset_in(offsets, *id)
            });
            return is_read_again.then_some(*date);
        }
        let oldest = self.open.nth_day(0)?;
        self.progress.all_passed(self.deadline(oldest)).then_some(oldest)
    }

    /// Closes the oldest open day, if its time has come.
    pub fn close_next(&mut self) -> Option<ClosedDay> {
        let date = self.day_due()?;
        if self.progress.partitions.is_empty() {
            return None;
        }
        self.last_closed = Some(date);
        let ticks = self.open.ticks.get(&date).cloned().unwrap_or_default();
        let tick_times = ticks.iter().map(|tick| tick.map(|tick| tick.order.at)).collect();
        let (mut close, positions) = self.open.take_through(date);
        close.remarks = self.last_tick_ages.check_and_record(
            self.settings.calendar.close_of(date),
            &ticks,
            &self.settings.universe,
            &self.rules,
            &self.progress,
        );
        close.remarks.extend(self.remarks_of_outage(date));
        self.confirmation.accept_through_close(&close);
        let is_stored_already = self.days_to_replay.pop_front().is_some();
        Some(ClosedDay {
            tick_times,
            close: (!is_stored_already).then_some(close),
            positions,
            next_offsets: self.next_offsets(),
        })
    }

    /// The silent partitions whose brokers should be asked now whether they are read to the end. The next
    /// `confirm_idle` for each must rest on an answer that was asked for after this call.
    pub fn start_idle_checks(&mut self, now: Timestamp) -> Vec<PartitionId> {
        let Some(oldest) = self.open.nth_day(0) else { return Vec::new() };
        let deadline = self.deadline(oldest);
        self.progress.start_idle_checks(deadline, now, &self.rules)
    }

    /// Whether a partition is so far ahead of the oldest open day that reading it should pause, to bound memory.
    /// One that is `paused` waits until half of the days that it is ahead by have closed.
    pub fn is_far_ahead(&self, position: PartitionPosition, paused: bool) -> bool {
        let max_open_days = (MAX_OPEN_SLOTS / self.settings.universe.len().max(1)).max(MIN_OPEN_DAYS);
        let days_allowed = if paused { max_open_days / 2 } else { max_open_days };
        self.days_to_replay.is_empty()
            && self
                .open
                .nth_day(days_allowed)
                .is_some_and(|day| position.watermark > Some(self.deadline(day)))
    }
}
