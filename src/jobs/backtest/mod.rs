//! Tests every measure on every book, out of sample, and writes the verdicts.

mod actual;
mod published;
mod range;
mod recent;
mod walk;

use std::path::PathBuf;

use jiff::civil::Date;

pub(crate) use self::recent::RecentExceptions;
use super::Past;
use crate::backtest::{Outcomes, Verdicts};
use crate::basics::{BookPath, Map};
use crate::config::Config;
use crate::desk::Desk;
use crate::error::Result;
use crate::html;
use crate::store::Store;

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct BacktestOptions {
    /// The first day of P&L. Default: the first that has enough history before it
    #[arg(long, value_name = "DATE")]
    from: Option<Date>,
    /// The last day of P&L. Default: the last close
    #[arg(long, value_name = "DATE")]
    to: Option<Date>,
    /// Judge the VaR that was first published in the stored risk table, and compute none
    #[arg(long)]
    published: bool,
    /// A file of actual P&L, with columns date, book and pnl, to judge by
    #[arg(long, value_name = "FILE")]
    pnl: Option<PathBuf>,
    /// Also write the results here, for Prometheus' textfile collector
    #[arg(long, value_name = "FILE")]
    pub textfile: Option<PathBuf>,
}

pub(crate) struct Backtest {
    pub desk: Desk,
    pub outcomes: Outcomes,
    frtb: Map<BookPath, crate::backtest::FrtbEs>,
    /// Where its files are.
    pub folder: PathBuf,
}

/// `progress` hears how many closes are done, and of how many.
pub(crate) fn run(
    mut config: Config,
    options: &BacktestOptions,
    progress: impl Fn(usize, usize),
) -> Result<Backtest> {
    let actual = options.pnl.as_ref().map(|path| actual::Actual::read(path, &config)).transpose()?;
    let (store, folder) = (Store::at(&config.output), config.output.join("backtest"));
    let past = Past::read(&mut config, &store)?;
    let stored = super::stored_positions::StoredPositions::new(&config, &past.streamed, false, None);
    let closes = past.closes_after(None, &config.desk, &store)?;
    let desk = Desk {
        keeps_liquidity_window: true,
        stress: Vec::new(),
        limits: Vec::new(),
        ..config.desk.headlines_only()
    };
    let (mut outcomes, frtb) = if options.published {
        (published::judge(&desk, &closes, &store, options, progress)?, Map::default())
    } else {
        let range = range::choose(&desk, &config.schedule, &closes, options.from, options.to)?;
        let positions = walk::Positions { schedule: config.schedule, stored: &stored, store: &store };
        walk::judge(&desk, positions, &closes, range, progress)?
    };
    actual.iter().try_for_each(|actual| actual.apply(&mut outcomes, &closes))?;
    Ok(Backtest { desk, outcomes, frtb, folder })
}

impl Backtest {
    pub fn last_date(&self) -> Date {
        self.outcomes
            .iter()
            .filter_map(|(_, series)| series.days.last())
            .map(|day| day.date)
            .max()
            .unwrap_or_default()
    }

    pub fn verdicts(&self) -> Verdicts<'_> {
        let stressed: Vec<&str> = self
            .desk
            .measures
            .iter()
            .filter(|measure| measure.period().is_some())
            .map(|measure| measure.name.as_str())
            .collect();
        self.outcomes.verdicts(&stressed, &self.frtb)
    }

    /// Its folder has a lock of its own, so a backtest can run beside the service.
    pub fn write(&self, verdicts: &Verdicts<'_>) -> Result<()> {
        let (mut store, last) = (Store::at(&self.folder), self.last_date());
        store.lock()?;
        store
            .write_table("days.parquet", self.outcomes.iter().flat_map(|(book, series)| series.rows(book)))?;
        store.write_table("regulatory.parquet", verdicts.regulatory.iter().map(|row| (last, *row)))?;
        store.write_file(
            "report.html",
            html::backtest(&self.outcomes, verdicts, self.desk.universe.fx.base().as_str()).as_bytes(),
        )?;
        store.write_table("summary.parquet", verdicts.summary.iter().map(|row| (last, *row)))
    }
}
