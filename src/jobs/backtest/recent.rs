//! The running service's own backtest: yesterday's published VaR against today's changes.

use std::collections::{BTreeMap, VecDeque};

use super::published::stored_day;
use crate::backtest::{WINDOW, Zone};
use crate::basics::{Confidence, Fields};
use crate::desk::Desk;
use crate::error::{FieldError, Result};
use crate::store::{Manifest, Store, rows_of};

/// A book and a measure, the measure's confidence, and whether the day was an exception.
type Verdict = ([String; 2], Confidence, bool);

/// The last 250 stored days' exceptions, for one-day measures.
#[derive(Default)]
pub(crate) struct RecentExceptions {
    last: Option<Manifest>,
    days: VecDeque<Vec<Verdict>>,
}

fn read(fields: &Fields<'_>) -> Result<Verdict, FieldError> {
    let text = |name| fields.need_parsed(name, |text| Ok(text.to_owned()));
    let confidence = Confidence::new(fields.need("confidence", Fields::number)?);
    Ok((
        [text("book")?, text("measure")?],
        confidence.map_err(|problem| problem.of("confidence"))?,
        fields.text("exception").is_some_and(|text| text == "true"),
    ))
}

impl RecentExceptions {
    /// Takes in stored days, in order. A day that cannot be judged is logged and not counted.
    pub fn extend(&mut self, desk: &Desk, store: &Store, days: &[Manifest]) {
        for day in &days[days.len().saturating_sub(WINDOW + 1)..] {
            let Some(before) = self.last.replace(day.clone()) else { continue };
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
            self.days.push_back(rows_of(&table, &["book", "measure", "confidence", "exception"], read)?);
            return Ok(());
        }
        let outcomes = stored_day(desk, store, before, day)?;
        let mut rows: Vec<_> = outcomes.iter().flat_map(|(book, series)| series.rows(book)).collect();
        let verdicts = outcomes.iter().zip(&rows).map(|((_, series), (_, row))| {
            ([row.book, row.measure].map(String::from), series.confidence, row.exception)
        });
        self.days.push_back(verdicts.collect());
        let counts = self.counts();
        for (_, row) in &mut rows {
            row.rolling_exceptions = counts.get(&[row.book, row.measure]).map_or(0, |count| count.0 as i64);
        }
        store.write_table(&name, rows.into_iter())
    }

    /// For each book and measure of the last day: its exceptions, the days that they are in, and the zone.
    pub fn counts(&self) -> BTreeMap<[&str; 2], (usize, usize, Zone)> {
        let mut counts = BTreeMap::new();
        for (age, day) in self.days.iter().rev().enumerate() {
            for ([book, measure], confidence, is_exception) in day {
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
