//! The definition of one VaR and ES measure.

use super::QuantileRule;
use crate::basics::{Confidence, keywords};
use crate::models::CovarianceSpec;

keywords! {
    /// How a measure is computed.
    pub(crate) enum MethodName {
        /// Sensitivities and a covariance forecast, with normal changes.
        DeltaNormal = "delta-normal",
        /// Full revaluation under the last `window` changes.
        Historical = "historical",
    }
}

keywords! {
    /// How far down a measure is split into parts.
    #[derive(Default)]
    pub(crate) enum Contributions {
        /// Not at all.
        None = "none",
        /// By child book.
        Books = "books",
        /// By child book, position and factor.
        #[default]
        Positions = "positions",
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Method {
    DeltaNormal { covariance: CovarianceSpec },
    Historical { window: usize, quantile: QuantileRule },
}

#[derive(Debug, Clone)]
pub(crate) struct Measure {
    pub name: String,
    pub method: Method,
    pub confidence: Confidence,
    pub horizon_days: u32,
    pub contributions: Contributions,
}

impl Measure {
    pub fn method_name(&self) -> MethodName {
        match self.method {
            Method::DeltaNormal { .. } => MethodName::DeltaNormal,
            Method::Historical { .. } => MethodName::Historical,
        }
    }

    pub fn covariance(&self) -> Option<CovarianceSpec> {
        match self.method {
            Method::DeltaNormal { covariance } => Some(covariance),
            Method::Historical { .. } => None,
        }
    }

    /// How many past changes its scenarios draw on.
    pub fn window(&self) -> Option<usize> {
        match self.method {
            Method::DeltaNormal { .. } => None,
            Method::Historical { window, .. } => Some(window),
        }
    }

    pub fn root_of_horizon(&self) -> f64 {
        f64::from(self.horizon_days).sqrt()
    }
}
