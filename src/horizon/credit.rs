//! Credit losses of a loan book under a Gaussian copula with sector factors.
//!
//! A borrower's standardised asset return is `√ρ Z + √(1−ρ) ε`, where `Z` is its sector's factor, `ε` its own
//! shock and `ρ` its asset correlation. The borrower ends in the first rating state, from default upwards,
//! whose threshold that return is below.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::{Binomial, StandardNormal};
use rayon::prelude::*;

use crate::numerics::normal;
use crate::risk::Risk;
use crate::scenarios::generator;

/// One entry of the book: one or more equal loans to different borrowers.
pub(crate) struct Loans {
    pub id: String,
    pub count: u64,
    /// The index of the borrowers' sector.
    pub sector: usize,
    pub asset_correlation: f64,
    /// The exposure of one loan.
    pub exposure: f64,
    /// The income from one loan.
    pub income: Option<f64>,
    pub default_probability: f64,
    /// From default upwards. The last threshold is infinite.
    pub states: Vec<RatingState>,
}

/// A state in which a borrower may end: default, or a rating.
pub(crate) struct RatingState {
    /// The asset return below which a borrower is in this state or a worse one.
    threshold: f64,
    /// The loss on one loan.
    loss: f64,
}

/// Turns `(probability, loss)` outcomes, worst first, into states. A threshold is `Φ⁻¹` of the probability of
/// that outcome or a worse one.
pub(crate) fn rating_states(outcomes: &[(f64, f64)]) -> Vec<RatingState> {
    let mut cumulative = 0.0;
    let mut states = Vec::with_capacity(outcomes.len());
    for (i, &(probability, loss)) in outcomes.iter().enumerate() {
        cumulative += probability;
        let is_last = i + 1 == outcomes.len() || cumulative >= 1.0;
        let threshold = if is_last { f64::INFINITY } else { -normal::upper_quantile(cumulative) };
        states.push(RatingState { threshold, loss });
    }
    states
}

/// The chance that lognormal assets end the year below the debt: `Φ(−(ln(A/D) + μ − σ²/2) / σ)`.
pub(crate) fn merton_default_probability(assets: f64, debt: f64, volatility: f64, drift: f64) -> f64 {
    normal::cdf(-((assets / debt).ln() + drift - 0.5 * volatility * volatility) / volatility)
}

/// The weights of the two shocks in a borrower's asset return.
struct Loadings {
    /// `√ρ`, on the sector's factor.
    systematic: f64,
    /// `√(1−ρ)`, on the borrower's own shock.
    idiosyncratic: f64,
}

impl Loans {
    fn loadings(&self) -> Loadings {
        Loadings {
            systematic: self.asset_correlation.sqrt(),
            idiosyncratic: (1.0 - self.asset_correlation).sqrt(),
        }
    }

    /// Each state's probability and loss, if the asset return is normal with this mean and standard
    /// deviation.
    fn outcomes(&self, mean: f64, deviation: f64) -> impl Iterator<Item = (f64, f64)> {
        let mut chance_of_worse = 0.0;
        self.states.iter().map(move |state| {
            let cumulative = normal::cdf((state.threshold - mean) / deviation);
            let probability = cumulative - chance_of_worse;
            chance_of_worse = cumulative;
            (probability, state.loss)
        })
    }

    /// The mean loss of all these loans, if the asset return has mean `√ρ × factor` and this standard
    /// deviation.
    fn mean_loss(&self, factor: f64, deviation: f64) -> f64 {
        let outcomes = self.outcomes(self.loadings().systematic * factor, deviation);
        let per_loan: f64 = outcomes.map(|(probability, loss)| probability * loss).sum();
        self.count as f64 * per_loan
    }

    /// The expected loss of all these loans, if their sector's factor has a mean of `shift`.
    pub fn expected_loss(&self, shift: f64) -> f64 {
        self.mean_loss(shift, 1.0)
    }

    /// The expected loss given the value of the sector's factor. In Vasicek's limit of infinitely many small
    /// loans, that is the loss itself.
    pub fn conditional_loss(&self, factor: f64) -> f64 {
        self.mean_loss(factor, self.loadings().idiosyncratic)
    }
}

/// All loans, and what is needed to simulate their losses.
pub(crate) struct LoanBook {
    pub loans: Vec<Loans>,
    /// `L`, where `L Lᵀ` is the correlation matrix of the sectors' factors.
    pub correlation_root: DMatrix<f64>,
    pub seed: u64,
}

impl LoanBook {
    /// Simulates one path, and calls `add_loss(entry, loss)` once or more for each entry of `loans`. A path
    /// has its own generator, so it can be simulated again alone.
    fn simulate_path(
        &self,
        path: usize,
        shifts: &[f64],
        loadings: &[Loadings],
        mut add_loss: impl FnMut(usize, f64),
    ) {
        let mut random = generator(self.seed, path);
        let root = &self.correlation_root;
        let factors = root * DVector::from_fn(root.ncols(), |_, _| random.sample::<f64, _>(StandardNormal));
        for (entry, (loans, loading)) in self.loans.iter().zip(loadings).enumerate() {
            let mean = loading.systematic * (factors[loans.sector] + shifts[loans.sector]);
            if loans.count == 1 {
                let asset_return = mean + loading.idiosyncratic * random.sample::<f64, _>(StandardNormal);
                let state = loans.states.iter().find(|state| asset_return < state.threshold);
                add_loss(entry, state.map_or(0.0, |state| state.loss));
                continue;
            }
            // Given the factor, the numbers of loans in the states are multinomial: draw one binomial a
            // state.
            let mut loans_left = loans.count;
            let mut probability_left = 1.0;
            for (probability, loss) in loans.outcomes(mean, loading.idiosyncratic) {
                let in_state = Binomial::new(loans_left, (probability / probability_left).clamp(0.0, 1.0))
                    .map_or(loans_left, |binomial| random.sample(binomial));
                loans_left -= in_state;
                probability_left -= probability;
                add_loss(entry, in_state as f64 * loss);
            }
        }
    }

    fn loadings(&self) -> Vec<Loadings> {
        self.loans.iter().map(Loans::loadings).collect()
    }

    /// The P&L of each path, with the sectors' factors moved by `shifts` standard deviations.
    pub fn simulate(&self, paths: usize, shifts: &[f64]) -> Vec<f64> {
        let loadings = self.loadings();
        let pnl_of_path = |path| {
            let mut pnl = 0.0;
            self.simulate_path(path, shifts, &loadings, |_, loss| pnl -= loss);
            pnl
        };
        (0..paths).into_par_iter().map(pnl_of_path).collect()
    }

    /// Each entry's component VaR and ES. `weights` lists the tail's paths, each with its weight in both
    /// figures.
    pub fn components(&self, weights: &[(u32, Risk)], shifts: &[f64]) -> Vec<Risk> {
        let loadings = self.loadings();
        let mut components = vec![Risk::default(); self.loans.len()];
        for (path, weight) in weights {
            self.simulate_path(*path as usize, shifts, &loadings, |entry, loss| {
                components[entry].var += weight.var * loss;
                components[entry].es += weight.es * loss;
            });
        }
        components
    }
}
