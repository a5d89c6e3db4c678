//! The tail of a loss distribution beyond a threshold: generalised Pareto, or Hill's power law.

use crate::basics::keywords;
use crate::numerics::search;

keywords! {
    /// A model of the tail.
    #[derive(Default)]
    pub(crate) enum TailModel {
        /// Generalised Pareto, by maximum likelihood.
        #[default]
        Gpd = "gpd",
        /// A power law, by Hill's estimator.
        Hill = "hill",
    }
}

/// Below this shape, maximum likelihood is not regular.
const LEAST_SHAPE: f64 = -0.5;

/// `P(loss > threshold + y) = share × (1 + shape × y / scale)^(−1/shape)`. Hill's tail is the case
/// `scale = shape × threshold`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Pareto {
    pub threshold: f64,
    /// The share of all losses that lie beyond the threshold.
    pub share: f64,
    pub shape: f64,
    pub scale: f64,
}

impl TailModel {
    /// Fits the `losses` beyond `threshold`, which are the largest in a sample of `total`. `None` if they give
    /// no positive scale, or if Hill's estimator is given a threshold that is not positive.
    pub fn fit(self, losses: &[f64], threshold: f64, total: usize) -> Option<Pareto> {
        let count = losses.len() as f64;
        let (shape, scale) = match self {
            Self::Gpd => {
                let excesses: Vec<f64> = losses.iter().map(|loss| loss - threshold).collect();
                fit_excesses(&excesses)?
            }
            Self::Hill => {
                let shape = losses.iter().map(|loss| (loss / threshold).ln()).sum::<f64>() / count;
                (shape, shape * threshold)
            }
        };
        let is_valid = scale > 0.0 && scale.is_finite() && (self == Self::Gpd || threshold > 0.0);
        is_valid.then_some(Pareto { threshold, share: count / total as f64, shape, scale })
    }
}

/// The generalised Pareto `(shape, scale)` of the excesses `y` over the threshold, by maximum likelihood.
///
/// For `θ = shape / scale` the best shape is the mean of `ln(1 + θ y)`, which leaves a search over θ alone.
fn fit_excesses(excesses: &[f64]) -> Option<(f64, f64)> {
    let largest = excesses.iter().copied().reduce(f64::max).filter(|largest| *largest > 0.0)?;
    let mean_of = |term: &dyn Fn(f64) -> f64| {
        excesses.iter().map(|y| term(y / largest)).sum::<f64>() / excesses.len() as f64
    };
    // θ is e^t − 1 in units of the largest excess, so that every t is allowed.
    let at = |t: f64| {
        let theta = t.exp_m1();
        let shape = mean_of(&|y| (theta * y).ln_1p()).max(LEAST_SHAPE);
        (theta, shape)
    };
    // The derivative by θ of the mean log-likelihood, with the shape at its best.
    let slope = |t: f64| match at(t) {
        // The limit at θ = 0, the exponential distribution.
        (theta, _) if theta.abs() < 1e-7 => mean_of(&|y| y * y) / (2.0 * mean_of(&|y| y)) - mean_of(&|y| y),
        (theta, shape) => 1.0 / theta - (1.0 + 1.0 / shape) * mean_of(&|y| y / (1.0 + theta * y)),
    };
    // Step uphill from the exponential distribution until the peak is bracketed.
    let uphill = slope(0.0).signum();
    let past_peak = (1..=30).map(|i| uphill * f64::from(i)).find(|t| slope(*t) * uphill <= 0.0)?;
    let (theta, shape) = at(search::root(slope, past_peak - uphill, past_peak)?);
    let is_exponential = theta.abs() < 1e-7;
    Some(if is_exponential { (0.0, largest * mean_of(&|y| y)) } else { (shape, largest * shape / theta) })
}

impl Pareto {
    /// The loss that is exceeded with probability `tail`, which is at most `share`:
    /// `threshold + scale × ((share / tail)^shape − 1) / shape`.
    pub fn var(self, tail: f64) -> f64 {
        let log_ratio = (self.share / tail).ln();
        let excess_in_scales =
            if self.shape == 0.0 { log_ratio } else { (self.shape * log_ratio).exp_m1() / self.shape };
        self.threshold + self.scale * excess_in_scales
    }

    /// Expected shortfall, the mean loss beyond `var(tail)`. `None` if the shape is one or more, where the mean
    /// is infinite.
    pub fn es(self, tail: f64) -> Option<f64> {
        (self.shape < 1.0)
            .then(|| (self.var(tail) + self.scale - self.shape * self.threshold) / (1.0 - self.shape))
    }

    /// The log-likelihood of `losses`, given that each is beyond the threshold.
    pub fn log_likelihood(self, losses: &[f64]) -> f64 {
        let term = |loss: &f64| match (loss - self.threshold) / self.scale {
            y if self.shape == 0.0 => y,
            y => (1.0 + 1.0 / self.shape) * (self.shape * y).ln_1p(),
        };
        -losses.iter().map(|loss| self.scale.ln() + term(loss)).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    /// Evenly spaced quantiles of a tail beyond 10 with a scale of 2.
    fn quantiles(shape: f64) -> Vec<f64> {
        let tail = Pareto { threshold: 10.0, share: 1.0, shape, scale: 2.0 };
        (0..20_000).map(|i| tail.var((f64::from(i) + 0.5) / 20_000.0)).collect()
    }

    #[test]
    fn the_fit_gives_back_heavy_exponential_and_bounded_tails() {
        for shape in [0.7, 0.2, 0.0, -0.3] {
            let losses = quantiles(shape);
            let fitted = TailModel::Gpd.fit(&losses, 10.0, 200_000).unwrap();
            assert_near(fitted.shape, shape, 1e-3);
            assert_near(fitted.scale, 2.0, 2e-3);
            for (shape, scale) in [(1e-5, 0.0), (-1e-5, 0.0), (0.0, 1e-5), (0.0, -1e-5)] {
                let nearby = Pareto { shape: fitted.shape + shape, scale: fitted.scale + scale, ..fitted };
                assert!(nearby.log_likelihood(&losses) < fitted.log_likelihood(&losses));
            }
        }
        assert_near(TailModel::Hill.fit(&quantiles(0.2), 10.0, 200_000).unwrap().shape, 0.2, 1e-4);
    }

    #[test]
    fn es_is_the_mean_beyond_var() {
        let tail = Pareto { threshold: 10.0, share: 0.1, shape: -0.3, scale: 2.0 };
        assert_near(tail.es(0.01).unwrap(), quantiles(-0.3)[..2000].iter().sum::<f64>() / 2000.0, 1e-4);
    }

    #[test]
    fn equal_losses_have_no_tail_and_uniform_ones_stop_at_the_least_shape() {
        assert_eq!(TailModel::Gpd.fit(&[3.0; 20], 3.0, 200), None);
        assert_eq!(TailModel::Gpd.fit(&quantiles(-1.0), 10.0, 200_000).unwrap().shape, LEAST_SHAPE);
    }
}
