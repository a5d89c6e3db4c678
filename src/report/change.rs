//! Why VaR has changed since the close before.

use serde::Serialize;

use super::RiskRow;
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

impl VarChange {
    /// One for each row of `today`. `between` has yesterday's positions in today's market. A book that did not exist
    /// had no risk, but a measure that did not is unknown.
    pub fn all(before: &[RiskRow<'_>], between: &[RiskRow<'_>], today: &[RiskRow<'_>]) -> Vec<Self> {
        let [before, between] = [before, between]
            .map(|rows| rows.iter().map(|row| ((row.book, row.measure), row.var)).collect::<Map<_, _>>());
        let change = |row: &RiskRow<'_>| {
            let [before, between] = [&before, &between].map(|all| {
                all.get(&(row.book, row.measure))
                    .copied()
                    .unwrap_or_else(|| all.get(&("/", row.measure)).map(|_| 0.0))
            });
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
