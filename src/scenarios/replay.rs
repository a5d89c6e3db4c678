//! Scenarios that replay past closes: as they were, filtered, or summed over several days.

use jiff::civil::Date;
use rayon::prelude::*;

use super::{ScenarioSet, Scenarios};
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe, Window};
use crate::models::mixes;

/// Each series' changes over the same closes, oldest first.
pub(crate) struct Replay {
    dates: Vec<Date>,
    rows: Vec<Vec<f64>>,
    quality: Vec<Quality>,
}

impl Replay {
    /// The last `length` closes of a window, or as many as it has.
    pub fn new(window: &Window, series: usize, length: usize) -> Self {
        let dates = window.dates(length);
        let row = |i| {
            let mut row = vec![0.0; dates.len()];
            let quality = window.fill(i, &mut row);
            (row, quality)
        };
        let (rows, quality) = (0..series).into_par_iter().with_min_len(64).map(row).unzip();
        Self { dates, rows, quality }
    }

    /// The same with zeros for unknown changes, so that every scenario is a day that happened.
    pub fn as_observed(window: &Window, series: usize, length: usize) -> Self {
        let dates = window.dates(length);
        let rows = (0..series)
            .map(|i| (0..dates.len()).rev().map(|age| window.get(i, age).unwrap_or(0.0)).collect())
            .collect();
        Self { dates, rows, quality: vec![Quality::Ok; series] }
    }

    pub fn dates(&self) -> &[Date] {
        &self.dates
    }

    pub fn flag(&mut self, quality: Quality) {
        self.quality.iter_mut().for_each(|own| *own = quality.max(*own));
    }

    /// Takes standardised changes of the series against the base to changes of the quoted factors, at
    /// the given volatilities.
    pub fn rescale(&mut self, universe: &Universe, volatilities: impl Iterator<Item = f64>) {
        self.rows
            .iter_mut()
            .zip(volatilities)
            .for_each(|(row, volatility)| row.iter_mut().for_each(|z| *z *= volatility));
        let mixes = mixes(universe);
        // Farthest first, so that the series subtracted is still against the base.
        for (_, leg) in universe.fx.legs().rev() {
            let (own, mix) = (leg.factor.index(), mixes[leg.factor.index()]);
            for day in 0..self.dates.len() {
                self.rows[own][day] =
                    mix.sign * (self.rows[own][day] - mix.less.map_or(0.0, |less| self.rows[less][day]));
            }
        }
    }

    /// Holds the other factors still.
    pub fn keep(&mut self, is_kept: impl Fn(FactorId) -> bool) {
        self.rows
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| !is_kept(FactorId::new(*i)))
            .for_each(|(_, row)| row.fill(0.0));
    }

    pub fn scale(&mut self, by: f64) {
        self.rows.iter_mut().flatten().for_each(|x| *x *= by);
    }

    pub fn remove_means(&mut self) {
        for row in &mut self.rows {
            let mean = row.iter().sum::<f64>() / row.len() as f64;
            row.iter_mut().for_each(|x| *x -= mean);
        }
    }

    /// Every run of `days` consecutive changes becomes one change, dated at its end.
    pub fn overlap(&mut self, days: usize) {
        self.dates.drain(..(days - 1).min(self.dates.len()));
        self.rows
            .par_iter_mut()
            .for_each(|row| *row = row.windows(days).map(|run| run.iter().sum()).collect());
    }

    /// `None` if there is not one change to replay.
    pub fn into_set<'a>(self, universe: &'a Universe, market: &'a Market) -> Option<ScenarioSet<'a>> {
        let Self { dates, rows, quality } = self;
        let block = move |range: std::ops::Range<usize>| {
            Scenarios::of_changes(universe, market, range.len(), |factor, x| {
                x.copy_from_slice(&rows[factor.index()][range.clone()])
            })
        };
        (!dates.is_empty()).then(|| ScenarioSet {
            count: dates.len(),
            quality,
            dates,
            block: Box::new(block),
        })
    }
}
