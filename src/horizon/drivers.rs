//! What is uncertain in a model, and the correlated shocks that move it.

use nalgebra::DMatrix;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::models::arima::Continuation;
use crate::models::distribution::Distribution;
use crate::models::garch::{Garch, Lags};

pub(crate) enum Process {
    /// A fresh draw at each step.
    Draws(Distribution),
    /// A level, and its log changes.
    Walk(f64, Distribution),
    Garch(f64, Garch, Box<Lags>),
    Arima(Box<Continuation>),
}

pub(crate) struct Driver {
    pub name: String,
    /// Its steps over the whole horizon.
    pub length: usize,
    pub process: Process,
}

impl Driver {
    /// Replaces standard normal shocks with the driver's values.
    pub fn follow(&self, path: &mut [f64]) {
        let mut compound = |mut level: f64, change: &mut dyn FnMut(f64) -> f64| {
            for slot in &mut *path {
                level *= change(*slot).exp();
                *slot = level;
            }
        };
        match &self.process {
            Process::Walk(start, changes) => compound(*start, &mut |z| changes.at(z)),
            Process::Garch(start, model, lags) => {
                let mut lags = **lags;
                compound(*start, &mut |z| {
                    let change = model.mu.unwrap_or(0.0) + lags.variance().sqrt() * z;
                    model.update(&mut lags, change);
                    change
                });
            }
            Process::Draws(distribution) => path.iter_mut().for_each(|z| *z = distribution.at(*z)),
            Process::Arima(model) => model.simulate(path),
        }
    }
}

/// A Gaussian copula across frequencies. Each driver's shock is the move of a Brownian motion over its step,
/// so over any span that two drivers share, their summed shocks have the correlation that was asked for.
pub(crate) struct Copula {
    /// The drivers that it ties, in the order of `factor`'s rows.
    pub members: Vec<usize>,
    pub factor: DMatrix<f64>,
    /// For each span between the members' steps, and each member: its step, and the span's weight in that.
    spans: Vec<Vec<(usize, f64)>>,
}

impl Copula {
    pub fn new(drivers: &[Driver], members: Vec<usize>, factor: DMatrix<f64>) -> Self {
        let lengths = || members.iter().map(|member| drivers[*member].length as f64);
        let mut edges: Vec<f64> = lengths()
            .flat_map(|length| (0..=length as usize).map(move |step| step as f64 / length))
            .collect();
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
        let span = |ends: &[f64]| {
            lengths()
                .map(|length| {
                    ((ends[0].midpoint(ends[1]) * length) as usize, ((ends[1] - ends[0]) * length).sqrt())
                })
                .collect()
        };
        Self { spans: edges.windows(2).map(span).collect(), members, factor }
    }

    /// Fills one path of every driver with shocks.
    pub fn shock(&self, random: &mut impl Rng, paths: &mut [&mut [f64]], scratch: &mut Vec<f64>) {
        for (driver, path) in paths.iter_mut().enumerate() {
            let is_tied = self.members.contains(&driver);
            path.fill_with(|| if is_tied { 0.0 } else { random.sample(StandardNormal) });
        }
        for span in &self.spans {
            scratch.clear();
            scratch.resize_with(self.factor.ncols(), || random.sample(StandardNormal));
            for (row, (member, (step, weight))) in self.members.iter().zip(span).enumerate() {
                paths[*member][*step] += weight
                    * scratch
                        .iter()
                        .enumerate()
                        .map(|(column, z)| self.factor[(row, column)] * z)
                        .sum::<f64>();
            }
        }
    }
}
