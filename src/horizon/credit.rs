//! A loan book under Gaussian sector factors.
//!
//! A borrower's standing is `√ρ Z + √(1−ρ) ε`, with `Z` its sector's factor. It ends in the first state, from
//! default upwards, whose threshold it is below.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::{Binomial, StandardNormal};
use rayon::prelude::*;

use crate::numerics::normal;
use crate::risk::Risk;
use crate::scenarios::generator;

/// One or more equal loans to different borrowers.
pub(crate) struct Loans {
    pub id: String,
    pub count: u64,
    pub sector: usize,
    pub asset_correlation: f64,
    /// Those of one loan.
    pub exposure: f64,
    pub income: Option<f64>,
    pub default_probability: f64,
    /// Each state's threshold and loss. The last threshold is infinite.
    pub states: Vec<(f64, f64)>,
}

/// The thresholds of states with these probabilities and losses, worst first.
pub(crate) fn states(outcomes: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let mut below = 0.0;
    let state = |(i, &(probability, loss)): (usize, &(f64, f64))| {
        below += probability;
        (
            if i + 1 == outcomes.len() || below >= 1.0 {
                f64::INFINITY
            } else {
                -normal::upper_quantile(below)
            },
            loss,
        )
    };
    outcomes.iter().enumerate().map(state).collect()
}

/// Merton's: the chance that lognormal assets end the year below the debt.
pub(crate) fn merton(assets: f64, debt: f64, volatility: f64, drift: f64) -> f64 {
    normal::cdf(-((assets / debt).ln() + drift - 0.5 * volatility * volatility) / volatility)
}

impl Loans {
    /// Each state's probability and loss, if standing has this mean and deviation.
    fn chances(&self, mean: f64, deviation: f64) -> impl Iterator<Item = (f64, f64)> {
        let mut below = 0.0;
        self.states.iter().map(move |(threshold, loss)| {
            let through = normal::cdf((threshold - mean) / deviation);
            (through - std::mem::replace(&mut below, through), *loss)
        })
    }

    fn mean_loss(&self, factor: f64, deviation: f64) -> f64 {
        self.count as f64
            * self
                .chances(self.asset_correlation.sqrt() * factor, deviation)
                .map(|(probability, loss)| probability * loss)
                .sum::<f64>()
    }

    /// If its sector's factor has a mean of `shift`.
    pub fn expected_loss(&self, shift: f64) -> f64 {
        self.mean_loss(shift, 1.0)
    }

    /// What endlessly many small loans would lose, given the factor: Vasicek's limit.
    pub fn loss_given(&self, factor: f64) -> f64 {
        self.mean_loss(factor, (1.0 - self.asset_correlation).sqrt())
    }
}

pub(crate) struct Book {
    pub loans: Vec<Loans>,
    /// A root of the sectors' correlations.
    pub factor: DMatrix<f64>,
    pub seed: u64,
}

impl Book {
    /// Passes each entry's loss. A path has its own generator, so it can be made again alone.
    fn path(&self, index: usize, shifts: &[f64], loadings: &[(f64, f64)], mut take: impl FnMut(usize, f64)) {
        let mut random = generator(self.seed, index);
        let sectors = &self.factor
            * nalgebra::DVector::from_fn(self.factor.ncols(), |_, _| random.sample::<f64, _>(StandardNormal));
        for (i, (loans, (shared, own))) in self.loans.iter().zip(loadings).enumerate() {
            let mean = shared * (sectors[loans.sector] + shifts[loans.sector]);
            if loans.count == 1 {
                let standing = mean + own * random.sample::<f64, _>(StandardNormal);
                take(
                    i,
                    loans
                        .states
                        .iter()
                        .find(|(threshold, _)| standing < *threshold)
                        .map_or(0.0, |(_, loss)| *loss),
                );
                continue;
            }
            let (mut left, mut chance_left) = (loans.count, 1.0);
            for (probability, loss) in loans.chances(mean, *own) {
                let found = Binomial::new(left, (probability / chance_left).clamp(0.0, 1.0))
                    .map_or(left, |binomial| random.sample(binomial));
                (left, chance_left) = (left - found, chance_left - probability);
                take(i, found as f64 * loss);
            }
        }
    }

    fn loadings(&self) -> Vec<(f64, f64)> {
        self.loans
            .iter()
            .map(|loans| (loans.asset_correlation.sqrt(), (1.0 - loans.asset_correlation).sqrt()))
            .collect()
    }

    /// The P&L of each path, with the sectors' factors moved by `shifts`.
    pub fn simulate(&self, paths: usize, shifts: &[f64]) -> Vec<f64> {
        let loadings = self.loadings();
        let pnl = |index| {
            let mut pnl = 0.0;
            self.path(index, shifts, &loadings, |_, loss| pnl -= loss);
            pnl
        };
        (0..paths).into_par_iter().map(pnl).collect()
    }

    /// Each entry's part in the figures that are read from paths with these weights.
    pub fn split(&self, weights: &[(u32, Risk)], shifts: &[f64]) -> Vec<Risk> {
        let (loadings, mut parts) = (self.loadings(), vec![Risk::default(); self.loans.len()]);
        for (index, weight) in weights {
            self.path(*index as usize, shifts, &loadings, |i, loss| {
                parts[i] = Risk { var: parts[i].var + weight.var * loss, es: parts[i].es + weight.es * loss }
            });
        }
        parts
    }
}
