//! Markowitz portfolios, as quadratic programs.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus, ZeroConeT};
use nalgebra::{DMatrix, DVector};

/// The assets from which portfolios are made: the moments of their returns, and the limits on their weights.
pub(crate) struct Assets {
    pub means: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// Each asset's lowest and highest weight. Either may be infinite.
    pub bounds: Vec<(f64, f64)>,
}

/// The mean and the standard deviation of a return.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    pub mean: f64,
    pub deviation: f64,
}

/// A linear constraint on holdings `y` and their sum `k`: `on_holdings·y + on_sum·k` equals, or is at most,
/// `limit`.
struct Constraint {
    on_holdings: Vec<f64>,
    on_sum: f64,
    limit: f64,
}

impl Assets {
    /// The moments of a portfolio's return: `μ'w` and `√(w'Σw)`.
    pub fn moments(&self, weights: &DVector<f64>) -> Moments {
        let variance = (&self.covariance * weights).dot(weights);
        Moments { mean: self.means.dot(weights), deviation: variance.max(0.0).sqrt() }
    }

    /// The means less `level`, scaled to a size that suits the solver.
    fn excess(&self, level: f64) -> Vec<f64> {
        let excess = self.means.add_scalar(-level);
        (&excess / excess.amax().max(1e-300)).iter().copied().collect()
    }

    /// The inequalities `low·k ≤ y ≤ high·k` for each finite bound, and `k ≥ 0`.
    fn bound_constraints(&self) -> Vec<Constraint> {
        let size = self.means.len();
        let mut constraints = Vec::new();
        for (asset, &(low, high)) in self.bounds.iter().enumerate() {
            for (sign, on_sum) in [(-1.0, low), (1.0, -high)] {
                if on_sum.is_finite() {
                    let mut on_holdings = vec![0.0; size];
                    on_holdings[asset] = sign;
                    constraints.push(Constraint { on_holdings, on_sum, limit: 0.0 });
                }
            }
        }
        constraints.push(Constraint { on_holdings: vec![0.0; size], on_sum: -1.0, limit: 0.0 });
        constraints
    }

    /// Minimises `½ risk_weight × y'Σy − reward'y` over holdings `y` and their sum `k`, with `Σ` scaled to a
    /// mean variance of one. Returns the weights `y/k`, or `None` if there is no solution.
    ///
    /// `k` is a variable, to which the bounds are scaled, so that the highest Sharpe ratio is a quadratic
    /// program too.
    fn solve(
        &self,
        risk_weight: f64,
        reward: &[f64],
        mut equalities: Vec<Constraint>,
    ) -> Option<DVector<f64>> {
        let size = self.means.len();
        equalities.push(Constraint { on_holdings: vec![1.0; size], on_sum: -1.0, limit: 0.0 });
        let inequalities = self.bound_constraints();
        let mut rows = Vec::new();
        let mut limits = Vec::new();
        for constraint in equalities.iter().chain(&inequalities) {
            rows.push([&constraint.on_holdings[..], &[constraint.on_sum]].concat());
            limits.push(constraint.limit);
        }

        // The solver takes the upper triangle. The last row and column, those of `k`, are zero.
        let mean_variance = self.covariance.diagonal().mean().max(1e-300);
        let entry = |i: usize, j: usize| {
            if i <= j && j < size { risk_weight * self.covariance[(i, j)] / mean_variance } else { 0.0 }
        };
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
        let cones = [ZeroConeT(equalities.len()), NonnegativeConeT(inequalities.len())];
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
        let holdings = DVector::from_column_slice(&solver.solution.x[..size]);
        let sum = solver.solution.x[size];
        let is_solved = matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        // A weight that the solver leaves within its tolerance of a bound is put on that bound.
        let snap = |asset: usize, _, weight: f64| {
            let (low, high) = self.bounds[asset];
            [low, high].into_iter().find(|bound| (weight - bound).abs() < 1e-8).unwrap_or(weight)
        };
        (is_solved && sum > 1e-6 * holdings.amax()).then(|| (holdings / sum).map_with_location(snap))
    }

    /// The equality `k = 1`, under which holdings are weights.
    fn fully_invested(&self) -> Constraint {
        Constraint { on_holdings: vec![0.0; self.means.len()], on_sum: 1.0, limit: 1.0 }
    }

    /// The weights with the least variance among all portfolios, or among those that have the given `mean`.
    pub fn least_variance(&self, mean: Option<f64>) -> Option<DVector<f64>> {
        let mut equalities = Vec::new();
        if let Some(mean) = mean {
            equalities.push(Constraint { on_holdings: self.excess(mean), on_sum: 0.0, limit: 0.0 });
        }
        equalities.push(self.fully_invested());
        self.solve(1.0, &[], equalities)
    }

    /// The weights with the highest mean. `None` if the bounds set no limit to the mean.
    pub fn highest_mean(&self) -> Option<DVector<f64>> {
        self.solve(0.0, &self.excess(self.means.mean()), vec![self.fully_invested()])
    }

    /// The weights with the highest Sharpe ratio, found as the holdings of least variance for a fixed excess
    /// return. `None` if no portfolio beats the risk-free rate, or the ratio has no peak.
    pub fn tangency(&self, risk_free: f64) -> Option<DVector<f64>> {
        let fixed_excess = Constraint { on_holdings: self.excess(risk_free), on_sum: 0.0, limit: 1.0 };
        self.solve(1.0, &[], vec![fixed_excess]).filter(|weights| self.sharpe(weights, risk_free).is_some())
    }

    /// `(mean − risk_free) / deviation`, or `None` for a portfolio whose risk is lost in rounding.
    pub fn sharpe(&self, weights: &DVector<f64>, risk_free: f64) -> Option<f64> {
        let Moments { mean, deviation } = self.moments(weights);
        let undiversified = self.covariance.diagonal().map(f64::sqrt).dot(&weights.abs());
        (deviation > 1e-5 * undiversified).then(|| (mean - risk_free) / deviation)
    }
}
