//! Which forecasts a desk's measures ask for, and what must be kept up to date to give them.

use std::fmt;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::GarchSettings;
use super::garch::GarchSpec;
use crate::market::{FactorId, Lookback};
use crate::numerics::Symmetric;

/// A model of each series' own variance.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum VarianceSpec {
    Ewma { decay: f64 },
    Sample { window: usize },
    Adaptive,
    Garch(GarchSpec),
}

impl VarianceSpec {
    /// The past changes that its forecast rests on.
    pub fn lookback(self, garch_window: usize) -> Lookback {
        match self {
            Self::Ewma { decay } => Lookback::Decay(decay),
            Self::Sample { window } => Lookback::Recent(window),
            Self::Adaptive => Lookback::Decay(super::adaptive::SLOW_DECAY),
            Self::Garch(_) => Lookback::Recent(garch_window),
        }
    }
}

impl fmt::Display for VarianceSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ewma { decay } => write!(f, "ewma({decay})"),
            Self::Sample { window } => write!(f, "sample({window})"),
            Self::Adaptive => f.write_str("adaptive"),
            Self::Garch(spec) => spec.fmt(f),
        }
    }
}

/// A model of the correlation of standardised changes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Correlation {
    Ewma { decay: f64 },
    Dcc,
}

/// A covariance matrix from a file, already repaired.
#[derive(Debug, PartialEq)]
pub(crate) struct Supplied {
    pub matrix: Symmetric,
    /// Which factors the file has.
    pub listed: Vec<bool>,
    pub repair: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Estimator {
    Ewma { decay: f64 },
    Sample { window: usize, shrunk: bool },
    Garch(GarchSpec, Correlation),
    Supplied(Arc<Supplied>),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CorrelationStress {
    /// Multiplies every correlation.
    pub scale: f64,
    /// Then sets those between two groups of factors. A later entry wins.
    pub settings: Vec<([Vec<FactorId>; 2], f64)>,
}

/// Names one covariance forecast.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CovarianceSpec {
    pub estimator: Estimator,
    pub volatility_scale: f64,
    pub correlation_stress: Option<CorrelationStress>,
    /// GARCH variances are averaged over this many days to come.
    pub term_days: u32,
}

impl CovarianceSpec {
    /// The past changes that it rests on. A supplied matrix has none.
    pub fn lookback(&self, garch_window: usize) -> Option<Lookback> {
        match self.estimator {
            Estimator::Ewma { decay } => Some(Lookback::Decay(decay)),
            Estimator::Sample { window, .. } => Some(Lookback::Recent(window)),
            Estimator::Garch(..) => Some(Lookback::Recent(garch_window)),
            Estimator::Supplied(_) => None,
        }
    }

    pub fn ewma(decay: f64) -> Self {
        Self {
            estimator: Estimator::Ewma { decay },
            volatility_scale: 1.0,
            correlation_stress: None,
            term_days: 1,
        }
    }
}

/// What is wanted of one variance model.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct BankPlan {
    pub spec: VarianceSpec,
    /// How many standardised changes to keep.
    pub window: usize,
    pub correlation_decays: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ModelPlan {
    /// The decay of the per-factor volatilities that are reported.
    pub(super) decay: f64,
    pub(super) garch: GarchSettings,
    pub(super) ewma_decays: Vec<f64>,
    pub(super) banks: Vec<BankPlan>,
    /// How many recent changes to keep.
    pub(super) window: usize,
    /// Fixed periods whose changes to keep.
    pub(super) spans: Vec<(Date, Date)>,
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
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
        add(&mut self.spans, (from, to));
    }

    pub fn need_standardised(&mut self, spec: VarianceSpec, count: usize) {
        let bank = self.bank(spec);
        bank.window = bank.window.max(count);
    }

    fn bank(&mut self, spec: VarianceSpec) -> &mut BankPlan {
        let index = self.banks.iter().position(|bank| bank.spec == spec).unwrap_or_else(|| {
            self.banks.push(BankPlan { spec, window: 0, correlation_decays: Vec::new() });
            self.banks.len() - 1
        });
        &mut self.banks[index]
    }

    pub fn need_covariance(&mut self, spec: &CovarianceSpec) {
        match spec.estimator {
            Estimator::Ewma { decay } => add(&mut self.ewma_decays, decay),
            Estimator::Sample { window, .. } => self.need_changes(window),
            Estimator::Garch(garch, Correlation::Ewma { decay }) => {
                add(&mut self.bank(VarianceSpec::Garch(garch)).correlation_decays, decay)
            }
            // DCC is fitted on the window that ended at the month's first close.
            Estimator::Garch(garch, Correlation::Dcc) => {
                self.need_standardised(VarianceSpec::Garch(garch), self.garch.window + 31)
            }
            Estimator::Supplied(_) => {}
        }
    }
}
