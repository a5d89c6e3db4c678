//! The commands that can run in shards.

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Job {
    Eod,
    Backtest,
}
