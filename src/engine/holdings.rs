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
        let sent = self.topic.entry(message.id.clone()).or_default();
        match message.read(&self.desk) {
            Ok(position) => *sent = Sent { accepted: Some((message, position)), refused: None },
            Err((book, reason)) => sent.refused = Some((message, book, reason)),
        }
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
        let mut refusals = Vec::new();
        for (id, sent) in &self.topic {
            let Some((_, named, reason)) = &sent.refused else { continue };
            // The version in force stays in the figures, but its book can no longer be trusted either.
            let held_in = holders.get(&**id).copied().flatten();
            let mut books: Vec<BookPath> = named.iter().chain(held_in).cloned().collect();
            books.dedup();
            books.extend(books.is_empty().then(BookPath::root));
            refusals.extend(books.into_iter().map(|book| Refusal {
                id: id.clone(),
                book,
                reason: reason.clone(),
            }));
        }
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
