//! Files each record of the positions topic under a day, and orders it among the messages of its position.
//!
//! Unlike a tick, a late message is never refused: it applies to the first day that is still open. A refused message
//! is filed too, so that its position is known to have had an update that could not be used.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::intake::Intake;
use super::keys;
use super::open_days::EventOrder;
use super::record::Record;
use super::reject::{Reason, Refusal};
use super::time_checks::{EARLIEST, refuse_early, refuse_future};
use crate::engine::messages::PositionMessage;
use crate::engine::messages::json::{self, Envelope};

/// Where a message goes among the open messages of its position.
struct Placement {
    day: Date,
    order: EventOrder,
    /// Whether it comes after all the others.
    is_latest: bool,
}

impl Intake {
    /// `watermark` is that of the record's partition before this record.
    pub(super) fn admit_position(
        &mut self,
        record: &Record<'_>,
        watermark: Option<Timestamp>,
        now: Timestamp,
    ) -> Result<(), Refusal> {
        let converted = self.to_own_json(record);
        let payload = match &converted {
            Ok(Some(json)) => Some(json.as_slice()),
            _ => record.payload,
        };
        let is_tombstone = payload.is_none();
        let decoded = match &converted {
            Ok(_) => payload.map(json::decode::<Envelope<'_>>).transpose(),
            Err(detail) => Err(detail.clone()),
        };
        let (envelope, unreadable) = match decoded {
            Ok(envelope) => (envelope.unwrap_or_default(), None),
            Err(detail) => (Envelope::default(), Some(Refusal::malformed(detail))),
        };

        let key = record.key.map(|key| self.schemas.key(key));
        let key_text = key.as_deref().and_then(keys::as_text);
        let id = envelope.id(key.as_deref()).or_else(|| key_text.clone().filter(|_| is_tombstone));
        let Some(id) = id else {
            let nameless = || Refusal::malformed("the message has neither an id nor a key".into());
            return Err(unreadable.unwrap_or_else(nameless));
        };
        if let Some(payload) = payload
            && envelope.ts.is_none()
        {
            self.warn_of_unread_time(payload, "positions");
        }
        // A message that names no position is about the positions that its key has set.
        let ids_of_key = match &key_text {
            Some(key) if is_tombstone || unreadable.is_some() => self.keys.ids_of(key),
            _ => None,
        };

        let event_time = match unreadable {
            Some(refusal) => Err(refusal),
            None => self.checked_event_time(&envelope, record, now),
        };
        // A message with no usable time takes its place in the partition's order.
        let at = event_time.as_ref().ok().copied().or(watermark).unwrap_or(EARLIEST);
        let mut message = PositionMessage {
            id,
            payload: payload.map(|bytes| String::from_utf8_lossy(bytes).into()),
            fault: event_time.as_ref().err().map(|refusal| refusal.detail.clone()),
            day: None,
            reconciled: None,
        };
        let outcome = event_time.and_then(|_| {
            message.read(&self.settings).map_err(|(_, detail)| Refusal::new(Reason::BadPosition, detail))
        });
        message.day = Some(self.settings.calendar.day_of(at));

        let day = self.first_day_in_force(at, watermark, record);
        let is_by_key = ids_of_key.is_some();
        let is_refused = outcome.is_err();
        let is_still_held = is_refused || !message.closes_position();
        for id in ids_of_key.unwrap_or_else(|| vec![message.id.clone()]) {
            let placement = self.placement(&id, day, record.event_order(at), is_tombstone, is_by_key);
            if placement.is_latest {
                self.keys.set(&id, key_text.clone().filter(|_| is_still_held));
                if let Ok(position) = &outcome {
                    self.note_holding(&id, position.as_ref().map(|position| position.book.clone()));
                }
            }
            let message = PositionMessage { id, ..message.clone() };
            self.open.record_position(placement.day, is_refused, placement.order, message);
        }
        outcome?;
        self.tally.positions += 1;
        self.progress.note_message(record.partition, Some(at), now, &self.rules);
        Ok(())
    }

    fn checked_event_time(
        &self,
        envelope: &Envelope<'_>,
        record: &Record<'_>,
        now: Timestamp,
    ) -> Result<Timestamp, Refusal> {
        let at = json::event_time(envelope.ts, record.timestamp).map_err(Refusal::malformed)?;
        refuse_future(at, record, now, self.rules.max_ahead)?;
        // A source that knows no time may write zero, which is let through.
        if envelope.ts.is_some() && at > Timestamp::UNIX_EPOCH {
            refuse_early(at)?;
        }
        Ok(at)
    }

    /// The day of the event time `at` or, for a late message, the first day that is still open for its partition.
    fn first_day_in_force(&self, at: Timestamp, watermark: Option<Timestamp>, record: &Record<'_>) -> Date {
        let calendar = &self.settings.calendar;
        let closes_passed_until =
            watermark.and_then(|watermark| watermark.checked_sub(self.rules.grace).ok());
        let day = calendar.day_of(closes_passed_until.map_or(at, |passed| passed.max(at)));
        match self.last_closed_before(record) {
            Some(closed) => day.max(calendar.day_after(closed)),
            None => day,
        }
    }

    /// Places a message among those of its id. They go by event time, but a tombstone has only its record's
    /// timestamp, which is from another clock: within `max_ahead`, and in one partition, offsets decide instead.
    fn placement(
        &self,
        id: &Arc<str>,
        day: Date,
        order: EventOrder,
        is_tombstone: bool,
        is_by_key: bool,
    ) -> Placement {
        let last = self.open.messages_of(id, Some(Date::MAX)).pop();
        if is_tombstone && is_by_key {
            // This tombstone ends only what its key has set, so a message under a new key wins whichever is read first.
            let last_day = last.map_or(day, |last| last.day);
            let last_order = last.map_or(EventOrder::FIRST, |last| last.order);
            return Placement { day: day.max(last_day), order: last_order.next(), is_latest: true };
        }
        let Some(later) = last.filter(|last| (last.day, last.order) > (day, order)) else {
            return Placement { day, order, is_latest: true };
        };
        let is_clock_skew = (is_tombstone || later.message.payload.is_none())
            && later.order.partition == order.partition
            && later.order.at.duration_since(order.at) <= self.rules.max_ahead;
        if is_clock_skew {
            Placement { day: later.day, order: EventOrder { at: later.order.at, ..order }, is_latest: true }
        } else {
            Placement { day, order, is_latest: false }
        }
    }
}
