//! A portfolio under a set of scenarios: P&L vectors in base currency.

use rayon::prelude::*;

use super::valuation::Leg;
use super::{BookId, Valuation};
use crate::market::{CurrencyId, FactorId};
use crate::numerics::kernels::add_scaled;
use crate::scenarios::Scenarios;

/// Equally long vectors in one allocation.
struct Rows {
    width: usize,
    cells: Vec<f64>,
}

impl Rows {
    fn build(rows: usize, width: usize, fill: impl Fn(usize, &mut [f64]) + Sync) -> Self {
        let mut cells = vec![0.0; rows * width];
        cells.par_chunks_mut(width).with_min_len(8).enumerate().for_each(|(i, row)| fill(i, row));
        Self { width, cells }
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.cells[i * self.width..][..self.width]
    }

    fn add_up(&self, legs: &[Leg], sum: &mut [f64]) {
        legs.iter().for_each(|&(row, amount)| add_scaled(sum, amount, self.row(row)));
    }
}

pub(crate) struct Revaluation<'a> {
    pub valuation: &'a Valuation<'a>,
    pub scenarios: &'a Scenarios,
    claims: Rows,
    own: Rows,
    books: Vec<Vec<f64>>,
    /// For each factor that is a leg towards the base, the sign of that leg.
    leg_signs: Vec<Option<f64>>,
}

impl<'a> Revaluation<'a> {
    pub fn new(valuation: &'a Valuation<'a>, scenarios: &'a Scenarios) -> Self {
        let (count, universe) = (scenarios.count(), valuation.prices.universe);
        let mut leg_signs = vec![None; universe.len()];
        let mut fx_moves = vec![vec![0.0; count]];
        for (_, leg) in universe.fx.legs() {
            leg_signs[leg.factor.index()] = Some(leg.sign);
            let level = valuation.prices.level(leg.factor).unwrap_or(1.0);
            let own = scenarios.moves(leg.factor).iter().map(|movement| leg_move(leg.sign, level, *movement));
            let toward = &fx_moves[leg.toward.index()];
            fx_moves.push(own.zip(toward).map(|(own, toward)| own + toward + own * toward).collect());
        }
        let fx_moves = |currency: CurrencyId| &fx_moves[currency.index()];
        let claims = Rows::build(valuation.claims.len(), count, |i, pnl| {
            let priced = &valuation.claims[i];
            priced.revalue(scenarios, fx_moves(priced.claim.currency), pnl);
        });
        let tree = &valuation.portfolio.books;
        let own = Rows::build(tree.len(), count, |book, pnl| claims.add_up(&valuation.books[book].legs, pnl));
        let mut books = vec![Vec::new(); tree.len()];
        for book in (0..tree.len()).rev() {
            let mut pnl = own.row(book).to_vec();
            tree[book].children.iter().for_each(|&child| add_scaled(&mut pnl, 1.0, &books[child]));
            books[book] = pnl;
        }
        Self { valuation, scenarios, claims, own, books, leg_signs }
    }

    pub fn book(&self, book: BookId) -> &[f64] {
        &self.books[book]
    }

    /// The P&L of the positions that a book holds directly.
    pub fn own(&self, book: BookId) -> &[f64] {
        self.own.row(book)
    }

    pub fn position(&self, position: usize, pnl: &mut [f64]) {
        pnl.fill(0.0);
        self.claims.add_up(self.valuation.legs_of(position..position + 1), pnl);
    }

    /// Adds the P&L of a plain holding of `factor` whose sensitivity is `delta`. A pair on the way to
    /// the base is held as its far currency, so that the result does not depend on how it is quoted.
    pub fn add_factor(&self, factor: FactorId, delta: f64, pnl: &mut [f64]) {
        let Ok(slope) = self.valuation.prices.slope(factor) else { return };
        let moves = self.scenarios.moves(factor);
        match self.leg_signs[factor.index()] {
            None => add_scaled(pnl, delta / slope, moves),
            Some(sign) => {
                pnl.iter_mut()
                    .zip(moves)
                    .for_each(|(pnl, movement)| *pnl += sign * delta * leg_move(sign, slope, *movement));
            }
        }
    }

    pub fn into_books(self) -> Vec<Vec<f64>> {
        self.books
    }
}

/// The relative move of `level` raised to `sign`. Not a number if the exchange rate ends at or below zero.
fn leg_move(sign: f64, level: f64, movement: f64) -> f64 {
    if level + movement <= 0.0 {
        f64::NAN
    } else if sign > 0.0 {
        movement / level
    } else {
        -movement / (level + movement)
    }
}
