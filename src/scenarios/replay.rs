//! Scenarios that replay past closes: as they were, filtered, or summed over several days.

use std::sync::Arc;

use jiff::civil::Date;

use super::set::Reach;
use super::{ScenarioSet, Scenarios};
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe, Window};
use crate::models::mixes;

/// A builder of historical scenarios: each series' changes over the same closes, oldest first. Each step
/// wraps `row` in another function, so only the series that a portfolio needs are ever computed.
pub(crate) struct Replay<'a> {
    /// The close that each change ends on.
    dates: Vec<Date>,
    /// Computes the changes of the series with a given index.
    row: Arc<dyn Fn(usize) -> Vec<f64> + Send + Sync + 'a>,
    /// By series.
    quality: Vec<Quality>,
    /// By series. Empty if every series has a history for all the dates.
    reach: Vec<Reach>,
}

impl<'a> Replay<'a> {
    /// The last `length` closes of a window, or as many as it has.
    pub fn new(window: &'a Window, series: usize, length: usize) -> Self {
        let dates = window.dates(length);
        let count = dates.len();
        let row = move |i| {
            let mut row = vec![0.0; count];
            window.fill(i, &mut row);
            row
        };
        let reach = |i| {
            let scenarios = window.reach(i, count);
            Reach { scenarios, quality: window.quality(i, scenarios) }
        };
        let all_are_complete = (0..series).all(|i| window.reach(i, count) == count);
        let quality = (0..series).map(|i| window.quality(i, count)).collect();
        let reach = if all_are_complete { Vec::new() } else { (0..series).map(reach).collect() };
        Self { dates, row: Arc::new(row), quality, reach }
    }

    /// Like `new`, but with zeros for unknown changes, so that every scenario is a day that happened.
    pub fn as_observed(window: &'a Window, series: usize, length: usize) -> Self {
        let dates = window.dates(length);
        let count = dates.len();
        let row = move |i| (0..count).rev().map(|age| window.get(i, age).unwrap_or(0.0)).collect();
        Self { dates, row: Arc::new(row), quality: vec![Quality::Ok; series], reach: Vec::new() }
    }

    pub fn dates(&self) -> &[Date] {
        &self.dates
    }

    /// Makes every series' quality at least as bad as `quality`.
    pub fn flag(&mut self, quality: Quality) {
        for own in &mut self.quality {
            *own = quality.max(*own);
        }
        for reach in &mut self.reach {
            reach.quality = quality.max(reach.quality);
        }
    }

    /// Marks as `ShortHistory` the series that have fewer than this many changes.
    pub fn require(&mut self, changes: usize) {
        if self.dates.len() < changes {
            self.flag(Quality::ShortHistory);
        }
        for reach in &mut self.reach {
            if reach.scenarios < changes {
                reach.quality = Quality::ShortHistory;
            }
        }
    }

    /// Adds a step to `row`. `step` gets a series' index and its changes so far.
    fn transform(&mut self, step: impl Fn(usize, &mut Vec<f64>) + Send + Sync + 'a) {
        let before = self.row.clone();
        self.row = Arc::new(move |i| {
            let mut row = before(i);
            step(i, &mut row);
            row
        });
    }

    /// Filtered historical simulation: multiplies each series' standardised changes by its volatility.
    /// Exchange rates are modelled against the base currency, so the results are then combined into the
    /// factors as quoted.
    pub fn rescale(&mut self, universe: &Universe, volatilities: impl Iterator<Item = f64>) {
        let volatilities: Vec<f64> = volatilities.collect();
        self.transform(move |i, row| multiply(row, volatilities[i]));
        let mixes = mixes(universe);
        let against_base = self.row.clone();
        self.transform(move |i, row| {
            if let Some(other_leg) = mixes[i].less {
                for (change, other) in row.iter_mut().zip(against_base(other_leg)) {
                    *change -= other;
                }
            }
            multiply(row, mixes[i].sign);
        });
    }

    /// Sets the changes of every factor that is not `is_kept` to zero.
    pub fn keep(&mut self, is_kept: impl Fn(FactorId) -> bool + Send + Sync + 'a) {
        self.transform(move |i, row| {
            if !is_kept(FactorId::new(i)) {
                row.fill(0.0);
            }
        });
    }

    pub fn scale(&mut self, by: f64) {
        self.transform(move |_, row| multiply(row, by));
    }

    /// Centres each series on zero, over the part of the dates that its history covers.
    pub fn remove_means(&mut self) {
        let reach = self.reach.clone();
        self.transform(move |i, row| {
            let first = reach.get(i).map_or(0, |own| row.len() - own.scenarios);
            let covered = &mut row[first..];
            let mean = covered.iter().sum::<f64>() / covered.len() as f64;
            for change in covered {
                *change -= mean;
            }
        });
    }

    /// Every run of `days` consecutive changes becomes one change, dated at its end.
    pub fn overlap(&mut self, days: usize) {
        self.dates.drain(..(days - 1).min(self.dates.len()));
        for reach in &mut self.reach {
            reach.scenarios = reach.scenarios.saturating_sub(days - 1);
        }
        self.transform(move |_, row| *row = row.windows(days).map(|run| run.iter().sum()).collect());
    }

    /// Applies the changes to today's levels. `None` if there is not one change to replay.
    pub fn into_set(self, universe: &'a Universe, market: &'a Market) -> Option<ScenarioSet<'a>> {
        let Self { dates, row, quality, reach } = self;
        let block = move |range: std::ops::Range<usize>| {
            let row = row.clone();
            Scenarios::of_changes(universe, market, range.len(), move |factor, x| {
                x.copy_from_slice(&row(factor.index())[range.clone()]);
            })
        };
        (!dates.is_empty()).then(|| ScenarioSet {
            count: dates.len(),
            quality,
            dates,
            reach,
            block: Box::new(block),
            purpose: None,
        })
    }
}

fn multiply(changes: &mut [f64], by: f64) {
    for change in changes {
        *change *= by;
    }
}
