//! How far each partition has come in event time, and when a silent one stops holding the day open.
//!
//! A silent partition is never taken on trust. When it alone keeps a day from closing, its broker is
//! asked again whether it is read to the end, and the answer holds only for the time at which that
//! idle check started. So an unreachable partition is never idle, and no answer can grow stale.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::io::config::{Source, StreamRules};

/// How long to wait for a broker's answer before asking again.
const ASK_AGAIN_AFTER: SignedDuration = SignedDuration::from_secs(10);

/// A topic, by what it carries, and the number of one of its partitions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PartitionId {
    pub source: Source,
    pub index: i32,
}

/// Enough of a record to tell it from another at the same offset of a recreated topic.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RecordMark {
    pub timestamp_ms: Option<i64>,
    /// The size of the payload in bytes.
    pub length: usize,
}

/// The consumer's position in a partition: the part of its progress that outlives a restart.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PartitionPosition {
    pub next_offset: i64,
    /// The latest event time accepted.
    pub watermark: Option<Timestamp>,
    /// The last message that was read.
    pub last_record: Option<RecordMark>,
    /// How many offsets after `last_record` have no message: transaction markers, aborted messages or compacted ones.
    #[serde(default)]
    pub passed_since: i64,
}

impl PartitionPosition {
    /// The offset of `last_record`.
    pub fn last_offset(&self) -> i64 {
        self.next_offset.saturating_sub(self.passed_since).saturating_sub(1)
    }
}

/// A request to a silent partition's broker, which asks whether the partition has been read to its end.
#[derive(Debug, Clone, Copy)]
struct IdleCheck {
    asked_at: Timestamp,
    /// The event time that the partition counts as having reached, if the answer is yes.
    idle_through: Timestamp,
}

/// The progress of one assigned partition.
#[derive(Debug)]
pub(super) struct Partition {
    pub position: PartitionPosition,
    /// Whether it has been read to where it ended at the start.
    pub is_caught_up: bool,
    /// By the wall clock, when it last had a message, or else when it was assigned.
    last_message_at: Timestamp,
    /// The check that awaits an answer.
    idle_check: Option<IdleCheck>,
    /// The event time up to which it is confirmed idle. It stands in for the watermark until the next message.
    idle_through: Option<Timestamp>,
}

/// The progress of all assigned partitions.
#[derive(Debug, Default)]
pub(super) struct Progress {
    pub partitions: BTreeMap<PartitionId, Partition>,
    /// For a run that stops at the end: the watermark that a partition counts as having once it is caught up.
    pub watermark_at_end: Option<Timestamp>,
    /// By the wall clock, when any partition last had a message.
    last_message_at: Option<Timestamp>,
    /// When the first message came after every partition had been silent.
    woke_at: Option<Timestamp>,
}

impl Progress {
    pub fn add(&mut self, id: PartitionId, position: PartitionPosition, now: Timestamp) {
        let partition = Partition {
            position,
            is_caught_up: false,
            last_message_at: now,
            idle_check: None,
            idle_through: None,
        };
        self.partitions.insert(id, partition);
    }

    /// Notes a message that shows the partition's feed to be alive. `at` is its event time, if it was accepted.
    pub fn note_message(
        &mut self,
        id: PartitionId,
        at: Option<Timestamp>,
        now: Timestamp,
        rules: &StreamRules,
    ) {
        // A feed that wakes does not reach all partitions in one instant, so their silence starts afresh.
        let previous = self.last_message_at.replace(now);
        if previous.is_none_or(|previous| now.duration_since(previous) >= rules.idle_after) {
            self.woke_at = Some(now);
        }
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.position.watermark = partition.position.watermark.max(at);
            partition.last_message_at = now;
            partition.idle_check = None;
            partition.idle_through = None;
        }
    }

    /// Takes a broker's answer that the partition has been read to its end.
    pub fn confirm_idle(&mut self, id: PartitionId) {
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.is_caught_up = true;
            let confirmed = partition.idle_check.take().map(|check| check.idle_through);
            partition.idle_through = partition.idle_through.max(confirmed);
        }
    }

    /// Whether a topic has had no message dated after `time`, in a run that is waiting for more.
    pub fn is_silent_since(&self, source: Source, time: Timestamp) -> bool {
        let mut of_topic = self.partitions.iter().filter(|(id, _)| id.source == source);
        self.watermark_at_end.is_none()
            && of_topic.all(|(_, partition)| partition.position.watermark <= Some(time))
    }

    fn has_passed(&self, partition: &Partition, deadline: Timestamp) -> bool {
        let at_end = self.watermark_at_end.filter(|_| partition.is_caught_up);
        partition.position.watermark.max(partition.idle_through).max(at_end) > Some(deadline)
    }

    /// Whether every partition has passed `deadline` or is confirmed idle beyond it.
    pub fn all_passed(&self, deadline: Timestamp) -> bool {
        !self.partitions.is_empty()
            && self.partitions.values().all(|partition| self.has_passed(partition, deadline))
    }

    /// Starts an idle check of each silent partition that keeps `deadline` from passing, and returns those
    /// partitions. None is started until another partition, or the wall clock, has passed `deadline`.
    pub fn start_idle_checks(
        &mut self,
        deadline: Timestamp,
        now: Timestamp,
        rules: &StreamRules,
    ) -> Vec<PartitionId> {
        let is_silent = |partition: &Partition| {
            let last_message_at = partition.last_message_at;
            let silent_since = self.woke_at.map_or(last_message_at, |woke_at| woke_at.max(last_message_at));
            now.duration_since(silent_since) >= rules.idle_after
        };
        // In a replay, a position stamped today must not close the days that ticks have yet to reach.
        let highest_watermark = self
            .partitions
            .iter()
            .filter(|(id, _)| rules.wall_clock || id.source != Source::Positions)
            .filter_map(|(_, partition)| partition.position.watermark)
            .max();
        let clock = (rules.wall_clock && self.partitions.values().all(is_silent)).then_some(now);
        let Some(idle_through) = highest_watermark.max(clock).filter(|time| *time > deadline) else {
            return Vec::new();
        };
        let awaits_answer = |partition: &Partition| {
            partition.idle_check.is_some_and(|check| now.duration_since(check.asked_at) < ASK_AGAIN_AFTER)
        };
        let mut to_check = Vec::new();
        for (id, partition) in &self.partitions {
            if is_silent(partition) && !self.has_passed(partition, deadline) && !awaits_answer(partition) {
                to_check.push(*id);
            }
        }
        for id in &to_check {
            if let Some(partition) = self.partitions.get_mut(id) {
                partition.idle_check = Some(IdleCheck { asked_at: now, idle_through });
            }
        }
        to_check
    }
}
