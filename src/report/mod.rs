//! The results of one close, as rows of named tables.

mod change;
mod close;
mod detail;
mod forecasts;
mod rows;
mod table;
mod timed;
mod what_if;

pub(crate) use change::VarChange;
pub use close::Report;
pub(crate) use close::Sink;
pub use rows::{ContributionRow, FactorRow, LimitRow, RiskRow, StressRow};
pub(crate) use rows::{
    CovarianceRow, Dv01Row, ModelRow, PnlRow, PositionRow, RejectRow, StressMoveRow, TailRow,
};
pub(crate) use table::{Field, Row, dated_columns, json_dated_rows, json_rows, table};
pub(crate) use timed::{Snapped, Timed};
pub(crate) use what_if::WhatIf;
#[cfg(test)]
pub(crate) use what_if::{BestSize, LimitChange, RiskChange, StressChange};
