//! The rows of a positions file over time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::{BookPath, Caveat, Fields, Map, Shard};
use crate::market::{Close, Universe};
use crate::pricing::{Portfolio, Position, Pricer, Prices};

#[derive(Debug, Clone)]
pub(crate) struct ScheduledRow {
    /// The day from which the row applies.
    pub from: Date,
    pub id: Arc<str>,
    /// `None` ends the position.
    pub position: Option<Position>,
}

/// A row holds until a later one with its id.
#[derive(Debug, Clone, Default)]
pub(crate) struct Schedule {
    /// Those with no date, in book order. A portfolio that has no others shares them.
    pub(super) undated: Arc<Vec<Position>>,
    /// By date.
    dated: Arc<Vec<ScheduledRow>>,
    /// For each book that has only dated rows, the first of them, if it is this shard's.
    openings: Arc<Vec<ScheduledRow>>,
}

/// Checks a position's stated figures against its value, and keeps the verdict. One with no price is left for later.
pub(super) fn reconcile(position: &mut Position, pricer: &mut Pricer<'_>) {
    if let Ok(causes) = pricer.explain(position) {
        let source = position.source_mut();
        source.causes.extend(
            causes
                .into_iter()
                .filter(|(caveat, _)| matches!(caveat, Caveat::StatedValue | Caveat::StatedPrice)),
        );
        source.is_reconciled = true;
    }
}

/// The rows to add for holdings that a later date omits. With `snapshots` they end there. If it is not known whether
/// each date lists all holdings, they stay, and get a caveat where a date looks like such a list.
fn omissions(dated: &[ScheduledRow], snapshots: Option<bool>) -> Vec<ScheduledRow> {
    // A file that ends positions by a row of their own is a log of changes.
    if !snapshots.unwrap_or_else(|| dated.iter().all(|row| row.position.is_some())) {
        return Vec::new();
    }
    let (mut held, mut added) = (BTreeMap::<&Arc<str>, &Position>::new(), Vec::new());
    for day in dated.chunk_by(|a, b| a.from == b.from) {
        let relisted: Vec<_> =
            day.iter().filter_map(|row| held.get(&row.id).copied().zip(row.position.as_ref())).collect();
        let repeats_a_row =
            relisted.iter().any(|(old, new)| old.has_terms_of(new) && old.quantity == new.quantity);
        let lists_most = 2 * relisted.len() > held.len();
        if snapshots.is_some() || repeats_a_row || lists_most {
            let from = day[0].from;
            for row in day {
                held.remove(&row.id);
            }
            added.extend(std::mem::take(&mut held).into_iter().map(|(id, position)| {
                let mut kept = position.clone();
                kept.source_mut()
                    .causes
                    .push((Caveat::Unlisted, format!("the holdings of {from} do not list it")));
                ScheduledRow { from, id: id.clone(), position: snapshots.is_none().then_some(kept) }
            }));
        }
        held.extend(day.iter().filter_map(|row| Some((&row.id, row.position.as_ref()?))));
    }
    added
}

impl Schedule {
    /// Whether `snapshots` are what the file has is `None` if the configuration does not say. `dated` has the rows of
    /// all shards, since what one date omits shows only in them all.
    pub fn new(
        undated: Vec<Position>,
        mut dated: Vec<ScheduledRow>,
        snapshots: Option<bool>,
        shard: Option<Shard>,
    ) -> Self {
        dated.sort_by_key(|row| row.from);
        let mut books: BTreeSet<&BookPath> =
            undated.iter().take_while(|_| !dated.is_empty()).map(|position| &position.book).collect();
        let opens_book = dated
            .iter()
            .filter(|row| row.position.as_ref().is_some_and(|position| books.insert(&position.book)));
        let mut openings: Vec<_> = opens_book.cloned().collect();
        dated.extend(omissions(&dated, snapshots));
        dated.sort_by_key(|row| row.from);
        let mut undated = undated;
        if let Some(shard) = shard {
            undated.retain(|position| shard.holds(&position.id));
            dated.retain(|row| shard.holds(&row.id));
            openings.retain(|row| shard.holds(&row.id));
        }
        Self { undated: Arc::new(undated), dated: Arc::new(dated), openings: Arc::new(openings) }
    }

    pub fn is_dated(&self) -> bool {
        !self.dated.is_empty()
    }

    /// The first day on which anything is held. `None` if there is no row, and the earliest of all days if any is undated.
    pub fn first_date(&self) -> Option<Date> {
        let is_held =
            |row: &&ScheduledRow| row.position.as_ref().is_some_and(|position| !position.is_skipped());
        if self.undated.is_empty() {
            self.dated.iter().find(is_held).map(|row| row.from)
        } else {
            Some(Date::MIN)
        }
    }

    /// Every position that is ever held.
    pub fn positions(&self) -> impl Iterator<Item = &Position> {
        self.undated.iter().chain(self.dated.iter().filter_map(|row| row.position.as_ref()))
    }

    /// Those for which `is_wanted` holds, to be changed. Nothing is copied if there are none.
    fn positions_mut(&mut self, is_wanted: impl Fn(&Position) -> bool) -> Vec<&mut Position> {
        if !self.positions().any(&is_wanted) {
            return Vec::new();
        }
        let dated = Arc::make_mut(&mut self.dated).iter_mut().filter_map(|row| row.position.as_mut());
        Arc::make_mut(&mut self.undated)
            .iter_mut()
            .chain(dated)
            .filter(|position| is_wanted(position))
            .collect()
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

    pub(super) fn rows_by(&self, date: Date) -> &[ScheduledRow] {
        &self.dated[..self.dated.partition_point(|row| row.from <= date)]
    }

    /// Whether anything in it depends on which closes are known or stored.
    pub fn needs_aligning(&self) -> bool {
        self.is_dated() || self.undated.iter().any(|position| position.source.is_some())
    }

    /// Sets the rows against every close that is known. Stated figures are checked at the last close on or before their
    /// own date, or else at the last of all. A book whose rows all come after that one gets a caveat on it.
    pub fn align(&mut self, universe: &Universe, closes: &[Close]) {
        let Some(last) = closes.last().map(|close| close.date) else { return };
        let mut waiting = self.positions_mut(Position::awaits_reconciling);
        let close_of = |position: &Position| {
            closes.partition_point(|close| position.as_of().is_none_or(|as_of| close.date <= as_of)).max(1)
        };
        waiting.sort_by_cached_key(|position| close_of(position));
        let (mut levels, mut seen) = (vec![None; universe.len()], 0);
        for due in waiting.chunk_by_mut(|a, b| close_of(a) == close_of(b)) {
            let end = close_of(due[0]);
            for close in &closes[std::mem::replace(&mut seen, end)..end] {
                levels.iter_mut().zip(&close.values).for_each(|(level, value)| *level = value.or(*level));
            }
            let prices = Prices::of(universe, levels.clone(), closes[end - 1].date);
            let mut pricer = Pricer::new(&prices);
            due.iter_mut().for_each(|position| reconcile(position, &mut pricer));
        }
        for ScheduledRow { from, id, position } in self.openings.iter().filter(|row| row.from > last) {
            let Some(Position { book, .. }) = position else { continue };
            let cause = format!("its book's first row is dated {from}, after the last close of {last}");
            let position = Position::skipped(
                id.clone().into(),
                book.clone(),
                &Fields::default(),
                Caveat::FuturePositions,
                cause,
            );
            let dated = Arc::make_mut(&mut self.dated);
            let place = dated.partition_point(|row| row.from <= last);
            dated.insert(place, ScheduledRow { from: last, id: id.clone(), position: Some(position) });
        }
    }

    /// Checks the stated figures that are dated up to the day of `prices`. Returns whether there were any.
    pub(super) fn reconcile_dated(&mut self, prices: &Prices<'_>) -> bool {
        let is_due = |position: &Position| {
            position.awaits_reconciling() && position.as_of().is_some_and(|as_of| as_of <= prices.date)
        };
        let due = self.positions_mut(is_due);
        let mut pricer = Pricer::new(prices);
        let has_any = !due.is_empty();
        due.into_iter().for_each(|position| reconcile(position, &mut pricer));
        has_any
    }

    pub fn has_undated_fixings(&self) -> bool {
        self.positions().any(Position::has_undated_fixing)
    }

    /// A fixing with no date is for the period in which it is first seen. These were already there on an earlier day.
    pub fn inherit_fixing_dates(&mut self, earlier: &Portfolio, stored_on: Date) {
        let fixed = earlier.positions.iter().filter(|position| position.instrument.has_fixing());
        let by_id: Map<&str, &Position> = fixed.map(|position| (&*position.id, position)).collect();
        for position in self.positions_mut(Position::has_undated_fixing) {
            if let Some(same) = by_id.get(&*position.id).filter(|same| same.instrument == position.instrument)
            {
                position.source_mut().as_of = Some(same.as_of().unwrap_or(stored_on));
            }
        }
    }

    /// Takes the fixings that still have no date as first seen on this day.
    pub(super) fn date_fixings(&mut self, date: Date) {
        self.positions_mut(Position::has_undated_fixing)
            .into_iter()
            .for_each(|position| position.source_mut().as_of = Some(date));
    }
}
