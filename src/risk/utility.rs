//! Exponential utility.

/// `ln Σ p e^x` over pairs `(p, x)` whose `p` sum to one. It neither overflows nor loses a small result.
pub(crate) fn log_mean_exp(terms: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let terms = terms.filter(|(probability, _)| *probability > 0.0);
    let (low, high) = terms
        .clone()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), (_, x)| (low.min(x), high.max(x)));
    match high - low {
        ..1.0 => low + terms.map(|(probability, x)| probability * (x - low).exp_m1()).sum::<f64>().ln_1p(),
        _ if high.is_infinite() => high,
        _ => high + terms.map(|(probability, x)| probability * (x - high).exp()).sum::<f64>().ln(),
    }
}

/// The sure amount that is worth as much as a gain `X`, given as pairs of probability and gain:
/// `−ln E[e^(−rX)] / r` at the risk aversion `r`, and the mean if `r` is zero.
pub(crate) fn certainty_equivalent(gains: impl Iterator<Item = (f64, f64)> + Clone, aversion: f64) -> f64 {
    if aversion == 0.0 {
        return gains.map(|(probability, gain)| probability * gain).sum();
    }
    -log_mean_exp(gains.map(|(probability, gain)| (probability, -aversion * gain))) / aversion
}

/// Pairs each value with the probability `1/n`.
pub(crate) fn equally_likely(values: &[f64]) -> impl Iterator<Item = (f64, f64)> + Clone {
    values.iter().map(|value| (1.0 / values.len() as f64, *value))
}
