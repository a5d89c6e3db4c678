//! Forecasts beside the P&L that followed them: the data that every test of a backtest reads.

use std::borrow::Cow;
use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::traffic_light::{WINDOW, has_enough_days, rolling_counts};
use crate::basics::{BookPath, Caveats, Confidence, Quality};

/// One forecast for one book, and the P&L over its horizon. Amounts are in the base currency. VaR and ES are
/// positive for a loss, and P&L is negative for one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Observation {
    /// The day of the P&L, or the last of its days.
    pub date: Date,
    /// The close at which the forecast was made.
    pub forecast_date: Date,
    pub var: Option<f64>,
    pub es: Option<f64>,
    pub quality: Quality,
    /// The P&L of the forecast's own positions, fully revalued under the market changes that followed.
    pub hypothetical: Option<f64>,
    /// The P&L of those positions and changes, from first derivatives alone.
    #[serde(rename = "linear")]
    pub sensitivity: Option<f64>,
    /// The P&L that was really made, if the `--pnl` file has it.
    pub actual: Option<f64>,
    /// The user's own hypothetical P&L, if the `--pnl` file has it. It replaces `hypothetical` in counting exceptions.
    pub supplied_hypothetical: Option<f64>,
    pub caveats: Caveats,
}

impl Observation {
    /// The P&L that the forecast is judged by: what the user supplied comes before what was computed.
    pub fn pnl(&self) -> Option<f64> {
        self.actual.or(self.supplied_hypothetical).or(self.hypothetical)
    }

    /// Whether the loss is strictly above VaR. A missing VaR or P&L counts as an exception too.
    pub fn is_exception(&self) -> bool {
        self.pnl().zip(self.var).is_none_or(|(pnl, var)| -pnl > var)
    }
}

/// The observations of one measure on one book, in date order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct BacktestSeries {
    pub measure: String,
    pub confidence: Confidence,
    pub horizon_days: u32,
    /// One for each period of `horizon_days`. The periods do not overlap.
    pub days: Vec<Observation>,
}

impl BacktestSeries {
    /// What tells this series from the others of its book: the measure's name, confidence and horizon.
    pub fn key(&self) -> (&str, Confidence, u32) {
        (&self.measure, self.confidence, self.horizon_days)
    }

    /// Whether this is a one-day measure at a confidence level such as 0.99.
    pub fn is_daily_at(&self, level: f64) -> bool {
        self.horizon_days == 1 && self.confidence.level() == level
    }

    pub fn has_actual(&self) -> bool {
        self.days.iter().any(|day| day.actual.is_some())
    }

    /// Whether the supplied hypothetical P&L moves against the computed one, or has over three times or under a
    /// third of its root mean square. Either suggests a wrong sign or a wrong unit.
    pub fn has_implausible_hypothetical(&self) -> bool {
        let pairs = || self.days.iter().filter_map(|day| day.hypothetical.zip(day.supplied_hypothetical));
        let computed_squares: f64 = pairs().map(|(computed, _)| computed * computed).sum();
        let supplied_squares: f64 = pairs().map(|(_, supplied)| supplied * supplied).sum();
        let products: f64 = pairs().map(|(computed, supplied)| computed * supplied).sum();
        products < 0.0
            || computed_squares > 9.0 * supplied_squares
            || supplied_squares > 9.0 * computed_squares
    }

    /// How many of the last `count` days test the measure. A day with no VaR and no loss, as in cash, tests nothing.
    pub fn days_at_risk(&self, count: usize) -> usize {
        self.days.iter().rev().take(count).filter(|day| day.var != Some(0.0) || day.is_exception()).count()
    }

    /// This series judged by hypothetical P&L, as if no actual P&L were known.
    pub fn without_actual(&self) -> Cow<'_, Self> {
        if !self.has_actual() {
            return Cow::Borrowed(self);
        }
        let days = self.days.iter().map(|day| Observation { actual: None, ..*day }).collect();
        Cow::Owned(Self { days, measure: self.measure.clone(), ..*self })
    }

    /// This series judged by actual or by hypothetical P&L, whichever has more exceptions. Fees and intraday hedges
    /// can hide a bad model from the actual P&L.
    pub fn stricter(&self) -> Cow<'_, Self> {
        let hypothetical = self.without_actual();
        if hypothetical.exceptions().len() > self.exceptions().len() {
            hypothetical
        } else {
            Cow::Borrowed(self)
        }
    }

    /// The indices of the days with an exception.
    pub fn exceptions(&self) -> Vec<usize> {
        (0..self.days.len()).filter(|&i| self.days[i].is_exception()).collect()
    }

    /// For each day, the exceptions in the 250 periods that end with it: by actual or by hypothetical P&L,
    /// whichever has more in that window.
    pub fn rolling_exceptions(&self) -> Vec<usize> {
        let by_actual = rolling_counts(&self.exceptions(), self.days.len());
        let by_hypothetical = rolling_counts(&self.without_actual().exceptions(), self.days.len());
        by_actual.into_iter().zip(by_hypothetical).map(|(a, b)| a.max(b)).collect()
    }

    /// The exceptions in the last 250 periods. `None` if there are fewer periods, or too few of them had any risk.
    pub fn exceptions_in_last_window(&self) -> Option<usize> {
        let is_full =
            self.days.len() >= WINDOW && has_enough_days(self.days_at_risk(WINDOW), self.confidence);
        self.rolling_exceptions().pop().filter(|_| is_full)
    }
}

/// Every series of a backtest.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Outcomes {
    /// A book's series are in the order in which their measures first appear.
    pub by_book: BTreeMap<BookPath, Vec<BacktestSeries>>,
}

impl Outcomes {
    /// Appends an observation to the book's series that has this [`BacktestSeries::key`], or starts that series.
    pub fn add(&mut self, book: &BookPath, key: (&str, Confidence, u32), day: Observation) {
        let book_series = self.by_book.entry(book.clone()).or_default();
        if let Some(series) = book_series.iter_mut().find(|series| series.key() == key) {
            series.days.push(day);
        } else {
            let (measure, confidence, horizon_days) = key;
            book_series.push(BacktestSeries {
                measure: measure.into(),
                confidence,
                horizon_days,
                days: vec![day],
            });
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&BookPath, &BacktestSeries)> {
        self.by_book.iter().flat_map(|(book, all)| all.iter().map(move |series| (book, series)))
    }
}
