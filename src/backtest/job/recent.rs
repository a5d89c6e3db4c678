//! The running service's own backtest: yesterday's published VaR against today's changes.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use jiff::civil::Date;

use super::published::one_day_outcomes;
use crate::backtest::traffic_light::{WINDOW, Zone};
use crate::basics::error::{FieldError, Result};
use crate::basics::{Cell, Confidence, Fields};
use crate::engine::Settings;
use crate::io::store::{Manifest, Store, rows_of};

/// One day of one measure on one book.
struct DailyOutcome {
    book: String,
    measure: String,
    confidence: Confidence,
    is_exception: bool,
    var: Option<f64>,
    pnl: Option<f64>,
}

/// The last 250 stored days' exceptions, for one-day measures.
#[derive(Clone, Default)]
pub(crate) struct RecentExceptions {
    /// The latest stored day, whose VaR the next day's P&L will test.
    last: Option<Arc<Manifest>>,
    /// Oldest first.
    days: VecDeque<(Date, Arc<Vec<DailyOutcome>>)>,
}

/// The columns of a stored `exceptions` table that [`read_outcome`] needs.
const COLUMNS: [&str; 6] = ["book", "measure", "confidence", "exception", "var", "pnl"];

fn read_outcome(fields: &Fields<'_>) -> Result<DailyOutcome, FieldError> {
    let text = |name| fields.need_parsed(name, |text| Ok(text.to_owned()));
    let confidence = Confidence::new(fields.need("confidence", Fields::number)?);
    Ok(DailyOutcome {
        book: text("book")?,
        measure: text("measure")?,
        confidence: confidence.map_err(|problem| problem.of("confidence"))?,
        is_exception: fields.cell("exception") == Some(Cell::Switch(true)),
        var: fields.number("var")?,
        pnl: fields.number("pnl")?,
    })
}

impl RecentExceptions {
    /// Takes in stored days, in order. A day that cannot be judged is logged and not counted.
    pub fn extend(&mut self, settings: &Settings, store: &Store, days: &[Manifest]) {
        for day in &days[days.len().saturating_sub(WINDOW + 1)..] {
            let Some(before) = self.last.replace(Arc::new(day.clone())) else { continue };
            if let Err(error) = self.add(settings, store, &before, day) {
                tracing::warn!("{} is not in the count of exceptions: {error}", day.date);
            }
        }
    }

    /// Tests the VaR of `before` against the P&L of `day`, and stores the outcomes as a table. A table that is already
    /// there is read back instead, unless either day has been restated.
    fn add(&mut self, settings: &Settings, store: &Store, before: &Manifest, day: &Manifest) -> Result<()> {
        let name = format!("exceptions/{}.parquet", day.date);
        if self.days.len() == WINDOW {
            self.days.pop_front();
        }
        let is_never_restated = before.revision.max(day.revision) == 1;
        if let Some(table) = store.table_without_manifest(&name)?
            && is_never_restated
        {
            self.days.push_back((day.date, Arc::new(rows_of(&table, &COLUMNS, read_outcome)?)));
            return Ok(());
        }
        let outcomes = one_day_outcomes(settings, store, before, day)?;
        let mut rows: Vec<_> = outcomes.iter().flat_map(|(book, series)| series.rows(book)).collect();
        // Each series has one observation, and so one row.
        let daily_outcomes = outcomes.iter().zip(&rows).map(|((_, series), (_, row))| DailyOutcome {
            book: row.book.into(),
            measure: row.measure.into(),
            confidence: series.confidence,
            is_exception: row.exception,
            var: row.var,
            pnl: row.pnl,
        });
        self.days.push_back((day.date, Arc::new(daily_outcomes.collect())));
        let counts = self.counts();
        for (_, row) in &mut rows {
            row.rolling_exceptions =
                counts.get(&[row.book, row.measure]).map_or(0, |(exceptions, ..)| *exceptions as i64);
        }
        store.write_table(&name, rows.into_iter())
    }

    /// The date, VaR and P&L of each day that tested this book and measure, oldest first.
    pub fn days(&self, book: &str, measure: &str) -> impl Iterator<Item = (Date, Option<f64>, Option<f64>)> {
        self.days.iter().filter_map(move |(date, day)| {
            let outcome = day.iter().find(|outcome| outcome.book == book && outcome.measure == measure)?;
            Some((*date, outcome.var, outcome.pnl))
        })
    }

    /// For each book and measure of the latest day: the number of exceptions, the number of days tested, and the zone.
    pub fn counts(&self) -> BTreeMap<[&str; 2], (usize, usize, Zone)> {
        struct Tally {
            exceptions: usize,
            days: usize,
            confidence: Confidence,
        }
        let mut tallies = BTreeMap::new();
        for (age, (_, day)) in self.days.iter().rev().enumerate() {
            for outcome in day.iter() {
                let key = [outcome.book.as_str(), outcome.measure.as_str()];
                if age == 0 {
                    tallies.insert(key, Tally { exceptions: 0, days: 0, confidence: outcome.confidence });
                }
                // Days at another confidence level belong to another measure.
                if let Some(tally) = tallies.get_mut(&key)
                    && tally.confidence == outcome.confidence
                {
                    tally.exceptions += usize::from(outcome.is_exception);
                    tally.days += 1;
                }
            }
        }
        let with_zone = |Tally { exceptions, days, confidence }| {
            (exceptions, days, Zone::of(exceptions, days, confidence))
        };
        tallies.into_iter().map(|(key, tally)| (key, with_zone(tally))).collect()
    }
}
