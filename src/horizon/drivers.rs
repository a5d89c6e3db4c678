//! Drivers, the random inputs of a `simulate` model, and the correlated shocks that move them.

use nalgebra::DMatrix;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::models::arima::Continuation;
use crate::models::distribution::Distribution;
use crate::models::garch::{Garch, Lags};

/// How a driver moves from step to step.
pub(crate) enum Process {
    /// An independent draw at each step.
    Draws(Distribution),
    /// A random walk: its starting level, and the distribution of its log changes.
    Walk(f64, Distribution),
    /// A level whose log changes follow GARCH: the starting level, the model, and the model's state at the
    /// start.
    Garch(f64, Garch, Box<Lags>),
    /// An ARIMA model, carried on from the end of its data.
    Arima(Box<Continuation>),
}

/// A random input of a model, which formulas refer to by name.
pub(crate) struct Driver {
    pub name: String,
    /// The number of steps over the whole horizon.
    pub length: usize,
    pub process: Process,
}

/// Replaces each shock `z` of a path with the level so far, which each step multiplies by
/// `exp(log_change(z))`.
fn compound(path: &mut [f64], start: f64, mut log_change: impl FnMut(f64) -> f64) {
    let mut level = start;
    for value in path {
        level *= log_change(*value).exp();
        *value = level;
    }
}

impl Driver {
    /// Replaces the standard normal shocks of one path with the driver's values.
    pub fn shocks_to_values(&self, path: &mut [f64]) {
        match &self.process {
            Process::Walk(start, changes) => compound(path, *start, |z| changes.at(z)),
            Process::Garch(start, model, lags) => {
                let mut lags = **lags;
                compound(path, *start, |z| {
                    let change = model.mu.unwrap_or(0.0) + lags.variance().sqrt() * z;
                    model.update(&mut lags, change);
                    change
                });
            }
            Process::Draws(distribution) => {
                for value in path {
                    *value = distribution.at(*value);
                }
            }
            Process::Arima(model) => model.simulate(path),
        }
    }
}

/// A Gaussian copula across frequencies. Each driver's shock is the move of a Brownian motion over its step,
/// so over any span that two drivers share, their summed shocks have the correlation that was asked for.
pub(crate) struct Copula {
    /// The indices of the correlated drivers, in the order of the rows of `correlation_root`.
    pub members: Vec<usize>,
    /// `L`, where `L Lᵀ` is the members' correlation matrix.
    pub correlation_root: DMatrix<f64>,
    /// The horizon is cut wherever any member's step ends. For each of those spans, an entry for each member.
    spans: Vec<Vec<SpanInStep>>,
}

/// Where a span of time lies among one driver's steps.
struct SpanInStep {
    step: usize,
    /// `√(length of the span / length of the step)`, so that the step's shock has a variance of one.
    weight: f64,
}

impl Copula {
    pub fn new(drivers: &[Driver], members: Vec<usize>, correlation_root: DMatrix<f64>) -> Self {
        let step_counts = || members.iter().map(|member| drivers[*member].length as f64);
        // The times at which any step starts or ends, as fractions of the horizon.
        let mut edges: Vec<f64> = step_counts()
            .flat_map(|steps| (0..=steps as usize).map(move |step| step as f64 / steps))
            .collect();
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        let span = |ends: &[f64]| {
            let middle = ends[0].midpoint(ends[1]);
            let width = ends[1] - ends[0];
            step_counts()
                .map(|steps| SpanInStep { step: (middle * steps) as usize, weight: (width * steps).sqrt() })
                .collect()
        };
        Self { spans: edges.windows(2).map(span).collect(), members, correlation_root }
    }

    /// Fills one path of every driver with standard normal shocks. Drivers that are not members get
    /// independent ones.
    pub fn draw_shocks(&self, random: &mut impl Rng, paths: &mut [&mut [f64]], scratch: &mut Vec<f64>) {
        for (driver, path) in paths.iter_mut().enumerate() {
            let is_member = self.members.contains(&driver);
            path.fill_with(|| if is_member { 0.0 } else { random.sample(StandardNormal) });
        }
        let root = &self.correlation_root;
        for span in &self.spans {
            scratch.clear();
            scratch.resize_with(root.ncols(), || random.sample(StandardNormal));
            for (row, (member, SpanInStep { step, weight })) in self.members.iter().zip(span).enumerate() {
                let correlated: f64 =
                    scratch.iter().enumerate().map(|(column, z)| root[(row, column)] * z).sum();
                paths[*member][*step] += weight * correlated;
            }
        }
    }
}
