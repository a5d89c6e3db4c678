//! The results of one close, as rows of named tables.

mod close;
mod rows;
mod table;

pub use close::Report;
pub(crate) use close::Sink;
pub use rows::{ContributionRow, FactorRow, LimitRow, RiskRow, StressRow};
pub(crate) use rows::{CovarianceRow, PnlRow, PositionRow, RejectRow};
pub(crate) use table::{Row, dated_columns};
