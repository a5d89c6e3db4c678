//! GARCH(p,q), ARCH and GJR, by maximum likelihood.
//!
//! `h_t = ω + Σ (α_i + γ_i [ε_{t−i} < 0]) ε²_{t−i} + Σ β_j h_{t−j}`, with `ε = x − μ`. Before the sample, `ε²`
//! and `h` are the mean of `ε²`, and half of each `ε²` counts as negative.

mod errors;
mod fit;
mod likelihood;
mod model;
mod plain;
mod search;
mod spec;

pub(crate) use self::errors::Errors;
pub(crate) use self::model::{Garch, Lags};
pub(crate) use self::spec::{GarchSpec, MAX_LAGS};
