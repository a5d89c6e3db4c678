//! The Basel 2.5 capital charge for one VaR measure.

use super::outcome::BacktestSeries;

/// The business days over which VaR is averaged.
pub(super) const AVERAGE_DAYS: usize = 60;

/// `max(last VaR, multiplier × mean VaR over sixty days) × √(10 / horizon)`, where the root scales the measure's
/// horizon to ten days. `None` unless every period in those sixty days has a VaR.
pub(super) fn charge(series: &BacktestSeries, multiplier: f64) -> Option<f64> {
    let horizon = series.horizon_days as usize;
    let periods = AVERAGE_DAYS.div_ceil(horizon);
    let recent = &series.days[series.days.len().checked_sub(periods)?..];
    let mean_var = recent.iter().map(|day| day.var).sum::<Option<f64>>()? / recent.len() as f64;
    let last_var = series.days.last()?.var?;
    Some(last_var.max(multiplier * mean_var) * (10.0 / horizon as f64).sqrt())
}
