//! Coverage tests of VaR: whether exceptions come at the right rate, and whether they can be foreseen.
//!
//! A hit is an exception. A slice of `hits` holds the indices of the days that have one, in ascending order, and
//! `tail` is the probability of a hit under a correct model: 0.01 for 99% VaR.

use nalgebra::{DMatrix, DVector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::models::diagnostics::ChiSquare;
use crate::numerics::matrix;

/// The earlier days whose hits are regressors in the dynamic quantile test.
const LAGS: usize = 4;
/// Its regressors: a constant, VaR, and one for each lag.
const REGRESSORS: usize = LAGS + 2;
/// The random sequences of hits behind its p-value.
const SIMULATIONS: usize = 999;

/// The Bernoulli log-likelihood `hits ln p + (trials − hits) ln(1 − p)`, with 0 ln 0 = 0. The probability p is `rate`,
/// or else the observed `hits / trials`.
fn log_likelihood(hits: usize, trials: usize, rate: Option<f64>) -> f64 {
    let rate = rate.unwrap_or(hits as f64 / trials as f64);
    let term =
        |count: usize, probability: f64| if count == 0 { 0.0 } else { count as f64 * probability.ln() };
    term(hits, rate) + term(trials - hits, 1.0 - rate)
}

/// Kupiec's likelihood ratio for the rate of exceptions, `2 [ln L(hits / days) − ln L(tail)]`. It is χ²(1).
pub(super) fn kupiec(hits: usize, days: usize, tail: f64) -> f64 {
    (2.0 * (log_likelihood(hits, days, None) - log_likelihood(hits, days, Some(tail)))).max(0.0)
}

/// Christoffersen's likelihood ratio for whether an exception changes the chance of one on the next day. It sets a
/// Markov chain, with one rate after a hit and another after none, against a single rate. It is χ²(1).
pub(super) fn independence(hits: &[usize], days: usize) -> f64 {
    // These count pairs of consecutive days.
    let pairs = days.saturating_sub(1);
    let hit_first = hits.iter().filter(|&&day| day + 1 < days).count();
    let hit_second = hits.iter().filter(|&&day| day > 0).count();
    let hit_both = hits.windows(2).filter(|pair| pair[0] + 1 == pair[1]).count();

    let after_hit = log_likelihood(hit_both, hit_first, None);
    let after_no_hit = log_likelihood(hit_second - hit_both, pairs - hit_first, None);
    let single_rate = log_likelihood(hit_second, pairs, None);
    (2.0 * (after_hit + after_no_hit - single_rate)).max(0.0)
}

pub(super) fn chi_square_p_value(statistic: f64, degrees_of_freedom: usize) -> Option<f64> {
    ChiSquare::new(statistic, degrees_of_freedom).map(|test| test.p_value)
}

/// Engle and Manganelli's dynamic quantile test, `DQ = h'X (X'X)⁻¹ X'h / (tail (1 − tail))`.
///
/// Here `h = 1[hit] − tail`, and a day's row of X has a constant, the VaR and the hits of the four days before.
/// Both products need sums over the hits only, which makes the test quick to simulate.
pub(super) struct DynamicQuantile {
    /// Each day's VaR, centred and scaled to a sum of squares of one over the regression's days. All zero if VaR is
    /// constant.
    var: Vec<f64>,
    tail: f64,
}

impl DynamicQuantile {
    /// `None` if the days are too few for the regression.
    pub fn new(var: &[f64], tail: f64) -> Option<Self> {
        let regressed = var.get(LAGS..).filter(|regressed| regressed.len() > 2 * LAGS)?;
        let mean = regressed.iter().sum::<f64>() / regressed.len() as f64;
        let norm = regressed.iter().map(|var| (var - mean).powi(2)).sum::<f64>().sqrt();
        let varies = norm > 1e-9 * mean.abs();
        let scaled = var.iter().map(|var| if varies { (var - mean) / norm } else { 0.0 });
        Some(Self { var: scaled.collect(), tail })
    }

    /// `Z'Z`, where Z is X with the day's own hit as a last column.
    fn cross_products(&self, hits: &[usize]) -> DMatrix<f64> {
        let rows = LAGS..self.var.len();
        let column_of_lag = |lag: usize| if lag == 0 { REGRESSORS } else { lag + 1 };
        let mut sums = DMatrix::zeros(REGRESSORS + 1, REGRESSORS + 1);
        sums[(0, 0)] = rows.len() as f64;
        sums[(1, 1)] = f64::from(self.var.iter().any(|var| *var != 0.0));
        for (i, hit) in hits.iter().enumerate() {
            for lag in 0..=LAGS {
                let row = hit + lag;
                if !rows.contains(&row) {
                    continue;
                }
                let column = column_of_lag(lag);
                sums[(column, 0)] += 1.0;
                sums[(column, 1)] += self.var[row];
                // This hit and each later one, up to the row's own day, put a one in the same row.
                for other_lag in hits[i..].iter().map_while(|later| row.checked_sub(*later)) {
                    let other = column_of_lag(other_lag);
                    sums[(column.max(other), column.min(other))] += 1.0;
                }
            }
        }
        sums.fill_upper_triangle_with_lower_triangle();
        sums
    }

    pub fn statistic(&self, hits: &[usize]) -> Option<f64> {
        let sums = self.cross_products(hits);
        let xh = DVector::from_fn(REGRESSORS, |i, _| sums[(REGRESSORS, i)] - self.tail * sums[(0, i)]);
        let xx = sums.view((0, 0), (REGRESSORS, REGRESSORS)).into_owned();
        let coefficients = match xx.clone().cholesky() {
            Some(cholesky) if cholesky.l_dirty().diagonal().min() > 1e-4 => cholesky.solve(&xh),
            // X'X is singular or nearly so, as when VaR is constant or there is no hit.
            _ => matrix::solve(&xx, &xh)?,
        };
        Some(coefficients.dot(&xh) / (self.tail * (1.0 - self.tail)))
    }

    /// The share of simulated sequences of independent hits whose statistic is at least as large. With so few
    /// exceptions, the asymptotic χ² distribution is far off.
    pub fn p_value(&self, statistic: f64) -> f64 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        // The number of days before the next hit is geometric.
        let mut gap = || ((1.0 - random.random::<f64>()).ln() / (-self.tail).ln_1p()) as usize;
        let mut as_large = 0_usize;
        for _ in 0..SIMULATIONS {
            let hits: Vec<usize> = std::iter::successors(Some(gap()), |last| Some(last + 1 + gap()))
                .take_while(|hit| *hit < self.var.len())
                .collect();
            if self.statistic(&hits) >= Some(statistic * (1.0 - 1e-9)) {
                as_large += 1;
            }
        }
        (1 + as_large) as f64 / (1 + SIMULATIONS) as f64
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
        let var = normals(1, 300);
        let draws = normals(2, 300);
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
