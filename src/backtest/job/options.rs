//! The flags of the `backtest` command, and the settings that it runs with.

use std::path::PathBuf;

use jiff::civil::Date;

use crate::engine::Settings;
use crate::io::config::Config;

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct BacktestOptions {
    /// The first day of P&L. Default: the first that has enough history before it
    #[arg(long, value_name = "DATE")]
    pub(super) from: Option<Date>,
    /// The last day of P&L. Default: the last close
    #[arg(long, value_name = "DATE")]
    pub(super) to: Option<Date>,
    /// Judge the VaR that was first published in the stored risk table, and compute none
    #[arg(long, conflicts_with = "shard")]
    pub(super) published: bool,
}

/// How the outcomes are judged and where the verdict goes, once all are known.
#[derive(Debug, Clone, clap::Args)]
pub(crate) struct Verdict {
    /// A file of the desk's own P&L for a backtest, with columns date, book, and pnl (actual) or hypothetical_pnl or both
    #[arg(long, value_name = "FILE")]
    pub pnl: Option<PathBuf>,
    /// Also write a backtest's results here, for Prometheus' textfile collector
    #[arg(long, value_name = "FILE")]
    pub textfile: Option<PathBuf>,
}

/// The configured settings, cut down to each book's VaR and ES, and keeping the history that FRTB's ES needs.
pub(super) fn backtest_settings(config: &Config) -> Settings {
    Settings {
        keeps_liquidity_window: true,
        stress: Vec::new(),
        limits: Vec::new(),
        ..config.settings.headlines_only()
    }
}
