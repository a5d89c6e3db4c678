//! All the models that a desk's measures need, each kept once however many measures share it.

use serde::{Deserialize, Serialize};

use super::basis;
use super::covariance::Covariance;
use super::ewma::{Ewma, EwmaVariance};
use super::garch_bank::{GarchBank, GarchSettings, SeriesVariance};
use crate::basics::keywords;
use crate::market::{Changes, FactorId, Universe, Window};

keywords! {
    /// A volatility model.
    pub(crate) enum Volatility {
        /// Exponentially weighted variances and covariances.
        Ewma = "ewma",
        /// GARCH(1,1) variances; correlations are the EWMA of standardised changes.
        Garch = "garch",
    }
}

/// Names one covariance forecast.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct CovarianceSpec {
    pub volatility: Volatility,
    pub decay: f64,
}

/// What to keep up to date.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ModelPlan {
    /// The decay of the per-factor volatilities that are reported.
    pub decay: f64,
    pub garch: GarchSettings,
    pub covariances: Vec<CovarianceSpec>,
    /// How many past changes scenarios draw on.
    pub window: usize,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Models {
    decay: f64,
    variances: Vec<EwmaVariance>,
    garch: Option<GarchBank>,
    moments: Vec<(Volatility, Ewma)>,
    pub window: Window,
}

impl Models {
    pub fn new(factors: usize, plan: &ModelPlan) -> Self {
        let uses_garch = plan.covariances.iter().any(|spec| spec.volatility == Volatility::Garch);
        Self {
            decay: plan.decay,
            variances: vec![EwmaVariance::default(); factors],
            garch: uses_garch.then(|| GarchBank::new(factors, plan.garch)),
            moments: plan
                .covariances
                .iter()
                .map(|spec| (spec.volatility, Ewma::new(factors, spec.decay)))
                .collect(),
            window: Window::new(factors, plan.window),
        }
    }

    pub fn update(&mut self, universe: &Universe, closes: &[Changes]) {
        let mut standardised = Vec::new();
        for changes in closes {
            self.window.push(changes);
            for (variance, x) in self.variances.iter_mut().zip(&changes.x) {
                x.inspect(|x| variance.update(self.decay, *x));
            }
            if let Some(garch) = &mut self.garch {
                standardised.push(garch.update(&basis::against_base(&universe.fx, changes)));
            }
        }
        for (volatility, ewma) in &mut self.moments {
            ewma.update(if *volatility == Volatility::Garch { &standardised } else { closes });
        }
    }

    pub fn ewma_volatility(&self, factor: FactorId) -> Option<f64> {
        self.variances[factor.index()].get().map(f64::sqrt)
    }

    /// The GARCH state of the series that shares the factor's index, if any measure uses GARCH.
    pub fn garch(&self, factor: FactorId) -> Option<&SeriesVariance> {
        self.garch.as_ref().map(|bank| &bank.series[factor.index()])
    }

    /// `None` for a forecast that the plan did not ask for.
    pub fn covariance(&self, universe: &Universe, spec: CovarianceSpec) -> Option<Covariance<'_>> {
        let (_, ewma) =
            self.moments.iter().find(|(kind, ewma)| (*kind, ewma.decay) == (spec.volatility, spec.decay))?;
        let root_of_ratio =
            |above: f64, below: f64| if below > 0.0 { above.sqrt() / below.sqrt() } else { 0.0 };
        Some(match spec.volatility {
            Volatility::Ewma => {
                let scale = ewma.weights.iter().map(|weight| root_of_ratio(1.0, *weight));
                Covariance::of_factors(&ewma.moments, scale.collect())
            }
            Volatility::Garch => {
                let series = self.garch.as_ref()?.series.iter().enumerate();
                let scale =
                    series.map(|(i, own)| root_of_ratio(own.get().unwrap_or(0.0), ewma.moments.get(i, i)));
                Covariance::of_series(&ewma.moments, scale.collect(), basis::mixes(universe))
            }
        })
    }
}
