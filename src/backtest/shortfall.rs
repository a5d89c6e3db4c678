//! Acerbi and Szekely's tests of expected shortfall.

use super::outcome::Observation;
use crate::numerics::normal;

/// Z1 has no p-value on fewer exceptions than this.
const FEWEST_EXCEPTIONS: f64 = 5.0;

/// Each statistic is zero on average if ES is right, and below zero if ES is too low. The p-values are one-sided.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ShortfallTests {
    /// `1 − Σ (loss / ES) / exceptions`, summed over the exceptions: whether they are as deep as ES says.
    pub z1: Option<f64>,
    pub z1_p_value: Option<f64>,
    /// `1 − Σ (loss / ES) / expected exceptions`: whether they are also as rare as they should be.
    pub z2: Option<f64>,
    pub z2_p_value: Option<f64>,
}

/// Tests the days that have both a P&L and an ES above zero. `tail` is one less the confidence level.
pub(super) fn acerbi_szekely(days: &[Observation], tail: f64) -> ShortfallTests {
    let mut tested_days = 0_usize;
    // The loss over ES, for each exception.
    let mut depths = Vec::new();
    for day in days {
        let Some(pnl) = day.pnl() else { continue };
        let Some(es) = day.es.filter(|es| *es > 0.0) else { continue };
        tested_days += 1;
        if day.is_exception() {
            depths.push(-pnl / es);
        }
    }
    let expected = tested_days as f64 * tail;
    let count = depths.len() as f64;
    let sum = depths.iter().sum::<f64>();
    let mean = sum / count;
    let central_moment = |power| depths.iter().map(|depth| (depth - mean).powi(power)).sum::<f64>() / count;
    let variance = central_moment(2);
    let finite = |value: f64| value.is_finite().then_some(value);

    // Z1 is a t test of a mean depth of one. Depths are very skewed, so it takes Hall's (1992) correction.
    let t = (mean - 1.0) / (variance / (count - 1.0)).sqrt();
    let skew = central_moment(3) / variance.powf(1.5) / count.sqrt();
    let corrected_t = t + skew * t * t / 3.0 + skew * skew * t.powi(3) / 27.0 + skew / 6.0;

    // Under a correct model the sum is compound binomial, so Z2 has the variance (E[depth²] − tail) / expected.
    // E[depth²] is taken from the observed depths, rescaled to a mean of one.
    let z2 = 1.0 - sum / expected;
    let mean_square = 1.0 + finite(variance / mean.powi(2)).unwrap_or(0.0);
    let z2_std_dev = ((mean_square - tail) / expected).sqrt();

    ShortfallTests {
        z1: finite(1.0 - mean),
        z1_p_value: finite(corrected_t).filter(|_| count >= FEWEST_EXCEPTIONS).map(|z| normal::cdf(-z)),
        z2: finite(z2),
        z2_p_value: finite(z2 / z2_std_dev).map(normal::cdf),
    }
}
