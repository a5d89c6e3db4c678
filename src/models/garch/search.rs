//! Maximises any model's likelihood, in coordinates that turn its constraints into a box.
//!
//! The coordinates are μ, ω, the persistence, how it is shared out, 1/ν and λ. Each share is a fraction of what the
//! ones before it left, and goes in turn to the weights on rises, on falls, and on past variances.

use nalgebra::{DMatrix, DVector};

use super::errors::Errors;
use super::model::Garch;
use super::spec::GarchSpec;
use crate::numerics::newton::{self, Objective, nudged, symmetric_from};

/// The objective to minimise: minus the mean log-likelihood, as a function of the coordinates.
struct Search<'a> {
    spec: GarchSpec,
    /// Scaled to unit variance.
    changes: &'a [f64],
    bounds: Vec<(f64, f64)>,
}

impl GarchSpec {
    /// How many weights the squared residuals have: one a lag, or two if rises and falls differ.
    fn shock_weights(self) -> usize {
        if self.asymmetric { 2 * self.p } else { self.p }
    }

    /// Puts values, such as starts or bounds, in the order of the coordinates, leaving out those that this
    /// model does not have.
    fn coordinates<T: Copy>(
        self,
        [mu, omega, persistence, nu, lambda]: [T; 5],
        shares: impl Iterator<Item = T>,
    ) -> Vec<T> {
        (self.has_mean.then_some(mu).into_iter())
            .chain([omega, persistence])
            .chain(shares.take(self.shock_weights() + self.q - 1))
            .chain((self.errors != Errors::Normal).then_some(nu))
            .chain((self.errors == Errors::SkewedT).then_some(lambda))
            .collect()
    }

    /// The parameters at the coordinates `x`.
    fn model(self, x: &DVector<f64>) -> Garch {
        let mut coordinates = x.iter().copied();
        let mut next = || coordinates.next().unwrap_or(0.0);
        let mu = self.has_mean.then(&mut next);
        let omega = next();
        let mut persistence_left = next();
        let weight_count = self.shock_weights() + self.q;
        let mut weights = Vec::with_capacity(weight_count);
        for _ in 1..weight_count {
            let weight = persistence_left * next();
            persistence_left -= weight;
            weights.push(weight);
        }
        weights.push(persistence_left);
        // The first lag of the variance goes last, as it is the one that is seldom zero.
        let beta = weights.drain(self.shock_weights()..).rev().collect();
        let (rises, falls) = weights.split_at(self.p);
        Garch {
            mu,
            omega,
            alpha: rises.iter().map(|weight| if self.asymmetric { 2.0 * weight } else { *weight }).collect(),
            gamma: falls.iter().zip(rises).map(|(fall, rise)| 2.0 * (fall - rise)).collect(),
            beta,
            nu: (self.errors != Errors::Normal).then(|| 1.0 / next()),
            lambda: (self.errors == Errors::SkewedT).then(next),
        }
    }

    /// A start whose shocks have `share` of the persistence, in equal parts.
    fn start(self, persistence: f64, share: f64) -> DVector<f64> {
        let shocks = self.shock_weights();
        let each = if self.q == 0 { 1.0 } else { share } / shocks as f64;
        let shares = (0..).map(|i| if i < shocks { each / (1.0 - each * i as f64) } else { 0.1 });
        self.coordinates([0.0, 1.0 - persistence, persistence, 1.0 / 7.0, 0.0], shares).into()
    }
}

impl Search<'_> {
    /// The objective's gradient by the coordinates, from its gradient by the parameters and the chain rule.
    fn gradient(&self, x: &DVector<f64>) -> DVector<f64> {
        let model = self.spec.model(x);
        let by_parameter = model.gradient(self.changes) / -(self.changes.len() as f64);
        // Every parameter except ν is linear in each coordinate, so a unit step gives its slope exactly.
        let here = model.parameters();
        DVector::from_fn(x.len(), |i, _| match here[i] {
            ("nu", nu) => -nu * nu * by_parameter[i],
            _ => {
                let there = self.spec.model(&nudged(x, i, 1.0)).parameters();
                let moves = there.iter().zip(&here).map(|((_, there), (_, here))| there - here);
                moves.zip(&by_parameter).map(|(moved, slope)| moved * slope).sum()
            }
        })
    }
}

impl Objective for Search<'_> {
    fn value(&self, x: &DVector<f64>) -> f64 {
        -self.spec.model(x).log_likelihood(self.changes) / self.changes.len() as f64
    }

    fn derivatives(&self, x: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let gradient = self.gradient(x);
        let hessian = symmetric_from(x.len(), |i| {
            // A one-sided difference of the gradient, stepping back where a step forward would leave the box.
            let (low, high) = self.bounds[i];
            let size = 1e-6 * x[i].abs().max(if low > 0.0 { 1e-6 } else { 1e-2 });
            let step = if x[i] + size > high { -size } else { size };
            (self.gradient(&nudged(x, i, step)) - &gradient) / step
        });
        (gradient, hessian)
    }
}

/// Climbs from the best of each group of starts: the likelihood often has one peak at high persistence
/// and another at low. `start` takes a persistence and the shocks' share of it.
pub(super) fn best_peak(
    objective: &impl Objective,
    bounds: &[(f64, f64)],
    start: impl Fn(f64, f64) -> DVector<f64>,
) -> Option<DVector<f64>> {
    let climb = |persistences: [f64; 2]| {
        let starts = persistences
            .into_iter()
            .flat_map(|persistence| [0.03, 0.1, 0.3].map(|share| start(persistence, share)));
        let (_, start) = starts.map(|x| (objective.value(&x), x)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        newton::minimise(objective, start, bounds)
    };
    [[0.995, 0.97], [0.85, 0.4]]
        .into_iter()
        .filter_map(climb)
        .min_by(|a, b| a.value.total_cmp(&b.value))
        .map(|best| best.x)
}

/// The maximum-likelihood fit of any model to changes whose mean square is one.
pub(super) fn fit(spec: GarchSpec, changes: &[f64]) -> Option<Garch> {
    let mu = (-10.0, 10.0);
    let omega = (1e-9, 10.0);
    let persistence = (0.0, 1.0);
    let inverse_nu = (1.0 / 500.0, 1.0 / 2.05);
    let lambda = (-0.99, 0.99);
    let shares = std::iter::repeat((0.0, 1.0));
    let bounds = spec.coordinates([mu, omega, persistence, inverse_nu, lambda], shares);
    let search = Search { spec, changes, bounds };
    let best = best_peak(&search, &search.bounds, |persistence, share| spec.start(persistence, share))?;
    Some(spec.model(&best))
}
