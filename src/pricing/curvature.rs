//! Second derivatives `∂²V/∂x∂x`, as central differences of the analytic first ones. They are taken
//! claim by claim, so a new instrument gets them for nothing.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::ledger::{Ledger, Leg, Unit};
use super::netting::Netting;
use super::{BookId, Gammas, Valuation};
use crate::market::{FactorId, Shift};

/// The step, relative to the factor's level. Its error is near 1e-6 for an option about to expire.
const STEP: f64 = 1e-5;

pub(crate) struct Curvature<'a> {
    valuation: &'a Valuation<'a>,
    ledger: Ledger,
    /// By claim, over the factors of its deltas.
    claims: Vec<DMatrix<f64>>,
    /// By book, for the positions that it holds directly.
    pub own: Vec<Gammas>,
}

impl<'a> Curvature<'a> {
    pub fn new(valuation: &'a Valuation<'a>) -> Self {
        let (prices, ledger) = (valuation.prices, Ledger::new(valuation, 0..valuation.positions.len()));
        let mut users = vec![Vec::new(); prices.universe.len()];
        for (claim, priced) in ledger.units.iter().enumerate() {
            priced
                .deltas
                .iter()
                .enumerate()
                .for_each(|(column, (factor, _))| users[factor.index()].push((claim, column)));
        }
        let columns_of = |(i, users): (usize, &Vec<(usize, usize)>)| {
            let factor = FactorId::new(i);
            let step = match (prices.universe[factor].shift, prices.universe[factor].unit) {
                (Shift::Log, _) => STEP,
                (Shift::Absolute, unit) => {
                    STEP * prices
                        .level(factor)
                        .unwrap_or(0.0)
                        .abs()
                        .max(0.01 / unit.map_or(1.0, |unit| unit.size()))
                }
            };
            let sides = [step, -step].map(|x| prices.after([(factor, x)]));
            let column = |&(claim, column): &(usize, usize)| {
                let priced = &ledger.units[claim];
                let [up, down] = sides.each_ref().map(|prices| priced.at(prices));
                let delta = |side: &Option<Unit>, of: FactorId| match side {
                    Some(side) => {
                        side.deltas.iter().find(|(factor, _)| *factor == of).map_or(0.0, |(_, delta)| *delta)
                    }
                    None => f64::NAN,
                };
                let slopes: Vec<f64> = priced
                    .deltas
                    .iter()
                    .map(|(of, _)| (delta(&up, *of) - delta(&down, *of)) / (2.0 * step))
                    .collect();
                (claim, column, slopes)
            };
            users.iter().map(column).collect::<Vec<_>>()
        };
        let columns: Vec<_> =
            users.par_iter().enumerate().filter(|(_, users)| !users.is_empty()).map(columns_of).collect();
        let mut claims: Vec<_> = ledger
            .units
            .iter()
            .map(|priced| DMatrix::zeros(priced.deltas.len(), priced.deltas.len()))
            .collect();
        columns
            .into_iter()
            .flatten()
            .for_each(|(claim, column, slopes)| claims[claim].column_mut(column).copy_from_slice(&slopes));
        claims.iter_mut().for_each(|matrix| *matrix = (&*matrix + matrix.transpose()) / 2.0);
        let mut this = Self { valuation, ledger, claims, own: Vec::new() };
        this.own = match valuation.portfolio.sums {
            Some(_) => valuation.portfolio.book_sums().map(|sums| sums.gammas.clone()).collect(),
            None => (0..valuation.books.len()).into_par_iter().map(|book| this.of_book(book)).collect(),
        };
        this
    }

    fn of_book(&self, book: BookId) -> Gammas {
        let factors: Vec<FactorId> =
            self.valuation.books[book].own.deltas.iter().map(|(factor, _)| *factor).collect();
        let (mut netted, mut sum) = (Netting::default(), DMatrix::zeros(factors.len(), factors.len()));
        let legs = self.ledger.legs_of(self.valuation.portfolio.books[book].own.clone());
        legs.iter().for_each(|&(claim, amount)| netted.add(claim, amount));
        self.add(&netted.take(|claim| claim), &factors, &mut sum);
        let pairs = factors.iter().flat_map(|&column| factors.iter().map(move |&row| (column, row)));
        pairs.zip(sum.iter().copied()).filter(|(_, gamma)| *gamma != 0.0).collect()
    }

    /// Adds the legs' second derivatives to `sum`, whose rows are the rising `factors`.
    fn add(&self, legs: &[Leg], factors: &[FactorId], sum: &mut DMatrix<f64>) {
        for &(claim, amount) in legs {
            let rows: Vec<_> = self.ledger.units[claim]
                .deltas
                .iter()
                .filter_map(|(factor, _)| factors.binary_search(factor).ok())
                .collect();
            for (j, &column) in rows.iter().enumerate() {
                rows.iter()
                    .enumerate()
                    .for_each(|(i, &row)| sum[(row, column)] += amount * self.claims[claim][(i, j)]);
            }
        }
    }

    pub fn add_position(&self, position: usize, factors: &[FactorId], sum: &mut DMatrix<f64>) {
        self.add(self.ledger.legs_of(position..position + 1), factors, sum);
    }

    pub fn add_own(&self, book: BookId, weight: f64, factors: &[FactorId], sum: &mut DMatrix<f64>) {
        for ((a, b), gamma) in &self.own[book] {
            if let (Ok(row), Ok(column)) = (factors.binary_search(a), factors.binary_search(b)) {
                sum[(row, column)] += weight * gamma;
            }
        }
    }

    pub fn add_book(&self, book: BookId, weight: f64, factors: &[FactorId], sum: &mut DMatrix<f64>) {
        self.valuation
            .portfolio
            .books
            .downwards(book)
            .for_each(|book| self.add_own(book, weight, factors, sum));
    }
}
