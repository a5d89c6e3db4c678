//! The Cornish-Fisher expansion: VaR and ES from the first four cumulants of a P&L.
//!
//! With the loss's skewness `s` and excess kurtosis `k`, its quantile in standard deviations is
//! `z + (z² − 1) s/6 + (z³ − 3z) k/24 − (2z³ − 5z) s²/36`, where `z` is the normal quantile.

use crate::numerics::normal;

/// The mean, the variance and the third and fourth cumulants of a P&L, or derivatives in the same order.
pub(super) type Cumulants = [f64; 4];

/// A loss in standard deviations, as its coefficients of 1, `s`, `k` and `s²`.
#[derive(Clone, Copy)]
pub(super) struct Expansion([f64; 4]);

/// The skewness and the excess kurtosis of the loss, which is minus the P&L.
fn shape([_, variance, third, fourth]: Cumulants) -> (f64, f64) {
    (-third / variance / variance.sqrt(), fourth / variance / variance)
}

impl Expansion {
    /// The quantile at the normal quantile `z`.
    pub fn of_var(z: f64) -> Self {
        Self([z, (z * z - 1.0) / 6.0, (z * z - 3.0) * z / 24.0, -(2.0 * z * z - 5.0) * z / 36.0])
    }

    /// The mean of that quantile beyond `z`, where the probability is `tail`.
    pub fn of_es(z: f64, tail: f64) -> Self {
        let terms = [1.0, z / 6.0, (z * z - 1.0) / 24.0, -(2.0 * z * z - 1.0) / 36.0];
        Self(terms.map(|term| term * normal::density(z) / tail))
    }

    /// The loss in the P&L's own unit. Zero if the P&L has no variance.
    pub fn loss(self, cumulants: Cumulants) -> f64 {
        let [mean, variance, ..] = cumulants;
        if variance <= 0.0 {
            return 0.0;
        }
        let Self([one, by_s, by_k, by_ss]) = self;
        let (s, k) = shape(cumulants);
        variance.sqrt() * (one + by_s * s + by_k * k + by_ss * s * s) - mean
    }

    /// The derivative of `loss` by each cumulant.
    pub fn gradient(self, cumulants: Cumulants) -> Cumulants {
        let [_, variance, ..] = cumulants;
        if variance <= 0.0 {
            return [0.0; 4];
        }
        let Self([one, by_s, by_k, by_ss]) = self;
        let (s, k) = shape(cumulants);
        let std_dev = variance.sqrt();
        [
            -1.0,
            (0.5 * one - by_s * s - 1.5 * by_k * k - 2.5 * by_ss * s * s) / std_dev,
            -(by_s + 2.0 * by_ss * s) / variance,
            by_k / variance / std_dev,
        ]
    }
}

/// Whether the expansion rises all the way from `z = −max_z` to `max_z`. If it does not, it is no quantile
/// function.
pub(super) fn is_monotone([_, variance, third, fourth]: Cumulants, max_z: f64) -> bool {
    let s = -third / variance.powf(1.5);
    let k = fourth / variance / variance;
    // The expansion's slope is the parabola `a z² + b z + c`, which is least at an end or at its vertex.
    let a = k / 8.0 - s * s / 6.0;
    let b = s / 3.0;
    let c = 1.0 - k / 8.0 + 5.0 * s * s / 36.0;
    let vertex = if a == 0.0 { 0.0 } else { (-b / (2.0 * a)).clamp(-max_z, max_z) };
    variance <= 0.0 || [-max_z, vertex, max_z].iter().all(|z| (a * z + b) * z + c > 0.0)
}
