//! Forecasts beside the P&L that followed them.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::basics::{BookPath, Confidence, Quality};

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
}

impl Day {
    pub fn pnl(&self) -> Option<f64> {
        self.actual.or(self.hypothetical)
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
