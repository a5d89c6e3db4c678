//! Basel 2.5 capital for one VaR.

use super::Series;

/// About sixty business days.
pub(super) const AVERAGE_DAYS: usize = 60;

/// The greater of the last ten-day VaR and `multiplier` times its mean over sixty days. Another horizon is
/// scaled by the square root of time. `None` without that many days of figures.
pub(super) fn charge(series: &Series, multiplier: f64) -> Option<f64> {
    let (horizon, days) = (series.horizon_days as usize, &series.days);
    let recent = &days[days.len().checked_sub(AVERAGE_DAYS.div_ceil(horizon))?..];
    let mean = recent.iter().map(|day| day.var).sum::<Option<f64>>()? / recent.len() as f64;
    Some(days.last()?.var?.max(multiplier * mean) * (10.0 / horizon as f64).sqrt())
}
