//! Goodness of fit: the likelihood, and the chi-square and Kolmogorov-Smirnov tests.

use super::classes::{Class, histogram};
use super::kinds::Distribution;
use crate::models::diagnostics::ChiSquare;

/// How well a distribution fits a sample.
pub(crate) struct Goodness {
    pub log_likelihood: f64,
    /// Pearson's test, on equally likely classes.
    pub chi_square: Option<ChiSquare>,
    /// The distance, and a p-value that takes the parameters as known.
    pub kolmogorov_smirnov: (f64, f64),
}

impl Distribution {
    pub fn goodness(&self, sample: &[f64]) -> Goodness {
        // If the distribution is right, its CDF at the sample's values is uniform from 0 to 1.
        let (mut cdfs, log_densities): (Vec<f64>, Vec<f64>) =
            sample.iter().map(|x| self.cdf_and_log_density(*x)).unzip();
        cdfs.sort_unstable_by(f64::total_cmp);
        Goodness {
            log_likelihood: log_densities.iter().sum(),
            chi_square: chi_square(&cdfs, self.parameters().len()),
            kolmogorov_smirnov: kolmogorov_smirnov(&cdfs),
        }
    }
}

/// `Σ (observed − expected)² / expected` over `2 n^0.4` classes, or fewer if each would expect under five values.
fn chi_square(cdfs: &[f64], fitted_parameters: usize) -> Option<ChiSquare> {
    let count = cdfs.len() as f64;
    let classes = ((2.0 * count.powf(0.4)).ceil() as usize).min(cdfs.len() / 5);
    let term = |class: &Class| count * (class.probability * classes as f64 - 1.0).powi(2) / classes as f64;
    let statistic = histogram(cdfs, 0.0, 1.0, classes).iter().map(term).sum();
    ChiSquare::new(statistic, classes.saturating_sub(1 + fitted_parameters))
}

/// The largest distance `D` between the sample's CDF and the uniform one, and its p-value
/// `2 Σ (−1)^(k−1) exp(−2 k² t²)`, where `t = D (√n + 0.12 + 0.11/√n)`.
fn kolmogorov_smirnov(sorted_cdfs: &[f64]) -> (f64, f64) {
    let count = sorted_cdfs.len() as f64;
    let gap = |(i, p): (usize, &f64)| (p - i as f64 / count).max((i + 1) as f64 / count - p);
    let distance = sorted_cdfs.iter().enumerate().map(gap).fold(0.0, f64::max);
    let t = distance * (count.sqrt() + 0.12 + 0.11 / count.sqrt());
    let terms = (1..=100).map(|k| -2.0 * (-1_f64).powi(k) * (-2.0 * (f64::from(k) * t).powi(2)).exp());
    // Near zero the series converges slowly, and its sum is one.
    let p_value = if t < 0.2 { 1.0 } else { terms.sum::<f64>().clamp(0.0, 1.0) };
    (distance, p_value)
}
