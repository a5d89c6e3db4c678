//! Why VaR has changed since the close before.

use serde::Serialize;

use super::Report;
use crate::basics::Map;

/// The market effect is that of today's market on yesterday's positions, and the position effect is the rest.
#[derive(Debug, Serialize)]
pub(crate) struct VarChange {
    pub book: String,
    pub measure: String,
    pub before: Option<f64>,
    pub market_effect: Option<f64>,
    pub position_effect: Option<f64>,
    pub var: Option<f64>,
}

impl Report {
    /// `between` has yesterday's positions in today's market. A book that did not exist had no risk.
    pub(crate) fn var_changes(&self, before: &Self, between: &Self) -> Vec<VarChange> {
        let [before, between] = [before, between]
            .map(|report| report.risk().map(|row| ((row.book, row.measure), row.var)).collect::<Map<_, _>>());
        let change = |row: super::RiskRow<'_>| {
            let [before, between] = [&before, &between]
                .map(|all| all.get(&(row.book, row.measure)).copied().unwrap_or(Some(0.0)));
            let rise = |from: Option<f64>, to: Option<f64>| Some(to? - from?);
            let (market_effect, position_effect) = (rise(before, between), rise(between, row.var));
            VarChange {
                book: row.book.into(),
                measure: row.measure.into(),
                before,
                market_effect,
                position_effect,
                var: row.var,
            }
        };
        self.risk().map(change).collect()
    }
}
