//! The state of the stream: how far each partition has been read, and what the open days hold.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::confirmation::Confirmation;
use super::framing::Schemas;
use super::keys::RecordKeys;
use super::old_prices::LastTickAges;
use super::open_days::OpenDays;
use super::outage_remark::OutageRemark;
use super::progress::{PartitionId, PartitionPosition, Progress};
use super::reject::{Reject, RejectKey};
use crate::basics::{BookPath, Map};
use crate::engine::Settings;
use crate::io::config::StreamRules;
use crate::io::store::TopicOffsets;

/// A span of event time that lies within one day. It saves a time zone look-up for nearly every tick.
#[derive(Clone, Copy)]
pub(super) struct CachedDay {
    from: Timestamp,
    close: Timestamp,
    day: Date,
    deadline: Timestamp,
}

/// What became of messages since the last call to `Intake::take_tally`.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub ticks: u64,
    pub positions: u64,
    /// Ticks of days that the history covers, or of factors outside `only_factors`.
    pub skipped: u64,
    pub rejects: Vec<Reject>,
}

/// Takes in records and gives out closed days. `SavedIntake::resume` makes one.
pub(crate) struct Intake {
    pub(super) settings: Arc<Settings>,
    pub(super) rules: StreamRules,
    /// Ticks up to this close are in the history already.
    pub(super) history_end: Option<Date>,
    pub(super) last_closed: Option<Date>,
    pub(super) progress: Progress,
    pub(super) open: OpenDays,
    /// Consumer positions from before the restart, by topic and partition, until their partitions are assigned.
    pub(super) unassigned: BTreeMap<String, BTreeMap<i32, PartitionPosition>>,
    /// Days stored after the checkpoint was taken, with the offsets at which they closed. They must close again on
    /// the same messages.
    pub(super) days_to_replay: VecDeque<(Date, TopicOffsets)>,
    /// Rejects stored after the checkpoint was taken. They must not be stored twice.
    pub(super) stored_rejects: BTreeSet<RejectKey>,
    pub(super) cached_day: Option<CachedDay>,
    pub(super) tally: Tally,
    pub(super) confirmation: Confirmation,
    pub(super) keys: RecordKeys,
    /// How many messages with no `ts` have been searched for a time under another name.
    pub(super) searched_for_time: u8,
    pub schemas: Schemas,
    /// By name, the id of each topic that has been read. A topic that is recreated gets another.
    pub topic_ids: BTreeMap<String, String>,
    /// When the positions topic was last known to have been read to its end.
    pub positions_read_at: Option<Timestamp>,
    /// The book of each position that the topic has set and not closed.
    pub(super) held: Map<Arc<str>, BookPath>,
    /// By book, the ids of held positions that have had no message since some of the topic's were lost.
    pub(super) unconfirmed: BTreeMap<BookPath, BTreeSet<Arc<str>>>,
    pub(super) outage_remarks: Vec<OutageRemark>,
    pub(super) last_tick_ages: LastTickAges,
}

impl Intake {
    /// Starts to follow a partition from `position`. Each day then waits for that partition before it closes.
    pub fn assign(&mut self, id: PartitionId, position: PartitionPosition, now: Timestamp) {
        if let Some(saved) = self.unassigned.get_mut(self.rules.topic(id.source)) {
            saved.remove(&id.index);
        }
        self.progress.add(id, position, now);
    }

    /// How far each assigned partition has been read.
    pub fn partition_positions(&self) -> impl Iterator<Item = (PartitionId, PartitionPosition)> {
        self.progress.partitions.iter().map(|(id, partition)| (*id, partition.position))
    }

    /// From this call on, a partition that reaches its end has passed every close up to `now`.
    pub fn stop_at_end(&mut self, now: Timestamp) {
        self.progress.watermark_at_end = now.checked_add(self.rules.grace).ok();
    }

    pub fn next_offset(&self, id: PartitionId) -> Option<i64> {
        self.progress.partitions.get(&id).map(|partition| partition.position.next_offset)
    }

    /// Moves a partition's position on to `offset`, past offsets that are known to have no message.
    pub fn skip_to_offset(&mut self, id: PartitionId, offset: i64) {
        let Some(partition) = self.progress.partitions.get_mut(&id) else { return };
        let position = &mut partition.position;
        if position.next_offset < offset {
            position.passed_since = position.passed_since.saturating_add(offset - position.next_offset);
            position.next_offset = offset;
        }
    }

    /// Notes that a partition has been read to where it ended at the start.
    pub fn caught_up(&mut self, id: PartitionId) {
        if let Some(partition) = self.progress.partitions.get_mut(&id) {
            partition.is_caught_up = true;
        }
    }

    /// Takes the broker's answer to an idle check: the partition has nothing more, not even in an open transaction.
    pub fn confirm_idle(&mut self, id: PartitionId) {
        self.progress.confirm_idle(id);
    }

    pub fn is_caught_up(&self) -> bool {
        self.progress.partitions.values().all(|partition| partition.is_caught_up)
    }

    pub fn take_tally(&mut self) -> Tally {
        std::mem::take(&mut self.tally)
    }

    /// The day that an instant belongs to, and the last event time at which that day takes ticks.
    pub(super) fn day_of(&mut self, at: Timestamp) -> (Date, Timestamp) {
        if let Some(cached) = self.cached_day
            && (cached.from..=cached.close).contains(&at)
        {
            return (cached.day, cached.deadline);
        }
        let day = self.settings.calendar.day_of(at);
        let deadline = self.deadline(day);
        self.cached_day =
            Some(CachedDay { from: at, close: self.settings.calendar.close_of(day), day, deadline });
        (day, deadline)
    }

    /// A day's close plus the grace period. A watermark beyond it means that the partition is done with that day.
    pub(super) fn deadline(&self, day: Date) -> Timestamp {
        self.settings.calendar.close_of(day).checked_add(self.rules.grace).unwrap_or(Timestamp::MAX)
    }

    /// The next offset of each assigned partition.
    pub fn next_offsets(&self) -> TopicOffsets {
        let mut offsets = TopicOffsets::new();
        for (id, position) in self.partition_positions() {
            let topic = self.rules.topic(id.source).to_owned();
            offsets.entry(topic).or_default().insert(id.index, position.next_offset);
        }
        offsets
    }

    /// How many days have ticks and no close yet.
    pub fn open_days(&self) -> usize {
        self.open.ticks.len()
    }
}
