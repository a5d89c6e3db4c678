//! A portfolio under a block of scenarios: P&L vectors in base currency.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::quality::FixedState;
use rayon::prelude::*;

use super::claim::Claim;
use super::shocked::{Shocked, leg_move};
use super::valuation::Leg;
use super::{BookId, Valuation};
use crate::market::FactorId;
use crate::numerics::kernels::add_scaled;
use crate::scenarios::Scenarios;

/// Equally long vectors in one allocation.
#[derive(Default)]
struct Rows {
    width: usize,
    cells: Vec<f64>,
}

impl Rows {
    fn build(rows: usize, width: usize, fill: impl Fn(usize, &mut [f64]) + Sync) -> Self {
        let mut cells = vec![0.0; rows * width];
        cells
            .par_chunks_mut(width)
            .with_min_len(1 + 4096 / width)
            .enumerate()
            .for_each(|(i, row)| fill(i, row));
        Self { width, cells }
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.cells[i * self.width..][..self.width]
    }
}

pub(crate) struct Revaluation<'a> {
    pub valuation: &'a Valuation<'a>,
    shocked: Shocked<'a>,
    /// The P&L of one unit of each shared claim.
    shared: Rows,
    own: Rows,
    books: Vec<Vec<f64>>,
    /// For each factor that is a leg towards the base, the sign of that leg.
    leg_signs: Vec<Option<f64>>,
}

impl<'a> Revaluation<'a> {
    /// How many vectors a revaluation holds.
    pub fn rows(valuation: &Valuation<'_>) -> usize {
        valuation.prices.universe.len() + valuation.shared.len() + 2 * valuation.books.len()
    }

    pub fn new(valuation: &'a Valuation<'a>, scenarios: Scenarios) -> Self {
        let (count, universe, tree) =
            (scenarios.count(), valuation.prices.universe, &valuation.portfolio.books);
        let mut leg_signs = vec![None; universe.len()];
        universe.fx.legs().for_each(|(_, leg)| leg_signs[leg.factor.index()] = Some(leg.sign));
        let shocked = Shocked::new(valuation.prices, scenarios);
        let shared = Rows::build(valuation.shared.len(), count, |row, pnl| {
            valuation.claims[valuation.shared[row]].revalue(&shocked, pnl)
        });
        let mut this = Self {
            valuation,
            shocked,
            shared,
            own: Rows::default(),
            books: vec![Vec::new(); tree.len()],
            leg_signs,
        };
        let memo = valuation.memo.filter(|_| count > 1).map(|memo| (memo, this.factor_prints()));
        this.own = Rows::build(tree.len(), count, |book, pnl| {
            let add_up = |pnl: &mut [f64]| this.add_up(&valuation.books[book].legs, pnl);
            match &memo {
                Some((memo, factors)) => memo.fill(this.book_print(book, factors), pnl, add_up),
                None => add_up(pnl),
            }
        });
        for book in (0..tree.len()).rev() {
            let mut pnl = this.own(book).to_vec();
            tree[book].children.iter().for_each(|&child| add_scaled(&mut pnl, 1.0, &this.books[child]));
            this.books[book] = pnl;
        }
        this
    }

    /// A hash of each factor's level and moves.
    fn factor_prints(&self) -> Vec<u64> {
        let prices = self.valuation.prices;
        let print = |factor: FactorId| {
            let mut hasher = FixedState::with_seed(0).build_hasher();
            prices
                .level(factor)
                .iter()
                .chain(self.shocked.scenarios.moves(factor))
                .for_each(|x| hasher.write_u64(x.to_bits()));
            hasher.finish()
        };
        prices.universe.ids().map(print).collect()
    }

    /// A hash of all that the P&L of a book's own positions depends on.
    fn book_print(&self, book: BookId, factors: &[u64]) -> u128 {
        let (valuation, own) = (self.valuation, &self.valuation.books[book]);
        let half = |seed| {
            let mut hasher = FixedState::with_seed(seed).build_hasher();
            (valuation.prices.date, self.count(), own.own.value.to_bits()).hash(&mut hasher);
            own.legs.iter().for_each(|&(claim, amount)| {
                (&valuation.claims[claim].claim, amount.to_bits()).hash(&mut hasher)
            });
            own.own
                .deltas
                .iter()
                .for_each(|(factor, _)| (factor.index(), factors[factor.index()]).hash(&mut hasher));
            u128::from(hasher.finish())
        };
        half(1) << 64 | half(2)
    }

    fn add_up(&self, legs: &[Leg], sum: &mut [f64]) {
        let mut scratch = Vec::new();
        for &(claim, amount) in legs {
            let priced = &self.valuation.claims[claim];
            let unit = match priced.claim {
                Claim::Delivery(_) => self.shared.row(self.valuation.row_of[claim]),
                Claim::Option(..) => {
                    scratch.resize(sum.len(), 0.0);
                    priced.revalue(&self.shocked, &mut scratch);
                    &scratch
                }
            };
            add_scaled(sum, amount, unit);
        }
    }

    pub fn count(&self) -> usize {
        self.shocked.scenarios.count()
    }

    pub fn book(&self, book: BookId) -> &[f64] {
        &self.books[book]
    }

    /// The P&L of the positions that a book holds directly.
    pub fn own(&self, book: BookId) -> &[f64] {
        self.own.row(book)
    }

    pub fn add_position(&self, position: usize, pnl: &mut [f64]) {
        self.add_up(self.valuation.legs_of(position..position + 1), pnl);
    }

    /// Adds the P&L of a plain holding of `factor` whose sensitivity is `delta`. A pair on the way to
    /// the base is held as its far currency, so that the result does not depend on how it is quoted.
    pub fn add_factor(&self, factor: FactorId, delta: f64, pnl: &mut [f64]) {
        let Ok(slope) = self.valuation.prices.slope(factor) else { return };
        let moves = self.shocked.scenarios.moves(factor);
        match self.leg_signs[factor.index()] {
            None => add_scaled(pnl, delta / slope, moves),
            Some(sign) => pnl
                .iter_mut()
                .zip(moves)
                .for_each(|(pnl, movement)| *pnl += sign * delta * leg_move(sign, slope, *movement)),
        }
    }
}
