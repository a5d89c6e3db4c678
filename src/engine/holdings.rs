//! Which positions are in force on a day: those of the positions file, overridden by messages on the positions topic.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::PositionHistory;
use super::position_history::reconcile_position;
use crate::basics::{BookPath, Map};
use crate::engine::Settings;
use crate::engine::messages::PositionMessage;
use crate::market::MarketData;
use crate::pricing::{Portfolio, Pricer, Refusal, in_book_order};
use crate::products::Position;

/// What the topic last said of one position id.
#[derive(Debug, Clone, Default)]
struct TopicEntry {
    /// The last valid message.
    accepted: Option<Accepted>,
    /// The last message, if it was refused.
    refused: Option<Refused>,
}

#[derive(Debug, Clone)]
struct Accepted {
    message: PositionMessage,
    /// `None` if the message ends the position, or puts it in a book that the settings do not cover.
    position: Option<Position>,
}

#[derive(Debug, Clone)]
struct Refused {
    message: PositionMessage,
    /// The book that the message names, if that can be read.
    book: Option<BookPath>,
    reason: String,
}

impl TopicEntry {
    fn apply(&mut self, message: PositionMessage, settings: &Settings) {
        match message.read(settings) {
            Ok(position) => *self = Self { accepted: Some(Accepted { message, position }), refused: None },
            Err((book, reason)) => self.refused = Some(Refused { message, book, reason }),
        }
    }

    /// The position that the last valid message set.
    fn position(&self) -> Option<&Position> {
        self.accepted.as_ref()?.position.as_ref()
    }

    /// Whether the last message was valid, and closed the position.
    fn is_closed(&self) -> bool {
        let closes = |accepted: &Accepted| accepted.position.is_none() && accepted.message.closes_position();
        self.refused.is_none() && self.accepted.as_ref().is_some_and(closes)
    }

    /// One refusal for each book whose figures a refused message puts in doubt: the book that it names, and the book
    /// that the version in force is `held_in`. That version stays in the figures. With neither book, it is the root.
    fn refusals(&self, held_in: Option<&BookPath>) -> Vec<Refusal> {
        let Some(Refused { message, book: named, reason }) = &self.refused else { return Vec::new() };
        let mut books: Vec<BookPath> = named.iter().chain(held_in).cloned().collect();
        books.dedup();
        if books.is_empty() {
            books.push(BookPath::root());
        }
        books
            .into_iter()
            .map(|book| Refusal { id: message.id.clone(), book, reason: reason.clone() })
            .collect()
    }
}

/// The last portfolio that was built. It serves every day on which as many dated rows of the file apply.
#[derive(Debug, Clone)]
struct CachedPortfolio {
    dated_rows: usize,
    portfolio: Arc<Portfolio>,
}

/// Both sources of positions, from which the portfolio of any day is built.
#[derive(Debug, Clone)]
pub(crate) struct Holdings {
    settings: Arc<Settings>,
    file: PositionHistory,
    /// By position id.
    topic: BTreeMap<Arc<str>, TopicEntry>,
    cached: Option<CachedPortfolio>,
    /// Whether the file's fixings that had no date have been given one: that of the first portfolio asked for.
    has_dated_fixings: bool,
}

impl Holdings {
    pub fn new(settings: Arc<Settings>, file: PositionHistory) -> Self {
        Self { settings, file, topic: BTreeMap::new(), cached: None, has_dated_fixings: false }
    }

    pub fn apply(&mut self, message: PositionMessage) {
        self.cached = None;
        self.topic.entry(message.id.clone()).or_default().apply(message, &self.settings);
    }

    /// The position and refusals that an id would have after more messages. `held` is its position without them.
    pub fn after_messages<'a>(
        &self,
        id: &str,
        held: Option<&Position>,
        messages: impl Iterator<Item = &'a PositionMessage>,
    ) -> (Option<Position>, Vec<Refusal>) {
        let mut entry = self.topic.get(id).cloned().unwrap_or_default();
        for message in messages {
            entry.apply(message.clone(), &self.settings);
        }
        let position = match entry.accepted.take() {
            Some(accepted) => accepted.position,
            None => held.cloned(),
        };
        let position = position.filter(|position| self.settings.covers(&position.book));
        let refusals = entry.refusals(position.as_ref().map(|position| &position.book));
        (position, refusals)
    }

    /// The id and the book of each position that the topic has set.
    pub fn of_topic(&self) -> impl Iterator<Item = (Arc<str>, BookPath)> {
        self.topic.iter().filter_map(|(id, entry)| Some((id.clone(), entry.position()?.book.clone())))
    }

    /// Whether the same rows of the file are in force on two days.
    pub fn has_same_rows(&self, one: Date, other: Date) -> bool {
        self.file.dated_rows_up_to(one).len() == self.file.dated_rows_up_to(other).len()
    }

    /// Forgets the positions that the topic has closed. An id that the file has too is kept, or its row would return.
    pub fn forget_closed(&mut self) {
        if self.topic.values().any(TopicEntry::is_closed) {
            let in_file: Map<&str, ()> = self.file.positions().map(|position| (&*position.id, ())).collect();
            self.topic.retain(|id, entry| in_file.contains_key(&**id) || !entry.is_closed());
        }
    }

    /// Messages that bring a new `Holdings` to this state, under whatever configuration it then has.
    pub fn messages(&self) -> Vec<PositionMessage> {
        let mut messages = Vec::new();
        for entry in self.topic.values() {
            messages.extend(entry.accepted.as_ref().map(|accepted| accepted.message.clone()));
            messages.extend(entry.refused.as_ref().map(|refused| refused.message.clone()));
        }
        messages
    }

    /// Whether any position has a stated value or price that a close has yet to check.
    pub(super) fn awaits_reconciling(&self) -> bool {
        let from_topic = self.topic.values().filter_map(TopicEntry::position);
        self.file.positions().chain(from_topic).any(Position::awaits_reconciling)
    }

    /// Checks the stated values and prices of messages, and of rows dated up to this close. A message keeps its result,
    /// so that the result is the same after a restart.
    pub(super) fn reconcile(&mut self, market_data: &MarketData<'_>) {
        let mut has_changed = self.file.reconcile_dated(market_data);
        let mut pricer = Pricer::new(market_data);
        for Accepted { message, position } in
            self.topic.values_mut().filter_map(|entry| entry.accepted.as_mut())
        {
            let Some(position) = position.as_mut().filter(|position| position.awaits_reconciling()) else {
                continue;
            };
            reconcile_position(position, &mut pricer);
            let checked_source = position.source.as_ref().filter(|source| source.is_reconciled);
            message.reconciled = checked_source.map(|source| source.causes.clone());
            has_changed = true;
        }
        if has_changed {
            self.cached = None;
        }
    }

    /// The portfolio in force on a day.
    pub fn on(&mut self, date: Date) -> Arc<Portfolio> {
        if !self.has_dated_fixings {
            self.file.date_fixings(date);
            self.has_dated_fixings = true;
        }
        let dated_rows = self.file.dated_rows_up_to(date).len();
        if let Some(cached) = self.cached.as_ref().filter(|cached| cached.dated_rows == dated_rows) {
            return cached.portfolio.clone();
        }
        let positions = self.positions_on(date);
        let refusals = self.refusals(&positions);
        let portfolio = Arc::new(Portfolio::of_sorted(positions, refusals, &self.settings.watched_books()));
        self.cached = Some(CachedPortfolio { dated_rows, portfolio: portfolio.clone() });
        portfolio
    }

    /// In book order. For one id, a message overrides a dated row, which overrides an undated one.
    fn positions_on(&self, date: Date) -> Arc<Vec<Position>> {
        let from_file = self.file.dated_rows_up_to(date).iter().map(|row| (&*row.id, row.position.as_ref()));
        let from_topic = self
            .topic
            .iter()
            .filter_map(|(id, entry)| Some((&**id, entry.accepted.as_ref()?.position.as_ref())));
        let overrides: Map<&str, Option<&Position>> = from_file.chain(from_topic).collect();
        if overrides.is_empty() {
            return self.file.undated.clone();
        }
        let mut added: Vec<&Position> = overrides
            .values()
            .flatten()
            .copied()
            .filter(|position| self.settings.covers(&position.book))
            .collect();
        added.sort_unstable_by(|a, b| in_book_order(a, b));
        Arc::new(merged(&self.file.undated, added, |id| overrides.contains_key(id)))
    }

    /// The refusals of every id whose last message was refused, given the positions in force.
    fn refusals(&self, positions: &[Position]) -> Vec<Refusal> {
        let refused = self.topic.iter().filter(|(_, entry)| entry.refused.is_some());
        let mut held_in: Map<&str, Option<&BookPath>> = refused.map(|(id, _)| (&**id, None)).collect();
        if held_in.is_empty() {
            return Vec::new();
        }
        for position in positions {
            held_in.entry(&position.id).and_modify(|book| *book = Some(&position.book));
        }
        self.topic
            .iter()
            .flat_map(|(id, entry)| entry.refusals(held_in.get(&**id).copied().flatten()))
            .collect()
    }
}

/// Merges two lists that are in book order, leaving out the positions of `held` whose id `is_replaced`.
fn merged(mut held: &[Position], added: Vec<&Position>, is_replaced: impl Fn(&str) -> bool) -> Vec<Position> {
    let is_kept = |position: &&Position| !is_replaced(&position.id);
    let mut all = Vec::with_capacity(held.len() + added.len());
    for next in added {
        let (before, after) =
            held.split_at(held.partition_point(|position| in_book_order(position, next).is_lt()));
        all.extend(before.iter().filter(is_kept).cloned());
        all.push(next.clone());
        held = after;
    }
    all.extend(held.iter().filter(is_kept).cloned());
    all
}
