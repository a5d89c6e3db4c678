//! Keeps a portfolio's sums up to date, revaluing only the positions that ticks have touched.
//!
//! Each book is in two parts. The still one depends on no factor that has moved lately, and its sums are kept. The
//! moving one is revalued in every round. Nothing is ever subtracted, so a wild tick leaves no trace once it is gone.
//! What can be is pooled, so that a round's work grows with the options and the books, and not with all positions.

use std::sync::Arc;

use rayon::prelude::*;

use crate::basics::{BookPath, Map};
use crate::market::{FactorId, Market};
use crate::pricing::{Book, Deltas, Pool, Portfolio, Prices, Sums, Valuation};
use crate::risk::Sets;

/// After this many rounds, the factors that did not move in them may count as still again.
const ROUNDS_A_REVIEW: u32 = 256;

/// It serves one desk, one close's models and one valuation date.
pub(super) struct Tracker {
    market: Market,
    /// By factor.
    is_moving: Vec<bool>,
    moved_lately: Vec<bool>,
    rounds: u32,
    portfolio: Option<Arc<Portfolio>>,
    /// What moves: by book, a pool, and the places among its own positions of those that are not in it.
    pools: Map<BookPath, Pool>,
    places: Map<BookPath, Vec<usize>>,
    /// The positions at those places.
    moving: Portfolio,
    still: Sums,
}

impl Tracker {
    pub fn new(market: &Market, factors: usize) -> Self {
        Self {
            market: market.clone(),
            is_moving: vec![false; factors],
            moved_lately: vec![false; factors],
            rounds: 0,
            portfolio: None,
            pools: Map::default(),
            places: Map::default(),
            moving: Portfolio::new(Vec::new(), Vec::new(), &[]),
            still: Sums::default(),
        }
    }

    /// `sets` must be such that a factor's scenarios change only with the state of the factors that its holders
    /// depend on.
    pub fn sums(
        &mut self,
        portfolio: &Arc<Portfolio>,
        market: &Market,
        prices: &Prices<'_>,
        sets: &Sets<'_>,
    ) -> Sums {
        let has_new_movers = self.note_moves(market, prices);
        if has_new_movers || self.portfolio.as_ref().is_none_or(|known| !Arc::ptr_eq(known, portfolio)) {
            self.divide(portfolio, prices, sets);
        }
        let (mut sums, moving) =
            (self.still.clone(), sets.sums(&Valuation::with_pools(&self.moving, &self.pools, prices)));
        sums.add(1.0, &moving);
        // A pool cannot say which of its positions has no price, nor take moves that are too large for its series.
        let has_failed =
            |book: &&Book| self.pools.contains_key(&book.path) && !moving.books[&book.path].is_finite();
        let failed: Vec<&Book> = portfolio.books.iter().filter(has_failed).collect();
        if !failed.is_empty() {
            let own = portfolio.part(failed.iter().flat_map(|book| book.own.clone())).positions;
            let mut anew = sets
                .sums(&Valuation::new(&Portfolio::of_sorted(own, portfolio.refusals.clone(), &[]), prices));
            sums.books.extend(failed.iter().filter_map(|book| anew.books.remove_entry(&book.path)));
        }
        sums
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

    fn any_moves(&self, deltas: &[(FactorId, f64)]) -> bool {
        deltas.iter().any(|(factor, _)| self.is_moving[factor.index()])
    }

    /// Whether a book's two parts are still right.
    fn holds(&self, portfolio: &Portfolio, book: &Book) -> bool {
        let is_same = |known: &Arc<Portfolio>| {
            let own =
                known.books.find(&book.path).map(|same| &known.positions[known.books[same].own.clone()]);
            Arc::ptr_eq(&known.positions, &portfolio.positions)
                || own == Some(&portfolio.positions[book.own.clone()])
        };
        self.portfolio.as_ref().is_some_and(is_same)
            && self.still.books.get(&book.path).is_some_and(|still| !self.any_moves(&still.totals.deltas))
    }

    /// Divides anew the books whose positions have changed, or whose still part has begun to move.
    fn divide(&mut self, portfolio: &Arc<Portfolio>, prices: &Prices<'_>, sets: &Sets<'_>) {
        let (kept, changed): (Vec<&Book>, Vec<&Book>) =
            portfolio.books.iter().partition(|book| self.holds(portfolio, book));
        let part = portfolio.part(changed.iter().flat_map(|book| book.own.clone()));
        let valuation = Valuation::new(&part, prices);
        // What has no price may get one from any tick.
        let moves = |deltas: &mut Deltas, position: usize| {
            valuation.position_deltas(position, deltas);
            valuation.positions[position].is_err() || self.any_moves(deltas)
        };
        let moves: Vec<bool> =
            (0..part.positions.len()).into_par_iter().map_init(Deltas::new, moves).collect();
        let mut still =
            sets.sums(&Valuation::new(&part.part((0..moves.len()).filter(|&i| !moves[i])), prices));

        let pool = |book: &&Book| {
            let own = part.books.find(&book.path).map_or(0..0, |book| part.books[book].own.clone());
            let (pool, others) = Pool::new(&valuation, own.clone().filter(|&i| moves[i]));
            (pool, others.into_iter().map(|i| i - own.start).collect::<Vec<_>>())
        };
        let (mut pools, mut places) = (Map::default(), Map::default());
        for book in kept {
            pools.extend(self.pools.remove_entry(&book.path));
            places.extend(self.places.remove_entry(&book.path));
            still.books.extend(self.still.books.remove_entry(&book.path));
        }
        for (book, (pool, others)) in changed.iter().zip(changed.par_iter().map(pool).collect::<Vec<_>>()) {
            pools.extend((pool.positions > 0).then(|| (book.path.clone(), pool)));
            places.insert(book.path.clone(), others);
            still.books.entry(book.path.clone()).or_default();
        }
        let moving = portfolio
            .books
            .iter()
            .flat_map(|book| places[&book.path].iter().map(|place| book.own.start + place));
        let moving = Arc::new(moving.map(|i| portfolio.positions[i].clone()).collect());
        self.moving =
            Portfolio::of_sorted(moving, portfolio.refusals.clone(), &Vec::from_iter(pools.keys().cloned()));
        (self.pools, self.places, self.still, self.portfolio) =
            (pools, places, still, Some(portfolio.clone()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Engine;
    use crate::market::Close;
    use crate::pricing::{BookSums, Totals};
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
        let mut open = Close { date: day(3), values: vec![None; 4] };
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
                tracker.sums(&portfolio, &market, &prices, &sets),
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
                tracker.pools.values().map(|pool| pool.positions).sum::<usize>(),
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
        // A negative price, a par curve with no bootstrap, rates past the series, and a move that only just is.
        for (round, (factor, level)) in
            [(0, 1.2), (1, -37.0), (3, 400.0), (0, 1.0), (5, 250.0), (4, -20.0), (0, 1.3)]
                .into_iter()
                .enumerate()
        {
            let mut open = Close { date: day(4), values: usual.map(|level| Some(level + 0.01)).to_vec() };
            open.values[factor] = Some(level);
            let (market, _) = closed.market.during_day(closed.universe, closed.calendar, &open);
            let (prices, desk) = (Prices::new(closed.universe, &market, day(4)), &engine.desk);
            let sets = Sets::new(Snapshot { market: &market, ..closed }, &desk.measures, &desk.stress);
            let (kept, afresh) = (
                tracker.sums(&portfolio, &market, &prices, &sets),
                sets.sums(&Valuation::new(&portfolio, &prices)),
            );
            assert_eq!(
                Vec::from_iter(tracker.moving.positions.iter().map(|position| &*position.id)),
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
