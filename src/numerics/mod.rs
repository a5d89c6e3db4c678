//! Mathematics that knows nothing of finance.

pub(crate) mod kernels;
pub(crate) mod lanes;
pub(crate) mod matrix;
pub(crate) mod newton;
pub(crate) mod normal;
pub(crate) mod panels;
pub(crate) mod ranks;
pub(crate) mod search;
mod symmetric;

pub(crate) use symmetric::Symmetric;

/// The mean, and the root of the mean squared distance from it.
pub(crate) fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}

/// Sorts by key, and adds up the entries of each.
pub(crate) fn merge_entries<K: Ord + Copy>(entries: &mut Vec<(K, f64)>) {
    entries.sort_by_key(|(key, _)| *key);
    entries.dedup_by(|later, first| {
        first.1 += if later.0 == first.0 { later.1 } else { 0.0 };
        later.0 == first.0
    });
}
