//! All the models that a desk's measures need, each kept once however many measures share it.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::bank::Bank;
use super::ewma::{Ewma, EwmaVariance};
use super::{ModelPlan, VarianceSpec, basis};
use crate::market::{Changes, FactorId, Universe, Window};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Models {
    decay: f64,
    variances: Vec<EwmaVariance>,
    pub(super) ewmas: Vec<Ewma>,
    pub banks: Vec<Bank>,
    pub window: Window,
    spans: Vec<(Date, Date, Window)>,
}

impl Models {
    pub fn new(factors: usize, plan: &ModelPlan) -> Self {
        Self {
            decay: plan.decay,
            variances: vec![EwmaVariance::default(); factors],
            ewmas: plan.ewma_decays.iter().map(|decay| Ewma::new(factors, *decay)).collect(),
            banks: plan.banks.iter().map(|bank| Bank::new(factors, bank, plan.garch)).collect(),
            window: Window::new(factors, plan.window),
            spans: plan
                .spans
                .iter()
                .map(|&(from, to)| (from, to, Window::new(factors, usize::MAX)))
                .collect(),
        }
    }

    pub fn update(&mut self, universe: &Universe, closes: &[Changes]) {
        for changes in closes {
            self.window.push(changes);
            let spans = self.spans.iter_mut().filter(|(from, to, _)| (*from..=*to).contains(&changes.date));
            spans.for_each(|(.., window)| window.push(changes));
            for (variance, x) in self.variances.iter_mut().zip(&changes.x) {
                x.inspect(|x| variance.update(self.decay, *x));
            }
        }
        self.ewmas.iter_mut().for_each(|ewma| ewma.update(closes));
        if !self.banks.is_empty() {
            let series: Vec<_> =
                closes.iter().map(|changes| basis::against_base(&universe.fx, changes)).collect();
            self.banks.iter_mut().for_each(|bank| bank.update(&series));
        }
    }

    pub fn ewma_volatility(&self, factor: FactorId) -> Option<f64> {
        self.variances[factor.index()].get().map(f64::sqrt)
    }

    /// `None` here and below is for something that the plan did not ask for.
    pub fn bank(&self, spec: VarianceSpec) -> Option<&Bank> {
        self.banks.iter().find(|bank| bank.spec == spec)
    }

    /// The changes dated from `from` to `to`, both included.
    pub fn span(&self, from: Date, to: Date) -> Option<&Window> {
        self.spans.iter().find(|span| (span.0, span.1) == (from, to)).map(|(.., window)| window)
    }
}
