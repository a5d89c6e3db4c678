//! How far each partition is from its end, by the offsets that its broker reports.
//!
//! librdkafka's end-of-partition event cannot tell: it needs an empty fetch, which a busy partition never
//! has, and it comes although a transaction is still open.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::discovery::EndOffsets;
use crate::io::config::Source;
use crate::service::stream::{Intake, PartitionId};

/// A partition that has unread offsets, and has not moved for this long, is fetched anew.
const STALLED_AFTER: Duration = Duration::from_secs(10);
/// The most end offsets that are remembered for a partition that lags.
const MOST_UNREAD_ENDS: usize = 1000;

/// One partition's end offsets, and how far reading has come towards them.
struct Partition {
    /// The end offset at startup. The partition has caught up once it is read this far.
    first_end: i64,
    /// The end offsets that the broker last reported.
    ends: EndOffsets,
    /// When `ends` were asked for.
    seen_at: Instant,
    /// Stable offsets that are not reached yet, oldest first, each with the last time at which it was the
    /// end.
    unread: VecDeque<(i64, Instant)>,
    /// Every message that was in the partition at this time has been read.
    read_through: Option<Instant>,
    /// When the intake asked whether the partition is idle, until that is confirmed.
    asked_at: Option<Instant>,
    /// A last stable offset that was known before the present fetch began.
    stable_before_fetch: Option<i64>,
    /// A fetch has found no message from the intake's next offset up to this one.
    empty_until: i64,
    next_offset: i64,
    /// When `next_offset` last moved, or nothing was unread, or the fetch was restarted.
    moved_at: Instant,
    /// Since when an open transaction has held the last stable offset in one place.
    held_since: Option<Instant>,
}

/// The consumer lag of every partition.
pub(super) struct Backlog {
    partitions: BTreeMap<PartitionId, Partition>,
    /// Whether catching up means reaching the high watermark, and not just the last stable offset. A run with
    /// `--until-end` closes days once it has caught up, so it must see how open transactions turn out.
    waits_for_transactions: bool,
}

impl Backlog {
    pub fn new(waits_for_transactions: bool) -> Self {
        Self { partitions: BTreeMap::new(), waits_for_transactions }
    }

    /// Records a partition's end offsets as they were at `seen_at` or later. The first call must come before
    /// the partition is fetched.
    pub fn record_end_offsets(&mut self, id: PartitionId, ends: EndOffsets, seen_at: Instant) {
        let partition = self.partitions.entry(id).or_insert_with(|| Partition {
            first_end: if self.waits_for_transactions { ends.high } else { ends.stable },
            ends,
            seen_at,
            unread: VecDeque::new(),
            read_through: None,
            asked_at: None,
            stable_before_fetch: Some(ends.stable),
            empty_until: 0,
            next_offset: 0,
            moved_at: seen_at,
            held_since: None,
        });
        let held_since = partition.held_since.filter(|_| ends.stable == partition.ends.stable);
        partition.held_since = (ends.stable < ends.high).then_some(held_since.unwrap_or(seen_at));
        partition.ends = ends;
        partition.seen_at = seen_at;
        let is_full = partition.unread.len() >= MOST_UNREAD_ENDS;
        if is_full || partition.unread.back().is_some_and(|(offset, _)| *offset == ends.stable) {
            partition.unread.pop_back();
        }
        partition.unread.push_back((ends.stable, seen_at));
    }

    /// Notes an end-of-partition event. Compaction may have left no message at the last offsets before the
    /// end, so those count as read. The intake's own offset stays, since a new leader's end may be too low
    /// for a moment.
    pub fn fetched_to_end(&mut self, id: PartitionId) {
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.empty_until = partition.stable_before_fetch.take().unwrap_or(partition.empty_until);
        }
    }

    pub fn is_stalled(&self, id: PartitionId) -> bool {
        self.partitions.get(&id).is_some_and(|partition| partition.moved_at.elapsed() > STALLED_AFTER)
    }

    pub fn note_refetch(&mut self, id: PartitionId) {
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.stable_before_fetch = Some(partition.ends.stable);
            partition.moved_at = Instant::now();
        }
    }

    /// Notes that the intake asks whether a partition is idle. Only end offsets that are requested later can
    /// confirm that.
    pub fn request_idle_check(&mut self, id: PartitionId) {
        if let Some(partition) = self.partitions.get_mut(&id) {
            partition.asked_at = Some(Instant::now());
        }
    }

    pub fn has_idle_check_since(&self, time: Instant) -> bool {
        self.partitions.values().any(|partition| partition.asked_at > Some(time))
    }

    /// Compares the intake's offsets with the end offsets, and tells it which partitions have caught up or
    /// are idle.
    pub fn update_intake(&mut self, intake: &mut Intake) {
        let now = Instant::now();
        for (id, partition) in &mut self.partitions {
            let Some(next_offset) = intake.next_offset(*id).map(|next| next.max(partition.empty_until))
            else {
                continue;
            };
            while let Some(&(end, seen_at)) = partition.unread.front()
                && end <= next_offset
            {
                partition.read_through = Some(seen_at);
                partition.unread.pop_front();
            }
            if partition.next_offset != next_offset || partition.unread.is_empty() {
                partition.next_offset = next_offset;
                partition.moved_at = now;
            }
            if next_offset >= partition.first_end {
                intake.caught_up(*id);
            }
            let is_answered =
                |asked_at: &mut Instant| *asked_at <= partition.seen_at && next_offset >= partition.ends.high;
            if partition.asked_at.take_if(is_answered).is_some() {
                intake.confirm_idle(*id);
            }
        }
    }

    /// A time such that every message then in the chosen topics has been read. `None` until the backlog that
    /// they had at startup is read.
    pub fn read_through(&self, is_chosen: impl Fn(Source) -> bool) -> Option<Instant> {
        let chosen = self.partitions.iter().filter(|(id, _)| is_chosen(id.source));
        chosen.map(|(_, partition)| partition.read_through).min()?
    }

    /// How many of a partition's offsets are unread, and for how long an open transaction has held its end.
    pub fn lag_of(&self, id: PartitionId) -> Option<(i64, Duration)> {
        let partition = self.partitions.get(&id)?;
        let held_for = partition.held_since.map_or(Duration::ZERO, |since| partition.seen_at - since);
        Some(((partition.ends.stable - partition.next_offset).max(0), held_for))
    }
}
