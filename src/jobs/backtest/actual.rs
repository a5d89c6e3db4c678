//! Actual and hypothetical P&L from a file.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use crate::backtest::Outcomes;
use crate::basics::{Acceptances, BookPath, Caveat, Caveats, Subject};
use crate::config::Config;
use crate::error::{Place, Problem, Result, quoted};
use crate::input;
use crate::market::Close;

pub(in crate::jobs) struct Actual {
    file: Place,
    by_book: BTreeMap<BookPath, input::SuppliedPnl>,
    accepted: Acceptances,
}

impl Actual {
    pub fn read(path: &Path, config: &Config) -> Result<Self> {
        Ok(Self {
            file: Place::file(path),
            accepted: config.desk.universe.accepted.clone(),
            by_book: input::read_pnl(path, &config.dialect, &config.desk.calendar)?,
        })
    }

    /// A book in the file must have all its days there, of each kind of P&L that it has at all.
    pub fn apply(&self, outcomes: &mut Outcomes, closes: &[Close]) -> Result<()> {
        for (book, supplied) in &self.by_book {
            let names: Vec<String> = outcomes.0.keys().map(BookPath::to_string).collect();
            let unknown = || {
                Problem::unknown(
                    "book",
                    book.as_str(),
                    names.iter().map(String::as_str),
                    "name a book that holds a position",
                )
                .at(self.file.clone())
            };
            for day in
                outcomes.0.get_mut(book).ok_or_else(unknown)?.iter_mut().flat_map(|series| &mut series.days)
            {
                let period = &closes[closes.partition_point(|close| close.date <= day.forecast_date)
                    ..closes.partition_point(|close| close.date <= day.date)];
                let total = |by_date: &BTreeMap<Date, f64>, kind: &str| {
                    if by_date.is_empty() {
                        return Ok(None);
                    }
                    if let Some(close) = period.iter().find(|close| !by_date.contains_key(&close.date)) {
                        let what = format!("book {} has no {kind} on {}", quoted(book.as_str()), close.date);
                        return Err(Problem::new(what, "add it, or narrow the range with --from and --to")
                            .at(self.file.clone()));
                    }
                    let within = by_date
                        .range(day.forecast_date..=day.date)
                        .filter(|(date, _)| **date > day.forecast_date);
                    Ok(Some(within.map(|(_, pnl)| pnl).sum()))
                };
                (day.actual, day.supplied_hypothetical) =
                    (total(&supplied.actual, "P&L")?, total(&supplied.hypothetical, "hypothetical P&L")?);
            }
            for series in outcomes.0.get_mut(book).into_iter().flatten() {
                let doubt = Caveats::when(series.has_unlike_hypothetical(), Caveat::ImplausiblePnl);
                let doubt = self.accepted.open(doubt, Subject::Book(book));
                series.days.iter_mut().for_each(|day| day.caveats |= doubt);
            }
        }
        Ok(())
    }
}
