//! The running service's own backtest: yesterday's published VaR against today's changes.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use jiff::civil::Date;

use super::published::stored_day;
use crate::backtest::{WINDOW, Zone};
use crate::basics::{Cell, Confidence, Fields};
use crate::desk::Desk;
use crate::error::{FieldError, Result};
use crate::store::{Manifest, Store, rows_of};

/// One day of one measure on one book.
struct Verdict {
    names: [String; 2],
    confidence: Confidence,
    is_exception: bool,
    var: Option<f64>,
    pnl: Option<f64>,
}

/// The last 250 stored days' exceptions, for one-day measures.
#[derive(Clone, Default)]
pub(crate) struct RecentExceptions {
    last: Option<Arc<Manifest>>,
    days: VecDeque<(Date, Arc<Vec<Verdict>>)>,
}

const COLUMNS: [&str; 6] = ["book", "measure", "confidence", "exception", "var", "pnl"];

fn read(fields: &Fields<'_>) -> Result<Verdict, FieldError> {
    let text = |name| fields.need_parsed(name, |text| Ok(text.to_owned()));
    let confidence = Confidence::new(fields.need("confidence", Fields::number)?);
    Ok(Verdict {
        names: [text("book")?, text("measure")?],
        confidence: confidence.map_err(|problem| problem.of("confidence"))?,
        is_exception: fields.cell("exception") == Some(Cell::Switch(true)),
        var: fields.number("var")?,
        pnl: fields.number("pnl")?,
    })
}

impl RecentExceptions {
    /// Takes in stored days, in order. A day that cannot be judged is logged and not counted.
    pub fn extend(&mut self, desk: &Desk, store: &Store, days: &[Manifest]) {
        for day in &days[days.len().saturating_sub(WINDOW + 1)..] {
            let Some(before) = self.last.replace(Arc::new(day.clone())) else { continue };
            if let Err(error) = self.add(desk, store, &before, day) {
                tracing::warn!("{} is not in the count of exceptions: {error}", day.date);
            }
        }
    }

    /// Each day is judged once and kept as a table, unless it has been restated.
    fn add(&mut self, desk: &Desk, store: &Store, before: &Manifest, day: &Manifest) -> Result<()> {
        let name = format!("exceptions/{}.parquet", day.date);
        if self.days.len() == WINDOW {
            self.days.pop_front();
        }
        if let Some(table) = store.loose_table(&name)?.filter(|_| before.revision.max(day.revision) == 1) {
            self.days.push_back((day.date, Arc::new(rows_of(&table, &COLUMNS, read)?)));
            return Ok(());
        }
        let outcomes = stored_day(desk, store, before, day)?;
        let mut rows: Vec<_> = outcomes.iter().flat_map(|(book, series)| series.rows(book)).collect();
        let verdicts = outcomes.iter().zip(&rows).map(|((_, series), (_, row))| Verdict {
            names: [row.book, row.measure].map(String::from),
            confidence: series.confidence,
            is_exception: row.exception,
            var: row.var,
            pnl: row.pnl,
        });
        self.days.push_back((day.date, Arc::new(verdicts.collect())));
        let counts = self.counts();
        for (_, row) in &mut rows {
            row.rolling_exceptions = counts.get(&[row.book, row.measure]).map_or(0, |count| count.0 as i64);
        }
        store.write_table(&name, rows.into_iter())
    }

    /// Each day's VaR and P&L.
    pub fn days(&self, book: &str, measure: &str) -> impl Iterator<Item = (Date, Option<f64>, Option<f64>)> {
        self.days.iter().filter_map(move |(date, day)| {
            day.iter().find(|own| own.names == [book, measure]).map(|own| (*date, own.var, own.pnl))
        })
    }

    /// For each book and measure of the last day: its exceptions, the days that they are in, and the zone.
    pub fn counts(&self) -> BTreeMap<[&str; 2], (usize, usize, Zone)> {
        let mut counts = BTreeMap::new();
        for (age, (_, day)) in self.days.iter().rev().enumerate() {
            for Verdict { names: [book, measure], confidence, is_exception, .. } in day.iter() {
                let key = [book.as_str(), measure.as_str()];
                if age == 0 {
                    counts.insert(key, (0, 0, *confidence));
                }
                // Days at another confidence level belong to another measure.
                if let Some(count) = counts.get_mut(&key).filter(|count| count.2 == *confidence) {
                    (count.0, count.1) = (count.0 + usize::from(*is_exception), count.1 + 1);
                }
            }
        }
        let judged =
            |(key, (count, days, confidence))| (key, (count, days, Zone::of(count, days, confidence)));
        counts.into_iter().map(judged).collect()
    }
}
