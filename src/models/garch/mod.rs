//! GARCH(p,q), ARCH and GJR, by maximum likelihood.
//!
//! `h_t = ω + Σ (α_i + γ_i [ε_{t−i} < 0]) ε²_{t−i} + Σ β_j h_{t−j}`, with `ε = x − μ`. Before the sample, `ε²`
//! and `h` are the mean of `ε²`, and half of each `ε²` counts as negative.

mod errors;
mod likelihood;
mod plain;
mod search;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use self::errors::Errors;

pub(crate) const MAX_LAGS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct GarchSpec {
    /// Lags of the squared residual, at least one.
    pub p: usize,
    /// Lags of the variance.
    pub q: usize,
    /// Whether falls have their own weights, as in GJR.
    pub asymmetric: bool,
    pub errors: Errors,
    pub has_mean: bool,
}

impl GarchSpec {
    pub const PLAIN: Self = Self { p: 1, q: 1, asymmetric: false, errors: Errors::Normal, has_mean: false };

    /// The search runs on changes scaled to unit variance and from fixed starts, so the result depends
    /// neither on the data's scale nor on earlier fits. `None` if it does not converge.
    pub fn fit(self, changes: &[f64]) -> Option<Garch> {
        let centre = if self.has_mean { changes.iter().sum::<f64>() / changes.len() as f64 } else { 0.0 };
        let scale = mean_square(changes, centre).sqrt();
        let scaled: Vec<f64> = changes.iter().map(|x| (x - centre) / scale).collect();
        let unit = if self == Self::PLAIN { plain::fit(&scaled) } else { search::fit(self, &scaled) }?;
        Some(Garch { mu: unit.mu.map(|mu| centre + scale * mu), omega: unit.omega * scale * scale, ..unit })
    }
}

impl fmt::Display for GarchSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { p, q, errors, .. } = self;
        match (self.asymmetric, q) {
            (true, _) => write!(f, "gjr({p},{q}) {errors}"),
            (false, 0) => write!(f, "arch({p}) {errors}"),
            (false, _) => write!(f, "garch({p},{q}) {errors}"),
        }
    }
}

fn mean_square(changes: &[f64], centre: f64) -> f64 {
    changes.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / changes.len() as f64
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Garch {
    pub mu: Option<f64>,
    pub omega: f64,
    pub alpha: Vec<f64>,
    /// Empty if it is symmetric.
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
    squares: [f64; MAX_LAGS],
    falls: [f64; MAX_LAGS],
    variances: [f64; MAX_LAGS],
}

impl Lags {
    pub fn variance(&self) -> f64 {
        self.variances[0]
    }
}

fn push(lags: &mut [f64; MAX_LAGS], newest: f64) {
    *lags = std::array::from_fn(|i| if i == 0 { newest } else { lags[i - 1] });
}

impl Garch {
    fn step(&self, lags: &mut Lags, square: f64, fall: f64) {
        let dot = |weights: &[f64], lags: &[f64]| {
            weights.iter().zip(lags).fold(0.0, |sum, (weight, lag)| sum + weight * lag)
        };
        push(&mut lags.squares, square);
        push(&mut lags.falls, fall);
        let next = self.omega
            + dot(&self.alpha, &lags.squares)
            + dot(&self.gamma, &lags.falls)
            + dot(&self.beta, &lags.variances);
        push(&mut lags.variances, next);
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
        let (residual, variance) = (x - self.mu.unwrap_or(0.0), lags.variance());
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

    /// How much of a shock to the variance is left a day later.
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

    /// The same parameters, to be changed in place.
    fn parameters_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let Self { mu, omega, alpha, gamma, beta, nu, lambda } = self;
        mu.iter_mut().chain([omega]).chain(alpha).chain(gamma).chain(beta).chain(nu).chain(lambda)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, garch_path};

    const RICH: GarchSpec =
        GarchSpec { p: 1, q: 1, asymmetric: true, errors: Errors::SkewedT, has_mean: true };

    #[test]
    fn a_long_sample_gives_back_its_parameters() {
        let fitted = GarchSpec::PLAIN.fit(&garch_path(2, 100_000)).unwrap();
        // About four standard errors at this length.
        assert_near(fitted.alpha[0], 0.08, 0.008);
        assert_near(fitted.beta[0], 0.90, 0.010);
        assert_near(fitted.omega, 2e-6, 5e-7);
    }

    #[test]
    fn decimals_and_percent_give_the_same_fit() {
        let decimals = garch_path(3, 1500);
        let percent: Vec<f64> = decimals.iter().map(|x| x * 100.0).collect();
        for spec in [GarchSpec::PLAIN, RICH] {
            let (small, large) = (spec.fit(&decimals).unwrap(), spec.fit(&percent).unwrap());
            assert_near(small.alpha[0], large.alpha[0], 1e-9);
            assert_near(small.beta[0], large.beta[0], 1e-9);
            assert_near(small.omega * 1e4, large.omega, 1e-9);
        }
    }

    #[test]
    fn the_fast_search_finds_what_the_general_one_does() {
        let changes: Vec<f64> = garch_path(6, 1000).iter().map(|x| x * 100.0).collect();
        let unit: Vec<f64> = changes.iter().map(|x| x / mean_square(&changes, 0.0).sqrt()).collect();
        let (fast, general) = (plain::fit(&unit).unwrap(), search::fit(GarchSpec::PLAIN, &unit).unwrap());
        fast.parameters()
            .iter()
            .zip(general.parameters())
            .for_each(|(fast, general)| assert_near(fast.1, general.1, 1e-8));
    }

    #[test]
    fn a_larger_model_fits_at_least_as_well() {
        let changes = garch_path(8, 1200);
        let reach = |spec: GarchSpec| spec.fit(&changes).unwrap().log_likelihood(&changes);
        let (arch, plain) = (reach(GarchSpec { q: 0, ..GarchSpec::PLAIN }), reach(GarchSpec::PLAIN));
        assert!(arch < plain);
        for spec in
            [GarchSpec { p: 2, q: 2, ..GarchSpec::PLAIN }, GarchSpec { errors: Errors::Normal, ..RICH }]
        {
            assert!(reach(spec) >= plain - 1e-7, "{spec}");
        }
    }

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

    #[test]
    fn a_constant_series_has_no_fit() {
        assert_eq!([GarchSpec::PLAIN, RICH].map(|spec| spec.fit(&[0.0; 300])), [None, None]);
    }
}
