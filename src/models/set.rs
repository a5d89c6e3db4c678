//! All the models that the configured measures need, each kept once however many measures share it.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::base_returns;
use super::ewma::{Ewma, EwmaVariance};
use super::plan::ModelPlan;
use super::specs::VarianceSpec;
use super::volatility::VolatilityModels;
use crate::market::{Changes, FactorId, Universe, Window};

/// The state of every model in a `ModelPlan`, as of the last close.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Models {
    /// The decay of `variances`.
    decay: f64,
    /// Each quoted factor's EWMA variance, for the volatilities that are reported.
    variances: Vec<EwmaVariance>,
    /// EWMA covariance matrices of the quoted factors, one for each decay in the plan.
    pub(super) ewmas: Vec<Ewma>,
    /// One entry for each kind of variance model in the plan.
    pub banks: Vec<VolatilityModels>,
    /// The latest changes of the quoted factors.
    pub window: Window,
    /// The first day, last day and changes of each fixed period, such as that of a stressed VaR.
    spans: Vec<(Date, Date, Window)>,
}

impl Models {
    pub fn new(factors: usize, plan: &ModelPlan) -> Self {
        Self {
            decay: plan.decay,
            variances: vec![EwmaVariance::default(); factors],
            ewmas: plan.ewma_decays.iter().map(|decay| Ewma::new(factors, *decay)).collect(),
            banks: plan
                .banks
                .iter()
                .map(|wanted| VolatilityModels::new(factors, wanted, plan.garch))
                .collect(),
            window: Window::new(factors, plan.window),
            spans: plan
                .spans
                .iter()
                .map(|&(from, to)| (from, to, Window::new(factors, usize::MAX)))
                .collect(),
        }
    }

    /// Takes in the changes of `closes`, oldest first.
    pub fn update(&mut self, universe: &Universe, closes: &[Changes]) {
        for changes in closes {
            self.window.push(changes);
            for (from, to, window) in &mut self.spans {
                if (*from..=*to).contains(&changes.date) {
                    window.push(changes);
                }
            }
            for (variance, x) in self.variances.iter_mut().zip(&changes.x) {
                if let Some(x) = x {
                    variance.update(self.decay, *x);
                }
            }
        }
        for ewma in &mut self.ewmas {
            ewma.update(closes);
        }
        if !self.banks.is_empty() {
            let series: Vec<_> =
                closes.iter().map(|changes| base_returns::against_base(&universe.fx, changes)).collect();
            for models in &mut self.banks {
                models.update(&series);
            }
        }
    }

    /// The daily volatility, in the units of the factor's changes. `None` before its first change.
    pub fn ewma_volatility(&self, factor: FactorId) -> Option<f64> {
        self.variances[factor.index()].get().map(f64::sqrt)
    }

    /// The variance models of kind `spec`. `None` if the plan did not ask for them.
    pub fn bank(&self, spec: VarianceSpec) -> Option<&VolatilityModels> {
        self.banks.iter().find(|models| models.spec == spec)
    }

    /// The changes dated from `from` to `to`, both included. `None` if the plan did not ask for that period.
    pub fn span(&self, from: Date, to: Date) -> Option<&Window> {
        let (.., window) = self.spans.iter().find(|(first, last, _)| *first == from && *last == to)?;
        Some(window)
    }
}
