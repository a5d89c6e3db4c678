//! Markowitz portfolios, as quadratic programs.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus, ZeroConeT};
use nalgebra::{DMatrix, DVector};

pub(crate) struct Assets {
    pub means: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// The least and the most weight of each, which may be infinite.
    pub bounds: Vec<(f64, f64)>,
}

/// Coefficients on the weights and on their sum, and what they must come to.
type Equation = (Vec<f64>, f64, f64);

impl Assets {
    /// The mean and the deviation.
    pub fn moments(&self, weights: &DVector<f64>) -> (f64, f64) {
        (self.means.dot(weights), (&self.covariance * weights).dot(weights).max(0.0).sqrt())
    }

    /// The means less `level`, scaled to a size that suits the solver.
    fn excess(&self, level: f64) -> Vec<f64> {
        let excess = self.means.add_scalar(-level);
        (&excess / excess.amax().max(1e-300)).iter().copied().collect()
    }

    /// Minimises `risk × variance − reward'y` over holdings `y` and their sum, to which the bounds are scaled.
    /// Returns the weights, or `None` if no answer exists.
    fn solve(&self, risk: f64, reward: &[f64], equations: Vec<Equation>) -> Option<DVector<f64>> {
        let (size, unit) = (self.means.len(), self.covariance.diagonal().mean().max(1e-300));
        let only =
            |i: usize, sign: f64| (0..size).map(|j| if i == j { sign } else { 0.0 }).collect::<Vec<_>>();
        let equations = [equations, vec![(vec![1.0; size], -1.0, 0.0)]].concat();
        let bounds = self
            .bounds
            .iter()
            .enumerate()
            .flat_map(|(i, (low, high))| [(only(i, -1.0), *low, 0.0), (only(i, 1.0), -high, 0.0)]);
        let inequalities: Vec<Equation> =
            bounds.filter(|bound| bound.1.is_finite()).chain([(vec![0.0; size], -1.0, 0.0)]).collect();
        let (rows, limits): (Vec<Vec<f64>>, Vec<f64>) = equations
            .iter()
            .chain(&inequalities)
            .map(|(row, on_sum, limit)| ([&row[..], &[*on_sum]].concat(), *limit))
            .unzip();
        let entry =
            |i: usize, j: usize| if i <= j && j < size { risk * self.covariance[(i, j)] / unit } else { 0.0 };
        let quadratic: Vec<Vec<f64>> =
            (0..=size).map(|i| (0..=size).map(|j| entry(i, j)).collect()).collect();
        let linear: Vec<f64> = (0..=size).map(|i| -reward.get(i).unwrap_or(&0.0)).collect();
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: 1e-12,
            tol_gap_rel: 1e-12,
            tol_feas: 1e-11,
            ..DefaultSettings::default()
        };
        let cones = [ZeroConeT(equations.len()), NonnegativeConeT(inequalities.len())];
        let mut solver = DefaultSolver::new(
            &CscMatrix::from(&quadratic),
            &linear,
            &CscMatrix::from(&rows),
            &limits,
            &cones,
            settings,
        )
        .ok()?;
        solver.solve();
        let (holdings, sum) =
            (DVector::from_column_slice(&solver.solution.x[..size]), solver.solution.x[size]);
        let is_solved = matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        // What the solver leaves within its tolerance of a bound is on it.
        let snap = |i: usize, _, weight: f64| {
            [self.bounds[i].0, self.bounds[i].1]
                .into_iter()
                .find(|bound| (weight - bound).abs() < 1e-8)
                .unwrap_or(weight)
        };
        (is_solved && sum > 1e-6 * holdings.amax()).then(|| (holdings / sum).map_with_location(snap))
    }

    fn fully_invested(&self) -> Equation {
        (vec![0.0; self.means.len()], 1.0, 1.0)
    }

    /// Of all portfolios, or of those with this mean.
    pub fn least_variance(&self, mean: Option<f64>) -> Option<DVector<f64>> {
        self.solve(
            1.0,
            &[],
            mean.map(|mean| (self.excess(mean), 0.0, 0.0))
                .into_iter()
                .chain([self.fully_invested()])
                .collect(),
        )
    }

    /// `None` if the bounds set no limit to the mean.
    pub fn highest_mean(&self) -> Option<DVector<f64>> {
        self.solve(0.0, &self.excess(self.means.mean()), vec![self.fully_invested()])
    }

    /// The highest Sharpe ratio. `None` if no portfolio beats the risk-free rate, or the ratio has no peak.
    pub fn tangency(&self, risk_free: f64) -> Option<DVector<f64>> {
        self.solve(1.0, &[], vec![(self.excess(risk_free), 0.0, 1.0)])
            .filter(|weights| self.sharpe(weights, risk_free).is_some())
    }

    /// `None` for a portfolio whose risk is lost in rounding.
    pub fn sharpe(&self, weights: &DVector<f64>, risk_free: f64) -> Option<f64> {
        let (mean, deviation) = self.moments(weights);
        (deviation > 1e-5 * self.covariance.diagonal().map(f64::sqrt).dot(&weights.abs()))
            .then(|| (mean - risk_free) / deviation)
    }
}
