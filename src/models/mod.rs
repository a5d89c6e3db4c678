//! Volatility and covariance, updated one close at a time, and the fits and tests behind `fit`.

mod adaptive;
pub(crate) mod arima;
mod bank;
mod basis;
mod covariance;
pub(crate) mod dcc;
pub(crate) mod diagnostics;
pub(crate) mod distribution;
mod estimates;
mod ewma;
pub(crate) mod extreme;
pub(crate) mod garch;
mod plan;
mod products;
mod set;
pub(crate) mod smoothing;
mod today;

pub(crate) use bank::{FitStatus, GarchSettings, SeriesModel};
pub(crate) use basis::{mixes, series_name};
pub(crate) use covariance::Covariance;
pub(crate) use plan::{
    Correlation, CorrelationStress, CovarianceSpec, Estimator, ModelPlan, Supplied, VarianceSpec,
};
pub(crate) use products::{Product, Products};
pub(crate) use set::Models;
pub(crate) use today::Today;
