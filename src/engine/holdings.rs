//! Which positions are in force on a day: the file's, overridden by the topic's.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::{BookPath, Map};
use crate::desk::Desk;
use crate::pricing::{Portfolio, Position, Refusal};
use crate::stream::PositionMessage;

#[derive(Debug, Clone)]
pub(crate) struct ScheduledRow {
    /// The day from which the row applies; `None` is always.
    pub from: Option<Date>,
    pub id: Arc<str>,
    /// `None` ends the position.
    pub position: Option<Position>,
}

/// The rows of a positions file, by date. A row holds until a later one with its id.
#[derive(Debug, Clone, Default)]
pub(crate) struct Schedule(Arc<Vec<ScheduledRow>>);

impl Schedule {
    pub fn new(mut rows: Vec<ScheduledRow>) -> Self {
        rows.sort_by_key(|row| row.from);
        Self(Arc::new(rows))
    }

    pub fn is_dated(&self) -> bool {
        self.0.last().is_some_and(|row| row.from.is_some())
    }

    /// Every position that is ever held.
    pub fn positions(&self) -> impl Iterator<Item = &Position> {
        self.0.iter().filter_map(|row| row.position.as_ref())
    }

    fn rows_by(&self, date: Date) -> &[ScheduledRow] {
        &self.0[..self.0.partition_point(|row| row.from <= Some(date))]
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
    /// The last portfolio built, and how many rows of the schedule applied to it.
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
        let mut refusals = Vec::new();
        for (id, sent) in &self.topic {
            let Some((_, named, reason)) = &sent.refused else { continue };
            // The version in force stays in the figures, but its book can no longer be trusted either.
            let held_in = latest.get(&**id).copied().flatten().map(|position| &position.book);
            let mut books: Vec<BookPath> = named.iter().chain(held_in).cloned().collect();
            books.dedup();
            books.extend(books.is_empty().then(BookPath::root));
            refusals.extend(books.into_iter().map(|book| Refusal {
                id: id.clone(),
                book,
                reason: reason.clone(),
            }));
        }
        let positions = latest.into_values().flatten().filter(|position| self.desk.covers(&position.book));
        let portfolio =
            Arc::new(Portfolio::new(positions.cloned().collect(), refusals, &self.desk.watched_books()));
        self.built.insert((rows.len(), portfolio)).1.clone()
    }
}
