//! A backtest's results, in part and whole, and the files that they are written to.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::options::backtest_settings;
use super::supplied_pnl::PnlFile;
use crate::backtest::frtb::FrtbEs;
use crate::backtest::outcome::Outcomes;
use crate::backtest::page;
use crate::backtest::verdicts::Verdicts;
use crate::basics::error::{Problem, Result};
use crate::basics::{BookPath, Map};
use crate::engine::Settings;
use crate::engine::report::{CaveatRow, Findings};
use crate::io::config::Config;
use crate::io::store::Store;
use crate::market::Close;

/// The observations of a run of days, such as one shard's.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct PartialBacktest {
    pub(super) outcomes: Outcomes,
    /// Empty unless the days include the backtest's last.
    pub(super) frtb: Map<BookPath, FrtbEs>,
    /// The causes of caveats at the backtest's last close. Empty unless the days include that close.
    pub(super) findings: Findings,
}

impl PartialBacktest {
    /// Appends the days that directly follow these.
    pub fn extend(&mut self, later: Self) {
        for (book, series) in later.outcomes.iter() {
            for day in &series.days {
                self.outcomes.add(book, series.key(), *day);
            }
        }
        self.frtb.extend(later.frtb);
        self.findings = later.findings;
    }
}

/// A finished backtest: all its days, with any P&L that the user supplied.
pub(crate) struct Backtest {
    pub settings: Settings,
    outcomes: Outcomes,
    frtb: Map<BookPath, FrtbEs>,
    /// The causes of caveats at the last close.
    findings: Findings,
    /// The folder that its tables and its report are written to.
    pub folder: PathBuf,
}

impl Backtest {
    /// Refuses a backtest in which no book ever holds anything.
    pub fn new(
        config: &Config,
        all_days: PartialBacktest,
        closes: &[Close],
        pnl_file: Option<PnlFile>,
        output: &Path,
    ) -> Result<Self> {
        let PartialBacktest { mut outcomes, frtb, findings } = all_days;
        if outcomes.by_book.is_empty() {
            let problem = Problem::new(
                "nothing is held on any day of the backtest",
                "check the positions and their dates, and --from and --to",
            );
            return Err(problem.at(config.file.clone()).into());
        }
        if let Some(pnl_file) = pnl_file {
            pnl_file.apply(&mut outcomes, closes)?;
        }
        Ok(Self {
            settings: backtest_settings(config),
            outcomes,
            frtb,
            findings,
            folder: output.join("backtest"),
        })
    }

    /// The date of the last P&L in any series.
    pub fn last_date(&self) -> Date {
        let last_days = self.outcomes.iter().filter_map(|(_, series)| series.days.last());
        last_days.map(|day| day.date).max().unwrap_or_default()
    }

    /// Runs the statistical tests, and computes the regulatory figures.
    pub fn verdicts(&self) -> Verdicts<'_> {
        let with_fixed_window = self.settings.measures.iter().filter(|measure| measure.period().is_some());
        let stressed_measures: Vec<&str> = with_fixed_window.map(|measure| measure.name.as_str()).collect();
        Verdicts::new(&self.outcomes, &stressed_measures, &self.frtb, &self.settings.universe.accepted)
    }

    /// The known causes of the verdicts' caveats, and the caveats that the configuration has accepted.
    pub fn caveats(&self, verdicts: &Verdicts<'_>) -> Vec<CaveatRow<'_>> {
        let open = verdicts.caveats();
        let mut rows: Vec<_> =
            self.findings.rows().filter(|row| row.accepted.is_some() || open.contains(row.caveat)).collect();
        // The last close does not show the cause of a caveat that only earlier days had.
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

    /// Writes the three tables and the report. Their folder has its own lock, so a backtest can run beside the service.
    pub fn write(&self, verdicts: &Verdicts<'_>) -> Result<()> {
        let last_date = self.last_date();
        let mut store = Store::at(&self.folder);
        store.lock()?;
        store
            .write_table("days.parquet", self.outcomes.iter().flat_map(|(book, series)| series.rows(book)))?;
        store.write_table("regulatory.parquet", verdicts.regulatory.iter().map(|row| (last_date, *row)))?;
        let currency = self.settings.universe.fx.base();
        let report = page::render(&self.outcomes, verdicts, &self.caveats(verdicts), currency.as_str());
        store.write_file("report.html", report.as_bytes())?;
        store.write_table("summary.parquet", verdicts.summary.iter().map(|row| (last_date, *row)))
    }
}
