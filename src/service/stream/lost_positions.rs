//! Positions whose later messages were never read: a tombstone that was compacted away, or offsets that were lost.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::framing::unframe;
use super::intake::Intake;
use super::keys;
use super::open_days::EventOrder;
use super::outage_remark::OutageRemark;
use super::record::Record;
use crate::basics::error::quoted;
use crate::basics::{BookPath, Caveat};
use crate::engine::messages::PositionMessage;
use crate::engine::messages::json::{Envelope, decode};
use crate::market::Remark;

/// The keys and the ids of the messages that the positions topic has now.
#[derive(Default)]
pub(crate) struct NamesInTopic {
    keys: BTreeSet<Vec<u8>>,
    ids: BTreeSet<Arc<str>>,
}

impl NamesInTopic {
    pub fn add(&mut self, record: &Record<'_>) {
        self.keys.extend(record.key.map(Vec::from));
        // A checkpoint of the first format has only the ids of its positions.
        self.ids.extend(record.payload.and_then(|payload| decode::<Envelope<'_>>(payload).ok()?.id(None)));
    }

    /// The ids of the schemas that its keys are framed with.
    pub fn key_schemas(&self) -> BTreeSet<u32> {
        self.keys.iter().filter_map(|key| unframe(key)).map(|(id, _)| id).filter(|id| *id != 0).collect()
    }
}

impl Intake {
    /// Starts from the positions that the topic had set by the last close, and applies the messages of open days.
    pub fn start_holding(&mut self, held: impl Iterator<Item = (Arc<str>, BookPath)>) {
        // These messages are older than any loss, and confirm nothing.
        let unconfirmed = std::mem::take(&mut self.unconfirmed);
        self.held = held.collect();
        for (_, message) in self.open.positions_through(Some(Date::MAX)) {
            if let Ok(position) = message.read(&self.settings) {
                self.note_holding(&message.id, position.map(|position| position.book));
            }
        }
        self.unconfirmed = unconfirmed;
    }

    /// Notes the book that a position is in, which also confirms it. `book` is `None` if it has been closed.
    pub(super) fn note_holding(&mut self, id: &Arc<str>, book: Option<BookPath>) {
        let earlier_book = match book {
            Some(book) => self.held.insert(id.clone(), book),
            None => self.held.remove(id),
        };
        if let Some(book) = earlier_book
            && let Some(ids) = self.unconfirmed.get_mut(&book)
            && ids.remove(id)
            && ids.is_empty()
        {
            self.unconfirmed.remove(&book);
        }
    }

    /// After messages were lost, any position may have changed or ended. Each is unconfirmed until it is sent again.
    pub fn mark_all_held_unconfirmed(&mut self) {
        for (id, book) in &self.held {
            self.unconfirmed.entry(book.clone()).or_default().insert(id.clone());
        }
    }

    /// One remark for each book that has unconfirmed positions.
    pub(super) fn remarks_of_unconfirmed(&self) -> impl Iterator<Item = Remark> {
        self.unconfirmed.iter().filter_map(|(book, ids)| {
            let cause = format!(
                "{} position(s), first {}, have not been sent again since messages were lost",
                ids.len(),
                quoted(ids.first()?)
            );
            let book = Some(book.to_string());
            Some(Remark { caveat: Caveat::UnconfirmedPosition, factors: Vec::new(), book, cause })
        })
    }

    pub fn holds_any(&self) -> bool {
        !self.held.is_empty()
    }

    /// The ids of the held positions of which the topic has no message left, in order.
    pub fn missing_from(&self, names: &NamesInTopic) -> Vec<Arc<str>> {
        let keys: BTreeSet<Arc<str>> =
            names.keys.iter().filter_map(|key| keys::as_text(&self.schemas.key(key))).collect();
        let is_in_topic = |id: &Arc<str>| {
            let key = self.keys.key_of(id).unwrap_or(id);
            names.ids.contains(id) || keys.contains(key)
        };
        let missing: BTreeSet<Arc<str>> = self.held.keys().filter(|id| !is_in_topic(id)).cloned().collect();
        missing.into_iter().collect()
    }

    /// Removes positions as their tombstones would have. The times of those tombstones are lost, so each close of
    /// the outage gets a remark.
    pub fn remove_missing(&mut self, ids: &[Arc<str>], now: Timestamp) {
        let calendar = &self.settings.calendar;
        let today = calendar.day_of(now);
        let last_to_replay = self.days_to_replay.back().map(|(day, _)| *day);
        let last_stored = last_to_replay.or(self.last_closed).max(self.history_end);
        let first_open = last_stored.map_or(today, |day| calendar.day_after(day));
        // In a replay, the clock does not say how many closes the outage had.
        let before = if self.rules.wall_clock { today } else { calendar.day_after(first_open) };
        let mut by_book = BTreeMap::<_, Vec<_>>::new();
        for id in ids {
            let book = self.held.get(id).cloned().unwrap_or_else(BookPath::root);
            by_book.entry(book).or_default().push(id);
            self.note_holding(id, None);
            self.keys.set(id, None);
            // The tombstone follows the position's last message, and so comes before any that is yet to be read.
            let (day, order) = match self.open.messages_of(id, Some(Date::MAX)).last() {
                Some(last) => (first_open.max(last.day), last.order.next()),
                None => (first_open, EventOrder::FIRST),
            };
            let tombstone = PositionMessage {
                id: id.clone(),
                payload: None,
                fault: None,
                day: Some(day),
                reconciled: None,
            };
            self.open.record_position(day, false, order, tombstone);
        }
        for (book, ids) in by_book {
            let cause = format!(
                "{} position(s), first {}, were removed during an outage, and are left out from {first_open}",
                ids.len(),
                quoted(ids[0])
            );
            let book = Some(book.to_string());
            let remark = Remark { caveat: Caveat::ExpiredTombstone, factors: Vec::new(), book, cause };
            self.outage_remarks.push(OutageRemark { before, remark });
        }
    }

    /// The remarks that an outage has left for a day's close.
    pub(super) fn remarks_of_outage(&mut self, date: Date) -> Vec<Remark> {
        self.outage_remarks.retain(|outage| date < outage.before);
        let of_removed = self.outage_remarks.iter().map(|outage| outage.remark.clone());
        of_removed.chain(self.remarks_of_unconfirmed()).collect()
    }
}
