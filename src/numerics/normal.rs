//! The standard normal distribution.

use std::f64::consts::{SQRT_2, TAU};

pub(crate) fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

pub(crate) fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// The `z` that is exceeded with probability `tail`.
pub(crate) fn upper_quantile(tail: f64) -> f64 {
    SQRT_2 * statrs::function::erf::erfc_inv(2.0 * tail)
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_match_the_tables() {
        assert!((super::upper_quantile(0.05) - 1.644_853_626_951_472).abs() < 1e-14);
        assert!((super::upper_quantile(0.01) - 2.326_347_874_040_841).abs() < 1e-14);
    }
}
