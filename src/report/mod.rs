//! The results of one close, as rows of named tables.

mod change;
mod close;
mod detail;
mod findings;
mod forecasts;
mod rows;
mod summary;
mod table;
mod timed;
mod what_if;

pub(crate) use change::VarChange;
pub use close::Report;
pub(crate) use close::Sink;
pub(crate) use findings::Findings;
pub use rows::{CaveatRow, ContributionRow, FactorRow, LimitRow, RiskRow, StressRow};
pub(crate) use rows::{
    CovarianceRow, Dv01Row, ModelRow, PnlRow, PositionFigures, PositionRow, RejectRow, StressMoveRow, TailRow,
};
pub(crate) use summary::Summary;
pub(crate) use table::{Field, FromCell, Row, StoredRow, dated_columns, json_dated_rows, json_rows, table};
pub(crate) use timed::{Snapped, Timed};
#[cfg(test)]
pub(crate) use what_if::{BestSize, LimitChange, RiskChange, StressChange};
pub(crate) use what_if::{WhatIf, refuse_misspelt_book};
