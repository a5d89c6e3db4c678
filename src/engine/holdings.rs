//! Which positions are in force on a day: the file's, overridden by the topic's.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::Schedule;
use crate::basics::{BookPath, Map};
use crate::desk::Desk;
use crate::pricing::{Portfolio, Position, Pricer, Prices, Refusal, in_book_order};
use crate::stream::PositionMessage;

/// What the topic last said of one id.
#[derive(Debug, Clone, Default)]
struct Sent {
    accepted: Option<(PositionMessage, Option<Position>)>,
    /// A later message that was refused, the book it named, and why.
    refused: Option<(PositionMessage, Option<BookPath>, String)>,
}

impl Sent {
    fn apply(&mut self, message: PositionMessage, desk: &Desk) {
        match message.read(desk) {
            Ok(position) => *self = Self { accepted: Some((message, position)), refused: None },
            Err((book, reason)) => self.refused = Some((message, book, reason)),
        }
    }

    /// The version in force stays in the figures, but the book that it is `held_in` can no longer be trusted either.
    fn refusals(&self, held_in: Option<&BookPath>) -> Vec<Refusal> {
        let Some((message, named, reason)) = &self.refused else { return Vec::new() };
        let mut books: Vec<BookPath> = named.iter().chain(held_in).cloned().collect();
        books.dedup();
        books.extend(books.is_empty().then(BookPath::root));
        books
            .into_iter()
            .map(|book| Refusal { id: message.id.clone(), book, reason: reason.clone() })
            .collect()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Holdings {
    desk: Arc<Desk>,
    schedule: Schedule,
    topic: BTreeMap<Arc<str>, Sent>,
    /// The last portfolio built, and how many dated rows applied to it.
    built: Option<(usize, Arc<Portfolio>)>,
    has_dated_fixings: bool,
}

impl Holdings {
    pub fn new(desk: Arc<Desk>, schedule: Schedule) -> Self {
        Self { desk, schedule, topic: BTreeMap::new(), built: None, has_dated_fixings: false }
    }

    pub fn apply(&mut self, message: PositionMessage) {
        self.built = None;
        self.topic.entry(message.id.clone()).or_default().apply(message, &self.desk);
    }

    /// An id's position and refusals after more messages, which are not applied. `held` is its position without them.
    pub fn outcome<'a>(
        &self,
        id: &str,
        held: Option<&Position>,
        messages: impl Iterator<Item = &'a PositionMessage>,
    ) -> (Option<Position>, Vec<Refusal>) {
        let mut sent = self.topic.get(id).cloned().unwrap_or_default();
        messages.for_each(|message| sent.apply(message.clone(), &self.desk));
        let position = sent.accepted.take().map_or_else(|| held.cloned(), |(_, position)| position);
        let position = position.filter(|position| self.desk.covers(&position.book));
        let refusals = sent.refusals(position.as_ref().map(|position| &position.book));
        (position, refusals)
    }

    /// The id and the book of each position that the topic has set.
    pub fn of_topic(&self) -> impl Iterator<Item = (Arc<str>, BookPath)> {
        self.topic
            .iter()
            .filter_map(|(id, sent)| Some((id.clone(), sent.accepted.as_ref()?.1.as_ref()?.book.clone())))
    }

    /// Whether the same rows of the file are in force on two days.
    pub fn has_same_rows(&self, one: Date, other: Date) -> bool {
        self.schedule.rows_by(one).len() == self.schedule.rows_by(other).len()
    }

    /// Forgets the positions that the topic has closed, unless that hides a row of the file.
    pub fn forget_closed(&mut self) {
        let is_closed = |sent: &Sent| {
            let closes = |(message, held): &(PositionMessage, Option<Position>)| {
                held.is_none() && message.closes_position()
            };
            sent.refused.is_none() && sent.accepted.as_ref().is_some_and(closes)
        };
        if self.topic.values().any(is_closed) {
            let in_file: Map<&str, ()> =
                self.schedule.positions().map(|position| (&*position.id, ())).collect();
            self.topic.retain(|id, sent| in_file.contains_key(&**id) || !is_closed(sent));
        }
    }

    /// Messages that bring a new `Holdings` to this state, under whatever configuration it then has.
    pub fn messages(&self) -> Vec<PositionMessage> {
        let of = |sent: &Sent| {
            [sent.accepted.as_ref().map(|a| a.0.clone()), sent.refused.as_ref().map(|r| r.0.clone())]
        };
        self.topic.values().flat_map(of).flatten().collect()
    }

    /// Whether any position has stated figures that a close has yet to check.
    pub(super) fn awaits_reconciling(&self) -> bool {
        let sent = self.topic.values().filter_map(|sent| sent.accepted.as_ref()?.1.as_ref());
        self.schedule.positions().chain(sent).any(Position::awaits_reconciling)
    }

    /// Checks the stated figures of messages, and of rows dated up to this close. A message keeps the verdict, so that
    /// it is the same after a restart.
    pub(super) fn reconcile(&mut self, prices: &Prices<'_>) {
        let mut has_changed = self.schedule.reconcile_dated(prices);
        let mut pricer = Pricer::new(prices);
        for (message, position) in self.topic.values_mut().filter_map(|sent| sent.accepted.as_mut()) {
            let Some(position) = position.as_mut().filter(|position| position.awaits_reconciling()) else {
                continue;
            };
            super::schedule::reconcile(position, &mut pricer);
            message.reconciled = position
                .source
                .as_ref()
                .filter(|source| source.is_reconciled)
                .map(|source| source.causes.clone());
            has_changed = true;
        }
        self.built.take_if(|_| has_changed);
    }

    pub fn on(&mut self, date: Date) -> Arc<Portfolio> {
        if !std::mem::replace(&mut self.has_dated_fixings, true) {
            self.schedule.date_fixings(date);
        }
        let rows = self.schedule.rows_by(date);
        if let Some((_, portfolio)) = self.built.as_ref().filter(|(count, _)| *count == rows.len()) {
            return portfolio.clone();
        }
        let from_file = rows.iter().map(|row| (&*row.id, row.position.as_ref()));
        let from_topic =
            self.topic.iter().filter_map(|(id, sent)| Some((&**id, sent.accepted.as_ref()?.1.as_ref())));
        let latest: Map<&str, Option<&Position>> = from_file.chain(from_topic).collect();
        let positions = if latest.is_empty() {
            self.schedule.undated.clone()
        } else {
            let mut changed: Vec<&Position> = latest
                .values()
                .flatten()
                .copied()
                .filter(|position| self.desk.covers(&position.book))
                .collect();
            changed.sort_unstable_by(|a, b| in_book_order(a, b));
            Arc::new(merged(&self.schedule.undated, changed, |id| latest.contains_key(id)))
        };

        let refused = self.topic.iter().filter(|(_, sent)| sent.refused.is_some());
        let mut holders: Map<&str, Option<&BookPath>> = refused.map(|(id, _)| (&**id, None)).collect();
        for position in positions.iter().take(if holders.is_empty() { 0 } else { usize::MAX }) {
            holders.entry(&position.id).and_modify(|holder| *holder = Some(&position.book));
        }
        let refusals = self
            .topic
            .iter()
            .flat_map(|(id, sent)| sent.refusals(holders.get(&**id).copied().flatten()))
            .collect();
        let portfolio =
            Arc::new(Portfolio::of_sorted(positions.clone(), refusals, &self.desk.watched_books()));
        self.built.insert((rows.len(), portfolio)).1.clone()
    }
}

/// Two lists in book order as one, without those of the first that are replaced.
fn merged(mut held: &[Position], added: Vec<&Position>, is_replaced: impl Fn(&str) -> bool) -> Vec<Position> {
    let mut all = Vec::with_capacity(held.len() + added.len());
    for next in added.into_iter().map(Some).chain([None]) {
        let before =
            held.partition_point(|position| next.is_none_or(|next| in_book_order(position, next).is_lt()));
        let before = held.split_off(..before).unwrap_or_default();
        all.extend(before.iter().filter(|position| !is_replaced(&position.id)).chain(next).cloned());
    }
    all
}
