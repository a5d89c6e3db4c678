//! Which positions are in force on a day: the file's, overridden by the topic's.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::{BookPath, Map};
use crate::desk::Desk;
use crate::pricing::{Portfolio, Position, Refusal, in_book_order};
use crate::stream::PositionMessage;

#[derive(Debug, Clone)]
pub(crate) struct ScheduledRow {
    /// The day from which the row applies.
    pub from: Date,
    pub id: Arc<str>,
    /// `None` ends the position.
    pub position: Option<Position>,
}

/// The rows of a positions file. A row holds until a later one with its id.
#[derive(Debug, Clone, Default)]
pub(crate) struct Schedule {
    /// Those with no date, in book order. A portfolio that has no others shares them.
    undated: Arc<Vec<Position>>,
    /// By date.
    dated: Arc<Vec<ScheduledRow>>,
}

impl Schedule {
    pub fn new(undated: Vec<Position>, mut dated: Vec<ScheduledRow>) -> Self {
        dated.sort_by_key(|row| row.from);
        Self { undated: Arc::new(undated), dated: Arc::new(dated) }
    }

    pub fn is_dated(&self) -> bool {
        !self.dated.is_empty()
    }

    /// Every position that is ever held.
    pub fn positions(&self) -> impl Iterator<Item = &Position> {
        self.undated.iter().chain(self.dated.iter().filter_map(|row| row.position.as_ref()))
    }

    /// The books that hold those directly.
    pub fn books(&self) -> BTreeSet<BookPath> {
        let mut last = None;
        self.positions()
            .map(|position| &position.book)
            .filter(|book| last.replace(*book) != Some(book))
            .cloned()
            .collect()
    }

    fn rows_by(&self, date: Date) -> &[ScheduledRow] {
        &self.dated[..self.dated.partition_point(|row| row.from <= date)]
    }
}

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
}

impl Holdings {
    pub fn new(desk: Arc<Desk>, schedule: Schedule) -> Self {
        Self { desk, schedule, topic: BTreeMap::new(), built: None }
    }

    pub fn apply(&mut self, message: PositionMessage) {
        self.built = None;
        let sent = self.topic.entry(message.id.clone()).or_default();
        match message.read(&self.desk) {
            Ok(position) => *sent = Sent { accepted: Some((message, position)), refused: None },
            Err((book, reason)) => sent.refused = Some((message, book, reason)),
        }
    }

    /// Messages that bring a new `Holdings` to this state, under whatever configuration it then has.
    pub fn messages(&self) -> Vec<PositionMessage> {
        let of = |sent: &Sent| {
            [sent.accepted.as_ref().map(|a| a.0.clone()), sent.refused.as_ref().map(|r| r.0.clone())]
        };
        self.topic.values().flat_map(of).flatten().collect()
    }

    pub fn on(&mut self, date: Date) -> Arc<Portfolio> {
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
