//! The parameters of a seasonal ARIMA model.

use super::box_cox::BoxCox;
use super::order::Order;

/// A model whose parameters are known, because they were fitted or given.
#[derive(Debug, Clone)]
pub(crate) struct Arima {
    pub order: Order,
    /// AR, MA, seasonal AR and seasonal MA.
    pub coefficients: [Vec<f64>; 4],
    /// μ, the mean of the differenced series.
    pub mean: f64,
    /// σ, the standard deviation of the noise.
    pub deviation: f64,
    /// The Box-Cox power, if the series is transformed.
    pub box_cox: Option<f64>,
}

impl Arima {
    pub(super) fn transform(&self) -> BoxCox {
        BoxCox::new(self.order, self.box_cox)
    }
}
