//! One variance model for every series, and the standardised changes that it leaves.
//!
//! GARCH is updated at each close and refitted at the first of each month, with EWMA to fall back on.

use std::collections::VecDeque;

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::adaptive::Adaptive;
use super::ewma::{Ewma, EwmaVariance};
use super::garch::{Garch, GarchSpec, Lags};
use super::plan::{BankPlan, VarianceSpec};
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
    /// The outcome of a series' last GARCH fit. All but `Fitted` mean that its variance is the EWMA.
    #[derive(Default)]
    pub(crate) enum FitStatus {
        Fitted = "fitted",
        #[default]
        TooShort = "ewma_too_short",
        Flat = "ewma_flat",
        NotConverged = "ewma_not_converged",
    }
}

/// What a series' variance is forecast from.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct SeriesModel {
    pub status: FitStatus,
    pub fitted: Option<(Garch, Lags)>,
    /// The forecast while there is no fit.
    simple: Option<f64>,
    pub changes_seen: u32,
}

impl SeriesModel {
    /// The forecast variance of the next `days` changes, on average.
    pub fn variance(&self, days: u32) -> Option<f64> {
        match &self.fitted {
            Some((_, lags)) if days == 1 => Some(lags.variance()),
            Some((model, lags)) => {
                Some(model.forecasts(*lags).take(days as usize).sum::<f64>() / f64::from(days))
            }
            None => self.simple,
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Series {
    model: SeriesModel,
    ewma: EwmaVariance,
    adaptive: Adaptive,
    recent: VecDeque<f64>,
}

impl Series {
    /// Takes in a change, and returns it divided by the volatility that was forecast for it.
    fn update(&mut self, spec: VarianceSpec, settings: GarchSettings, x: f64) -> f64 {
        let volatility = self.model.variance(1).map_or(x.abs(), f64::sqrt);
        let (decay, keep) = match spec {
            VarianceSpec::Ewma { decay } => (decay, 0),
            VarianceSpec::Sample { window } => (settings.fallback_decay, window),
            VarianceSpec::Adaptive => (settings.fallback_decay, 0),
            VarianceSpec::Garch(_) => (settings.fallback_decay, settings.window),
        };
        self.ewma.update(decay, x);
        self.recent.push_back(x);
        self.recent.drain(..self.recent.len().saturating_sub(keep));
        self.model.changes_seen += 1;
        self.model.simple = match spec {
            VarianceSpec::Sample { .. } => {
                Some(self.recent.iter().map(|x| x * x).sum::<f64>() / self.recent.len() as f64)
            }
            VarianceSpec::Adaptive => {
                self.adaptive.update(x);
                self.adaptive.get()
            }
            _ => self.ewma.get(),
        };
        if let Some((model, lags)) = &mut self.model.fitted {
            model.update(lags, x);
        }
        if x == 0.0 { 0.0 } else { (x / volatility).clamp(-MAX_STANDARDISED, MAX_STANDARDISED) }
    }

    /// The forecast over `days` if the day closed on `x`, with the parameters as they are.
    fn variance_after(&self, spec: VarianceSpec, settings: GarchSettings, x: f64, days: u32) -> Option<f64> {
        let recent =
            if matches!(spec, VarianceSpec::Sample { .. }) { self.recent.clone() } else { VecDeque::new() };
        let mut next = Self { model: self.model.clone(), recent, ..*self };
        next.update(spec, settings, x);
        next.model.variance(days)
    }

    fn refit(&mut self, spec: GarchSpec, min_window: usize) {
        let changes = self.recent.make_contiguous();
        let fit = if changes.len() < min_window {
            Err(FitStatus::TooShort)
        } else if 2 * changes.iter().filter(|x| **x == 0.0).count() > changes.len() {
            // On a peg the likelihood grows without bound as the variance goes to zero.
            Err(FitStatus::Flat)
        } else {
            spec.fit(changes).ok_or(FitStatus::NotConverged)
        };
        self.model.status = fit.as_ref().err().copied().unwrap_or(FitStatus::Fitted);
        self.model.fitted =
            fit.ok().map(|model| (model.filter(changes).0, model)).map(|(lags, model)| (model, lags));
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Bank {
    pub spec: VarianceSpec,
    pub(super) settings: GarchSettings,
    /// How many standardised changes can still show in a result.
    memory: usize,
    last_close: Option<Date>,
    series: Vec<Series>,
    pub standardised: Window,
    pub(super) correlations: Vec<Ewma>,
}

impl Bank {
    pub(super) fn new(series: usize, plan: &BankPlan, settings: GarchSettings) -> Self {
        // Even on the largest standardised change, this weight is lost in rounding.
        let fading = plan.correlation_decays.iter().map(|decay| (1e-22_f64.ln() / decay.ln()) as usize);
        Self {
            spec: plan.spec,
            settings,
            memory: fading.fold(plan.window, usize::max),
            last_close: None,
            series: vec![Series::default(); series],
            standardised: Window::new(series, plan.window),
            correlations: plan.correlation_decays.iter().map(|decay| Ewma::new(series, *decay)).collect(),
        }
    }

    pub fn models(&self) -> impl Iterator<Item = &SeriesModel> {
        self.series.iter().map(|series| &series.model)
    }

    /// Each series' forecast over `days`, raised to what a close would now make it.
    pub fn variances(&self, days: u32, today: Option<&super::Today>) -> impl Iterator<Item = f64> {
        self.series.iter().enumerate().map(move |(i, series)| {
            let raised = today
                .and_then(|today| series.variance_after(self.spec, self.settings, today.series.x[i]?, days));
            series.model.variance(days).unwrap_or(0.0).max(raised.unwrap_or(0.0))
        })
    }

    /// Takes in closes. No fit depends on an earlier one, so in a long run of them those are skipped
    /// whose standardised changes will be forgotten by its end.
    pub fn update(&mut self, closes: &[Changes]) {
        let opens_month = |changes: &Changes| {
            self.last_close.replace(changes.date).is_some_and(|last| last < changes.date.first_of_month())
        };
        let opens_month: Vec<bool> = closes.iter().map(opens_month).collect();
        let (spec, settings, horizon) = (self.spec, self.settings, self.memory.saturating_add(31));
        let run = |(i, series): (usize, &mut Series)| {
            let mut to_come = closes.iter().filter(|changes| changes.x[i].is_some()).count();
            let step = |(changes, opens_month): (&Changes, &bool)| {
                let standardised = changes.x[i].map(|x| series.update(spec, settings, x));
                to_come -= usize::from(standardised.is_some());
                if let (VarianceSpec::Garch(garch), true) = (spec, *opens_month && to_come <= horizon) {
                    series.refit(garch, settings.min_window);
                }
                standardised
            };
            closes.iter().zip(&opens_month).map(step).collect::<Vec<_>>()
        };
        let least = if opens_month.contains(&true) { 1 } else { 256 };
        let by_series: Vec<_> = self.series.par_iter_mut().with_min_len(least).enumerate().map(run).collect();
        let by_close = closes
            .iter()
            .enumerate()
            .map(|(t, changes)| Changes { date: changes.date, x: by_series.iter().map(|z| z[t]).collect() });
        let standardised: Vec<Changes> = by_close.collect();
        standardised.iter().for_each(|changes| self.standardised.push(changes));
        self.correlations.iter_mut().for_each(|ewma| ewma.update(&standardised));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, day, garch_path};

    fn bank_after(spec: VarianceSpec, changes: &[f64], batch: usize) -> Bank {
        let plan = BankPlan { spec, window: 100, correlation_decays: vec![0.5] };
        let mut bank =
            Bank::new(1, &plan, GarchSettings { window: 400, min_window: 250, fallback_decay: 0.94 });
        let closes: Vec<_> =
            changes.iter().enumerate().map(|(t, x)| Changes { date: day(t), x: vec![Some(*x)] }).collect();
        closes.chunks(batch).for_each(|closes| bank.update(closes));
        bank
    }

    fn after(changes: &[f64]) -> SeriesModel {
        bank_after(VarianceSpec::Garch(GarchSpec::PLAIN), changes, 1).series[0].model.clone()
    }

    #[test]
    fn the_last_fit_is_on_the_window_ending_at_the_first_close_of_the_month() {
        let changes = garch_path(4, 600);
        let refit = (0..600).rfind(|&t| day(t).month() != day(t - 1).month()).unwrap();
        assert!(refit < 595, "some closes must follow the fit");
        let sample = &changes[refit + 1 - 400..=refit];
        let Garch { omega, alpha, beta, .. } = GarchSpec::PLAIN.fit(sample).unwrap();
        let first = omega + (alpha[0] + beta[0]) * sample.iter().map(|x| x * x).sum::<f64>() / 400.0;
        let expected =
            changes[refit + 1 - 400..].iter().fold(first, |h, x| omega + alpha[0] * x * x + beta[0] * h);
        assert_near(after(&changes).variance(1).unwrap() / expected, 1.0, 1e-12);
    }

    #[test]
    fn skipping_forgotten_fits_changes_nothing() {
        let [single, batch] = [1, 900]
            .map(|batch| bank_after(VarianceSpec::Garch(GarchSpec::PLAIN), &garch_path(9, 900), batch));
        assert!(single.standardised.known(0, 100).eq(batch.standardised.known(0, 100)));
        assert_eq!(single.correlations[0].moments, batch.correlations[0].moments);
        assert_eq!(single.series[0].model.fitted, batch.series[0].model.fitted);
    }

    #[test]
    fn a_change_is_standardised_by_the_forecast_before_it_and_clipped() {
        let bank = bank_after(VarianceSpec::Sample { window: 2 }, &[0.0, 0.0, 1e-3, 7e-3, -10e-3], 1);
        let expected = [-2.0, 7.0 * 2_f64.sqrt(), 20.0, 0.0, 0.0];
        bank.standardised.known(0, 5).zip(expected).for_each(|(z, expected)| assert_near(z, expected, 1e-12));
    }

    #[test]
    fn a_short_series_or_a_peg_falls_back_and_says_why() {
        let short = after(&[0.01; 100]);
        assert_eq!(short.status, FitStatus::TooShort);
        assert_near(short.variance(1).unwrap(), 1e-4, 1e-18);
        let peg = after(&[0.0; 400]);
        assert_eq!((peg.status, peg.variance(1)), (FitStatus::Flat, Some(0.0)));
    }

    #[test]
    fn one_huge_outlier_still_converges() {
        let mut changes = garch_path(5, 600);
        changes[450] = 3.0;
        let series = after(&changes);
        assert_eq!(series.status, FitStatus::Fitted);
        assert!(series.variance(1).unwrap().is_normal());
    }
}
