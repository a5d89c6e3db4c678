//! Acerbi and Szekely's tests of expected shortfall. Each is zero if it is right, and below zero if too low.

use super::Day;
use crate::numerics::normal;

/// A statistic, and its one-sided p-value where there are enough exceptions for one.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Shortfall {
    /// Z1 asks whether exceptions are as deep as ES says.
    pub depth: (Option<f64>, Option<f64>),
    /// Z2 asks that and whether they are as rare as they should be.
    pub total: (Option<f64>, Option<f64>),
}

pub(super) fn acerbi_szekely(days: &[Day], tail: f64) -> Shortfall {
    let known =
        days.iter().filter_map(|day| Some((day.is_exception(), day.pnl()?, day.es.filter(|es| *es > 0.0)?)));
    let ratios: Vec<f64> =
        known.clone().filter(|(is_exception, ..)| *is_exception).map(|(_, pnl, es)| -pnl / es).collect();
    let (expected, count, sum) =
        (known.count() as f64 * tail, ratios.len() as f64, ratios.iter().sum::<f64>());
    let finite = |value: f64| Some(value).filter(|value| value.is_finite());
    let moment = |power| ratios.iter().map(|ratio| (ratio - sum / count).powi(power)).sum::<f64>() / count;
    // Hall's (1992) correction of the t statistic, since the depth of exceptions is very skewed.
    let (t, skew) = (
        (sum / count - 1.0) / (moment(2) / (count - 1.0)).sqrt(),
        moment(3) / moment(2).powf(1.5) / count.sqrt(),
    );
    let corrected = t + skew * t * t / 3.0 + skew * skew * t.powi(3) / 27.0 + skew / 6.0;
    // Under a right model the sum is compound binomial, with the spread of depths that is seen.
    let spread = 1.0 + finite(moment(2) / (sum / count).powi(2)).unwrap_or(0.0);
    let total = 1.0 - sum / expected;
    Shortfall {
        depth: (
            finite(1.0 - sum / count),
            finite(corrected).filter(|_| count >= 5.0).map(|z| normal::cdf(-z)),
        ),
        total: (finite(total), finite(total / ((spread - tail) / expected).sqrt()).map(normal::cdf)),
    }
}
