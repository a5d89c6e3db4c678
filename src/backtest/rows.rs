//! The rows of the backtest's `days` and `summary` tables.

use jiff::civil::Date;

use super::outcome::BacktestSeries;
use super::traffic_light::Zone;
use crate::basics::{BookPath, Caveats, Quality};
use crate::engine::report::table;

table! {
    /// One forecast and the P&L that followed. The date is that of the P&L, or the last of its days.
    pub(crate) struct DayRow<'a> in "backtest-days" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// The VaR that was forecast.
        var: Option<f64>,
        /// The expected shortfall that was forecast.
        es: Option<f64>,
        /// The P&L that it is judged by: the actual one if supplied, or else the hypothetical.
        pnl: Option<f64>,
        /// Whether the loss was strictly above VaR, or either is missing.
        exception: bool,
        /// The exceptions in the last 250 rows up to this one: by actual or by hypothetical P&L, whichever has more.
        rolling_exceptions: i64,
        /// The close at which the forecast was made.
        forecast_date: Date,
        /// The forecast's quality.
        quality: Quality,
        /// The measure's confidence level.
        confidence: f64,
        /// The measure's horizon.
        horizon_days: u32,
        /// The forecast's own positions, fully revalued under the changes that followed.
        hypothetical_pnl: Option<f64>,
        /// The same from their sensitivities alone.
        sensitivity_pnl: Option<f64>,
        /// The P&L that was supplied.
        actual_pnl: Option<f64>,
        /// The hypothetical P&L that was supplied.
        supplied_hypothetical_pnl: Option<f64>,
        /// The codes of the forecast's caveats, between commas.
        caveats: Caveats,
    }
}

table! {
    /// The tests of one measure on one book. The date is that of the last P&L. A small p rejects the measure.
    pub(crate) struct SummaryRow<'a> in "backtest-summary" {
        /// The book.
        book: &'a str,
        /// The measure's name.
        measure: &'a str,
        /// Its confidence level.
        confidence: f64,
        /// Its horizon.
        horizon_days: u32,
        /// The number of periods in which the book held anything.
        days: i64,
        /// The number of exceptions: by actual or by hypothetical P&L, whichever has more. The tests take that P&L.
        exceptions: i64,
        /// How many a right model has on average.
        expected_exceptions: f64,
        /// Periods whose forecast was missing or not of quality ok.
        flagged_days: i64,
        /// Kupiec's likelihood ratio for the rate of exceptions.
        kupiec_lr: f64,
        /// Its p-value.
        kupiec_p: Option<f64>,
        /// Christoffersen's likelihood ratio for their independence.
        independence_lr: f64,
        /// Its p-value.
        independence_p: Option<f64>,
        /// The sum of the two.
        conditional_coverage_lr: f64,
        /// Its p-value.
        conditional_coverage_p: Option<f64>,
        /// Engle and Manganelli's dynamic quantile statistic.
        dynamic_quantile: Option<f64>,
        /// Its simulated p-value.
        dynamic_quantile_p: Option<f64>,
        /// Acerbi and Szekely's Z1, below zero if exceptions are deeper than ES.
        acerbi_szekely_z1: Option<f64>,
        /// Its one-sided p-value.
        acerbi_szekely_z1_p: Option<f64>,
        /// Their Z2, below zero if exceptions are too deep or too many.
        acerbi_szekely_z2: Option<f64>,
        /// Its one-sided p-value.
        acerbi_szekely_z2_p: Option<f64>,
        /// The mean quantile loss, over the days on which all comparable measures have a figure.
        quantile_loss: Option<f64>,
        /// Its rank among the book's measures of the same confidence and horizon; 1 is best.
        rank: Option<i64>,
        /// The exceptions in the last 250 periods, by the P&L that has more in them.
        recent_exceptions: i64,
        /// Their zone: green, amber or red. Null if the periods are too few for green.
        zone: Option<Zone>,
        /// The most exceptions in any 250 periods.
        worst_exceptions: i64,
        /// Their zone.
        worst_zone: Option<Zone>,
        /// The Basel 2.5 multiplier, for a one-day 99% measure with 250 days.
        basel_multiplier: Option<f64>,
        /// The FRTB multiplier, likewise.
        frtb_multiplier: Option<f64>,
        /// The number of exceptions by hypothetical P&L.
        hypothetical_exceptions: Option<i64>,
        /// The same by actual P&L, if that was supplied.
        actual_exceptions: Option<i64>,
        /// The codes of the caveats that any forecast had, between commas.
        caveats: Caveats,
    }
}

impl SummaryRow<'_> {
    /// The number of exceptions. If actual P&L was supplied, the numbers by both kinds of P&L.
    pub fn exceptions_in_words(&self) -> String {
        match self.hypothetical_exceptions.zip(self.actual_exceptions) {
            Some((hypothetical, actual)) => format!("{hypothetical} hypothetical, {actual} actual"),
            None => self.exceptions.to_string(),
        }
    }
}

impl BacktestSeries {
    /// One row of the `days` table for each observation, with the date of its P&L.
    pub fn rows<'a>(&'a self, book: &'a BookPath) -> impl Iterator<Item = (Date, DayRow<'a>)> {
        self.days.iter().zip(self.rolling_exceptions()).map(|(day, rolling_exceptions)| {
            let row = DayRow {
                book: book.as_str(),
                measure: &self.measure,
                var: day.var,
                es: day.es,
                pnl: day.pnl(),
                exception: day.is_exception(),
                rolling_exceptions: rolling_exceptions as i64,
                forecast_date: day.forecast_date,
                quality: day.quality,
                confidence: self.confidence.level(),
                horizon_days: self.horizon_days,
                hypothetical_pnl: day.hypothetical,
                sensitivity_pnl: day.sensitivity,
                actual_pnl: day.actual,
                supplied_hypothetical_pnl: day.supplied_hypothetical,
                caveats: day.caveats,
            };
            (day.date, row)
        })
    }
}
