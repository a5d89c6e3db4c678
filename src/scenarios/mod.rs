//! What the market might do next. Scenarios depend on the market and the date, never on the portfolio.

mod historical;
mod set;
mod shock;
mod stress;

pub(crate) use historical::{historical, previous_close};
pub(crate) use set::Scenarios;
pub(crate) use shock::resolve_shocks;
pub(crate) use stress::{Episodes, Stress, StressKind};
