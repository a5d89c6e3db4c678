//! Mathematics that knows nothing of finance.

pub(crate) mod kernels;
pub(crate) mod matrix;
pub(crate) mod newton;
pub(crate) mod normal;
pub(crate) mod ranks;
pub(crate) mod search;
mod symmetric;

pub(crate) use symmetric::Symmetric;

/// The mean, and the root of the mean squared distance from it.
pub(crate) fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}
