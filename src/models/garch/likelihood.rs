//! The log-likelihood of any GARCH model, its scores, and standard errors.

use nalgebra::{DMatrix, DVector};

use super::errors::Density;
use super::model::{Garch, push_lag};
use super::spec::MAX_LAGS;
use crate::numerics::newton::symmetric_from;

/// μ, ω, three sets of lags, ν and λ.
const MAX_PARAMETERS: usize = 4 + 3 * MAX_LAGS;

/// Standard errors in the order of `Garch::parameters`. One is `None` where the likelihood has no proper
/// peak, as on a bound.
pub(crate) struct Inference {
    /// From the inverse Hessian.
    pub errors: Vec<Option<f64>>,
    /// Bollerslev and Wooldridge's, which hold even if the error distribution is wrong.
    pub robust_errors: Vec<Option<f64>>,
}

impl Garch {
    /// `Σ (ln f(z_t) − ½ ln h_t)`, where `f` is the density of the standardised residual `z`.
    pub fn log_likelihood(&self, changes: &[f64]) -> f64 {
        let density = Density::new(self.nu, self.lambda);
        let mut lags = self.start(changes);
        let term = |x: &f64| {
            let variance = lags.variance();
            let z = self.update(&mut lags, *x);
            let (log_density, _) = density.log_at(z);
            -0.5 * variance.ln() + log_density
        };
        changes.iter().map(term).sum()
    }

    /// Calls `on_score` with each observation's score: the derivatives of its log-likelihood, in the order of
    /// `parameters`.
    fn scores(&self, changes: &[f64], mut on_score: impl FnMut(&[f64])) {
        let density = Density::new(self.nu, self.lambda);
        let mut lags = self.start(changes);
        let mu = self.mu.unwrap_or(0.0);
        let p = self.alpha.len();
        let q = self.beta.len();
        // μ, if there is one, comes before ω. The parameters of the variance end where ν begins.
        let omega_index = usize::from(self.mu.is_some());
        let nu_index = omega_index + 1 + p + self.gamma.len() + q;
        let count = nu_index + usize::from(self.nu.is_some()) + usize::from(self.lambda.is_some());

        // The values before the sample depend on μ too, through the mean squared residual.
        let start_by_mu = -2.0 * changes.iter().map(|x| x - mu).sum::<f64>() / changes.len() as f64;
        let mut squares_by_mu = [start_by_mu; MAX_LAGS];
        let mut falls_by_mu = [start_by_mu / 2.0; MAX_LAGS];
        let mut past_variances = [lags.squares[0]; MAX_LAGS];
        // The derivatives of each past variance by each parameter, newest first.
        let mut past_slopes = [[0.0; MAX_PARAMETERS]; MAX_LAGS];
        for slopes in &mut past_slopes {
            slopes[..omega_index].fill(start_by_mu);
        }

        for x in changes {
            // The derivatives of today's variance: the term that each parameter multiplies, plus what comes
            // through the past variances.
            let mut slopes = [0.0; MAX_PARAMETERS];
            let terms = [1.0]
                .iter()
                .chain(&lags.squares[..p])
                .chain(&lags.falls[..self.gamma.len()])
                .chain(&past_variances[..q]);
            for (slope, term) in slopes[omega_index..].iter_mut().zip(terms) {
                *slope = *term;
            }
            if self.mu.is_some() {
                let weighted =
                    self.alpha.iter().zip(&squares_by_mu).chain(self.gamma.iter().zip(&falls_by_mu));
                slopes[0] = weighted.map(|(weight, by_mu)| weight * by_mu).sum();
                push_lag(&mut squares_by_mu, -2.0 * (x - mu));
                push_lag(&mut falls_by_mu, -2.0 * (x - mu).min(0.0));
            }
            for (beta, past) in self.beta.iter().zip(&past_slopes) {
                for (slope, past) in slopes[..nu_index].iter_mut().zip(past) {
                    *slope += beta * past;
                }
            }
            past_slopes.copy_within(..q.saturating_sub(1), 1);
            past_slopes[0] = slopes;
            let variance = lags.variance();
            push_lag(&mut past_variances, variance);

            // The chain rule turns the variance's derivatives into those of the log-likelihood.
            let z = self.update(&mut lags, *x);
            let (_, [by_z, by_nu, by_lambda]) = density.log_at(z);
            let by_variance = -0.5 * (1.0 + z * by_z) / variance;
            let mut score = slopes;
            for entry in &mut score[..nu_index] {
                *entry *= by_variance;
            }
            if self.mu.is_some() {
                score[0] -= by_z / variance.sqrt();
            }
            score[nu_index] = by_nu;
            score[nu_index + 1] = by_lambda;
            on_score(&score[..count]);
        }
    }

    /// The derivatives of the log-likelihood, in the order of `parameters`.
    pub(super) fn gradient(&self, changes: &[f64]) -> DVector<f64> {
        let mut gradient = vec![0.0; self.parameters().len()];
        self.scores(changes, |score| {
            for (sum, entry) in gradient.iter_mut().zip(score) {
                *sum += entry;
            }
        });
        gradient.into()
    }

    /// A copy with `step` added to the parameter at this index of `parameters`.
    fn bumped(&self, parameter: usize, step: f64) -> Self {
        let mut model = self.clone();
        if let Some(value) = model.parameters_mut().nth(parameter) {
            *value += step;
        }
        model
    }

    /// Standard errors from `H⁻¹` and from the sandwich `H⁻¹ J H⁻¹`, where `H` is minus the Hessian of the
    /// log-likelihood and `J` is the sum of the scores' outer products.
    pub fn inference(&self, changes: &[f64]) -> Inference {
        let count = self.parameters().len();
        let mut outer = DMatrix::<f64>::zeros(count, count);
        self.scores(changes, |score| outer += DMatrix::from_fn(count, count, |i, j| score[i] * score[j]));
        // In units of each parameter's own rough error, the Hessian is well scaled whatever the data's size.
        let units = outer.diagonal().map(|information| information.sqrt().recip());
        let information = symmetric_from(count, |i| {
            let side = |sign: f64| self.bumped(i, sign * 1e-4 * units[i]).gradient(changes);
            (side(-1.0) - side(1.0)).component_mul(&units) / 2e-4
        });
        let inverse = information.try_inverse().unwrap_or_else(|| DMatrix::zeros(count, count));
        let scaled_outer = outer.map_with_location(|i, j, entry| entry * units[i] * units[j]);
        let sandwich = &inverse * scaled_outer * &inverse;
        let errors = |covariance: &DMatrix<f64>| {
            (0..count)
                .map(|i| (inverse[(i, i)] > 0.0).then(|| covariance[(i, i)].sqrt() * units[i]))
                .collect()
        };
        Inference { errors: errors(&inverse), robust_errors: errors(&sandwich) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, garch_path};

    #[test]
    fn the_gradient_equals_finite_differences() {
        let changes: Vec<f64> = garch_path(1, 200).iter().map(|x| x * 100.0).collect();
        let rich = Garch {
            mu: Some(0.2),
            omega: 0.1,
            alpha: vec![0.05, 0.02],
            gamma: vec![0.1, -0.01],
            beta: vec![0.5, 0.3],
            nu: Some(6.0),
            lambda: Some(-0.2),
        };
        for model in [Garch { omega: 0.5, alpha: vec![0.3], ..Garch::default() }, rich] {
            for (i, slope) in model.gradient(&changes).iter().enumerate() {
                let side = |step| model.bumped(i, step).log_likelihood(&changes);
                assert_near(*slope, (side(1e-6) - side(-1e-6)) / 2e-6, 1e-6);
            }
        }
    }
}
