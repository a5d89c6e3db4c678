//! Tests of how often exceptions come, and of whether they can be foreseen. `hits` are their rising indices.

use nalgebra::{DMatrix, DVector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::models::diagnostics::ChiSquare;
use crate::numerics::matrix;

const LAGS: usize = 4;
const SIMULATIONS: usize = 999;

/// The log-likelihood of `hits` in `trials` at their own rate, or at a given one. 0 ln 0 is 0.
fn log_likelihood(hits: usize, trials: usize, rate: Option<f64>) -> f64 {
    let rate = rate.unwrap_or(hits as f64 / trials as f64);
    let term =
        |count: usize, probability: f64| if count == 0 { 0.0 } else { count as f64 * probability.ln() };
    term(hits, rate) + term(trials - hits, 1.0 - rate)
}

/// Kupiec's likelihood ratio for the rate of exceptions.
pub(super) fn kupiec(hits: usize, days: usize, tail: f64) -> f64 {
    (2.0 * (log_likelihood(hits, days, None) - log_likelihood(hits, days, Some(tail)))).max(0.0)
}

/// Christoffersen's for whether an exception makes the next more likely.
pub(super) fn independence(hits: &[usize], days: usize) -> f64 {
    let (after_hit, second) =
        (hits.iter().filter(|&&i| i + 1 < days).count(), hits.iter().filter(|&&i| i > 0).count());
    let (twice, pairs) =
        (hits.windows(2).filter(|pair| pair[0] + 1 == pair[1]).count(), days.saturating_sub(1));
    let apart =
        log_likelihood(twice, after_hit, None) + log_likelihood(second - twice, pairs - after_hit, None);
    (2.0 * (apart - log_likelihood(second, pairs, None))).max(0.0)
}

pub(super) fn p_value(statistic: f64, degrees_of_freedom: usize) -> Option<f64> {
    ChiSquare::new(statistic, degrees_of_freedom).map(|test| test.p_value)
}

/// Engle and Manganelli's dynamic quantile test: exceptions regressed on a constant, VaR and their own
/// last four. It needs sums over the exceptions only, which makes it quick to simulate.
pub(super) struct DynamicQuantile {
    /// VaR less its mean, in units of its spread, or zero if it has none.
    var: Vec<f64>,
    tail: f64,
}

impl DynamicQuantile {
    pub fn new(var: &[f64], tail: f64) -> Option<Self> {
        let used = var.get(LAGS..).filter(|used| used.len() > 2 * LAGS)?;
        let mean = used.iter().sum::<f64>() / used.len() as f64;
        let spread = used.iter().map(|var| (var - mean).powi(2)).sum::<f64>().sqrt();
        Some(Self {
            var: var
                .iter()
                .map(|var| if spread > 1e-9 * mean.abs() { (var - mean) / spread } else { 0.0 })
                .collect(),
            tail,
        })
    }

    pub fn statistic(&self, hits: &[usize]) -> Option<f64> {
        let rows = LAGS..self.var.len();
        // Over the regressors 1, VaR and the lags, and then the exception itself.
        let mut sums = DMatrix::zeros(LAGS + 3, LAGS + 3);
        let column = |lag: usize| if lag == 0 { LAGS + 2 } else { lag + 1 };
        (sums[(0, 0)], sums[(1, 1)]) = (rows.len() as f64, f64::from(self.var.iter().any(|var| *var != 0.0)));
        for (i, hit) in hits.iter().enumerate() {
            for (lag, row) in (0..=LAGS).map(|lag| (lag, hit + lag)).filter(|(_, row)| rows.contains(row)) {
                sums[(column(lag), 0)] += 1.0;
                sums[(column(lag), 1)] += self.var[row];
                for other in hits[i..].iter().map_while(|later| row.checked_sub(*later)) {
                    sums[(column(lag).max(column(other)), column(lag).min(column(other)))] += 1.0;
                }
            }
        }
        sums.fill_upper_triangle_with_lower_triangle();
        let shared = DVector::from_fn(LAGS + 2, |i, _| sums[(LAGS + 2, i)] - self.tail * sums[(0, i)]);
        let regressors = sums.view((0, 0), (LAGS + 2, LAGS + 2)).into_owned();
        let is_regular =
            |factors: &nalgebra::Cholesky<f64, nalgebra::Dyn>| factors.l_dirty().diagonal().min() > 1e-4;
        let solved = regressors
            .clone()
            .cholesky()
            .filter(is_regular)
            .map(|factors| factors.solve(&shared))
            .or_else(|| matrix::solve(&regressors, &shared))?;
        Some(solved.dot(&shared) / (self.tail * (1.0 - self.tail)))
    }

    /// The share of independent sequences that do as badly. With so few exceptions the chi-square is far off.
    pub fn p_value(&self, statistic: f64) -> f64 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut wait = || ((1.0 - random.random::<f64>()).ln() / (-self.tail).ln_1p()) as usize;
        let is_as_bad = |_: &usize| {
            let hits: Vec<usize> = std::iter::successors(Some(wait()), |last| Some(last + 1 + wait()))
                .take_while(|hit| *hit < self.var.len())
                .collect();
            self.statistic(&hits) >= Some(statistic * (1.0 - 1e-9))
        };
        (1 + (0..SIMULATIONS).filter(is_as_bad).count()) as f64 / (1 + SIMULATIONS) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, normals};

    #[test]
    fn no_exceptions_only_exceptions_and_ten_thousand_days_are_finite_and_right() {
        assert_near(kupiec(0, 250, 0.01), 5.0252, 5e-5);
        assert_near(kupiec(10_000, 10_000, 0.01), -2e4 * 0.01_f64.ln(), 1e-8);
        assert_near(kupiec(100, 10_000, 0.01), 0.0, 1e-10);
        let all: Vec<usize> = (0..10_000).collect();
        assert_eq!([independence(&[], 250), independence(&all, 10_000), independence(&[0], 1)], [0.0; 3]);
        let test = DynamicQuantile::new(&[1.0; 10_000], 0.01).unwrap();
        assert_near(test.statistic(&[]).unwrap(), 9996.0 * 0.01 / 0.99, 1e-9);
        assert_near(test.statistic(&all).unwrap(), 9996.0 * 0.99 / 0.01, 1e-4);
    }

    #[test]
    fn independence_counts_the_four_transitions() {
        // 0 1 1 0 0 1 has one 00, two 01, one 10 and one 11.
        let apart = (1.0_f64 / 3.0).ln() + 2.0 * (2.0_f64 / 3.0).ln() + 2.0 * 0.5_f64.ln();
        assert_near(
            independence(&[1, 2, 5], 6),
            2.0 * (apart - 2.0 * 0.4_f64.ln() - 3.0 * 0.6_f64.ln()),
            1e-14,
        );
    }

    #[test]
    fn the_sparse_regression_equals_the_dense_one() {
        let (var, draws) = (normals(1, 300), normals(2, 300));
        let hit = |t: usize| f64::from(draws[t] > 1.0) - 0.1;
        let x = DMatrix::from_fn(296, 6, |row, column| {
            [1.0, var[row + 4], hit(row + 3), hit(row + 2), hit(row + 1), hit(row)][column]
        });
        let shared = x.tr_mul(&DVector::from_fn(296, |row, _| hit(row + 4)));
        let dense = (x.tr_mul(&x).try_inverse().unwrap() * &shared).dot(&shared) / 0.09;
        let hits: Vec<usize> = (0..300).filter(|&t| draws[t] > 1.0).collect();
        assert_near(DynamicQuantile::new(&var, 0.1).unwrap().statistic(&hits).unwrap(), dense, 1e-10);
    }
}
