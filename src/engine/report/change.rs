//! Why VaR has changed since the close before.

use serde::Serialize;

use super::RiskRow;
use crate::basics::Map;

/// The change in one book's VaR under one measure. With VaR(positions, market):
///
/// ```text
/// market_effect   = VaR(yesterday, today) − VaR(yesterday, yesterday)
/// position_effect = VaR(today, today)     − VaR(yesterday, today)
/// ```
#[derive(Debug, Serialize)]
pub(crate) struct VarChange {
    pub book: String,
    pub measure: String,
    pub before: Option<f64>,
    pub market_effect: Option<f64>,
    pub position_effect: Option<f64>,
    pub var: Option<f64>,
}

/// The VaRs of one report, by book and measure.
struct Vars<'a>(Map<(&'a str, &'a str), Option<f64>>);

impl<'a> Vars<'a> {
    fn new(rows: &[RiskRow<'a>]) -> Self {
        Self(rows.iter().map(|row| ((row.book, row.measure), row.var)).collect())
    }

    /// A book that the report lacks had no risk, but the VaR of a measure that it lacks is unknown.
    fn get(&self, book: &'a str, measure: &'a str) -> Option<f64> {
        match self.0.get(&(book, measure)) {
            Some(var) => *var,
            None => self.0.contains_key(&("/", measure)).then_some(0.0),
        }
    }
}

impl VarChange {
    /// One for each row of `today`. `between` has yesterday's positions in today's market.
    pub fn all<'a>(before: &[RiskRow<'a>], between: &[RiskRow<'a>], today: &[RiskRow<'a>]) -> Vec<Self> {
        let before = Vars::new(before);
        let between = Vars::new(between);
        let change = |row: &RiskRow<'a>| {
            let before = before.get(row.book, row.measure);
            let between = between.get(row.book, row.measure);
            let rise = |from: Option<f64>, to: Option<f64>| Some(to? - from?);
            Self {
                book: row.book.into(),
                measure: row.measure.into(),
                before,
                market_effect: rise(before, between),
                position_effect: rise(between, row.var),
                var: row.var,
            }
        };
        today.iter().map(change).collect()
    }
}
