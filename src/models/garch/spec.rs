//! The shape of a GARCH model, before its parameters are fitted.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::errors::Errors;

/// The largest `p` or `q`.
pub(crate) const MAX_LAGS: usize = 5;

/// Which terms a GARCH model has, and the distribution of its standardised residuals.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct GarchSpec {
    /// Lags of the squared residual, at least one.
    pub p: usize,
    /// Lags of the variance.
    pub q: usize,
    /// Whether falls have their own weights, as in GJR.
    pub asymmetric: bool,
    pub errors: Errors,
    /// Whether a constant mean μ is fitted. If not, it is zero.
    pub has_mean: bool,
}

impl GarchSpec {
    /// GARCH(1,1) with zero mean and normal errors.
    pub const PLAIN: Self = Self { p: 1, q: 1, asymmetric: false, errors: Errors::Normal, has_mean: false };
}

impl fmt::Display for GarchSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { p, q, errors, .. } = self;
        match (self.asymmetric, q) {
            (true, _) => write!(f, "gjr({p},{q}) {errors}"),
            (false, 0) => write!(f, "arch({p}) {errors}"),
            (false, _) => write!(f, "garch({p},{q}) {errors}"),
        }
    }
}
