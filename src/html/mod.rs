//! Self-contained pages: no script, and nothing fetched.

mod backtest;
pub(crate) mod caveats;
mod chart;
mod close;
pub(crate) mod page;
pub(crate) mod pictures;

pub(crate) use backtest::backtest;
pub(crate) use close::close;
