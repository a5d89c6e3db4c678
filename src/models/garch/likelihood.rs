//! The log-likelihood of any model, its scores, and standard errors.

use nalgebra::{DMatrix, DVector};

use super::errors::Density;
use super::{Garch, MAX_LAGS, push};
use crate::numerics::newton::symmetric_from;

/// μ, ω, three sets of lags, ν and λ.
const MOST_PARAMETERS: usize = 4 + 3 * MAX_LAGS;

/// Standard errors in the order of `Garch::parameters`. One is `None` where the likelihood has no proper
/// peak, as on a bound.
pub(crate) struct Inference {
    /// From the inverse Hessian.
    pub errors: Vec<Option<f64>>,
    /// Bollerslev and Wooldridge's, which hold even if the error distribution is wrong.
    pub robust_errors: Vec<Option<f64>>,
}

impl Garch {
    pub fn log_likelihood(&self, changes: &[f64]) -> f64 {
        let (density, mut lags) = (Density::new(self.nu, self.lambda), self.start(changes));
        let term = |x: &f64| -0.5 * lags.variance().ln() + density.log_at(self.update(&mut lags, *x)).0;
        changes.iter().map(term).sum()
    }

    /// Passes each observation's derivatives, in the order of `parameters`.
    fn scores(&self, changes: &[f64], mut each: impl FnMut(&[f64])) {
        let (density, mut lags, mu) =
            (Density::new(self.nu, self.lambda), self.start(changes), self.mu.unwrap_or(0.0));
        let omega = usize::from(self.mu.is_some());
        let width = omega + 1 + self.alpha.len() + self.gamma.len() + self.beta.len();
        let count = width + usize::from(self.nu.is_some()) + usize::from(self.lambda.is_some());
        // The values before the sample depend on μ too, through the mean squared residual.
        let start_by_mu = -2.0 * changes.iter().map(|x| x - mu).sum::<f64>() / changes.len() as f64;
        let (mut squares_by_mu, mut falls_by_mu) = ([start_by_mu; MAX_LAGS], [start_by_mu / 2.0; MAX_LAGS]);
        let mut variances = [lags.squares[0]; MAX_LAGS];
        let mut slopes = [[0.0; MOST_PARAMETERS]; MAX_LAGS];
        slopes.iter_mut().for_each(|slope| slope[..omega].fill(start_by_mu));
        let (p, q) = (self.alpha.len(), self.beta.len());
        for x in changes {
            let mut slope = [0.0; MOST_PARAMETERS];
            let direct = [1.0]
                .iter()
                .chain(&lags.squares[..p])
                .chain(&lags.falls[..self.gamma.len()])
                .chain(&variances[..q]);
            slope[omega..].iter_mut().zip(direct).for_each(|(slope, direct)| *slope = *direct);
            if self.mu.is_some() {
                let weighted =
                    self.alpha.iter().zip(&squares_by_mu).chain(self.gamma.iter().zip(&falls_by_mu));
                slope[0] = weighted.map(|(weight, by_mu)| weight * by_mu).sum();
                push(&mut squares_by_mu, -2.0 * (x - mu));
                push(&mut falls_by_mu, -2.0 * (x - mu).min(0.0));
            }
            for (beta, earlier) in self.beta.iter().zip(&slopes) {
                slope[..width].iter_mut().zip(earlier).for_each(|(slope, earlier)| *slope += beta * earlier);
            }
            slopes.copy_within(..q.saturating_sub(1), 1);
            slopes[0] = slope;
            let variance = lags.variance();
            push(&mut variances, variance);
            let z = self.update(&mut lags, *x);
            let (_, [by_z, by_nu, by_lambda]) = density.log_at(z);
            let by_variance = -0.5 * (1.0 + z * by_z) / variance;
            slope[..width].iter_mut().for_each(|slope| *slope *= by_variance);
            slope[..omega].iter_mut().for_each(|slope| *slope -= by_z / variance.sqrt());
            (slope[width], slope[width + 1]) = (by_nu, by_lambda);
            each(&slope[..count]);
        }
    }

    pub(super) fn gradient(&self, changes: &[f64]) -> DVector<f64> {
        let mut sum = vec![0.0; self.parameters().len()];
        self.scores(changes, |score| sum.iter_mut().zip(score).for_each(|(sum, score)| *sum += score));
        sum.into()
    }

    fn nudged(&self, parameter: usize, step: f64) -> Self {
        let mut model = self.clone();
        model.parameters_mut().skip(parameter).take(1).for_each(|value| *value += step);
        model
    }

    pub fn inference(&self, changes: &[f64]) -> Inference {
        let count = self.parameters().len();
        let mut outer = DMatrix::<f64>::zeros(count, count);
        self.scores(changes, |score| outer += DMatrix::from_fn(count, count, |i, j| score[i] * score[j]));
        // In units of each parameter's own rough error, the Hessian is well scaled whatever the data's size.
        let units = outer.diagonal().map(|information| information.sqrt().recip());
        let information = symmetric_from(count, |i| {
            let side = |sign: f64| self.nudged(i, sign * 1e-4 * units[i]).gradient(changes);
            (side(-1.0) - side(1.0)).component_mul(&units) / 2e-4
        });
        let inverse = information.try_inverse().unwrap_or_else(|| DMatrix::zeros(count, count));
        let sandwich =
            &inverse * outer.map_with_location(|i, j, entry| entry * units[i] * units[j]) * &inverse;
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
        let (alpha, gamma, beta) = (vec![0.05, 0.02], vec![0.1, -0.01], vec![0.5, 0.3]);
        let rich = Garch { mu: Some(0.2), omega: 0.1, alpha, gamma, beta, nu: Some(6.0), lambda: Some(-0.2) };
        for model in [Garch { omega: 0.5, alpha: vec![0.3], ..Garch::default() }, rich] {
            for (i, slope) in model.gradient(&changes).iter().enumerate() {
                let side = |step| model.nudged(i, step).log_likelihood(&changes);
                assert_near(*slope, (side(1e-6) - side(-1e-6)) / 2e-6, 1e-6);
            }
        }
    }
}
