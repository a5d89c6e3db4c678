//! Keeps each book's totals and P&L vectors up to date, revaluing only the positions that ticks or messages have touched.
//!
//! A factor is *moving* if it has ticked lately. The aggregates of positions that depend on no moving factor are cached,
//! and the other positions are revalued in every round. A tick is never subtracted, so a wild one leaves no trace once
//! it is gone. A position that is replaced is subtracted, and its book is rebuilt from its positions if the subtraction
//! could leave more than rounding error.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::book_parts::BookParts;
use super::{Amended, Amendment, LivePortfolio, PositionKey};
use crate::basics::{BookPath, Map};
use crate::market::{Market, MarketData};
use crate::pricing::{BookAggregate, BookAggregates, Portfolio, Valuation};
use crate::risk::ScenarioSets;

/// A running sum keeps the rounding error of its largest past value. A book is rebuilt once its `magnitude` is this
/// many times below its peak.
const MOST_SHRINKAGE: f64 = 16.0;

/// The number of rounds between reviews, at which factors that have not ticked since the last may stop counting as moving.
const ROUNDS_PER_REVIEW: u32 = 256;

/// The cached aggregates of one portfolio. They hold for one set of settings, one close's models and one valuation date.
pub(super) struct IncrementalAggregator {
    /// The market of the previous round, against which ticks are detected.
    previous_market: Market,
    /// By factor: whether positions that depend on the factor are revalued in every round.
    is_moving: Vec<bool>,
    /// By factor: whether it has ticked since the last review.
    moved_since_review: Vec<bool>,
    rounds: u32,
    /// The portfolio that `parts` describe. `None` makes the next round rebuild every book.
    portfolio: Option<Arc<LivePortfolio>>,
    parts: Map<BookPath, BookParts>,
    /// Each book's largest `magnitude` since it was last rebuilt. Infinite if its aggregate has not always been finite.
    peaks: Map<BookPath, f64>,
    /// The books from which a position has been subtracted since they were last rebuilt.
    subtracted_from: BTreeSet<BookPath>,
    /// The positions of all books that are priced one by one. Its tree also has the books with netted cash flows.
    repriced: Portfolio,
}

/// Gross exposure plus the largest absolute scenario P&L. A book's rounding error is proportional to this.
fn magnitude(aggregate: &BookAggregate) -> f64 {
    let largest_pnl = aggregate.pnl.iter().flatten().fold(0.0, |largest, pnl| pnl.abs().max(largest));
    aggregate.totals.gross_exposure + largest_pnl
}

impl IncrementalAggregator {
    pub fn new(market: &Market, factor_count: usize) -> Self {
        Self {
            previous_market: market.clone(),
            is_moving: vec![false; factor_count],
            moved_since_review: vec![false; factor_count],
            rounds: 0,
            portfolio: None,
            parts: Map::default(),
            peaks: Map::default(),
            subtracted_from: BTreeSet::new(),
            repriced: Portfolio::new(Vec::new(), Vec::new(), &[]),
        }
    }

    /// Runs one round, and returns every book's aggregate. `amended` is what has changed since the portfolio of the
    /// previous call. The cache is right only if a position's P&L under `sets` changes with nothing but the state of
    /// the factors that the position depends on.
    pub fn update(
        &mut self,
        portfolio: &Arc<LivePortfolio>,
        amended: &Amended,
        market: &Market,
        market_data: &MarketData<'_>,
        sets: &ScenarioSets<'_>,
    ) -> BookAggregates {
        let has_new_movers = self.note_moves(market, market_data);
        match (self.portfolio.replace(portfolio.clone()), amended) {
            // The same positions and the same moving factors: the parts still hold.
            (Some(previous), _) if Arc::ptr_eq(&previous, portfolio) && !has_new_movers => {}
            (Some(_), Amended::Only(amendments)) => {
                let mut stale = if has_new_movers { self.books_caching_a_mover() } else { BTreeSet::new() };
                self.amend(amendments, &mut stale, market_data, sets);
                self.rebuild(portfolio, &stale, market_data, sets);
            }
            _ => {
                let every_book = portfolio.books.iter().map(|book| &book.path).chain(self.parts.keys());
                self.rebuild(portfolio, &every_book.cloned().collect(), market_data, sets);
            }
        }

        let mut aggregates = self.add_up(portfolio, market_data, sets);
        let imprecise = self.imprecise_books(&aggregates);
        if !imprecise.is_empty() {
            self.rebuild(portfolio, &imprecise, market_data, sets);
            aggregates = self.add_up(portfolio, market_data, sets);
        }
        for (book, aggregate) in &aggregates.books {
            let peak = self.peaks.entry(book.clone()).or_default();
            *peak = if aggregate.is_finite() { peak.max(magnitude(aggregate)) } else { f64::INFINITY };
        }
        aggregates
    }

    /// Each book's cached aggregate, plus its netted cash flows and repriced positions valued in this market.
    fn add_up(
        &self,
        portfolio: &LivePortfolio,
        market_data: &MarketData<'_>,
        sets: &ScenarioSets<'_>,
    ) -> BookAggregates {
        let books = || portfolio.books.iter().map(|book| &book.path);
        let cached_of =
            |book: &BookPath| self.parts.get(book).map(|parts| parts.cached.clone()).unwrap_or_default();
        let netted_of =
            |book: &BookPath| Some(&self.parts.get(book)?.netted).filter(|netted| netted.positions > 0);

        let mut aggregates = BookAggregates {
            books: books().map(|book| (book.clone(), cached_of(book))).collect(),
            ..BookAggregates::default()
        };
        let moving = sets.sums(&Valuation::with_netted(&self.repriced, netted_of, market_data));
        aggregates.add(1.0, &moving);

        // Netted cash flows cannot say which of their positions has no price, nor take moves that are too large for
        // their series expansion. Their figures are then not finite, and the book is valued position by position.
        let failed: Vec<&BookPath> =
            books().filter(|book| netted_of(book).is_some() && !moving.books[*book].is_finite()).collect();
        if !failed.is_empty() {
            let positions = Arc::new(portfolio.positions_in(failed.iter().copied()));
            let failed_part = Portfolio::of_sorted(positions, portfolio.refusals.to_vec(), &[]);
            let mut revalued = sets.sums(&Valuation::new(&failed_part, market_data));
            aggregates.books.extend(failed.into_iter().filter_map(|book| revalued.books.remove_entry(book)));
        }
        aggregates
    }

    /// The books in which a subtraction may have left more than rounding error.
    fn imprecise_books(&self, aggregates: &BookAggregates) -> BTreeSet<BookPath> {
        let has_shrunk = |book: &&BookPath| {
            let current = aggregates.books.get(*book).map_or(0.0, |aggregate| magnitude(aggregate));
            self.peaks.get(*book).is_some_and(|peak| peak.is_infinite() || *peak > MOST_SHRINKAGE * current)
        };
        self.subtracted_from.iter().filter(has_shrunk).cloned().collect()
    }

    /// Marks the factors that have ticked since the previous round as moving. Returns whether any was not yet marked.
    fn note_moves(&mut self, market: &Market, market_data: &MarketData<'_>) -> bool {
        let mut has_new_movers = false;
        for id in market_data.universe.ids() {
            if market[id] != self.previous_market[id] {
                has_new_movers |= !self.is_moving[id.index()];
                self.is_moving[id.index()] = true;
                self.moved_since_review[id.index()] = true;
            }
        }
        self.previous_market.clone_from(market);
        self.rounds += 1;
        if self.rounds.is_multiple_of(ROUNDS_PER_REVIEW) {
            self.review_movers();
        }
        has_new_movers
    }

    /// Unmarks the factors that have stopped ticking. That costs a rebuild of every book, so it is done only if they
    /// are more than half of the moving ones.
    fn review_movers(&mut self) {
        let count = |marks: &[bool]| marks.iter().filter(|mark| **mark).count();
        if 2 * count(&self.moved_since_review) < count(&self.is_moving) {
            self.is_moving.clone_from(&self.moved_since_review);
            self.portfolio = None;
        }
        self.moved_since_review.fill(false);
    }

    /// The books whose cached aggregate depends on a factor that has begun to move.
    fn books_caching_a_mover(&self) -> BTreeSet<BookPath> {
        let caches_a_mover = |parts: &BookParts| {
            parts.cached.totals.deltas.iter().any(|(factor, _)| self.is_moving[factor.index()])
        };
        self.parts.iter().filter(|(_, parts)| caches_a_mover(parts)).map(|(book, _)| book.clone()).collect()
    }

    /// Adds the new versions of amended positions, and subtracts the old. Books in `stale` are passed over, since they
    /// are about to be rebuilt. A book that cannot take its amendments joins them.
    fn amend(
        &mut self,
        amendments: &BTreeMap<PositionKey, Amendment>,
        stale: &mut BTreeSet<BookPath>,
        market_data: &MarketData<'_>,
        sets: &ScenarioSets<'_>,
    ) {
        let mut added = Vec::new();
        let mut removed = Vec::new();
        for ((book, id), amendment) in amendments {
            if stale.contains(book) {
                continue;
            }
            added.extend(amendment.after.clone());
            // A repriced position is in no running sum, so it is enough to drop it.
            let was_repriced = self.parts.get_mut(book).and_then(|parts| parts.repriced.remove(id)).is_some();
            if !was_repriced {
                removed.extend(amendment.before.clone());
            }
        }
        self.subtracted_from.extend(removed.iter().map(|position| position.book.clone()));

        let split = |positions| BookParts::split(positions, &self.is_moving, market_data, sets);
        let (added, removed) = rayon::join(|| split(added), || split(removed));
        for (sign, by_book) in [(1, added), (-1, removed)] {
            for (book, parts) in by_book {
                if self.parts.entry(book.clone()).or_default().add(sign, parts).is_none() {
                    stale.insert(book);
                }
            }
        }
    }

    /// Builds the parts of `books` from their positions, and then gathers the repriced positions of every book.
    fn rebuild(
        &mut self,
        portfolio: &LivePortfolio,
        books: &BTreeSet<BookPath>,
        market_data: &MarketData<'_>,
        sets: &ScenarioSets<'_>,
    ) {
        for book in books {
            self.parts.remove(book);
            self.peaks.remove(book);
            self.subtracted_from.remove(book);
        }
        let positions = portfolio.positions_in(books.iter());
        self.parts.extend(BookParts::split(positions, &self.is_moving, market_data, sets));

        let in_book_order = || portfolio.books.iter().filter_map(|book| self.parts.get_key_value(&book.path));
        let repriced = in_book_order().flat_map(|(_, parts)| parts.repriced.values().cloned()).collect();
        let netted_books: Vec<BookPath> = in_book_order()
            .filter(|(_, parts)| parts.netted.positions > 0)
            .map(|(book, _)| book.clone())
            .collect();
        self.repriced = Portfolio::of_sorted(Arc::new(repriced), portfolio.refusals.to_vec(), &netted_books);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Engine;
    use crate::market::Close;
    use crate::pricing::Totals;
    use crate::risk::Snapshot;
    use crate::testing::{assert_near, day};

    #[test]
    fn only_positions_whose_factors_moved_lately_are_revalued_and_the_sums_are_those_of_all() {
        let config =
            "base_currency = 'USD'\nmeasure = [{ name = 'm', method = 'historical', confidence = 0.5 }]";
        let held = "id,book,type,quantity,currency,factor\na,X,spot,1,USD,A\nb,X,spot,2,USD,B\nc,Y,spot,3,USD,C\nd,Y,spot,4,USD,D";
        let mut engine =
            Engine::from_text(config, "factor,kind\nA,price\nB,price\nC,price\nD,price", held).unwrap();
        for n in 0..3 {
            engine.close(day(n), ["A", "B", "C", "D"].map(|name| (name, 10.0 + n as f64))).unwrap();
        }
        let portfolio = engine.holdings.on(day(2));
        let closed = engine.snapshot();
        let mut aggregator = None;
        let mut open = Close::new(day(3), vec![None; 4]);
        let live = Arc::new(LivePortfolio::unchanged(portfolio.clone()));
        for round in 0..2 * ROUNDS_PER_REVIEW {
            // Three prices tick once each, and then only the first goes on.
            open.values[if round < 4 { round.saturating_sub(1) as usize } else { 0 }] =
                Some(12.0 + f64::from(round) / 100.0);
            let (market, _) = closed.market.during_day(closed.universe, closed.calendar, &open);
            let aggregator = aggregator.get_or_insert_with(|| IncrementalAggregator::new(&market, 4));
            let market_data = MarketData::new(closed.universe, &market, day(3));
            let sets =
                ScenarioSets::new(Snapshot { market: &market, ..closed }, &engine.settings.measures, &[]);
            let kept = aggregator.update(&live, &Amended::nothing(), &market, &market_data, &sets);
            let afresh = sets.sums(&Valuation::new(&portfolio, &market_data));
            assert!(kept.books.keys().eq(afresh.books.keys()));
            for (kept, afresh) in kept.books.values().zip(afresh.books.values()) {
                assert_eq!(kept.totals.deltas, afresh.totals.deltas);
                for (kept, afresh) in kept.pnl.concat().into_iter().zip(afresh.pnl.concat()) {
                    assert_near(kept, afresh, 1e-13);
                }
            }
            assert_eq!(
                aggregator.parts.values().map(|parts| parts.netted.positions).sum::<usize>(),
                if round + 1 < 2 * ROUNDS_PER_REVIEW { round.min(3) as usize } else { 1 }
            );
        }
    }

    #[test]
    fn netted_cashflows_give_the_sums_of_their_positions_before_during_and_after_wild_ticks() {
        let config = "base_currency = 'USD'\ncurve.U.quotes = 'par'\ncurve.E.quotes = 'zero'
measure = [{ name = 'm', method = 'historical', confidence = 0.5 }]\nstress = [{ name = 's', shocks = { 'E*Y' = '+300bp' } }]";
        let factors = "factor,kind,curve,tenor,unit,shift\nEURUSD,fx\nOIL,price,,,,absolute
U1Y,rate,U,1Y,percent\nU30Y,rate,U,30Y,percent\nE2Y,rate,E,2Y,percent\nE9Y,rate,E,9Y,percent";
        let held = "id,book,type,quantity,currency,factor,curve,maturity,rate_pct,spread_bp
a,X,spot,3,USD,OIL\nb,X,spot,-2,USD,OIL\nc,X,spot,-1,EUR,OIL\nd,X,cash,-90,EUR\ne,X,cash,40,EUR
f,X/U,bond,100,USD,,U,40Y,5\ng,X/U,bond,-70,USD,,U,365D,0\nh,X/U,bond,50,USD,,U,8Y,-1\ni,X/U,swap,80,USD,,U,6Y,4
j,Y,bond,-100,EUR,,E,12Y,3,150\nk,Y,bond,60,EUR,,E,5Y,2";
        let mut engine = Engine::from_text(config, factors, held).unwrap();
        let usual = [1.1, 40.0, 4.0, 4.5, 2.0, 2.5];
        let names = ["EURUSD", "OIL", "U1Y", "U30Y", "E2Y", "E9Y"];
        for n in 0..4 {
            engine
                .close(day(n), names.into_iter().zip(usual.map(|level| level + 0.02 * (n % 3) as f64)))
                .unwrap();
        }
        let portfolio = engine.holdings.on(day(3));
        let closed = engine.snapshot();
        let mut aggregator = IncrementalAggregator::new(closed.market, 6);
        let live = Arc::new(LivePortfolio::unchanged(portfolio.clone()));
        // A negative price, a par curve with no bootstrap, rates that move too far for the series
        // expansion, and a move that is only just too far.
        for (round, (factor, level)) in
            [(0, 1.2), (1, -37.0), (3, 400.0), (0, 1.0), (5, 250.0), (4, -20.0), (0, 1.3)]
                .into_iter()
                .enumerate()
        {
            let mut open = Close::new(day(4), usual.map(|level| Some(level + 0.01)).to_vec());
            open.values[factor] = Some(level);
            let (market, _) = closed.market.during_day(closed.universe, closed.calendar, &open);
            let market_data = MarketData::new(closed.universe, &market, day(4));
            let settings = &engine.settings;
            let sets = ScenarioSets::new(
                Snapshot { market: &market, ..closed },
                &settings.measures,
                &settings.stress,
            );
            let kept = aggregator.update(&live, &Amended::nothing(), &market, &market_data, &sets);
            let afresh = sets.sums(&Valuation::new(&portfolio, &market_data));
            assert_eq!(
                Vec::from_iter(aggregator.repriced.positions.iter().map(|position| &*position.id)),
                ["h", "i"]
            );
            assert!(kept.books.keys().eq(afresh.books.keys()));
            let figures = |sums: &Arc<BookAggregate>| {
                let Totals { value, net_exposure, gross_exposure, priced, unpriced, deltas, .. } =
                    &*sums.totals;
                let deltas = deltas.iter().flat_map(|(factor, delta)| [factor.index() as f64, *delta]);
                let totals = [*value, *net_exposure, *gross_exposure, *priced as f64, *unpriced as f64];
                totals.into_iter().chain(deltas).chain(sums.pnl.concat()).collect::<Vec<_>>()
            };
            let [kept, afresh] =
                [kept, afresh].map(|sums| sums.books.values().flat_map(figures).collect::<Vec<_>>());
            assert_eq!(kept.len(), afresh.len(), "round {round}");
            for (kept, afresh) in
                kept.into_iter().zip(afresh).filter(|(kept, afresh)| !(kept.is_nan() && afresh.is_nan()))
            {
                assert_near(kept, afresh, 1e-12);
            }
        }
    }
}
