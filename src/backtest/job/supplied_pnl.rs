//! The user's own actual and hypothetical P&L, from the file that `--pnl` names.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use crate::backtest::outcome::{Observation, Outcomes};
use crate::basics::error::{Place, Problem, Result, quoted};
use crate::basics::{Acceptances, BookPath, Caveat, Caveats, Subject};
use crate::io::config::Config;
use crate::io::input;
use crate::market::Close;

/// Daily P&L by book, in the base currency.
pub(crate) struct PnlFile {
    file: Place,
    by_book: BTreeMap<BookPath, input::SuppliedPnl>,
    accepted: Acceptances,
}

impl PnlFile {
    /// Reads the file, if the user named one.
    pub fn read(path: Option<&Path>, config: &Config) -> Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        Ok(Some(Self {
            file: Place::file(path),
            accepted: config.settings.universe.accepted.clone(),
            by_book: input::read_pnl(path, &config.dialect, &config.settings.calendar)?,
        }))
    }

    /// Puts the supplied P&L into the observations, and flags a hypothetical P&L that is far from the computed one.
    /// If the file has one kind of P&L for a book at all, it must have that kind on every tested day.
    pub(super) fn apply(&self, outcomes: &mut Outcomes, closes: &[Close]) -> Result<()> {
        for (book, supplied) in &self.by_book {
            let Some(book_series) = outcomes.by_book.get_mut(book) else {
                let known = outcomes.by_book.keys().map(BookPath::as_str);
                let problem =
                    Problem::unknown("book", book.as_str(), known, "name a book that holds a position");
                return Err(problem.at(self.file.clone()).into());
            };
            for series in book_series {
                for day in &mut series.days {
                    day.actual = self.total(book, &supplied.actual, "P&L", day, closes)?;
                    day.supplied_hypothetical =
                        self.total(book, &supplied.hypothetical, "hypothetical P&L", day, closes)?;
                }
                let implausible =
                    Caveats::when(series.has_implausible_hypothetical(), Caveat::ImplausiblePnl);
                let open = self.accepted.open(implausible, Subject::Book(book));
                for day in &mut series.days {
                    day.caveats |= open;
                }
            }
        }
        Ok(())
    }

    /// The sum of one kind of daily P&L over an observation's period: after its forecast date, up to its own date.
    /// `None` if the book has no P&L of that kind.
    fn total(
        &self,
        book: &BookPath,
        daily_pnl: &BTreeMap<Date, f64>,
        kind: &str,
        day: &Observation,
        closes: &[Close],
    ) -> Result<Option<f64>> {
        if daily_pnl.is_empty() {
            return Ok(None);
        }
        let start = closes.partition_point(|close| close.date <= day.forecast_date);
        let end = closes.partition_point(|close| close.date <= day.date);
        if let Some(close) = closes[start..end].iter().find(|close| !daily_pnl.contains_key(&close.date)) {
            let what = format!("book {} has no {kind} on {}", quoted(book.as_str()), close.date);
            let problem = Problem::new(what, "add it, or narrow the range with --from and --to");
            return Err(problem.at(self.file.clone()).into());
        }
        let in_period =
            daily_pnl.range(day.forecast_date..=day.date).filter(|(date, _)| **date > day.forecast_date);
        Ok(Some(in_period.map(|(_, pnl)| pnl).sum()))
    }
}
