//! Tests every measure on every book, out of sample, and writes the verdicts.

mod actual;
mod published;
mod range;
mod recent;
mod walk;

use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

pub(crate) use self::recent::RecentExceptions;
use super::Past;
use crate::backtest::{Outcomes, Verdicts};
use crate::basics::{BookPath, Map, Shard};
use crate::config::Config;
use crate::desk::Desk;
use crate::error::{Problem, Result};
use crate::html;
use crate::market::Close;
use crate::report::{CaveatRow, Findings};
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
    #[arg(long, conflicts_with = "shard")]
    published: bool,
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

/// Forecasts and their outcomes for some days, and FRTB's figures if those include the last.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Judged {
    outcomes: Outcomes,
    frtb: Map<BookPath, crate::backtest::FrtbEs>,
    /// The causes of caveats, as the last close shows them.
    findings: Findings,
}

impl Judged {
    /// With the days that follow.
    pub fn extend(&mut self, later: Self) {
        for (book, series) in later.outcomes.iter() {
            series.days.iter().for_each(|day| {
                self.outcomes.add(book, (&series.measure, series.confidence, series.horizon_days), *day)
            });
        }
        self.frtb.extend(later.frtb);
        self.findings = later.findings;
    }
}

pub(crate) struct Backtest {
    pub desk: Desk,
    pub outcomes: Outcomes,
    frtb: Map<BookPath, crate::backtest::FrtbEs>,
    /// The causes of caveats, as the last close shows them.
    findings: Findings,
    /// Where its files are.
    pub folder: PathBuf,
}

fn desk_of(config: &Config) -> Desk {
    Desk {
        keeps_liquidity_window: true,
        stress: Vec::new(),
        limits: Vec::new(),
        ..config.desk.headlines_only()
    }
}

/// Returns all closes, those whose P&L the whole backtest judges, and one shard's outcomes.
pub(super) fn walk_share(
    config: &mut Config,
    options: &BacktestOptions,
    shard: Shard,
    progress: impl Fn(usize, usize),
) -> Result<(Vec<Close>, Range<usize>, Judged)> {
    let store = Store::at(&config.output);
    let past = Past::read(config, &store)?;
    let desk = desk_of(config);
    let stored = super::stored_positions::StoredPositions::new(config, &past.streamed, false, None);
    let closes = past.closes_after(None, &config.desk, &store)?;
    let range = range::choose(&desk, &config.schedule, &closes, options.from, options.to)?;
    super::align_positions(config, &closes, closes[range.start - 1].date, &store)?;
    let positions = walk::Positions { schedule: config.schedule.clone(), stored: &stored, store: &store };
    let judged = walk::judge(&desk, positions, &closes, range.clone(), shard, progress)?;
    Ok((closes, range, judged))
}

/// `progress` hears how many closes are done, and of how many.
pub(crate) fn run(
    mut config: Config,
    options: &BacktestOptions,
    verdict: &Verdict,
    progress: impl Fn(usize, usize),
) -> Result<Backtest> {
    let actual = verdict.read_actual(&config)?;
    let (closes, judged) = if options.published {
        let store = Store::at(&config.output);
        let closes = Past::read(&mut config, &store)?.closes_after(None, &config.desk, &store)?;
        let outcomes = published::judge(&desk_of(&config), &closes, &store, options, progress)?;
        (closes, Judged { outcomes, ..Judged::default() })
    } else {
        let (closes, _, judged) = walk_share(&mut config, options, Shard::WHOLE, progress)?;
        (closes, judged)
    };
    Backtest::new(&config, judged, &closes, actual, &config.output)
}

impl Verdict {
    pub(super) fn read_actual(&self, config: &Config) -> Result<Option<actual::Actual>> {
        self.pnl.as_ref().map(|path| actual::Actual::read(path, config)).transpose()
    }
}

impl Backtest {
    pub(super) fn new(
        config: &Config,
        judged: Judged,
        closes: &[Close],
        actual: Option<actual::Actual>,
        output: &Path,
    ) -> Result<Self> {
        let Judged { mut outcomes, frtb, findings } = judged;
        if outcomes.0.is_empty() {
            let problem = Problem::new(
                "nothing is held on any day of the backtest",
                "check the positions and their dates, and --from and --to",
            );
            return Err(problem.at(config.file.clone()).into());
        }
        actual.iter().try_for_each(|actual| actual.apply(&mut outcomes, closes))?;
        Ok(Self { desk: desk_of(config), outcomes, frtb, findings, folder: output.join("backtest") })
    }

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
        self.outcomes.verdicts(&stressed, &self.frtb, &self.desk.universe.accepted)
    }

    /// The known causes of the verdicts' caveats, and what the desk has accepted.
    pub fn caveats(&self, verdicts: &Verdicts<'_>) -> Vec<CaveatRow<'_>> {
        let open = verdicts.caveats();
        let mut rows: Vec<_> =
            self.findings.rows().filter(|row| row.accepted.is_some() || open.contains(row.caveat)).collect();
        let unexplained: Vec<_> =
            open.iter().filter(|caveat| rows.iter().all(|row| row.caveat != *caveat)).collect();
        rows.extend(unexplained.into_iter().map(|caveat| CaveatRow {
            caveat,
            book: None,
            position: None,
            factor: None,
            cause: "the backtest's tables have the books and days",
            advice: caveat.advice(),
            accepted: None,
            subjects: 1,
        }));
        rows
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
            html::backtest(
                &self.outcomes,
                verdicts,
                &self.caveats(verdicts),
                self.desk.universe.fx.base().as_str(),
            )
            .as_bytes(),
        )?;
        store.write_table("summary.parquet", verdicts.summary.iter().map(|row| (last, *row)))
    }
}
