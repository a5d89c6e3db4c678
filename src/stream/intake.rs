//! Decides the fate of each message, and when each day closes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::confirmation::{Confirmation, Level};
use super::framing::{Schemas, unframe};
use super::keys::Keys;
use super::layout::Layout;
use super::message::{self, Envelope, Tick};
use super::old_prices::LastTickAges;
use super::open_days::{OpenDays, Order};
use super::progress::Progress;
use super::tombstones::DatedRemark;
use super::{
    Bookmark, PartitionId, PositionMessage, Reason, RecordMark, Reject, RejectKey, Source, StreamRules,
};
use crate::basics::{BookPath, Map};
use crate::desk::Desk;
use crate::error::quoted;
use crate::market::Close;

/// 1971. Epoch seconds read as milliseconds land in January 1970.
const EARLIEST: Timestamp = Timestamp::constant(365 * 86_400, 0);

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

    fn order(&self, at: Timestamp) -> Order {
        let topic = if let Source::Ticks(index) = self.partition.source { index } else { 0 };
        Order { at, topic, partition: self.partition.index, offset: self.offset }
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
    pub(super) outage_remarks: Vec<DatedRemark>,
    pub(super) last_tick_ages: LastTickAges,
}

type Refused = (Reason, String);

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

    pub fn take_in(&mut self, record: &Record<'_>, now: Timestamp) {
        let Some(bookmark) = self.progress.partitions.get_mut(&record.partition).map(|p| &mut p.bookmark)
        else {
            return;
        };
        if record.offset < bookmark.next_offset {
            return;
        }
        (bookmark.next_offset, bookmark.last_record) = (record.offset.saturating_add(1), Some(record.mark()));
        bookmark.passed_since = 0;
        let watermark = bookmark.watermark;
        let stored = !self.stored_rejects.is_empty() && self.stored_rejects.remove(&self.key_of(record));
        let outcome = match record.partition.source {
            Source::Ticks(_) if stored => Ok(()),
            Source::Ticks(_) => self.tick(record, watermark, now),
            Source::Positions => self.position(record, watermark, now),
        };
        if let (Err((reason, detail)), false) = (outcome, stored) {
            let seen_at = record.timestamp.filter(|at| (EARLIEST..=now).contains(at)).unwrap_or(now);
            self.tally.rejects.push(Reject {
                date: self.desk.calendar.day_of(seen_at),
                reason,
                detail,
                message: self.key_of(record),
                is_tombstone: record.payload.is_none(),
                bytes: record
                    .payload
                    .filter(|bytes| std::str::from_utf8(bytes).is_err() || unframe(bytes).is_some())
                    .map(Vec::from),
                key: record.key.map(|key| String::from_utf8_lossy(key).into_owned()),
            });
        }
    }

    fn key_of(&self, record: &Record<'_>) -> RejectKey {
        RejectKey {
            topic: self.rules.topic(record.partition.source).to_owned(),
            partition: record.partition.index,
            offset: record.offset,
            payload: String::from_utf8_lossy(record.payload.unwrap_or_default()).into_owned(),
        }
    }

    /// A message as JSON with our own fields. `None` if it is to be read as it came.
    #[inline]
    fn rewrite(&self, record: &Record<'_>) -> Result<Option<Vec<u8>>, String> {
        let layout = self.rules.layout(record.partition.source);
        let Some(payload) = record.payload.filter(|payload| layout.is_some() || unframe(payload).is_some())
        else {
            return Ok(None);
        };
        let own_fields = Layout::default();
        let layout = layout.unwrap_or(&own_fields);
        let object = self.schemas.object(payload)?;
        match record.partition.source {
            Source::Ticks(_) => {
                let key = record.key.filter(|_| layout.factor_from_key).map(|key| self.schemas.key(key));
                layout.tick(object, key.as_deref()).map(Some)
            }
            Source::Positions => Ok(Some(layout.position(object))),
        }
    }

    /// The ids of the schemas that a record needs, and that have not been fetched.
    pub fn missing_schemas(&self, record: &Record<'_>) -> impl Iterator<Item = u32> {
        let source = record.partition.source;
        let reads_key = source == Source::Positions
            || self.rules.layout(source).is_some_and(|layout| layout.factor_from_key);
        let parts = record.payload.into_iter().chain(record.key.filter(|_| reads_key));
        // No schema has id 0, with which a key that is a plain binary number starts.
        parts.filter_map(unframe).map(|(id, _)| id).filter(|id| *id != 0 && !self.schemas.knows(*id))
    }

    fn tick(
        &mut self,
        record: &Record<'_>,
        watermark: Option<Timestamp>,
        now: Timestamp,
    ) -> Result<(), Refused> {
        let malformed = |detail| (Reason::Malformed, detail);
        let rewritten = self.rewrite(record).map_err(malformed)?;
        let payload = rewritten.as_deref().or(record.payload).unwrap_or_default();
        let tick = Tick::read(payload).map_err(malformed)?;
        if tick.ts.is_none() {
            self.warn_of_unread_time(payload, "ticks");
        }
        let at = message::event_time(tick.ts, record.timestamp).map_err(malformed)?;
        self.refuse_future(at, record, now)?;
        if at < EARLIEST {
            return Err((
                Reason::TooEarly,
                format!("{at} is before 1971; send epoch milliseconds, not seconds"),
            ));
        }
        let (day, deadline) = self.day_of(at);
        let only = &self.rules.only_factors;
        if Some(day) <= self.history_end
            || !(only.is_empty() || only.iter().any(|name| name.matches(&tick.factor)))
        {
            self.tally.skipped += 1;
        } else {
            let universe = &self.desk.universe;
            let factor = universe.get(&tick.factor).ok_or_else(|| {
                (
                    Reason::UnknownFactor,
                    format!("unknown factor {}; add it to the factors file", quoted(&tick.factor)),
                )
            })?;
            universe[factor]
                .admit(tick.value)
                .map_err(|problem| (Reason::OutOfBounds, format!("on {day}, {problem}")))?;
            if watermark > Some(deadline) || Some(day) <= self.closed_for(record) {
                self.progress.heard(record.partition, None, now, &self.rules);
                return Err((
                    Reason::Late,
                    format!("the close of {day} had passed; to use the value, restate that day"),
                ));
            }
            if self.open.record_tick(day, universe.len(), factor, record.order(at), tick.value) {
                self.confirmation.tick(universe, factor, Level { day, at, value: tick.value }, now);
            }
            self.tally.ticks += 1;
        }
        self.progress.heard(record.partition, Some(at), now, &self.rules);
        Ok(())
    }

    fn position(
        &mut self,
        record: &Record<'_>,
        watermark: Option<Timestamp>,
        now: Timestamp,
    ) -> Result<(), Refused> {
        let malformed = |detail| (Reason::Malformed, detail);
        let rewritten = self.rewrite(record);
        let payload = rewritten.as_ref().ok().and_then(Option::as_deref).or(record.payload);
        let decoded = match &rewritten {
            Ok(_) => payload.map(message::decode::<Envelope<'_>>).transpose(),
            Err(detail) => Err(detail.clone()),
        };
        let (envelope, unreadable) = match decoded {
            Ok(envelope) => (envelope.unwrap_or_default(), None),
            Err(detail) => (Envelope::default(), Some(malformed(detail))),
        };
        let Some(id) = envelope
            .id(record.key.map(|key| self.schemas.key(key)).as_deref())
            .or_else(|| super::keys::as_text(record.key?).filter(|_| payload.is_none()))
        else {
            return Err(
                unreadable.unwrap_or_else(|| malformed("the message has neither an id nor a key".into()))
            );
        };
        if let Some(payload) = payload.filter(|_| envelope.ts.is_none()) {
            self.warn_of_unread_time(payload, "positions");
        }
        let timed = unreadable
            .map_or_else(|| message::event_time(envelope.ts, record.timestamp).map_err(malformed), Err)
            .and_then(|at| self.refuse_future(at, record, now).map(|()| at));
        let mut message = PositionMessage {
            id,
            payload: payload.map(|bytes| String::from_utf8_lossy(bytes).into()),
            fault: timed.as_ref().err().map(|(_, detail)| detail.clone()),
            day: None,
            reconciled: None,
        };
        // A message with no usable time takes its place in the partition's order.
        let at = timed.as_ref().ok().copied().or(watermark).unwrap_or(EARLIEST);
        let outcome =
            timed.and_then(|_| message.read(&self.desk).map_err(|(_, detail)| (Reason::BadPosition, detail)));
        // A late one applies to the first day that is still open for its partition.
        let passed = watermark.and_then(|watermark| watermark.checked_sub(self.rules.grace).ok());
        let own_day = self.desk.calendar.day_of(passed.map_or(at, |passed| passed.max(at)));
        let open_day = self.closed_for(record).map(|closed| self.desk.calendar.day_after(closed));
        let day = open_day.map_or(own_day, |open_day| open_day.max(own_day));
        message.day = Some(self.desk.calendar.day_of(at));
        let ids = match payload {
            None if outcome.is_ok() => self.keys.take_ids(record.key, &message.id),
            _ => {
                let is_held = outcome.is_err() || !message.closes_position();
                self.keys.set(&message.id, record.key.filter(|_| is_held));
                vec![message.id.clone()]
            }
        };
        for id in ids {
            if let Ok(position) = &outcome {
                self.note_holding(&id, position.as_ref().map(|position| position.book.clone()));
            }
            self.open.record_position(
                day,
                outcome.is_err(),
                record.order(at),
                PositionMessage { id, ..message.clone() },
            );
        }
        outcome?;
        self.tally.positions += 1;
        self.progress.heard(record.partition, Some(at), now, &self.rules);
        Ok(())
    }

    /// Warns once if one of the first messages that have no `ts` has its time under another name.
    fn warn_of_unread_time(&mut self, payload: &[u8], section: &str) {
        if self.searched_for_time < u8::MAX {
            self.searched_for_time += 1;
            if let Some(name) = super::layout::unread_time(payload) {
                self.searched_for_time = u8::MAX;
                tracing::warn!(
                    "field {} is not read, and the record's own time is used; map it to \"ts\" under [kafka.{section}]",
                    quoted(&name)
                );
            }
        }
    }

    fn refuse_future(&self, at: Timestamp, record: &Record<'_>, now: Timestamp) -> Result<(), Refused> {
        let is_past = |reference: Timestamp| at.duration_since(reference) > self.rules.max_ahead;
        let reference = match record.timestamp {
            Some(written) if written >= EARLIEST && is_past(written) => "its Kafka record",
            _ if is_past(now) => "the clock",
            _ => return Ok(()),
        };
        Err((
            Reason::Future,
            format!(
                "{at} is more than {:#} after {reference}; check the sender's clock",
                self.rules.max_ahead
            ),
        ))
    }

    /// The day that an instant belongs to, and the last event time at which that day takes ticks.
    fn day_of(&mut self, at: Timestamp) -> (Date, Timestamp) {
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
    fn closed_for(&self, record: &Record<'_>) -> Option<Date> {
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
