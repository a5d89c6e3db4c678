//! The variance and covariance models that a measure can ask for, and the settings of their fits.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::garch::GarchSpec;
use crate::market::{FactorId, Lookback};
use crate::numerics::Symmetric;

/// How GARCH and DCC models are fitted.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct GarchSettings {
    /// The most daily changes that a fit uses.
    pub window: usize,
    /// The fewest daily changes that a fit needs.
    pub min_window: usize,
    /// The decay of the EWMA that stands in while there is no fit.
    pub fallback_decay: f64,
}

/// A model of each series' own variance.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum VarianceSpec {
    Ewma { decay: f64 },
    Sample { window: usize },
    Adaptive,
    Garch(GarchSpec),
}

impl VarianceSpec {
    /// The past changes that this model's forecast depends on.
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

/// A covariance matrix from a file, already made positive semi-definite.
#[derive(Debug, PartialEq)]
pub(crate) struct Supplied {
    pub matrix: Symmetric,
    /// By factor: whether the file has a row for it.
    pub listed: Vec<bool>,
    /// The largest change to a correlation that was needed to make the matrix positive semi-definite.
    pub repair: f64,
}

/// How a covariance matrix is estimated. `shrunk` applies Ledoit-Wolf shrinkage to the sample correlations.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Estimator {
    Ewma { decay: f64 },
    Sample { window: usize, shrunk: bool },
    Garch(GarchSpec, Correlation),
    Supplied(Arc<Supplied>),
}

/// Overrides of the estimated correlations. Volatilities are left as they are.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CorrelationStress {
    /// Multiplies every correlation.
    pub scale: f64,
    /// After scaling, each entry sets every correlation between two groups of factors. A later entry wins.
    pub settings: Vec<([Vec<FactorId>; 2], f64)>,
}

/// Everything that defines one covariance forecast.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CovarianceSpec {
    pub estimator: Estimator,
    /// Multiplies every volatility.
    pub volatility_scale: f64,
    pub correlation_stress: Option<CorrelationStress>,
    /// GARCH variances are averaged over this many days to come.
    pub term_days: u32,
}

impl CovarianceSpec {
    /// The past changes that the forecast depends on. A supplied matrix has none.
    pub fn lookback(&self, garch_window: usize) -> Option<Lookback> {
        match self.estimator {
            Estimator::Ewma { decay } => Some(Lookback::Decay(decay)),
            Estimator::Sample { window, .. } => Some(Lookback::Recent(window)),
            Estimator::Garch(..) => Some(Lookback::Recent(garch_window)),
            Estimator::Supplied(_) => None,
        }
    }

    /// A one-day EWMA forecast with no scaling or stress.
    pub fn ewma(decay: f64) -> Self {
        Self {
            estimator: Estimator::Ewma { decay },
            volatility_scale: 1.0,
            correlation_stress: None,
            term_days: 1,
        }
    }
}
