//! Volatility and covariance, updated one close at a time, and the fits and tests behind the `fit` command.
//!
//! A `ModelPlan` lists what the measures need, `Models` holds the state, and `Models::covariance` turns that
//! state into a forecast. A *change* is a factor's daily log return or absolute shift. A *series* is what one
//! variance model runs on: a factor's changes, with each exchange rate restated against the base currency.

mod adaptive;
pub(crate) mod arima;
mod base_returns;
mod covariance;
pub(crate) mod dcc;
pub(crate) mod diagnostics;
pub(crate) mod distribution;
mod estimates;
mod ewma;
pub(crate) mod extreme;
pub(crate) mod garch;
mod intraday;
mod matrix_products;
mod plan;
mod series;
mod set;
pub(crate) mod smoothing;
mod specs;
mod volatility;

pub(crate) use base_returns::{mixes, series_name};
pub(crate) use covariance::Covariance;
pub(crate) use intraday::IntradayChanges;
pub(crate) use matrix_products::{MatrixProduct, MatrixProducts};
pub(crate) use plan::{ModelPlan, VolatilityPlan};
pub(crate) use series::{FitStatus, SeriesModel};
pub(crate) use set::Models;
pub(crate) use specs::{
    Correlation, CorrelationStress, CovarianceSpec, Estimator, GarchSettings, Supplied, VarianceSpec,
};
