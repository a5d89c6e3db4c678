//! The results of one close, as rows of named tables.

mod close;
mod detail;
mod forecasts;
mod rows;
mod table;
mod what_if;

pub use close::Report;
pub(crate) use close::Sink;
pub use rows::{ContributionRow, FactorRow, LimitRow, RiskRow, StressRow};
pub(crate) use rows::{
    CovarianceRow, Dv01Row, ModelRow, PnlRow, PositionRow, RejectRow, StressMoveRow, TailRow,
};
pub(crate) use table::{Row, dated_columns, json_rows};
pub(crate) use what_if::WhatIf;
