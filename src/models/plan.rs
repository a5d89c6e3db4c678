//! Which models must be kept up to date, and how much history, to give every forecast that is configured.

use jiff::civil::Date;

use super::specs::{Correlation, CovarianceSpec, Estimator, GarchSettings, VarianceSpec};

/// Models are refitted monthly, so at most this many closes lie between one fit and the next.
pub(super) const MAX_CLOSES_PER_MONTH: usize = 31;

/// What must be kept for one kind of variance model.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct VolatilityPlan {
    pub spec: VarianceSpec,
    /// How many standardised changes to keep.
    pub window: usize,
    /// The decay of each EWMA correlation matrix to keep of those standardised changes.
    pub correlation_decays: Vec<f64>,
}

/// The union of what all measures and stress tests need. Each adds its part through a `need_` method.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ModelPlan {
    /// The decay of the per-factor volatilities that are reported.
    pub decay: f64,
    pub garch: GarchSettings,
    /// The decay of each EWMA covariance matrix to keep.
    pub ewma_decays: Vec<f64>,
    /// One entry for each kind of variance model in use.
    pub banks: Vec<VolatilityPlan>,
    /// How many recent changes to keep.
    pub window: usize,
    /// Fixed periods whose changes to keep.
    pub spans: Vec<(Date, Date)>,
}

fn push_if_absent<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

impl ModelPlan {
    pub fn new(decay: f64, garch: GarchSettings) -> Self {
        Self { decay, garch, ewma_decays: Vec::new(), banks: Vec::new(), window: 0, spans: Vec::new() }
    }

    pub fn need_changes(&mut self, count: usize) {
        self.window = self.window.max(count);
    }

    pub fn need_span(&mut self, from: Date, to: Date) {
        push_if_absent(&mut self.spans, (from, to));
    }

    pub fn need_standardised(&mut self, spec: VarianceSpec, count: usize) {
        let plan = self.volatility_plan(spec);
        plan.window = plan.window.max(count);
    }

    /// The plan for `spec`, which is added if there is none yet.
    fn volatility_plan(&mut self, spec: VarianceSpec) -> &mut VolatilityPlan {
        let index = self.banks.iter().position(|plan| plan.spec == spec).unwrap_or(self.banks.len());
        if index == self.banks.len() {
            self.banks.push(VolatilityPlan { spec, window: 0, correlation_decays: Vec::new() });
        }
        &mut self.banks[index]
    }

    pub fn need_covariance(&mut self, spec: &CovarianceSpec) {
        match spec.estimator {
            Estimator::Ewma { decay } => push_if_absent(&mut self.ewma_decays, decay),
            Estimator::Sample { window, .. } => self.need_changes(window),
            Estimator::Garch(garch, Correlation::Ewma { decay }) => {
                let plan = self.volatility_plan(VarianceSpec::Garch(garch));
                push_if_absent(&mut plan.correlation_decays, decay);
            }
            // DCC is fitted on the window that ended at the month's first close.
            Estimator::Garch(garch, Correlation::Dcc) => {
                self.need_standardised(VarianceSpec::Garch(garch), self.garch.window + MAX_CLOSES_PER_MONTH)
            }
            Estimator::Supplied(_) => {}
        }
    }
}
