//! Backtesting: compares past VaR and ES forecasts with the P&L that followed them.
//!
//! `forecast` makes the observations, `summary` runs the statistical tests on them, and `regulatory` derives the
//! Basel 2.5 and FRTB figures. Only `job` reads or writes files.

mod attribution;
mod capital;
mod coverage;
mod forecast;
mod frtb;
pub(crate) mod job;
pub(crate) mod metrics;
mod outcome;
mod page;
mod regulatory;
mod rows;
mod shortfall;
mod summary;
mod traffic_light;
mod verdicts;

pub(crate) use regulatory::RegulatoryRow;
pub(crate) use rows::{DayRow, SummaryRow};
pub(crate) use traffic_light::Zone;
pub(crate) use verdicts::Verdicts;
