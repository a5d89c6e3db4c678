//! The results of one close, as rows of named tables.

mod change;
mod close;
mod contributions;
mod detail;
mod findings;
mod forecasts;
mod json;
mod model_rows;
mod positions;
mod rows;
mod summary;
mod table;
mod timed;

pub(crate) use change::VarChange;
pub use close::Report;
pub(crate) use close::Sink;
pub(crate) use findings::Findings;
pub(crate) use json::{JsonRows, json_dated_rows, json_rows};
pub(crate) use positions::PositionRow;
pub use rows::{CaveatRow, ContributionRow, FactorRow, LimitRow, RiskRow, StressRow};
pub(crate) use rows::{
    CovarianceRow, Dv01Row, ModelRow, PnlRow, PositionFigures, RejectRow, StressMoveRow, TailRow,
};
pub(crate) use summary::Summary;
pub(crate) use table::{Field, FromCell, Row, StoredRow, dated_columns, table};
pub(crate) use timed::{Snapped, Timed};
