//! Exponentially weighted variance and covariance with zero mean.
//!
//! At each close `S_ij ← λ S_ij + (1−λ) x_i x_j` and `w_i ← λ w_i + (1−λ)`, from series i's first change
//! on. Then `Σ_ij = S_ij / √(w_i w_j)`, which needs no starting value.

use serde::{Deserialize, Serialize};

use crate::market::Changes;
use crate::numerics::{Symmetric, kernels};

/// The variance of one series. An unknown change leaves it as it is.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct EwmaVariance {
    moment: f64,
    weight: f64,
}

impl EwmaVariance {
    pub fn update(&mut self, decay: f64, x: f64) {
        self.moment = decay * self.moment + (1.0 - decay) * x * x;
        self.weight = decay * self.weight + (1.0 - decay);
    }

    pub fn get(self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.moment / self.weight)
    }
}

/// The covariance of all series, updated in place.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Ewma {
    pub decay: f64,
    pub moments: Symmetric,
    pub weights: Vec<f64>,
}

/// One close, ready for the kernel.
struct Step {
    x: Vec<f64>,
    /// Series that have begun but have no change today, in order.
    frozen: Vec<usize>,
}

impl Ewma {
    pub fn new(series: usize, decay: f64) -> Self {
        Self { decay, moments: Symmetric::zeros(series), weights: vec![0.0; series] }
    }

    /// Applies `closes` in order. Each row takes them all while it is in cache, and ends with the same
    /// bits as it would have one close at a time.
    ///
    /// A series with an unknown change is frozen: `S_ij` decays by `√λ` for each of i and j that is not.
    /// Its variance then stands still and the matrix stays positive semi-definite.
    pub fn update(&mut self, closes: &[Changes]) {
        let (decay, root) = (self.decay, self.decay.sqrt());
        let steps: Vec<Step> = closes.iter().map(|changes| self.weigh(changes)).collect();
        self.moments.update_rows(|i, row| {
            for Step { x, frozen } in &steps {
                let keep = if frozen.binary_search(&i).is_ok() { root } else { decay };
                kernels::blend(row, keep, (1.0 - decay) * x[i], x);
                for &j in frozen.iter().take_while(|&&j| j <= i) {
                    row[j] /= root;
                }
            }
        });
    }

    fn weigh(&mut self, changes: &Changes) -> Step {
        let mut frozen = Vec::new();
        for (i, (weight, x)) in self.weights.iter_mut().zip(&changes.x).enumerate() {
            if x.is_some() {
                *weight = self.decay * *weight + (1.0 - self.decay);
            } else if *weight > 0.0 {
                frozen.push(i);
            }
        }
        Step { x: changes.x.iter().map(|x| x.unwrap_or(0.0)).collect(), frozen }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::testing::{assert_near, day, normals};

    const SERIES: usize = 11;

    /// Series 1 begins late; series 2 has a long gap at the end.
    fn closes() -> Vec<Changes> {
        let known = |t: usize, i: usize| !(i == 1 && t < 40 || i == 2 && t >= 30);
        let row = |t: usize| {
            normals(t as u64, SERIES).into_iter().enumerate().map(move |(i, x)| known(t, i).then_some(x))
        };
        (0..60).map(|t| Changes { date: day(t), x: row(t).collect() }).collect()
    }

    fn after(closes: &[Changes]) -> Ewma {
        let mut ewma = Ewma::new(SERIES, 0.94);
        ewma.update(closes);
        ewma
    }

    #[test]
    fn the_recursion_equals_the_weighted_sum() {
        let closes = closes();
        let ewma = after(&closes);
        let sum = |term: &dyn Fn(&[Option<f64>]) -> f64| -> f64 {
            closes.iter().rev().zip(0..).map(|(close, age)| 0.06 * 0.94_f64.powi(age) * term(&close.x)).sum()
        };
        for (i, j) in [(0, 0), (1, 0), (1, 1), (10, 3), (10, 9)] {
            assert_near(ewma.moments.get(i, j), sum(&|x| x[i].unwrap_or(0.0) * x[j].unwrap_or(0.0)), 1e-14);
        }
        assert_near(ewma.weights[1], 1.0 - 0.94_f64.powi(20), 1e-14);
    }

    #[test]
    fn a_batch_has_the_same_bits_as_single_closes() {
        let mut single = Ewma::new(SERIES, 0.94);
        closes().chunks(1).for_each(|close| single.update(close));
        assert_eq!(single.moments, after(&closes()).moments);
    }

    #[test]
    fn a_frozen_variance_stands_still_and_the_matrix_stays_semi_definite() {
        let (before, end) = (after(&closes()[..30]), after(&closes()));
        assert_near(end.moments.get(2, 2), before.moments.get(2, 2), 1e-13);
        assert_eq!(end.weights[2], before.weights[2]);
        let dense = DMatrix::from_fn(SERIES, SERIES, |i, j| end.moments.get(i, j));
        assert!(dense.symmetric_eigenvalues().min() > 0.0);
    }
}
