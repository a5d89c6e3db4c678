//! One kind of variance model run on every series, and the standardised changes `x / σ` that result.
//!
//! GARCH is updated at each close and refitted at the first close of each month.

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::ewma::Ewma;
use super::intraday::IntradayChanges;
use super::plan::{MAX_CLOSES_PER_MONTH, VolatilityPlan};
use super::series::{Series, SeriesModel};
use super::specs::{GarchSettings, VarianceSpec};
use crate::market::{Changes, Window};

/// An EWMA weight this small is lost in rounding, even on the largest standardised change.
const NEGLIGIBLE_WEIGHT: f64 = 1e-22;

/// The variance model `spec` for every series.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct VolatilityModels {
    pub spec: VarianceSpec,
    pub(super) settings: GarchSettings,
    /// How many of the latest standardised changes can still affect `standardised` or `correlations`.
    memory: usize,
    last_close: Option<Date>,
    series: Vec<Series>,
    /// The latest changes, each divided by the volatility that was forecast for it.
    pub standardised: Window,
    /// EWMA covariances of the standardised changes, one for each decay in the plan.
    pub(super) correlations: Vec<Ewma>,
}

impl VolatilityModels {
    pub(super) fn new(series: usize, plan: &VolatilityPlan, settings: GarchSettings) -> Self {
        let days_to_fade =
            plan.correlation_decays.iter().map(|decay| (NEGLIGIBLE_WEIGHT.ln() / decay.ln()) as usize);
        Self {
            spec: plan.spec,
            settings,
            memory: days_to_fade.fold(plan.window, usize::max),
            last_close: None,
            series: vec![Series::default(); series],
            standardised: Window::new(series, plan.window),
            correlations: plan.correlation_decays.iter().map(|decay| Ewma::new(series, *decay)).collect(),
        }
    }

    pub fn models(&self) -> impl Iterator<Item = &SeriesModel> {
        self.series.iter().map(|series| &series.model)
    }

    /// Each series' daily variance forecast over `days`. With `today`, it is the larger of that forecast and
    /// the one that would follow if the day closed at the current prices.
    pub fn variances(&self, days: u32, today: Option<&IntradayChanges>) -> impl Iterator<Item = f64> {
        self.series.iter().enumerate().map(move |(i, series)| {
            let change_so_far = today.and_then(|today| today.series.x[i]);
            let if_closed =
                change_so_far.and_then(|x| series.variance_after(self.spec, self.settings, x, days));
            series.model.variance(days).unwrap_or(0.0).max(if_closed.unwrap_or(0.0))
        })
    }

    /// Takes in closes, oldest first.
    ///
    /// No GARCH fit depends on an earlier one. So in a long run of closes, a refit is skipped if every change
    /// that it would standardise is forgotten by the end of the run.
    pub fn update(&mut self, closes: &[Changes]) {
        let mut opens_month = Vec::with_capacity(closes.len());
        for changes in closes {
            let previous = self.last_close.replace(changes.date);
            opens_month.push(previous.is_some_and(|previous| previous < changes.date.first_of_month()));
        }

        let spec = self.spec;
        let settings = self.settings;
        let refit_horizon = self.memory.saturating_add(MAX_CLOSES_PER_MONTH);
        let standardise_series = |(i, series): (usize, &mut Series)| {
            let mut changes_to_come = closes.iter().filter(|changes| changes.x[i].is_some()).count();
            let mut standardised = Vec::with_capacity(closes.len());
            for (changes, &is_first_of_month) in closes.iter().zip(&opens_month) {
                let z = changes.x[i].map(|x| series.update(spec, settings, x));
                standardised.push(z);
                changes_to_come -= usize::from(z.is_some());
                if let VarianceSpec::Garch(garch) = spec
                    && is_first_of_month
                    && changes_to_come <= refit_horizon
                {
                    series.refit(garch, settings.min_window);
                }
            }
            standardised
        };
        // One refit is worth a task of its own. Plain updates are so cheap that a task needs many.
        let series_per_task = if opens_month.contains(&true) { 1 } else { 256 };
        let by_series: Vec<_> = self
            .series
            .par_iter_mut()
            .with_min_len(series_per_task)
            .enumerate()
            .map(standardise_series)
            .collect();

        let by_close: Vec<Changes> = closes
            .iter()
            .enumerate()
            .map(|(t, changes)| Changes { date: changes.date, x: by_series.iter().map(|z| z[t]).collect() })
            .collect();
        for changes in &by_close {
            self.standardised.push(changes);
        }
        for ewma in &mut self.correlations {
            ewma.update(&by_close);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::FitStatus;
    use crate::models::garch::{Garch, GarchSpec};
    use crate::testing::{assert_near, day, garch_path};

    fn models_after(spec: VarianceSpec, changes: &[f64], batch: usize) -> VolatilityModels {
        let plan = VolatilityPlan { spec, window: 100, correlation_decays: vec![0.5] };
        let mut models = VolatilityModels::new(
            1,
            &plan,
            GarchSettings { window: 400, min_window: 250, fallback_decay: 0.94 },
        );
        let closes: Vec<_> =
            changes.iter().enumerate().map(|(t, x)| Changes { date: day(t), x: vec![Some(*x)] }).collect();
        for closes in closes.chunks(batch) {
            models.update(closes);
        }
        models
    }

    fn after(changes: &[f64]) -> SeriesModel {
        models_after(VarianceSpec::Garch(GarchSpec::PLAIN), changes, 1).series[0].model.clone()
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
            .map(|batch| models_after(VarianceSpec::Garch(GarchSpec::PLAIN), &garch_path(9, 900), batch));
        assert!(single.standardised.known(0, 100).eq(batch.standardised.known(0, 100)));
        assert_eq!(single.correlations[0].moments, batch.correlations[0].moments);
        assert_eq!(single.series[0].model.fitted, batch.series[0].model.fitted);
    }

    #[test]
    fn a_change_is_standardised_by_the_forecast_before_it_and_clipped() {
        let models = models_after(VarianceSpec::Sample { window: 2 }, &[0.0, 0.0, 1e-3, 7e-3, -10e-3], 1);
        let expected = [-2.0, 7.0 * 2_f64.sqrt(), 20.0, 0.0, 0.0];
        for (z, expected) in models.standardised.known(0, 5).zip(expected) {
            assert_near(z, expected, 1e-12);
        }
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
