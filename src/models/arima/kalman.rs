//! The Kalman filter of an ARIMA model in Harvey's state-space form, and the exact likelihood that it gives.
//!
//! The state follows `s ← T s + R e`, and its first entry is `w − μ`. `T` has the AR coefficients in its first
//! column and ones above its diagonal, and `R = (1, θ₁, θ₂, …)`. Covariances are in units of σ².

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use super::continuation::Continuation;
use super::model::Arima;
use super::polynomial::times;

/// The stationary covariance of the state, `Σ Tᵏ R R' T'ᵏ`, where `noise` is `R R'`. Each pass doubles the number
/// of terms summed. `None` if `Tᵏ` does not vanish, as then the AR part is not stationary.
fn stationary_covariance(phi: &[f64], noise: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = phi.len();
    let mut power = DMatrix::from_fn(size, size, |i, j| {
        let first_column = if j == 0 { phi[i] } else { 0.0 };
        first_column + f64::from(j == i + 1)
    });
    let mut covariance = noise.clone();
    for _ in 0..40 {
        covariance += &power * &covariance * power.transpose();
        power = &power * &power;
        if power.norm() < 1e-9 {
            return Some(covariance);
        }
    }
    None
}

impl Arima {
    /// The AR and the MA coefficients from lag one, with the seasonal ones multiplied in. Both are padded with
    /// zeros to the length of the state.
    fn expanded_coefficients(&self) -> (Vec<f64>, Vec<f64>) {
        let [ar, ma, seasonal_ar, seasonal_ma] = &self.coefficients;
        let [.., season] = self.order.seasonal;
        let ar = times(&times(&[1.0], ar, 1, -1.0), seasonal_ar, season, -1.0);
        let ma = times(&times(&[1.0], ma, 1, 1.0), seasonal_ma, season, 1.0);
        let size = (ar.len() - 1).max(ma.len());
        let padded = |terms: &[f64], sign: f64| {
            (1..=size).map(|i| sign * terms.get(i).unwrap_or(&0.0)).collect::<Vec<_>>()
        };
        (padded(&ar, -1.0), padded(&ma, 1.0))
    }

    /// Runs the Kalman filter over `values`. `None` if the AR part is not stationary, or if there are too few
    /// values to difference.
    pub fn after(&self, values: &[f64]) -> Option<Continuation> {
        let (phi, theta) = self.expanded_coefficients();
        let size = phi.len();
        let loading = DVector::from_fn(size, |i, _| if i == 0 { 1.0 } else { theta[i - 1] });
        let noise = &loading * loading.transpose();
        let mut covariance = stationary_covariance(&phi, &noise)?;

        let levels = self.transform().apply_to_all(values);
        let differencing = self.order.differencing();
        let first_recent = levels.len().checked_sub(differencing.len() - 1)?;
        let recent = levels[first_recent..].iter().rev().copied().collect();

        let mut state = vec![0.0; size];
        let mut residuals = Vec::new();
        let mut log_variances = 0.0;
        for window in levels.windows(differencing.len()) {
            let differenced: f64 = window.iter().rev().zip(&differencing).map(|(y, weight)| y * weight).sum();
            let w = differenced - self.mean;
            let error = w - state[0];
            let variance = covariance[(0, 0)];
            // Correct the state by the error, and move it on by one step.
            for i in 0..size {
                let corrected_next =
                    state.get(i + 1).map_or(0.0, |next| next + covariance[(i + 1, 0)] * error / variance);
                state[i] = phi[i] * w + corrected_next;
            }
            let given_w =
                |i: usize, j: usize| covariance[(i, j)] - covariance[(i, 0)] * covariance[(j, 0)] / variance;
            covariance = noise.map_with_location(|i, j, noise| {
                noise + if i.max(j) + 1 < size { given_w(i + 1, j + 1) } else { 0.0 }
            });
            residuals.push(error / variance.sqrt());
            log_variances += variance.ln();
        }
        Some(Continuation {
            model: self.clone(),
            phi,
            theta,
            differencing,
            state,
            recent,
            residuals,
            log_variances,
        })
    }

    /// The log-likelihood of the untransformed `values` at the σ that maximises it, and that σ.
    pub fn likelihood(&self, values: &[f64]) -> Option<(f64, f64)> {
        let Continuation { residuals, log_variances, .. } = self.after(values)?;
        let count = residuals.len() as f64;
        let variance = residuals.iter().map(|e| e * e).sum::<f64>() / count;
        // The transform's Jacobian, `(λ − 1) Σ ln y`, makes likelihoods at different powers comparable.
        let log_jacobian = self.box_cox.map_or(0.0, |power| {
            (power - 1.0) * values.iter().rev().take(residuals.len()).map(|y| y.ln()).sum::<f64>()
        });
        let log_likelihood = log_jacobian - 0.5 * (count * ((TAU * variance).ln() + 1.0) + log_variances);
        log_likelihood.is_finite().then_some((log_likelihood, variance.sqrt()))
    }
}
