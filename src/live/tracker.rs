//! Keeps a portfolio's sums up to date, revaluing only the positions that ticks or messages have touched.
//!
//! The sums of positions that depend on no moving factor are kept, and the others are revalued in every round. A tick is
//! never subtracted, so a wild one leaves no trace once it is gone. A position that is replaced is subtracted, and its
//! book is summed anew if that could leave more than rounding.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::parts::BookParts;
use super::{Amended, Amendment, LivePortfolio, PositionKey};
use crate::basics::{BookPath, Map};
use crate::market::Market;
use crate::pricing::{BookSums, Portfolio, Prices, Sums, Valuation};
use crate::risk::Sets;

/// Sums carry the rounding of the largest that they have been. Once a book is this many times smaller, it is summed anew.
const MOST_SHRINKAGE: f64 = 16.0;

/// After this many rounds, the factors that did not move in them may count as still again.
const ROUNDS_A_REVIEW: u32 = 256;

/// It serves one desk, one close's models and one valuation date.
pub(super) struct Tracker {
    market: Market,
    /// By factor.
    is_moving: Vec<bool>,
    moved_lately: Vec<bool>,
    rounds: u32,
    /// What `parts` are of.
    portfolio: Option<Arc<LivePortfolio>>,
    parts: Map<BookPath, BookParts>,
    /// The largest that each book has been since it was divided, as `size` gives it.
    peaks: Map<BookPath, f64>,
    /// The books from which a position has been subtracted since then.
    subtracted_from: BTreeSet<BookPath>,
    /// The repriced positions of all books, in a tree that has the books of the pools too.
    repriced: Portfolio,
}

/// A book's gross exposure and its largest P&L together, which bound its rounding.
fn size(sums: &BookSums) -> f64 {
    sums.totals.gross_exposure + sums.pnl.iter().flatten().fold(0.0, |largest, pnl| pnl.abs().max(largest))
}

impl Tracker {
    pub fn new(market: &Market, factors: usize) -> Self {
        Self {
            market: market.clone(),
            is_moving: vec![false; factors],
            moved_lately: vec![false; factors],
            rounds: 0,
            portfolio: None,
            parts: Map::default(),
            peaks: Map::default(),
            subtracted_from: BTreeSet::new(),
            repriced: Portfolio::new(Vec::new(), Vec::new(), &[]),
        }
    }

    /// `sets` must be such that a factor's scenarios change only with the state of the factors that its holders
    /// depend on. `amended` is what has changed since the portfolio of the last call.
    pub fn sums(
        &mut self,
        (portfolio, amended): (&Arc<LivePortfolio>, &Amended),
        market: &Market,
        prices: &Prices<'_>,
        sets: &Sets<'_>,
    ) -> Sums {
        let has_new_movers = self.note_moves(market, prices);
        match (self.portfolio.replace(portfolio.clone()), amended) {
            (Some(earlier), _) if Arc::ptr_eq(&earlier, portfolio) && !has_new_movers => {}
            (Some(_), Amended::Only(amendments)) => {
                let mut stale = if has_new_movers { self.books_set_moving() } else { BTreeSet::new() };
                self.amend(amendments, &mut stale, prices, sets);
                self.divide(portfolio, &stale, prices, sets);
            }
            _ => {
                let books = portfolio.books.iter().map(|book| &book.path).chain(self.parts.keys());
                self.divide(portfolio, &books.cloned().collect(), prices, sets);
            }
        }
        let mut sums = self.add_up(portfolio, prices, sets);
        let imprecise = self.imprecise_books(&sums);
        if !imprecise.is_empty() {
            self.divide(portfolio, &imprecise, prices, sets);
            sums = self.add_up(portfolio, prices, sets);
        }
        for (book, sums) in &sums.books {
            let peak = self.peaks.entry(book.clone()).or_default();
            *peak = if sums.is_finite() { peak.max(size(sums)) } else { f64::INFINITY };
        }
        sums
    }

    fn add_up(&self, portfolio: &LivePortfolio, prices: &Prices<'_>, sets: &Sets<'_>) -> Sums {
        let books = || portfolio.books.iter().map(|book| &book.path);
        let still =
            |book: &BookPath| self.parts.get(book).map(|parts| parts.still.clone()).unwrap_or_default();
        let mut sums =
            Sums { books: books().map(|book| (book.clone(), still(book))).collect(), ..Sums::default() };
        let pool_of = |book: &BookPath| Some(&self.parts.get(book)?.pool).filter(|pool| pool.positions > 0);
        let moving = sets.sums(&Valuation::with_pools(&self.repriced, pool_of, prices));
        sums.add(1.0, &moving);
        // A pool cannot say which of its positions has no price, nor take moves that are too large for its series.
        let failed: Vec<&BookPath> =
            books().filter(|book| pool_of(book).is_some() && !moving.books[*book].is_finite()).collect();
        if !failed.is_empty() {
            let own = Arc::new(portfolio.positions_in(failed.iter().copied()));
            let own = Portfolio::of_sorted(own, portfolio.refusals.to_vec(), &[]);
            let mut anew = sets.sums(&Valuation::new(&own, prices));
            sums.books.extend(failed.into_iter().filter_map(|book| anew.books.remove_entry(book)));
        }
        sums
    }

    /// The books in which a subtraction may have left more than rounding.
    fn imprecise_books(&self, sums: &Sums) -> BTreeSet<BookPath> {
        let has_shrunk = |book: &&BookPath| {
            let now = sums.books.get(*book).map_or(0.0, |sums| size(sums));
            self.peaks.get(*book).is_some_and(|peak| peak.is_infinite() || *peak > MOST_SHRINKAGE * now)
        };
        self.subtracted_from.iter().filter(has_shrunk).cloned().collect()
    }

    /// Whether a factor that was still has moved.
    fn note_moves(&mut self, market: &Market, prices: &Prices<'_>) -> bool {
        let mut has_new_movers = false;
        for id in prices.universe.ids().filter(|id| market[*id] != self.market[*id]) {
            has_new_movers |= !std::mem::replace(&mut self.is_moving[id.index()], true);
            self.moved_lately[id.index()] = true;
        }
        self.market.clone_from(market);
        self.rounds += 1;
        if self.rounds.is_multiple_of(ROUNDS_A_REVIEW) {
            let count = |marks: &[bool]| marks.iter().filter(|mark| **mark).count();
            if 2 * count(&self.moved_lately) < count(&self.is_moving) {
                self.is_moving.clone_from(&self.moved_lately);
                self.portfolio = None;
            }
            self.moved_lately.fill(false);
        }
        has_new_movers
    }

    /// The books whose still part depends on a factor that has begun to move.
    fn books_set_moving(&self) -> BTreeSet<BookPath> {
        let moves = |parts: &BookParts| {
            parts.still.totals.deltas.iter().any(|(factor, _)| self.is_moving[factor.index()])
        };
        self.parts.iter().filter(|(_, parts)| moves(parts)).map(|(book, _)| book.clone()).collect()
    }

    /// Adds the new versions of some positions, and subtracts the old. Books that are `stale`, and so must be divided
    /// anew, are passed over, and more may become so.
    fn amend(
        &mut self,
        amendments: &BTreeMap<PositionKey, Amendment>,
        stale: &mut BTreeSet<BookPath>,
        prices: &Prices<'_>,
        sets: &Sets<'_>,
    ) {
        let mut added = Vec::new();
        let mut removed = Vec::new();
        for ((book, id), amendment) in amendments.iter().filter(|((book, _), _)| !stale.contains(book)) {
            added.extend(amendment.after.clone());
            if self.parts.get_mut(book).and_then(|parts| parts.repriced.remove(id)).is_none() {
                removed.extend(amendment.before.clone());
            }
        }
        self.subtracted_from.extend(removed.iter().map(|position| position.book.clone()));
        let divide = |positions| BookParts::divide(positions, &self.is_moving, prices, sets);
        let (added, removed) = rayon::join(|| divide(added), || divide(removed));
        for (sign, by_book) in [(1, added), (-1, removed)] {
            for (book, parts) in by_book {
                if self.parts.entry(book.clone()).or_default().add(sign, parts).is_none() {
                    stale.insert(book);
                }
            }
        }
    }

    /// Divides some books anew from their positions, and gathers the repriced positions of all.
    fn divide(
        &mut self,
        portfolio: &LivePortfolio,
        books: &BTreeSet<BookPath>,
        prices: &Prices<'_>,
        sets: &Sets<'_>,
    ) {
        for book in books {
            self.parts.remove(book);
            self.peaks.remove(book);
            self.subtracted_from.remove(book);
        }
        self.parts.extend(BookParts::divide(
            portfolio.positions_in(books.iter()),
            &self.is_moving,
            prices,
            sets,
        ));
        let holding = || portfolio.books.iter().filter_map(|book| self.parts.get_key_value(&book.path));
        let repriced = holding().flat_map(|(_, parts)| parts.repriced.values().cloned()).collect();
        let pooled: Vec<BookPath> =
            holding().filter(|(_, parts)| parts.pool.positions > 0).map(|(book, _)| book.clone()).collect();
        self.repriced = Portfolio::of_sorted(Arc::new(repriced), portfolio.refusals.to_vec(), &pooled);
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
        (0..3).for_each(|n| {
            engine.close(day(n), ["A", "B", "C", "D"].map(|name| (name, 10.0 + n as f64))).unwrap()
        });
        let (portfolio, closed, mut tracker) = (engine.holdings.on(day(2)), engine.snapshot(), None);
        let mut open = Close::new(day(3), vec![None; 4]);
        let live = Arc::new(LivePortfolio::unchanged(portfolio.clone()));
        for round in 0..2 * ROUNDS_A_REVIEW {
            // Three prices tick once each, and then only the first goes on.
            open.values[if round < 4 { round.saturating_sub(1) as usize } else { 0 }] =
                Some(12.0 + f64::from(round) / 100.0);
            let (market, _) = closed.market.during_day(closed.universe, closed.calendar, &open);
            let (tracker, prices) = (
                tracker.get_or_insert_with(|| Tracker::new(&market, 4)),
                Prices::new(closed.universe, &market, day(3)),
            );
            let sets = Sets::new(Snapshot { market: &market, ..closed }, &engine.desk.measures, &[]);
            let (kept, afresh) = (
                tracker.sums((&live, &Amended::nothing()), &market, &prices, &sets),
                sets.sums(&Valuation::new(&portfolio, &prices)),
            );
            assert!(kept.books.keys().eq(afresh.books.keys()));
            for (kept, afresh) in kept.books.values().zip(afresh.books.values()) {
                assert_eq!(kept.totals.deltas, afresh.totals.deltas);
                kept.pnl
                    .concat()
                    .into_iter()
                    .zip(afresh.pnl.concat())
                    .for_each(|(kept, afresh)| assert_near(kept, afresh, 1e-13));
            }
            assert_eq!(
                tracker.parts.values().map(|parts| parts.pool.positions).sum::<usize>(),
                if round + 1 < 2 * ROUNDS_A_REVIEW { round.min(3) as usize } else { 1 }
            );
        }
    }

    #[test]
    fn pools_give_the_sums_of_their_positions_before_during_and_after_wild_ticks() {
        let config = "base_currency = 'USD'\ncurve.U.quotes = 'par'\ncurve.E.quotes = 'zero'
measure = [{ name = 'm', method = 'historical', confidence = 0.5 }]\nstress = [{ name = 's', shocks = { 'E*Y' = '+300bp' } }]";
        let factors = "factor,kind,curve,tenor,unit,shift\nEURUSD,fx\nOIL,price,,,,absolute
U1Y,rate,U,1Y,percent\nU30Y,rate,U,30Y,percent\nE2Y,rate,E,2Y,percent\nE9Y,rate,E,9Y,percent";
        let held = "id,book,type,quantity,currency,factor,curve,maturity,rate_pct,spread_bp
a,X,spot,3,USD,OIL\nb,X,spot,-2,USD,OIL\nc,X,spot,-1,EUR,OIL\nd,X,cash,-90,EUR\ne,X,cash,40,EUR
f,X/U,bond,100,USD,,U,40Y,5\ng,X/U,bond,-70,USD,,U,365D,0\nh,X/U,bond,50,USD,,U,8Y,-1\ni,X/U,swap,80,USD,,U,6Y,4
j,Y,bond,-100,EUR,,E,12Y,3,150\nk,Y,bond,60,EUR,,E,5Y,2";
        let (mut engine, usual) =
            (Engine::from_text(config, factors, held).unwrap(), [1.1, 40.0, 4.0, 4.5, 2.0, 2.5]);
        let names = ["EURUSD", "OIL", "U1Y", "U30Y", "E2Y", "E9Y"];
        for n in 0..4 {
            engine
                .close(day(n), names.into_iter().zip(usual.map(|level| level + 0.02 * (n % 3) as f64)))
                .unwrap();
        }
        let (portfolio, closed) = (engine.holdings.on(day(3)), engine.snapshot());
        let mut tracker = Tracker::new(closed.market, 6);
        let live = Arc::new(LivePortfolio::unchanged(portfolio.clone()));
        // A negative price, a par curve with no bootstrap, rates past the series, and a move that only just is.
        for (round, (factor, level)) in
            [(0, 1.2), (1, -37.0), (3, 400.0), (0, 1.0), (5, 250.0), (4, -20.0), (0, 1.3)]
                .into_iter()
                .enumerate()
        {
            let mut open = Close::new(day(4), usual.map(|level| Some(level + 0.01)).to_vec());
            open.values[factor] = Some(level);
            let (market, _) = closed.market.during_day(closed.universe, closed.calendar, &open);
            let (prices, desk) = (Prices::new(closed.universe, &market, day(4)), &engine.desk);
            let sets = Sets::new(Snapshot { market: &market, ..closed }, &desk.measures, &desk.stress);
            let (kept, afresh) = (
                tracker.sums((&live, &Amended::nothing()), &market, &prices, &sets),
                sets.sums(&Valuation::new(&portfolio, &prices)),
            );
            assert_eq!(
                Vec::from_iter(tracker.repriced.positions.iter().map(|position| &*position.id)),
                ["h", "i"]
            );
            assert!(kept.books.keys().eq(afresh.books.keys()));
            let figures = |sums: &Arc<BookSums>| {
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
