//! Decides the fate of each message: it counts towards a day, is skipped, or is refused.

use jiff::Timestamp;

use std::sync::Arc;

use super::confirmation::Level;
use super::framing::unframe;
use super::keys;
use super::message::{self, Envelope, Tick};
use super::open_days::Order;
use super::{Intake, Layout, PositionMessage, Reason, Record, Reject, RejectKey, Source};
use crate::error::quoted;
use jiff::civil::Date;

/// 1971. Epoch seconds read as milliseconds land in January 1970.
const EARLIEST: Timestamp = Timestamp::constant(365 * 86_400, 0);

type Refused = (Reason, String);

fn refuse_early(at: Timestamp) -> Result<Timestamp, Refused> {
    if at < EARLIEST {
        let detail = format!("{at} is before 1971; send epoch milliseconds, not seconds, or set `time_unit`");
        return Err((Reason::TooEarly, detail));
    }
    Ok(at)
}

impl Record<'_> {
    fn order(&self, at: Timestamp) -> Order {
        let topic = if let Source::Ticks(index) = self.partition.source { index } else { 0 };
        Order { at, topic, partition: self.partition.index, offset: self.offset }
    }
}

impl Intake {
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
        refuse_early(at)?;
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
        let key = record.key.map(|key| self.schemas.key(key));
        let key_text = key.as_deref().and_then(keys::as_text);
        let Some(id) = envelope.id(key.as_deref()).or_else(|| key_text.clone().filter(|_| payload.is_none()))
        else {
            return Err(
                unreadable.unwrap_or_else(|| malformed("the message has neither an id nor a key".into()))
            );
        };
        if let Some(payload) = payload.filter(|_| envelope.ts.is_none()) {
            self.warn_of_unread_time(payload, "positions");
        }
        // A message that names no position is about those that its key has set.
        let keyed_ids = (key_text.as_ref().filter(|_| payload.is_none() || unreadable.is_some()))
            .and_then(|key| self.keys.ids_of(key));
        let timed = unreadable
            .map_or_else(|| message::event_time(envelope.ts, record.timestamp).map_err(malformed), Err)
            .and_then(|at| self.refuse_future(at, record, now).map(|()| at))
            // A source that knows no time may write zero.
            .and_then(|at| {
                if envelope.ts.is_some() && at > Timestamp::UNIX_EPOCH { refuse_early(at) } else { Ok(at) }
            });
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
        let is_by_key = keyed_ids.is_some();
        let is_tombstone = payload.is_none();
        let is_held = outcome.is_err() || !message.closes_position();
        for id in keyed_ids.unwrap_or_else(|| vec![message.id.clone()]) {
            let (day, order, is_latest) = self.place(&id, (day, record.order(at)), is_tombstone, is_by_key);
            if is_latest {
                self.keys.set(&id, key_text.clone().filter(|_| is_held));
                if let Ok(position) = &outcome {
                    self.note_holding(&id, position.as_ref().map(|position| position.book.clone()));
                }
            }
            self.open.record_position(
                day,
                outcome.is_err(),
                order,
                PositionMessage { id, ..message.clone() },
            );
        }
        outcome?;
        self.tally.positions += 1;
        self.progress.heard(record.partition, Some(at), now, &self.rules);
        Ok(())
    }

    /// The day and the order of a message among those of its id, and whether it is the last of them. That goes by event
    /// time, but a tombstone has only its record's time, which is from another clock.
    fn place(
        &self,
        id: &Arc<str>,
        (day, order): (Date, Order),
        is_tombstone: bool,
        is_by_key: bool,
    ) -> (Date, Order, bool) {
        let last = self.open.messages_of(id, Some(Date::MAX)).pop();
        if is_tombstone && is_by_key {
            // It ends only what its key has set, so a message under a new key wins whichever is read first.
            let (last_day, last_order) = last.map_or((day, Order::FIRST), |last| (last.day, last.order));
            return (day.max(last_day), last_order.next(), true);
        }
        let Some(last) = last.filter(|last| (last.day, last.order) > (day, order)) else {
            return (day, order, true);
        };
        let is_clock_skew = (is_tombstone || last.message.payload.is_none())
            && last.order.partition == order.partition
            && last.order.at.duration_since(order.at) <= self.rules.max_ahead;
        if is_clock_skew {
            (last.day, Order { at: last.order.at, ..order }, true)
        } else {
            (day, order, false)
        }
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
}
