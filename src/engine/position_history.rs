//! The rows of a positions file over time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::{BookPath, Caveat, Fields, Map, Shard};
use crate::market::{Close, MarketData, Universe};
use crate::pricing::{Portfolio, Pricer};
use crate::products::Position;

/// A row of the positions file that has a date.
#[derive(Debug, Clone)]
pub(crate) struct DatedPosition {
    /// The day from which the row applies.
    pub from: Date,
    pub id: Arc<str>,
    /// `None` ends the position.
    pub position: Option<Position>,
}

/// Every row of the positions file. A row is in force until a later one has the same id.
#[derive(Debug, Clone, Default)]
pub(crate) struct PositionHistory {
    /// The rows with no date, in book order. A portfolio that has no other positions shares this list.
    pub(super) undated: Arc<Vec<Position>>,
    /// Sorted by date.
    dated: Arc<Vec<DatedPosition>>,
    /// For each book that has only dated rows, its first row, if that belongs to this shard.
    openings: Arc<Vec<DatedPosition>>,
}

/// Checks the value and price that a position's source states against the model's, and keeps any mismatch as a caveat.
/// An unpriced position is left for a later close.
pub(super) fn reconcile_position(position: &mut Position, pricer: &mut Pricer<'_>) {
    let Ok(causes) = pricer.explain(position) else { return };
    let mismatches =
        causes.into_iter().filter(|(caveat, _)| matches!(caveat, Caveat::StatedValue | Caveat::StatedPrice));
    let source = position.source_mut();
    source.causes.extend(mismatches);
    source.is_reconciled = true;
}

/// The rows to add for positions that a later date omits. `snapshots` says whether each date lists all holdings:
///
/// - `Some(true)`: an omitted position ends on that date.
/// - `Some(false)`: the file is a log of changes, and nothing is added.
/// - `None`: an omitted position stays, and gets a caveat if the date looks like a full list. That is so if it repeats
///   a row unchanged, or lists more than half of the positions held.
fn omissions(dated: &[DatedPosition], snapshots: Option<bool>) -> Vec<DatedPosition> {
    // A file that ends positions by a row of their own is a log of changes.
    let may_be_snapshots = snapshots.unwrap_or_else(|| dated.iter().all(|row| row.position.is_some()));
    if !may_be_snapshots {
        return Vec::new();
    }
    let mut held = BTreeMap::<&Arc<str>, &Position>::new();
    let mut added = Vec::new();
    for day in dated.chunk_by(|a, b| a.from == b.from) {
        // The old and the new version of each position that this date lists again.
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
            for (id, omitted) in std::mem::take(&mut held) {
                let position = snapshots.is_none().then(|| {
                    let mut kept = omitted.clone();
                    let cause = format!("the holdings of {from} do not list it");
                    kept.source_mut().causes.push((Caveat::Unlisted, cause));
                    kept
                });
                added.push(DatedPosition { from, id: id.clone(), position });
            }
        }
        held.extend(day.iter().filter_map(|row| Some((&row.id, row.position.as_ref()?))));
    }
    added
}

/// The first dated row of each book that has no undated row. `dated` is sorted by date.
fn book_openings(undated: &[Position], dated: &[DatedPosition]) -> Vec<DatedPosition> {
    if dated.is_empty() {
        return Vec::new();
    }
    let mut seen: BTreeSet<&BookPath> = undated.iter().map(|position| &position.book).collect();
    let mut openings = Vec::new();
    for row in dated {
        if let Some(position) = &row.position
            && seen.insert(&position.book)
        {
            openings.push(row.clone());
        }
    }
    openings
}

impl PositionHistory {
    /// `snapshots` is whether each date lists all holdings, or `None` if the configuration does not say. `dated` must
    /// have the rows of all shards, since one shard's rows cannot show what a date omits.
    pub fn new(
        mut undated: Vec<Position>,
        mut dated: Vec<DatedPosition>,
        snapshots: Option<bool>,
        shard: Option<Shard>,
    ) -> Self {
        dated.sort_by_key(|row| row.from);
        let mut openings = book_openings(&undated, &dated);
        dated.extend(omissions(&dated, snapshots));
        dated.sort_by_key(|row| row.from);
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

    /// The first day on which anything is held. `None` if there is no row, and `Date::MIN` if any row is undated.
    pub fn first_date(&self) -> Option<Date> {
        let is_held =
            |row: &&DatedPosition| row.position.as_ref().is_some_and(|position| !position.is_skipped());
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

    /// The positions for which `is_wanted` holds, to be changed. The shared lists are copied only if there are any.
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

    /// The books that ever hold a position directly.
    pub fn books(&self) -> BTreeSet<BookPath> {
        let mut books = BTreeSet::new();
        let mut previous = None;
        for Position { book, .. } in self.positions() {
            // Most rows are in the book of the row before, which saves a look-up.
            if previous != Some(book) {
                books.insert(book.clone());
                previous = Some(book);
            }
        }
        books
    }

    /// The dated rows up to and including `date`, oldest first.
    pub(super) fn dated_rows_up_to(&self, date: Date) -> &[DatedPosition] {
        &self.dated[..self.dated.partition_point(|row| row.from <= date)]
    }

    /// Whether any row depends on which closes are known or stored, so that `align` has work to do.
    pub fn needs_aligning(&self) -> bool {
        self.is_dated() || self.undated.iter().any(|position| position.source.is_some())
    }

    /// Checks the rows against every close that is known: their stated values and prices, and their dates.
    pub fn align(&mut self, universe: &Universe, closes: &[Close]) {
        let Some(last) = closes.last() else { return };
        self.reconcile_at_own_closes(universe, closes);
        self.flag_books_that_open_after(last.date);
    }

    /// Checks each position's stated figures at the last close on or before their `as_of` date. Figures with no date are
    /// checked at the last close of all, and figures older than every close at the first.
    fn reconcile_at_own_closes(&mut self, universe: &Universe, closes: &[Close]) {
        let closes_up_to = |position: &Position| {
            closes.partition_point(|close| position.as_of().is_none_or(|as_of| close.date <= as_of)).max(1)
        };
        let mut waiting = self.positions_mut(Position::awaits_reconciling);
        waiting.sort_by_cached_key(|position| closes_up_to(position));

        // Each factor's last value in the first `closes_seen` closes.
        let mut levels = vec![None; universe.len()];
        let mut closes_seen = 0;
        for due in waiting.chunk_by_mut(|a, b| closes_up_to(a) == closes_up_to(b)) {
            let end = closes_up_to(due[0]);
            for close in &closes[closes_seen..end] {
                for (level, value) in levels.iter_mut().zip(&close.values) {
                    *level = value.or(*level);
                }
            }
            closes_seen = end;
            let market_data = MarketData::of(universe, levels.clone(), closes[end - 1].date);
            let mut pricer = Pricer::new(&market_data);
            for position in due {
                reconcile_position(position, &mut pricer);
            }
        }
    }

    /// A book whose rows all come after the `last` close would look riskless. It gets a skipped position on that close,
    /// which carries a caveat.
    fn flag_books_that_open_after(&mut self, last: Date) {
        for DatedPosition { from, id, position } in self.openings.iter().filter(|row| row.from > last) {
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
            dated.insert(place, DatedPosition { from: last, id: id.clone(), position: Some(position) });
        }
    }

    /// Checks the stated figures that are dated up to the day of `market_data`. Returns whether there were any.
    pub(super) fn reconcile_dated(&mut self, market_data: &MarketData<'_>) -> bool {
        let is_due = |position: &Position| {
            position.awaits_reconciling() && position.as_of().is_some_and(|as_of| as_of <= market_data.date)
        };
        let due = self.positions_mut(is_due);
        let mut pricer = Pricer::new(market_data);
        let has_any = !due.is_empty();
        for position in due {
            reconcile_position(position, &mut pricer);
        }
        has_any
    }

    pub fn has_undated_fixings(&self) -> bool {
        self.positions().any(Position::has_undated_fixing)
    }

    /// A fixing with no date is for the period in which it is first seen. So a position that is unchanged in the `earlier`
    /// portfolio, which was `stored_on` a past day, takes the date that its fixing had there.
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
        for position in self.positions_mut(Position::has_undated_fixing) {
            position.source_mut().as_of = Some(date);
        }
    }
}
