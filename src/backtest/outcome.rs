//! Forecasts beside the P&L that followed them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::basics::{BookPath, Caveats, Confidence, Quality};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Day {
    /// The day of the P&L, or the last of its days.
    pub date: Date,
    pub forecast_date: Date,
    pub var: Option<f64>,
    pub es: Option<f64>,
    pub quality: Quality,
    /// The forecast's own positions, fully revalued under the changes that followed.
    pub hypothetical: Option<f64>,
    /// The same from their first derivatives alone.
    pub linear: Option<f64>,
    /// What was really made, if a file says.
    pub actual: Option<f64>,
    /// The desk's own hypothetical P&L, if a file says. It then stands in for ours in the count of exceptions.
    pub supplied_hypothetical: Option<f64>,
    pub caveats: Caveats,
}

impl Day {
    pub fn pnl(&self) -> Option<f64> {
        self.actual.or(self.supplied_hypothetical).or(self.hypothetical)
    }

    /// A loss strictly above VaR. A missing figure counts as one.
    pub fn is_exception(&self) -> bool {
        self.pnl().zip(self.var).is_none_or(|(pnl, var)| -pnl > var)
    }
}

/// One measure of one book, in date order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Series {
    pub measure: String,
    pub confidence: Confidence,
    pub horizon_days: u32,
    pub days: Vec<Day>,
}

impl Series {
    pub fn has_actual(&self) -> bool {
        self.days.iter().any(|day| day.actual.is_some())
    }

    /// Whether the desk's own hypothetical P&L moves against ours, or is over three times as large or as small.
    pub fn has_unlike_hypothetical(&self) -> bool {
        let pairs = || self.days.iter().filter_map(|day| day.hypothetical.zip(day.supplied_hypothetical));
        let sum = |term: fn(f64, f64) -> f64| pairs().map(|(ours, theirs)| term(ours, theirs)).sum::<f64>();
        let (ours, theirs) = (sum(|ours, _| ours * ours), sum(|_, theirs| theirs * theirs));
        sum(|ours, theirs| ours * theirs) < 0.0 || ours > 9.0 * theirs || theirs > 9.0 * ours
    }

    /// How many of the last `count` days test the measure. One with no risk and no loss, as in cash, does not.
    pub fn testing_days(&self, count: usize) -> usize {
        self.days.iter().rev().take(count).filter(|day| day.var != Some(0.0) || day.is_exception()).count()
    }

    /// The same series as if no actual P&L were known.
    pub fn hypothetical(&self) -> Cow<'_, Self> {
        if !self.has_actual() {
            return Cow::Borrowed(self);
        }
        let days = self.days.iter().map(|day| Day { actual: None, ..*day }).collect();
        Cow::Owned(Self { days, measure: self.measure.clone(), ..*self })
    }

    /// The series by whichever P&L has more exceptions. Fees and intraday hedges can hide a bad model from the actual one.
    pub fn stricter(&self) -> Cow<'_, Self> {
        let hypothetical = self.hypothetical();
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
}

/// Every series, by book and then in the order in which measures first appear.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Outcomes(pub BTreeMap<BookPath, Vec<Series>>);

impl Outcomes {
    pub fn add(
        &mut self,
        book: &BookPath,
        (measure, confidence, horizon_days): (&str, Confidence, u32),
        day: Day,
    ) {
        let all = self.0.entry(book.clone()).or_default();
        match all.iter_mut().find(|series| {
            (series.measure.as_str(), series.confidence, series.horizon_days)
                == (measure, confidence, horizon_days)
        }) {
            Some(series) => series.days.push(day),
            None => all.push(Series { measure: measure.into(), confidence, horizon_days, days: vec![day] }),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&BookPath, &Series)> {
        self.0.iter().flat_map(|(book, all)| all.iter().map(move |series| (book, series)))
    }
}
