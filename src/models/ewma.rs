//! Exponentially weighted variance and covariance with zero mean.
//!
//! At each close `S_ij ← λ S_ij + (1−λ) x_i x_j` and `w_i ← λ w_i + (1−λ)`, from series i's first change
//! on. Then `Σ_ij = S_ij / √(w_i w_j)`, which needs no starting value.

use serde::{Deserialize, Serialize};

use crate::market::Changes;
use crate::numerics::{Symmetric, kernels};

/// Closes applied to the matrix in one pass. Their changes should fit the second-level cache.
const BATCH: usize = 32;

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
    /// For each frozen series, the live one that it was most correlated with, and how much.
    anchors: Vec<Option<(usize, f64)>>,
}

impl Ewma {
    pub fn new(series: usize, decay: f64) -> Self {
        Self {
            decay,
            moments: Symmetric::zeros(series),
            weights: vec![0.0; series],
            anchors: vec![None; series],
        }
    }

    /// Applies `closes` in order. Each row takes a batch while it is in cache, and ends with the same
    /// bits as it would have one close at a time.
    pub fn update(&mut self, closes: &[Changes]) {
        let mut batch = Vec::new();
        for Changes { x, .. } in closes {
            let mut frozen = Vec::new();
            for (i, weight) in self.weights.iter_mut().enumerate() {
                if x[i].is_some() {
                    (*weight, self.anchors[i]) = (self.decay * *weight + (1.0 - self.decay), None);
                } else if *weight > 0.0 {
                    frozen.push(i);
                }
            }
            if batch.len() == BATCH || !frozen.is_empty() {
                self.blend(&std::mem::take(&mut batch));
            }
            if frozen.is_empty() {
                batch.push(x.iter().map(|x| x.unwrap_or(0.0)).collect());
            } else {
                self.update_around(&frozen, x);
            }
        }
        self.blend(&batch);
    }

    fn blend(&mut self, batch: &[Vec<f64>]) {
        let decay = self.decay;
        if !batch.is_empty() {
            self.moments.update_rows(|i, row| {
                batch.iter().for_each(|x| kernels::blend(row, decay, (1.0 - decay) * x[i], x))
            });
        }
    }

    /// A series that has begun but has no change today is frozen: it keeps its variance and, through its
    /// anchor, its correlations. Its change is taken as its regression on the anchor's, plus a residual that
    /// adds its expected square. Each step adds a semi-definite matrix or rescales, so the whole stays one.
    fn update_around(&mut self, frozen: &[usize], x: &[Option<f64>]) {
        let s = &self.moments;
        let ratio = |above: f64, below: f64| if below > 0.0 { above / below } else { 0.0 };
        let regress = |&i: &usize| {
            let correlation = |j: usize| (j, ratio(s.get(i, j), s.get(i, i).sqrt() * s.get(j, j).sqrt()));
            let closest = || {
                (0..x.len())
                    .filter(|&j| x[j].is_some())
                    .map(correlation)
                    .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
            };
            self.anchors[i] = self.anchors[i].filter(|(j, _)| x[*j].is_some()).or_else(closest);
            let (anchor, correlation) = self.anchors[i].unwrap_or((i, 0.0));
            (i, anchor, correlation * ratio(s.get(i, i).sqrt(), s.get(anchor, anchor).sqrt()), s.get(i, i))
        };
        let ties: Vec<(usize, usize, f64, f64)> = frozen.iter().map(regress).collect();
        let pairs = || ties.iter().enumerate().flat_map(|(k, a)| ties[..=k].iter().map(move |b| (*a, *b)));
        let residuals: Vec<f64> = pairs()
            .map(|((i, m, a, _), (j, n, b, _))| {
                s.get(i, j) - a * s.get(m, j) - b * s.get(i, n) + a * b * s.get(m, n)
            })
            .collect();
        let mut filled: Vec<f64> = x.iter().map(|x| x.unwrap_or(0.0)).collect();
        ties.iter().for_each(|&(i, anchor, slope, _)| filled[i] = slope * x[anchor].unwrap_or(0.0));
        self.blend(&[filled]);
        pairs()
            .zip(residuals)
            .for_each(|((a, b), residual)| *self.moments.get_mut(a.0, b.0) += (1.0 - self.decay) * residual);
        let mut scale = vec![1.0; x.len()];
        ties.iter().for_each(|&(i, .., before)| scale[i] = ratio(before, self.moments.get(i, i)).sqrt());
        self.moments.update_rows(|i, row| {
            row.iter_mut().zip(&scale).for_each(|(entry, of_j)| *entry *= scale[i] * of_j)
        });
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
    fn a_frozen_series_stays_correlated_with_its_anchor() {
        let close = |t: usize| {
            let z = normals(t as u64, 3);
            Changes { date: day(t), x: vec![Some(z[0]), Some(z[1]), (t < 100).then_some(0.1 * z[2] - z[1])] }
        };
        let mut ewma = Ewma::new(3, 0.94);
        ewma.update(&(0..1100).map(close).collect::<Vec<_>>());
        assert_near(
            ewma.moments.get(1, 2) / (ewma.moments.get(1, 1) * ewma.moments.get(2, 2)).sqrt(),
            -0.995,
            0.01,
        );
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
