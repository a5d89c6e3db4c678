//! A GARCH model with known parameters: the variance recursion and its forecasts.

use serde::{Deserialize, Serialize};

use super::spec::MAX_LAGS;

/// The mean of `(x − centre)²`.
pub(super) fn mean_square(changes: &[f64], centre: f64) -> f64 {
    changes.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / changes.len() as f64
}

/// The parameters of `h_t = ω + Σ (α_i + γ_i [ε_{t−i} < 0]) ε²_{t−i} + Σ β_j h_{t−j}`, with `ε = x − μ`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Garch {
    pub mu: Option<f64>,
    pub omega: f64,
    pub alpha: Vec<f64>,
    /// GJR's extra weights on falls. Empty in a symmetric model.
    pub gamma: Vec<f64>,
    pub beta: Vec<f64>,
    /// Degrees of freedom, for t and skewed-t errors.
    pub nu: Option<f64>,
    /// Hansen's skew.
    pub lambda: Option<f64>,
}

/// The recent past, newest first. The first variance is the forecast for the next change.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lags {
    /// `ε²`
    pub(super) squares: [f64; MAX_LAGS],
    /// `ε²` where `ε` was negative, and otherwise zero.
    pub(super) falls: [f64; MAX_LAGS],
    /// `h`
    variances: [f64; MAX_LAGS],
}

impl Lags {
    pub fn variance(&self) -> f64 {
        self.variances[0]
    }
}

/// Puts `newest` first, and drops the oldest lag.
pub(super) fn push_lag(lags: &mut [f64; MAX_LAGS], newest: f64) {
    *lags = std::array::from_fn(|i| if i == 0 { newest } else { lags[i - 1] });
}

impl Garch {
    /// Advances the recursion by a day whose `ε²` is `square`, of which `fall` counts as negative.
    fn step(&self, lags: &mut Lags, square: f64, fall: f64) {
        let dot = |weights: &[f64], lags: &[f64]| {
            weights.iter().zip(lags).fold(0.0, |sum, (weight, lag)| sum + weight * lag)
        };
        push_lag(&mut lags.squares, square);
        push_lag(&mut lags.falls, fall);
        let next = self.omega
            + dot(&self.alpha, &lags.squares)
            + dot(&self.gamma, &lags.falls)
            + dot(&self.beta, &lags.variances);
        push_lag(&mut lags.variances, next);
    }

    /// The state before the first of `changes`.
    pub fn start(&self, changes: &[f64]) -> Lags {
        let level = mean_square(changes, self.mu.unwrap_or(0.0));
        let mut lags =
            Lags { squares: [level; MAX_LAGS], falls: [level / 2.0; MAX_LAGS], variances: [level; MAX_LAGS] };
        self.step(&mut lags, level, level / 2.0);
        lags
    }

    /// Takes in a change, and returns its residual over the volatility that was forecast for it.
    pub fn update(&self, lags: &mut Lags, x: f64) -> f64 {
        let residual = x - self.mu.unwrap_or(0.0);
        let variance = lags.variance();
        self.step(lags, residual * residual, residual.min(0.0).powi(2));
        residual / variance.sqrt()
    }

    /// The state after `changes`, and their standardised residuals.
    pub fn filter(&self, changes: &[f64]) -> (Lags, Vec<f64>) {
        let mut lags = self.start(changes);
        let standardised = changes.iter().map(|x| self.update(&mut lags, *x)).collect();
        (lags, standardised)
    }

    /// The expected variance of each change to come.
    pub fn forecasts(&self, mut lags: Lags) -> impl Iterator<Item = f64> {
        std::iter::repeat_with(move || {
            let variance = lags.variance();
            self.step(&mut lags, variance, variance / 2.0);
            variance
        })
    }

    /// `Σα + Σβ + Σγ/2`: how much of a shock to the variance is left a day later.
    pub fn persistence(&self) -> f64 {
        self.alpha.iter().chain(&self.beta).sum::<f64>() + self.gamma.iter().sum::<f64>() / 2.0
    }

    /// Each parameter by name: `alpha`, `alpha2` and so on.
    pub fn parameters(&self) -> Vec<(&'static str, f64)> {
        let lags = |names: [&'static str; MAX_LAGS], values: &[f64]| names.into_iter().zip(values.to_vec());
        (self.mu.map(|mu| ("mu", mu)).into_iter())
            .chain([("omega", self.omega)])
            .chain(lags(["alpha", "alpha2", "alpha3", "alpha4", "alpha5"], &self.alpha))
            .chain(lags(["gamma", "gamma2", "gamma3", "gamma4", "gamma5"], &self.gamma))
            .chain(lags(["beta", "beta2", "beta3", "beta4", "beta5"], &self.beta))
            .chain(self.nu.map(|nu| ("nu", nu)))
            .chain(self.lambda.map(|lambda| ("lambda", lambda)))
            .collect()
    }

    /// The values in the order of `parameters`, to be changed in place.
    pub(super) fn parameters_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let Self { mu, omega, alpha, gamma, beta, nu, lambda } = self;
        mu.iter_mut().chain([omega]).chain(alpha).chain(gamma).chain(beta).chain(nu).chain(lambda)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn forecasts_decay_to_the_long_run_variance() {
        let model =
            Garch { omega: 0.1, alpha: vec![0.05], gamma: vec![0.1], beta: vec![0.8], ..Garch::default() };
        let (lags, _) = model.filter(&[0.3, -4.0]);
        assert_near(
            model.forecasts(lags).nth(9).unwrap(),
            1.0 + 0.9_f64.powi(9) * (lags.variance() - 1.0),
            1e-13,
        );
    }
}
