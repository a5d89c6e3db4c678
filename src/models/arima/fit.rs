//! Maximum-likelihood estimates of an ARIMA model, and their standard errors.

use nalgebra::DVector;

use super::box_cox::BoxCox;
use super::model::Arima;
use super::order::Order;
use super::polynomial::from_partial_autocorrelations;
use crate::numerics::newton::{Differenced, Objective, minimise};
use crate::numerics::{mean_and_deviation, search};

/// A fitted parameter, and how it appears among the coordinates in which the Hessian is taken.
struct Estimate {
    name: String,
    value: f64,
    coordinate: f64,
    /// The change in `value` for a unit step in `coordinate`.
    unit: f64,
}

impl Arima {
    /// This model moved to the coordinates `x`. They are the AR, MA, seasonal AR and seasonal MA groups, and then
    /// any change to the mean in steps of `mean_unit`. `to_coefficients` takes a group and a sign, which is minus
    /// for MA terms.
    fn at_coordinates(
        &self,
        x: &[f64],
        mean_unit: f64,
        to_coefficients: impl Fn(&[f64], f64) -> Vec<f64>,
    ) -> Self {
        let mut rest = x;
        let mut sign = 1.0;
        let coefficients = self.order.coefficient_counts().map(|count| {
            let (group, after) = rest.split_at(count);
            let coefficients = to_coefficients(group, sign);
            rest = after;
            sign = -sign;
            coefficients
        });
        Self { coefficients, mean: self.mean + mean_unit * rest.first().unwrap_or(&0.0), ..*self }
    }

    /// The maximum-likelihood fit. A mean is fitted only if nothing is differenced. `None` if the values are
    /// constant or too few, or if no search converges.
    pub fn fit(order: Order, box_cox: Option<f64>, values: &[f64]) -> Option<Self> {
        let (centre, scale) = mean_and_deviation(&BoxCox::new(order, box_cox).apply_to_all(values));
        let size = order.coefficient_counts().iter().sum::<usize>() + usize::from(order.has_mean());
        let mean = if order.has_mean() { centre } else { 0.0 };
        let white_noise = Self { order, coefficients: Default::default(), mean, deviation: 0.0, box_cox };
        let (baseline, _) = white_noise.likelihood(values)?;
        let varies = scale > 1e-9 * centre.abs();
        let is_long_enough = values.len() >= order.differencing().len() + 3 * size + 5;
        if !(varies && is_long_enough) {
            return None;
        }

        let model_at =
            |x: &DVector<f64>| white_noise.at_coordinates(x.as_slice(), scale, from_partial_autocorrelations);
        // Measured from white noise and per value, the loss is of order one, as the optimiser needs.
        let loss = |x: &DVector<f64>| match model_at(x).likelihood(values) {
            Some((log_likelihood, _)) => (baseline - log_likelihood) / values.len() as f64,
            None => f64::INFINITY,
        };
        let search_from = |start: f64| {
            minimise(&Differenced(&loss), DVector::from_element(size, start), &vec![(-4.5, 4.5); size])
        };
        let best = if size == 0 {
            DVector::zeros(0)
        } else {
            let minima = [0.1, 0.7, -0.4].into_iter().filter_map(search_from);
            minima.min_by(|a, b| a.value.total_cmp(&b.value))?.x
        };
        let model = model_at(&best);
        let (_, deviation) = model.likelihood(values)?;
        Some(Self { deviation, ..model })
    }

    /// The fit at the Box-Cox power, from −1 to 2, that gives the highest likelihood.
    pub fn fit_with_best_power(order: Order, values: &[f64]) -> Option<Self> {
        // The best power does not depend on the unit. In a unit that makes values large, though, `y^λ − 1` rounds their
        // differences away at a negative power. So the search runs on values whose geometric mean is one.
        let geometric_mean = (values.iter().map(|y| y.ln()).sum::<f64>() / values.len() as f64).exp();
        let scaled: Vec<f64> = values.iter().map(|y| y / geometric_mean).collect();
        let likelihood = |power| {
            Self::fit(order, Some(power), &scaled)
                .and_then(|model| model.likelihood(&scaled))
                .map_or(f64::MIN, |(log_likelihood, _)| log_likelihood)
        };
        Self::fit(order, Some(search::peak(likelihood, -1.0, 2.0, 16)), values)
    }

    /// Each parameter's name, value and standard error. The errors come from the inverse Hessian of the
    /// log-likelihood. σ and the Box-Cox power have none.
    pub fn parameters(&self, values: &[f64]) -> Vec<(String, f64, Option<f64>)> {
        let mut estimates = Vec::new();
        for (name, group) in ["ar", "ma", "seasonal_ar", "seasonal_ma"].into_iter().zip(&self.coefficients) {
            for (lag, &value) in (1..).zip(group) {
                estimates.push(Estimate {
                    name: format!("{name}{lag}"),
                    value,
                    coordinate: value,
                    unit: 1.0,
                });
            }
        }
        if self.order.has_mean() {
            estimates.push(Estimate {
                name: "mean".into(),
                value: self.mean,
                coordinate: 0.0,
                unit: self.deviation,
            });
        }

        let loss = |x: &DVector<f64>| {
            let model = self.at_coordinates(x.as_slice(), self.deviation, |group, _| group.to_vec());
            model.likelihood(values).map_or(f64::NAN, |(log_likelihood, _)| -log_likelihood)
        };
        let covariance = if estimates.is_empty() {
            None
        } else {
            let at =
                DVector::from_iterator(estimates.len(), estimates.iter().map(|estimate| estimate.coordinate));
            let (_, hessian) = Differenced(loss).derivatives(&at);
            hessian.try_inverse()
        };

        let mut parameters = Vec::new();
        for (i, Estimate { name, value, unit, .. }) in estimates.into_iter().enumerate() {
            let error = covariance.as_ref().map(|covariance| unit * covariance[(i, i)].sqrt());
            parameters.push((name, value, error.filter(|error| error.is_finite())));
        }
        parameters.push(("deviation".into(), self.deviation, None));
        if let Some(power) = self.box_cox {
            parameters.push(("box_cox".into(), power, None));
        }
        parameters
    }
}
