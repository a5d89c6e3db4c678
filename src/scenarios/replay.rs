//! Scenarios that replay past closes: as they were, filtered, or summed over several days.

use std::sync::Arc;

use jiff::civil::Date;

use super::set::Reach;
use super::{ScenarioSet, Scenarios};
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe, Window};
use crate::models::mixes;

/// Each series' changes over the same closes, oldest first. They are read only for the series that are wanted.
pub(crate) struct Replay<'a> {
    dates: Vec<Date>,
    row: Arc<dyn Fn(usize) -> Vec<f64> + Send + Sync + 'a>,
    quality: Vec<Quality>,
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
        let is_even = (0..series).all(|i| window.reach(i, count) == count);
        let quality = (0..series).map(|i| window.quality(i, count)).collect();
        Self {
            dates,
            row: Arc::new(row),
            quality,
            reach: (0..series).filter(|_| !is_even).map(reach).collect(),
        }
    }

    /// The same with zeros for unknown changes, so that every scenario is a day that happened.
    pub fn as_observed(window: &'a Window, series: usize, length: usize) -> Self {
        let dates = window.dates(length);
        let count = dates.len();
        let row = move |i| (0..count).rev().map(|age| window.get(i, age).unwrap_or(0.0)).collect();
        Self { dates, row: Arc::new(row), quality: vec![Quality::Ok; series], reach: Vec::new() }
    }

    pub fn dates(&self) -> &[Date] {
        &self.dates
    }

    pub fn flag(&mut self, quality: Quality) {
        self.quality.iter_mut().for_each(|own| *own = quality.max(*own));
        self.reach.iter_mut().for_each(|own| own.quality = quality.max(own.quality));
    }

    /// Marks the series that have fewer changes than a measure needs.
    pub fn require(&mut self, changes: usize) {
        self.flag(if self.dates.len() >= changes { Quality::Ok } else { Quality::ShortHistory });
        self.reach
            .iter_mut()
            .filter(|own| own.scenarios < changes)
            .for_each(|own| own.quality = Quality::ShortHistory);
    }

    fn then(&mut self, change: impl Fn(usize, &mut Vec<f64>) + Send + Sync + 'a) {
        let before = self.row.clone();
        self.row = Arc::new(move |i| {
            let mut row = before(i);
            change(i, &mut row);
            row
        });
    }

    /// Takes standardised changes of the series against the base to changes of the quoted factors, at
    /// the given volatilities.
    pub fn rescale(&mut self, universe: &Universe, volatilities: impl Iterator<Item = f64>) {
        let (volatilities, mixes): (Vec<f64>, _) = (volatilities.collect(), mixes(universe));
        self.then(move |i, row| row.iter_mut().for_each(|z| *z *= volatilities[i]));
        let against_base = self.row.clone();
        self.then(move |i, row| {
            row.iter_mut()
                .zip(mixes[i].less.into_iter().flat_map(&*against_base))
                .for_each(|(x, less)| *x -= less);
            row.iter_mut().for_each(|x| *x *= mixes[i].sign);
        });
    }

    /// Holds the other factors still.
    pub fn keep(&mut self, is_kept: impl Fn(FactorId) -> bool + Send + Sync + 'a) {
        self.then(move |i, row| {
            if !is_kept(FactorId::new(i)) {
                row.fill(0.0);
            }
        });
    }

    pub fn scale(&mut self, by: f64) {
        self.then(move |_, row| row.iter_mut().for_each(|x| *x *= by));
    }

    pub fn remove_means(&mut self) {
        let reach = self.reach.clone();
        self.then(move |i, row| {
            let first = reach.get(i).map_or(0, |own| row.len() - own.scenarios);
            let row = &mut row[first..];
            let mean = row.iter().sum::<f64>() / row.len() as f64;
            row.iter_mut().for_each(|x| *x -= mean);
        });
    }

    /// Every run of `days` consecutive changes becomes one change, dated at its end.
    pub fn overlap(&mut self, days: usize) {
        self.dates.drain(..(days - 1).min(self.dates.len()));
        self.reach.iter_mut().for_each(|own| own.scenarios = own.scenarios.saturating_sub(days - 1));
        self.then(move |_, row| *row = row.windows(days).map(|run| run.iter().sum()).collect());
    }

    /// `None` if there is not one change to replay.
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
