//! Keeps a portfolio's sums up to date, revaluing only the positions that ticks have touched.
//!
//! Each book is in two parts. The still one depends on no factor that has moved lately, and its sums are kept. The
//! moving one is revalued in every round. Nothing is ever subtracted, so a wild tick leaves no trace once it is gone.

use std::sync::Arc;

use rayon::prelude::*;

use crate::basics::{BookPath, Map};
use crate::market::{FactorId, Market};
use crate::pricing::{Book, Deltas, Portfolio, Prices, Sums, Valuation};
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
    /// By book, the places among its own positions of those that move.
    places: Map<BookPath, Vec<usize>>,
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
        let mut sums = self.still.clone();
        sums.add(1.0, &sets.sums(&Valuation::new(&self.moving, prices)));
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

        let (mut places, mut rest) = (Map::default(), moves.as_slice());
        for book in kept {
            places.extend(self.places.remove_entry(&book.path));
            still.books.extend(self.still.books.remove_entry(&book.path));
        }
        for book in changed {
            let own = rest.split_off(..book.own.len()).unwrap_or_default();
            places.insert(book.path.clone(), (0..own.len()).filter(|&i| own[i]).collect::<Vec<_>>());
            still.books.entry(book.path.clone()).or_default();
        }
        let moving = portfolio
            .books
            .iter()
            .flat_map(|book| places[&book.path].iter().map(|place| book.own.start + place));
        self.moving = Portfolio::of_sorted(portfolio.part(moving).positions, portfolio.refusals.clone(), &[]);
        (self.places, self.still, self.portfolio) = (places, still, Some(portfolio.clone()));
    }
}
