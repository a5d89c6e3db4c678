//! What has been read of each partition, and when each day closes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::confirmation::Confirmation;
use super::framing::Schemas;
use super::keys::Keys;
use super::old_prices::LastTickAges;
use super::open_days::OpenDays;
use super::progress::Progress;
use super::tombstones::DatedRemark;
use super::{Bookmark, PartitionId, PositionMessage, RecordMark, Reject, RejectKey, StreamRules};
use crate::basics::{BookPath, Map};
use crate::desk::Desk;
use crate::market::Close;

/// Slots of open days beyond which a partition that runs ahead is made to wait: about 80 MB.
const MAX_OPEN_SLOTS: usize = 2_000_000;

pub(crate) struct Record<'a> {
    pub partition: PartitionId,
    pub offset: i64,
    pub timestamp: Option<Timestamp>,
    pub key: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
}

impl Record<'_> {
    pub fn mark(&self) -> RecordMark {
        RecordMark {
            timestamp_ms: self.timestamp.map(Timestamp::as_millisecond),
            length: self.payload.map_or(0, <[u8]>::len),
        }
    }
}

/// The next offset of each partition, by topic, at the moment a day closed.
pub(crate) type Cut = BTreeMap<String, BTreeMap<i32, i64>>;

#[derive(Debug)]
pub(crate) struct ClosedDay {
    /// `None` for a day that was stored before a restart and has only been read again.
    pub close: Option<Close>,
    pub positions: Vec<PositionMessage>,
    /// By factor, the event time of the day's last tick.
    pub tick_times: Vec<Option<Timestamp>>,
    pub cut: Cut,
}

/// What became of messages since the last call to `Intake::take_tally`.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub ticks: u64,
    pub positions: u64,
    pub skipped: u64,
    pub rejects: Vec<Reject>,
}

pub(crate) struct Intake {
    pub(super) desk: Arc<Desk>,
    pub(super) rules: StreamRules,
    /// Ticks up to this close are in the history already.
    pub(super) history_end: Option<Date>,
    pub(super) last_closed: Option<Date>,
    pub(super) progress: Progress,
    pub(super) open: OpenDays,
    /// Bookmarks from before the restart, by topic and partition, until their partitions are assigned.
    pub(super) unassigned: BTreeMap<String, BTreeMap<i32, Bookmark>>,
    /// Days stored after the checkpoint was taken. They must close again on the same messages.
    pub(super) replay: VecDeque<(Date, Cut)>,
    /// Rejects stored after the checkpoint was taken. They must not be stored twice.
    pub(super) stored_rejects: BTreeSet<RejectKey>,
    /// A span of event time known to belong to one day, and that day's deadline.
    pub(super) recent_day: Option<(Timestamp, Timestamp, Date, Timestamp)>,
    pub(super) tally: Tally,
    pub(super) confirmation: Confirmation,
    pub(super) keys: Keys,
    /// How many messages with no `ts` have been searched for a time under another name.
    pub(super) searched_for_time: u8,
    pub schemas: Schemas,
    /// By name, the id of each topic that has been read. A topic that is recreated gets another.
    pub topic_ids: BTreeMap<String, String>,
    /// When the positions topic was last known to have been read to its end.
    pub positions_read_at: Option<Timestamp>,
    /// The book of each position that the topic has set and not closed.
    pub(super) held: Map<Arc<str>, BookPath>,
    /// By book, those of them that have had no message since some of the topic's were lost.
    pub(super) unconfirmed: BTreeMap<BookPath, BTreeSet<Arc<str>>>,
    pub(super) outage_remarks: Vec<DatedRemark>,
    pub(super) last_tick_ages: LastTickAges,
}

impl Intake {
    pub fn assign(&mut self, id: PartitionId, bookmark: Bookmark, now: Timestamp) {
        self.unassigned.get_mut(self.rules.topic(id.source)).and_then(|saved| saved.remove(&id.index));
        self.progress.add(id, bookmark, now);
    }

    pub fn bookmarks(&self) -> impl Iterator<Item = (PartitionId, Bookmark)> {
        self.progress.partitions.iter().map(|(id, partition)| (*id, partition.bookmark))
    }

    /// From now on, a partition that reaches its end has passed every close up to `now`.
    pub fn stop_at_end(&mut self, now: Timestamp) {
        self.progress.end_vouches_for = now.checked_add(self.rules.grace).ok();
    }

    pub fn next_offset(&self, id: PartitionId) -> Option<i64> {
        self.progress.partitions.get(&id).map(|partition| partition.bookmark.next_offset)
    }

    /// Moves a partition's bookmark on to `offset`, past offsets that are known to have no message.
    pub fn pass_to(&mut self, id: PartitionId, offset: i64) {
        let bookmark = self.progress.partitions.get_mut(&id).map(|partition| &mut partition.bookmark);
        if let Some(bookmark) = bookmark.filter(|bookmark| bookmark.next_offset < offset) {
            bookmark.passed_since = bookmark.passed_since.saturating_add(offset - bookmark.next_offset);
            bookmark.next_offset = offset;
        }
    }

    /// Notes that a partition has been read to where it ended at the start.
    pub fn caught_up(&mut self, id: PartitionId) {
        self.progress.partitions.entry(id).and_modify(|partition| partition.is_caught_up = true);
    }

    /// Answers a question: the partition has nothing more, not even in an open transaction.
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
        if let Some((_, _, day, deadline)) =
            self.recent_day.filter(|(from, to, ..)| (*from..=*to).contains(&at))
        {
            return (day, deadline);
        }
        let day = self.desk.calendar.day_of(at);
        let deadline = self.deadline(day);
        self.recent_day = Some((at, self.desk.calendar.close_of(day), day, deadline));
        (day, deadline)
    }

    fn deadline(&self, day: Date) -> Timestamp {
        self.desk.calendar.close_of(day).checked_add(self.rules.grace).unwrap_or(Timestamp::MAX)
    }

    fn offset_in(&self, cut: &Cut, id: PartitionId) -> i64 {
        cut.get(self.rules.topic(id.source)).and_then(|offsets| offsets.get(&id.index)).copied().unwrap_or(0)
    }

    /// The last day that was closed when this record was first read.
    pub(super) fn closed_for(&self, record: &Record<'_>) -> Option<Date> {
        let behind =
            self.replay.iter().take_while(|(_, cut)| self.offset_in(cut, record.partition) <= record.offset);
        behind.last().map(|(day, _)| *day).or(self.last_closed)
    }

    /// Where each assigned partition stands.
    pub fn cut(&self) -> Cut {
        let mut cut = Cut::new();
        for (id, bookmark) in self.bookmarks() {
            cut.entry(self.rules.topic(id.source).to_owned())
                .or_default()
                .insert(id.index, bookmark.next_offset);
        }
        cut
    }

    /// Closes the oldest open day, if its time has come.
    pub fn close_next(&mut self) -> Option<ClosedDay> {
        let (date, is_due) = match self.replay.front() {
            Some((date, cut)) => {
                let mut partitions = self.progress.partitions.iter();
                (
                    *date,
                    partitions
                        .all(|(id, p)| p.is_caught_up || p.bookmark.next_offset >= self.offset_in(cut, *id)),
                )
            }
            None => self.open.nth(0).map(|date| (date, self.progress.all_passed(self.deadline(date))))?,
        };
        if !is_due || self.progress.partitions.is_empty() {
            return None;
        }
        self.last_closed = Some(date);
        let ticks = self.open.ticks.get(&date).cloned().unwrap_or_default();
        let tick_times = ticks.iter().map(|slot| slot.map(|(order, _)| order.at)).collect();
        let (mut close, positions) = self.open.take_through(date);
        close.remarks = self.old_prices(self.desk.calendar.close_of(date), &ticks);
        close.remarks.extend(self.remarks_of_outage(date));
        self.confirmation.closed(&close);
        Some(ClosedDay {
            tick_times,
            close: self.replay.pop_front().is_none().then_some(close),
            positions,
            cut: self.cut(),
        })
    }

    /// The partitions whose brokers should be asked now whether they are read to the end. The next
    /// `confirm_idle` for each must rest on an answer that was asked for after this call.
    pub fn questions(&mut self, now: Timestamp) -> Vec<PartitionId> {
        let deadline = self.open.nth(0).map(|day| self.deadline(day));
        deadline.map_or_else(Vec::new, |deadline| self.progress.questions(deadline, now, &self.rules))
    }

    /// Whether a partition is so far ahead of the oldest open day that reading it should pause. One that
    /// is `paused` waits until half of those days have closed.
    pub fn is_far_ahead(&self, bookmark: Bookmark, paused: bool) -> bool {
        let days = (MAX_OPEN_SLOTS / self.desk.universe.len().max(1)).max(8) / if paused { 2 } else { 1 };
        self.replay.is_empty()
            && self.open.nth(days).is_some_and(|day| bookmark.watermark > Some(self.deadline(day)))
    }

    /// How many days have ticks and no close yet.
    pub fn open_days(&self) -> usize {
        self.open.ticks.len()
    }
}
