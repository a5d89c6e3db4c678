//! The variance model of a single series: its daily update, and its GARCH refit with EWMA to fall back on.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::adaptive::Adaptive;
use super::ewma::EwmaVariance;
use super::garch::{Garch, GarchSpec, Lags};
use super::specs::{GarchSettings, VarianceSpec};
use crate::basics::keywords;

/// The cap on a standardised change, in standard deviations. A broken currency peg would otherwise give hundreds.
const MAX_STANDARDISED: f64 = 20.0;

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
    /// The EWMA, sample or adaptive variance, which is the forecast whenever there is no GARCH fit.
    #[serde(rename = "simple")]
    unfitted_variance: Option<f64>,
    pub changes_seen: u32,
}

impl SeriesModel {
    /// The daily variance forecast, averaged over the next `days` days. `None` before the first change.
    pub fn variance(&self, days: u32) -> Option<f64> {
        match &self.fitted {
            Some((_, lags)) if days == 1 => Some(lags.variance()),
            Some((model, lags)) => {
                Some(model.forecasts(*lags).take(days as usize).sum::<f64>() / f64::from(days))
            }
            None => self.unfitted_variance,
        }
    }
}

/// A series' forecast, with the running state that is needed to update and refit it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Series {
    pub model: SeriesModel,
    ewma: EwmaVariance,
    adaptive: Adaptive,
    /// The window of changes for the sample variance or the GARCH fit, oldest first. Empty for other models.
    recent: VecDeque<f64>,
}

impl Series {
    /// Takes in a change, and returns it divided by the volatility that was forecast for it.
    pub fn update(&mut self, spec: VarianceSpec, settings: GarchSettings, x: f64) -> f64 {
        // The first change has no forecast, so it is standardised by its own size.
        let volatility = self.model.variance(1).map_or(x.abs(), f64::sqrt);
        let (decay, changes_to_keep) = match spec {
            VarianceSpec::Ewma { decay } => (decay, 0),
            VarianceSpec::Sample { window } => (settings.fallback_decay, window),
            VarianceSpec::Adaptive => (settings.fallback_decay, 0),
            VarianceSpec::Garch(_) => (settings.fallback_decay, settings.window),
        };
        self.ewma.update(decay, x);
        self.recent.push_back(x);
        self.recent.drain(..self.recent.len().saturating_sub(changes_to_keep));
        self.model.changes_seen += 1;
        self.model.unfitted_variance = match spec {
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

    /// What the variance forecast over `days` would be if today closed with the change `x`, without a refit.
    pub fn variance_after(
        &self,
        spec: VarianceSpec,
        settings: GarchSettings,
        x: f64,
        days: u32,
    ) -> Option<f64> {
        let recent =
            if matches!(spec, VarianceSpec::Sample { .. }) { self.recent.clone() } else { VecDeque::new() };
        let mut next = Self { model: self.model.clone(), recent, ..*self };
        next.update(spec, settings, x);
        next.model.variance(days)
    }

    /// Fits GARCH to the recent changes. If that fails, the series falls back on EWMA and records why.
    pub fn refit(&mut self, spec: GarchSpec, min_window: usize) {
        let changes = self.recent.make_contiguous();
        let fit = if changes.len() < min_window {
            Err(FitStatus::TooShort)
        } else if 2 * changes.iter().filter(|x| **x == 0.0).count() > changes.len() {
            // On a peg the likelihood grows without bound as the variance goes to zero.
            Err(FitStatus::Flat)
        } else {
            spec.fit(changes).ok_or(FitStatus::NotConverged)
        };
        match fit {
            Ok(garch) => {
                let (lags, _) = garch.filter(changes);
                self.model.status = FitStatus::Fitted;
                self.model.fitted = Some((garch, lags));
            }
            Err(status) => {
                self.model.status = status;
                self.model.fitted = None;
            }
        }
    }
}
