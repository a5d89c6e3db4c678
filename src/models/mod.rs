//! Volatility and covariance, updated one close at a time.

mod basis;
mod covariance;
mod ewma;
mod garch;
mod garch_bank;
mod set;

pub(crate) use basis::series_name;
pub(crate) use covariance::Covariance;
pub(crate) use garch_bank::{GarchSettings, GarchStatus, SeriesVariance};
pub(crate) use set::{CovarianceSpec, ModelPlan, Models, Volatility};
