//! How far each partition has come in event time, and when a silent one stops holding the day open.
//!
//! A silent partition is never taken on trust. When it alone keeps a day from closing, its broker is
//! asked again whether it is read to the end, and the answer vouches only for the time at which the
//! question was put. So an unreachable partition is never idle, and no answer can grow stale.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::StreamRules;

/// How long to wait for a broker's answer before asking again.
const ASK_AGAIN_AFTER: SignedDuration = SignedDuration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// With the topic's place among those of ticks.
    Ticks(u16),
    Positions,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PartitionId {
    pub source: Source,
    pub index: i32,
}

/// Enough of a record to tell it from another at the same offset of a recreated topic.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RecordMark {
    pub timestamp_ms: Option<i64>,
    pub length: usize,
}

/// The part of a partition's progress that outlives a restart.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bookmark {
    pub next_offset: i64,
    /// The latest event time accepted.
    pub watermark: Option<Timestamp>,
    /// The last message that was read.
    pub last_record: Option<RecordMark>,
    /// How many offsets after that one have no message: transaction markers, aborted messages or compacted ones.
    #[serde(default)]
    pub passed_since: i64,
}

impl Bookmark {
    /// The offset of `last_record`.
    pub fn last_offset(&self) -> i64 {
        self.next_offset.saturating_sub(self.passed_since).saturating_sub(1)
    }
}

#[derive(Debug)]
pub(super) struct Partition {
    pub bookmark: Bookmark,
    /// Whether it has been read to where it ended at the start.
    pub is_caught_up: bool,
    heard_at: Timestamp,
    /// When its broker was asked, and the event time that the answer will vouch for.
    question: Option<(Timestamp, Timestamp)>,
    idle_through: Option<Timestamp>,
}

#[derive(Debug, Default)]
pub(super) struct Progress {
    pub partitions: BTreeMap<PartitionId, Partition>,
    /// For a run that stops at the end: the event time that reaching the end vouches for.
    pub end_vouches_for: Option<Timestamp>,
    heard_at: Option<Timestamp>,
    /// When the first message came after every partition had been silent.
    woke_at: Option<Timestamp>,
}

impl Progress {
    pub fn add(&mut self, id: PartitionId, bookmark: Bookmark, now: Timestamp) {
        let partition =
            Partition { bookmark, is_caught_up: false, heard_at: now, question: None, idle_through: None };
        self.partitions.insert(id, partition);
    }

    /// Notes a message that shows the partition's feed to be alive, with its event time if accepted.
    pub fn heard(&mut self, id: PartitionId, at: Option<Timestamp>, now: Timestamp, rules: &StreamRules) {
        // A feed that wakes does not reach all partitions in one instant, so their silence starts afresh.
        if self.heard_at.replace(now).is_none_or(|last| now.duration_since(last) >= rules.idle_after) {
            self.woke_at = Some(now);
        }
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.bookmark.watermark = partition.bookmark.watermark.max(at);
            (partition.heard_at, partition.question, partition.idle_through) = (now, None, None);
        }
    }

    pub fn confirm_idle(&mut self, id: PartitionId) {
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.is_caught_up = true;
            let answered = partition.question.take().map(|(_, vouches_for)| vouches_for);
            partition.idle_through = partition.idle_through.max(answered);
        }
    }

    /// Whether a topic has had no message dated after `time`, in a run that is waiting for more.
    pub fn is_silent_since(&self, source: Source, time: Timestamp) -> bool {
        let mut own = self.partitions.iter().filter(|(id, _)| id.source == source);
        self.end_vouches_for.is_none() && own.all(|(_, partition)| partition.bookmark.watermark <= Some(time))
    }

    fn has_passed(&self, partition: &Partition, deadline: Timestamp) -> bool {
        let at_end = self.end_vouches_for.filter(|_| partition.is_caught_up);
        partition.bookmark.watermark.max(partition.idle_through).max(at_end) > Some(deadline)
    }

    /// Whether every partition has passed `deadline` or is confirmed idle beyond it.
    pub fn all_passed(&self, deadline: Timestamp) -> bool {
        !self.partitions.is_empty()
            && self.partitions.values().all(|partition| self.has_passed(partition, deadline))
    }

    /// The silent partitions that keep `deadline` from passing, whose brokers should now be asked.
    pub fn questions(
        &mut self,
        deadline: Timestamp,
        now: Timestamp,
        rules: &StreamRules,
    ) -> Vec<PartitionId> {
        let is_silent = |partition: &Partition| {
            now.duration_since(self.woke_at.map_or(partition.heard_at, |woke| woke.max(partition.heard_at)))
                >= rules.idle_after
        };
        // In a replay, a position stamped today must not close the days that ticks have yet to reach.
        let leaders =
            self.partitions.iter().filter(|(id, _)| rules.wall_clock || id.source != Source::Positions);
        let lead = leaders.filter_map(|(_, partition)| partition.bookmark.watermark).max();
        let clock = (rules.wall_clock && self.partitions.values().all(is_silent)).then_some(now);
        let Some(vouches_for) = lead.max(clock).filter(|time| *time > deadline) else { return Vec::new() };
        let waiting = |partition: &Partition| {
            partition.question.is_some_and(|(asked, _)| now.duration_since(asked) < ASK_AGAIN_AFTER)
        };
        let ask: Vec<PartitionId> = (self.partitions.iter())
            .filter(|(_, partition)| {
                is_silent(partition) && !self.has_passed(partition, deadline) && !waiting(partition)
            })
            .map(|(id, _)| *id)
            .collect();
        for (_, partition) in self.partitions.iter_mut().filter(|(id, _)| ask.contains(id)) {
            partition.question = Some((now, vouches_for));
        }
        ask
    }
}
