//! A GARCH variance for every series: updated at each close, refitted monthly, with EWMA to fall back on.

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::ewma::EwmaVariance;
use super::garch::Garch;
use crate::basics::keywords;
use crate::market::{Changes, Window};

/// A broken peg would otherwise give a standardised change in the hundreds.
const MAX_STANDARDISED: f64 = 20.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct GarchSettings {
    /// The most changes that a fit uses.
    pub window: usize,
    /// The fewest.
    pub min_window: usize,
    pub fallback_decay: f64,
}

keywords! {
    /// The outcome of a series' last fit. All but `Fitted` mean that its variance is the EWMA.
    #[derive(Default)]
    pub(crate) enum GarchStatus {
        Fitted = "fitted",
        #[default]
        TooShort = "ewma_too_short",
        Flat = "ewma_flat",
        NotConverged = "ewma_not_converged",
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct SeriesVariance {
    pub status: GarchStatus,
    /// The parameters and the forecast that they make.
    pub fitted: Option<(Garch, f64)>,
    fallback: EwmaVariance,
}

impl SeriesVariance {
    /// The forecast variance of the next change.
    pub fn get(&self) -> Option<f64> {
        self.fitted.map(|(_, variance)| variance).or(self.fallback.get())
    }

    /// Takes in a change, and returns it divided by the volatility that was forecast for it.
    fn update(&mut self, decay: f64, x: f64) -> f64 {
        let volatility = self.get().map_or(x.abs(), f64::sqrt);
        self.fallback.update(decay, x);
        if let Some((model, variance)) = &mut self.fitted {
            *variance = model.next(*variance, x);
        }
        if x == 0.0 { 0.0 } else { (x / volatility).clamp(-MAX_STANDARDISED, MAX_STANDARDISED) }
    }

    fn refit(&mut self, changes: &[f64], min_window: usize) {
        let fit = if changes.len() < min_window {
            Err(GarchStatus::TooShort)
        } else if 2 * changes.iter().filter(|x| **x == 0.0).count() > changes.len() {
            // On a peg the likelihood grows without bound as the variance goes to zero.
            Err(GarchStatus::Flat)
        } else {
            Garch::fit(changes).ok_or(GarchStatus::NotConverged)
        };
        self.status = fit.err().unwrap_or(GarchStatus::Fitted);
        self.fitted = fit.ok().map(|model| (model, model.forecast(changes)));
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GarchBank {
    settings: GarchSettings,
    window: Window,
    last_close: Option<Date>,
    pub series: Vec<SeriesVariance>,
}

impl GarchBank {
    pub fn new(series: usize, settings: GarchSettings) -> Self {
        let window = Window::new(series, settings.window);
        Self { settings, window, last_close: None, series: vec![SeriesVariance::default(); series] }
    }

    /// Takes in a close, refits if it is the first of its month, and returns the standardised changes.
    pub fn update(&mut self, changes: &Changes) -> Changes {
        let GarchSettings { fallback_decay, min_window, .. } = self.settings;
        let standardise =
            |(series, x): (&mut SeriesVariance, &Option<f64>)| x.map(|x| series.update(fallback_decay, x));
        let x = self.series.iter_mut().zip(&changes.x).map(standardise).collect();
        self.window.push(changes);
        if self.last_close.replace(changes.date).is_some_and(|last| last < changes.date.first_of_month()) {
            let window = &self.window;
            self.series
                .par_iter_mut()
                .enumerate()
                .for_each(|(i, series)| series.refit(&window.known(i), min_window));
        }
        Changes { date: changes.date, x }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, day, garch_path};

    fn after(changes: &[f64]) -> SeriesVariance {
        let mut bank =
            GarchBank::new(1, GarchSettings { window: 400, min_window: 250, fallback_decay: 0.94 });
        for (t, x) in changes.iter().enumerate() {
            bank.update(&Changes { date: day(t), x: vec![Some(*x)] });
        }
        bank.series.remove(0)
    }

    #[test]
    fn the_last_fit_is_on_the_window_ending_at_the_first_close_of_the_month() {
        let changes = garch_path(4, 600);
        let refit = (0..600).rfind(|&t| day(t).month() != day(t - 1).month()).unwrap();
        assert!(refit < 595, "some closes must follow the fit");
        let sample = &changes[refit + 1 - 400..=refit];
        let Garch { omega, alpha, beta } = Garch::fit(sample).unwrap();
        let mean_square = sample.iter().map(|x| x * x).sum::<f64>() / 400.0;
        let first = omega + (alpha + beta) * mean_square;
        let expected = changes[refit + 1 - 400..].iter().fold(first, |h, x| omega + alpha * x * x + beta * h);
        assert_near(after(&changes).get().unwrap() / expected, 1.0, 1e-12);
    }

    #[test]
    fn a_short_series_or_a_peg_falls_back_and_says_why() {
        let short = after(&[0.01; 100]);
        assert_eq!(short.status, GarchStatus::TooShort);
        assert_near(short.get().unwrap(), 1e-4, 1e-18);
        let peg = after(&[0.0; 400]);
        assert_eq!((peg.status, peg.get()), (GarchStatus::Flat, Some(0.0)));
    }

    #[test]
    fn one_huge_outlier_still_converges() {
        let mut changes = garch_path(5, 600);
        changes[450] = 3.0;
        let series = after(&changes);
        assert_eq!(series.status, GarchStatus::Fitted);
        assert!(series.get().unwrap().is_normal());
    }
}
