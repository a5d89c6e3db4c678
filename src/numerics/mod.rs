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

/// The mean and the population standard deviation, which divides by `n` and not by `n − 1`.
pub(crate) fn mean_and_deviation(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
    (mean, variance.sqrt())
}

/// Sorts a sparse vector by key, and replaces the entries that share a key with their sum.
pub(crate) fn merge_entries<K: Ord + Copy>(entries: &mut Vec<(K, f64)>) {
    entries.sort_by_key(|(key, _)| *key);
    entries.dedup_by(|(key, value), (kept_key, sum)| {
        let is_duplicate = key == kept_key;
        *sum += if is_duplicate { *value } else { 0.0 };
        is_duplicate
    });
}
