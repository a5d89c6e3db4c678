//! The `backtest` command, which tests every measure on every book out of sample and writes the results; and the
//! running service's own count of exceptions.

mod options;
mod published;
mod range;
mod recent;
mod results;
mod run;
mod supplied_pnl;
mod walk;

pub(crate) use self::options::{BacktestOptions, Verdict};
pub(crate) use self::recent::RecentExceptions;
pub(crate) use self::results::{Backtest, PartialBacktest};
pub(crate) use self::run::{ShardRun, run, run_shard};
pub(crate) use self::supplied_pnl::PnlFile;
