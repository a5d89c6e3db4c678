//! Made-up series that another language can repeat, so that a library there can give the expected values.

use statrs::distribution::{ContinuousCDF, Normal};

/// Standard normals: Park and Miller's `s ← 48271 s mod (2³¹ − 1)`, with each `s / (2³¹ − 1)` taken as a probability.
pub fn normals(seed: u64, count: usize) -> Vec<f64> {
    const MODULUS: u64 = (1 << 31) - 1;
    let states = std::iter::successors(Some(seed), |state| Some(state * 48_271 % MODULUS)).skip(1);
    states.take(count).map(|state| Normal::standard().inverse_cdf(state as f64 / MODULUS as f64)).collect()
}

/// A CSV file with one column, `y`, and no dates.
pub fn series_file(values: &[f64]) -> String {
    let rows: String = values.iter().map(|value| format!("{value}\n")).collect();
    format!("y\n{rows}")
}

/// 120 quarters whose square roots follow `(1 − B)(1 − B⁴) w = (1 − 0.4B)(1 − 0.6B⁴) e`, where e has deviation 0.15.
pub fn quarterly_sales() -> Vec<f64> {
    let errors: Vec<f64> = normals(234_567, 120).iter().map(|z| 0.15 * z).collect();
    let mut roots = vec![10.0, 11.0, 9.5, 12.0, 10.4];
    for t in roots.len()..errors.len() {
        let shock = errors[t] - 0.4 * errors[t - 1] - 0.6 * errors[t - 4] + 0.24 * errors[t - 5];
        roots.push(roots[t - 1] + roots[t - 4] - roots[t - 5] + shock);
    }
    roots.iter().map(|root| root * root).collect()
}
