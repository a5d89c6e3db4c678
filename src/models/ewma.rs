//! Exponentially weighted variance and covariance with zero mean.
//!
//! At each close `S_ij ← λ S_ij + (1−λ) x_i x_j` and `w_i ← λ w_i + (1−λ)`, from series i's first change
//! on. Then `Σ_ij = S_ij / √(w_i w_j)`, which needs no starting value.

use serde::{Deserialize, Serialize};

use crate::market::Changes;
use crate::numerics::{Symmetric, kernels};

/// Closes applied to the matrix in one pass. Their changes should fit the second-level cache.
const BATCH: usize = 32;

/// The variance of one series, as `moment / weight`. An unknown change leaves it as it is.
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
///
/// A series that has begun but has no change at a close is *frozen*: it keeps its variance, and it keeps its
/// correlations by following its *anchor*, the series with a change that it is most correlated with.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Ewma {
    pub decay: f64,
    /// `S`
    pub moments: Symmetric,
    /// `w`
    pub weights: Vec<f64>,
    /// For each frozen series, its anchor and their correlation when the anchor was chosen.
    anchors: Vec<Option<(usize, f64)>>,
}

/// The regression of a frozen series on its anchor.
struct Regression {
    series: usize,
    anchor: usize,
    slope: f64,
    /// The frozen series' `S_ii`, which the update must leave as it is.
    moment: f64,
}

fn ratio_or_zero(numerator: f64, denominator: f64) -> f64 {
    if denominator > 0.0 { numerator / denominator } else { 0.0 }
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
                    *weight = self.decay * *weight + (1.0 - self.decay);
                    self.anchors[i] = None;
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
                self.update_with_frozen(&frozen, x);
            }
        }
        self.blend(&batch);
    }

    /// `S ← λ S + (1−λ) x x'` for each close's changes `x` in `batch`.
    fn blend(&mut self, batch: &[Vec<f64>]) {
        if batch.is_empty() {
            return;
        }
        let decay = self.decay;
        self.moments.update_rows(|i, row| {
            for x in batch {
                kernels::blend(row, decay, (1.0 - decay) * x[i], x);
            }
        });
    }

    /// Regresses frozen series `i` on its anchor, choosing a new anchor if the last has no change in `x`.
    fn regress_on_anchor(&mut self, i: usize, x: &[Option<f64>]) -> Regression {
        let s = &self.moments;
        let deviation = |j: usize| s.get(j, j).sqrt();
        let most_correlated = || {
            (0..x.len())
                .filter(|&j| x[j].is_some())
                .map(|j| (j, ratio_or_zero(s.get(i, j), deviation(i) * deviation(j))))
                .max_by(|(_, a), (_, b)| a.abs().total_cmp(&b.abs()))
        };
        self.anchors[i] = self.anchors[i].filter(|(j, _)| x[*j].is_some()).or_else(most_correlated);
        let (anchor, correlation) = self.anchors[i].unwrap_or((i, 0.0));
        let slope = correlation * ratio_or_zero(deviation(i), deviation(anchor));
        Regression { series: i, anchor, slope, moment: s.get(i, i) }
    }

    /// Applies one close at which some series are frozen. The change of each is taken as its regression on the
    /// anchor's, plus a residual that adds its expected square. Each step adds a semi-definite matrix or
    /// rescales, so the result stays positive semi-definite.
    fn update_with_frozen(&mut self, frozen: &[usize], x: &[Option<f64>]) {
        let regressions: Vec<Regression> = frozen.iter().map(|&i| self.regress_on_anchor(i, x)).collect();
        let pairs = || {
            regressions.iter().enumerate().flat_map(|(k, a)| regressions[..=k].iter().map(move |b| (a, b)))
        };
        let s = &self.moments;
        let residual_covariances: Vec<f64> = pairs()
            .map(|(a, b)| {
                s.get(a.series, b.series)
                    - a.slope * s.get(a.anchor, b.series)
                    - b.slope * s.get(a.series, b.anchor)
                    + a.slope * b.slope * s.get(a.anchor, b.anchor)
            })
            .collect();

        let mut filled: Vec<f64> = x.iter().map(|x| x.unwrap_or(0.0)).collect();
        for regression in &regressions {
            filled[regression.series] = regression.slope * x[regression.anchor].unwrap_or(0.0);
        }
        self.blend(&[filled]);
        for ((a, b), covariance) in pairs().zip(residual_covariances) {
            *self.moments.get_mut(a.series, b.series) += (1.0 - self.decay) * covariance;
        }

        // Scale each frozen series back to the variance that it had.
        let mut scale = vec![1.0; x.len()];
        for &Regression { series, moment, .. } in &regressions {
            scale[series] = ratio_or_zero(moment, self.moments.get(series, series)).sqrt();
        }
        self.moments.update_rows(|i, row| {
            for (entry, scale_of_column) in row.iter_mut().zip(&scale) {
                *entry *= scale[i] * scale_of_column;
            }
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
        for close in closes().chunks(1) {
            single.update(close);
        }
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
        let before = after(&closes()[..30]);
        let end = after(&closes());
        assert_near(end.moments.get(2, 2), before.moments.get(2, 2), 1e-13);
        assert_eq!(end.weights[2], before.weights[2]);
        let dense = DMatrix::from_fn(SERIES, SERIES, |i, j| end.moments.get(i, j));
        assert!(dense.symmetric_eigenvalues().min() > 0.0);
    }
}
