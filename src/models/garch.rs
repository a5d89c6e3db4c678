//! GARCH(1,1) with zero mean, fitted by normal maximum likelihood.
//!
//! `h_t = ω + α x²_{t−1} + β h_{t−1}`, where both `x²_0` and `h_0` are the mean of `x²`.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use crate::numerics::newton::{self, Objective};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Garch {
    pub omega: f64,
    pub alpha: f64,
    pub beta: f64,
}

impl Garch {
    /// The variance that follows a change `x` whose own variance was `variance`.
    pub fn next(self, variance: f64, x: f64) -> f64 {
        self.omega + self.alpha * x * x + self.beta * variance
    }

    /// The forecast for the change after `changes`.
    pub fn forecast(self, changes: &[f64]) -> f64 {
        let start = mean_square(changes);
        changes.iter().fold(self.next(start, start.sqrt()), |variance, x| self.next(variance, *x))
    }

    /// The search runs on changes scaled to unit variance and from fixed starts, so the result depends
    /// neither on the data's scale nor on earlier fits. `None` if it does not converge.
    pub fn fit(changes: &[f64]) -> Option<Self> {
        let scale = mean_square(changes);
        let likelihood = Likelihood { squares: changes.iter().map(|x| x * x / scale).collect() };
        // The likelihood often has one peak at high persistence and another at low, so both are climbed.
        let best = [[0.995, 0.97], [0.85, 0.4]]
            .into_iter()
            .filter_map(|persistences| {
                let starts =
                    persistences.into_iter().flat_map(|p| [0.03, 0.1, 0.3].map(|share| [1.0 - p, p, share]));
                let valued = starts.map(|x| DVector::from_row_slice(&x)).map(|x| (likelihood.value(&x), x));
                let (_, start) = valued.min_by(|a, b| a.0.total_cmp(&b.0))?;
                newton::minimise(&likelihood, start, &BOUNDS)
            })
            .min_by(|a, b| a.value.total_cmp(&b.value))?;
        let fitted = Likelihood::model(&best.x);
        Some(Self { omega: fitted.omega * scale, ..fitted })
    }
}

fn mean_square(changes: &[f64]) -> f64 {
    changes.iter().map(|x| x * x).sum::<f64>() / changes.len() as f64
}

/// On `ω`, the persistence `α + β`, and the share `α / (α + β)`. In these terms the constraints are a box.
const BOUNDS: [(f64, f64); 3] = [(1e-9, 10.0), (0.0, 1.0), (0.0, 1.0)];

/// The mean of `ln h + x²/h`, which is least where the normal likelihood is greatest.
struct Likelihood {
    squares: Vec<f64>,
}

impl Likelihood {
    fn model(x: &DVector<f64>) -> Garch {
        Garch { omega: x[0], alpha: x[1] * x[2], beta: x[1] * (1.0 - x[2]) }
    }
}

impl Objective for Likelihood {
    fn value(&self, x: &DVector<f64>) -> f64 {
        let Garch { omega, alpha, beta } = Self::model(x);
        let (mut h, mut total) = (omega + alpha + beta, 0.0);
        // One logarithm serves sixteen terms. The bounds keep their product far from underflow.
        for squares in self.squares.chunks(16) {
            let mut product = 1.0;
            for square in squares {
                product *= h;
                total += square / h;
                h = (omega + alpha * square) + beta * h;
            }
            total += product.ln();
        }
        total / self.squares.len() as f64
    }

    fn derivatives(&self, x: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let Garch { omega, alpha, beta } = Self::model(x);
        let mut h = omega + alpha + beta;
        // ∂h/∂(ω, α, β), and its derivative by β. All other second derivatives of h are zero.
        let (mut slope, mut bend) = (Vector3::repeat(1.0), Vector3::zeros());
        let (mut gradient, mut hessian, mut by_beta) = (Vector3::zeros(), Matrix3::zeros(), Vector3::zeros());
        for square in &self.squares {
            let inverse = 1.0 / h;
            let first = (1.0 - square * inverse) * inverse;
            let second = (2.0 * square * inverse - 1.0) * inverse * inverse;
            gradient += first * slope;
            hessian += second * slope * slope.transpose();
            by_beta += first * bend;
            bend = beta * bend + Vector3::new(slope.x, slope.y, 2.0 * slope.z);
            slope = beta * slope + Vector3::new(1.0, *square, h);
            h = (omega + alpha * square) + beta * h;
        }
        for i in 0..3 {
            hessian[(i, 2)] += by_beta[i];
            hessian[(2, i)] = hessian[(i, 2)];
        }
        let (persistence, share) = (x[1], x[2]);
        let jacobian = Matrix3::new(1.0, 0.0, 0.0, 0.0, share, persistence, 0.0, 1.0 - share, -persistence);
        let mut hessian = jacobian.transpose() * hessian * jacobian;
        hessian[(1, 2)] += gradient.y - gradient.z;
        hessian[(2, 1)] = hessian[(1, 2)];
        let count = self.squares.len() as f64;
        (
            DVector::from_column_slice(jacobian.tr_mul(&gradient).as_slice()) / count,
            DMatrix::from_column_slice(3, 3, hessian.as_slice()) / count,
        )
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dvector;

    use super::*;
    use crate::testing::{assert_near, garch_path};

    #[test]
    fn derivatives_equal_finite_differences() {
        let likelihood = Likelihood { squares: garch_path(1, 300).iter().map(|x| x * x * 1e4).collect() };
        let x = dvector![0.07, 0.9, 0.2];
        let (gradient, hessian) = likelihood.derivatives(&x);
        for i in 0..3 {
            let step = DVector::from_fn(3, |j, _| if i == j { 1e-6 } else { 0.0 });
            let (up, down) = (&x + &step, &x - &step);
            assert_near(gradient[i], (likelihood.value(&up) - likelihood.value(&down)) / 2e-6, 1e-7);
            let column = (likelihood.derivatives(&up).0 - likelihood.derivatives(&down).0) / 2e-6;
            assert!((hessian.column(i) - column).amax() < 1e-6);
        }
    }

    #[test]
    fn a_long_sample_gives_back_its_parameters() {
        let fitted = Garch::fit(&garch_path(2, 100_000)).unwrap();
        // About four standard errors at this length.
        assert_near(fitted.alpha, 0.08, 0.008);
        assert_near(fitted.beta, 0.90, 0.010);
        assert_near(fitted.omega, 2e-6, 5e-7);
    }

    #[test]
    fn decimals_and_percent_give_the_same_fit() {
        let decimals = garch_path(3, 1500);
        let percent: Vec<f64> = decimals.iter().map(|x| x * 100.0).collect();
        let (small, large) = (Garch::fit(&decimals).unwrap(), Garch::fit(&percent).unwrap());
        assert_near(small.alpha, large.alpha, 1e-9);
        assert_near(small.beta, large.beta, 1e-9);
        assert_near(small.omega * 1e4, large.omega, 1e-9);
    }

    #[test]
    fn a_constant_series_has_no_fit() {
        assert_eq!(Garch::fit(&[0.0; 300]), None);
    }
}
