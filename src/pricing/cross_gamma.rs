//! Second derivatives `∂²V/∂x∂x`, as central differences of the first ones. They are taken component by component, so
//! a product needs no code for them.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::aggregates::Gammas;
use super::books::BookId;
use super::repricer::{ComponentAmount, Repricer, UnitPrice};
use super::sparse_sums::SparseSums;
use super::valuation::Valuation;
use crate::market::{FactorId, MarketData, Shift};

/// The bump, relative to the factor's level. Its error is near 1e-6 for an option about to expire.
const RELATIVE_BUMP: f64 = 1e-5;

/// The change `x` by which a factor is bumped. A level below 0.01, or a rate below 1%, is bumped as if it were that.
fn bump_size(factor: FactorId, today: &MarketData<'_>) -> f64 {
    let definition = &today.universe[factor];
    match definition.shift {
        Shift::Log => RELATIVE_BUMP,
        Shift::Absolute => {
            let least_level = 0.01 / definition.unit.map_or(1.0, |unit| unit.size());
            RELATIVE_BUMP * today.level(factor).unwrap_or(0.0).abs().max(least_level)
        }
    }
}

/// The sensitivity to a factor, or not a number if there is no price.
fn delta_to(factor: FactorId, price: Option<&UnitPrice>) -> f64 {
    let Some(price) = price else { return f64::NAN };
    price.deltas.iter().find(|(listed, _)| *listed == factor).map_or(0.0, |(_, delta)| *delta)
}

/// One column of one component's Hessian.
#[derive(Clone, Copy)]
struct HessianColumn {
    component: usize,
    column: usize,
}

/// Each component's Hessian, over the factors of its deltas. A bumped market is built once for all who need it.
fn hessians(repricer: &Repricer<'_>, today: &MarketData<'_>) -> Vec<DMatrix<f64>> {
    let mut columns_by_factor = vec![Vec::new(); today.universe.len()];
    let mut hessians = Vec::with_capacity(repricer.components.len());
    for (component, priced) in repricer.components.iter().enumerate() {
        let deltas = &priced.today.deltas;
        hessians.push(DMatrix::zeros(deltas.len(), deltas.len()));
        for (column, (factor, _)) in deltas.iter().enumerate() {
            columns_by_factor[factor.index()].push(HessianColumn { component, column });
        }
    }
    let differentiate = |(factor_index, columns): (usize, &Vec<HessianColumn>)| {
        let factor = FactorId::new(factor_index);
        let bump = bump_size(factor, today);
        let markets = [bump, -bump].map(|x| today.after([(factor, x)]));
        let mut filled = Vec::with_capacity(columns.len());
        for &column in columns {
            let [up, down] = markets.each_ref().map(|market| repricer.price_in(column.component, market));
            let slope = |&(row, _): &(FactorId, f64)| {
                (delta_to(row, up.as_ref()) - delta_to(row, down.as_ref())) / (2.0 * bump)
            };
            let cells: Vec<f64> =
                repricer.components[column.component].today.deltas.iter().map(slope).collect();
            filled.push((column, cells));
        }
        filled
    };
    let in_use = columns_by_factor.par_iter().enumerate().filter(|(_, columns)| !columns.is_empty());
    let filled: Vec<_> = in_use.map(differentiate).collect();
    for (HessianColumn { component, column }, cells) in filled.into_iter().flatten() {
        hessians[component].column_mut(column).copy_from_slice(&cells);
    }
    for hessian in &mut hessians {
        *hessian = (&*hessian + hessian.transpose()) / 2.0;
    }
    hessians
}

/// The second derivatives of a valuation. Its `add_` methods add to a matrix whose rows are the rising `factors`.
pub(crate) struct CrossGamma<'a> {
    valuation: &'a Valuation<'a>,
    repricer: Repricer<'a>,
    /// By component of the repricer.
    hessians: Vec<DMatrix<f64>>,
    /// By book, for the positions that it holds directly.
    pub own: Vec<Gammas>,
}

impl<'a> CrossGamma<'a> {
    pub fn new(valuation: &'a Valuation<'a>) -> Self {
        let repricer = Repricer::new(valuation, 0..valuation.positions.len());
        let hessians = hessians(&repricer, valuation.market_data);
        let mut gamma = Self { valuation, repricer, hessians, own: Vec::new() };
        gamma.own = match valuation.portfolio.sums {
            Some(_) => valuation.portfolio.book_sums().map(|sums| sums.gammas.clone()).collect(),
            None => {
                (0..valuation.books.len()).into_par_iter().map(|book| gamma.of_own_positions(book)).collect()
            }
        };
        gamma
    }

    fn of_own_positions(&self, book: BookId) -> Gammas {
        let factors: Vec<FactorId> =
            self.valuation.books[book].own.deltas.iter().map(|(factor, _)| *factor).collect();
        let mut net_amounts = SparseSums::default();
        for &(component, amount) in self.repricer.amounts_of(self.valuation.portfolio.books[book].own.clone())
        {
            net_amounts.add(component, amount);
        }
        let mut sum = DMatrix::zeros(factors.len(), factors.len());
        self.add_components(&net_amounts.take(|component| component), &factors, &mut sum);
        // The matrix iterates column by column.
        let pairs = factors.iter().flat_map(|&column| factors.iter().map(move |&row| (column, row)));
        pairs.zip(sum.iter().copied()).filter(|(_, gamma)| *gamma != 0.0).collect()
    }

    fn add_components(&self, amounts: &[ComponentAmount], factors: &[FactorId], sum: &mut DMatrix<f64>) {
        for &(component, amount) in amounts {
            let deltas = &self.repricer.components[component].today.deltas;
            let places: Vec<_> =
                deltas.iter().filter_map(|(factor, _)| factors.binary_search(factor).ok()).collect();
            for (j, &column) in places.iter().enumerate() {
                for (i, &row) in places.iter().enumerate() {
                    sum[(row, column)] += amount * self.hessians[component][(i, j)];
                }
            }
        }
    }

    pub fn add_position(&self, position: usize, factors: &[FactorId], sum: &mut DMatrix<f64>) {
        self.add_components(self.repricer.amounts_of(position..position + 1), factors, sum);
    }

    /// Adds `weight` times the positions that a book holds directly.
    pub fn add_own(&self, book: BookId, weight: f64, factors: &[FactorId], sum: &mut DMatrix<f64>) {
        for ((a, b), gamma) in &self.own[book] {
            if let (Ok(row), Ok(column)) = (factors.binary_search(a), factors.binary_search(b)) {
                sum[(row, column)] += weight * gamma;
            }
        }
    }

    /// Adds `weight` times a book with all books below it.
    pub fn add_book(&self, book: BookId, weight: f64, factors: &[FactorId], sum: &mut DMatrix<f64>) {
        for book in self.valuation.portfolio.books.downwards(book) {
            self.add_own(book, weight, factors, sum);
        }
    }
}
