//! GARCH(1,1) with zero mean and normal errors. It is fitted most often, so it has an exact Hessian.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};

use super::model::Garch;
use super::search::best_peak;
use crate::numerics::newton::{Objective, minimise};

/// The maximum-likelihood fit to changes whose mean square is one.
pub(super) fn fit(changes: &[f64]) -> Option<Garch> {
    let likelihood = Likelihood { squares: changes.iter().map(|x| x * x).collect() };
    let start = |persistence: f64, share| DVector::from_row_slice(&[1.0 - persistence, persistence, share]);
    let mut best = best_peak(&likelihood, &BOUNDS, start)?;
    // With little volatility clustering, a search can end on the ridge where α is zero although a slightly
    // higher peak lies beside it. These starts have a small α, to find that peak.
    let is_alpha_zero = best[2] == 0.0;
    if is_alpha_zero {
        for (persistence, share) in [(0.985, 0.005), (0.965, 0.002), (0.94, 0.01)] {
            if let Some(found) = minimise(&likelihood, start(persistence, share), &BOUNDS)
                && found.value < likelihood.value(&best)
            {
                best = found.x;
            }
        }
    }
    let (omega, alpha, beta) = Likelihood::model(&best);
    Some(Garch { omega, alpha: vec![alpha], beta: vec![beta], ..Garch::default() })
}

/// On `ω`, the persistence `α + β`, and the share `α / (α + β)`. In these terms the constraints are a box.
const BOUNDS: [(f64, f64); 3] = [(1e-9, 10.0), (0.0, 1.0), (0.0, 1.0)];

/// The mean of `ln h + x²/h`, which is least where the normal likelihood is greatest.
struct Likelihood {
    squares: Vec<f64>,
}

impl Likelihood {
    /// `(ω, α, β)` at the search coordinates `x`.
    fn model(x: &DVector<f64>) -> (f64, f64, f64) {
        let omega = x[0];
        let persistence = x[1];
        let share = x[2];
        (omega, persistence * share, persistence * (1.0 - share))
    }
}

impl Objective for Likelihood {
    fn value(&self, x: &DVector<f64>) -> f64 {
        let (omega, alpha, beta) = Self::model(x);
        let mut h = omega + alpha + beta;
        let mut total = 0.0;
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
        let (omega, alpha, beta) = Self::model(x);
        let mut h = omega + alpha + beta;
        // ∂h/∂(ω, α, β), and its derivative by β. All other second derivatives of h are zero.
        let mut slope = Vector3::repeat(1.0);
        let mut slope_by_beta = Vector3::zeros();
        let mut gradient = Vector3::zeros();
        let mut hessian = Matrix3::zeros();
        // The part of the Hessian's β column that comes from the second derivatives of h.
        let mut by_beta = Vector3::zeros();
        for square in &self.squares {
            let inverse = 1.0 / h;
            // The first and second derivatives of `ln h + x²/h` by h.
            let first = (1.0 - square * inverse) * inverse;
            let second = (2.0 * square * inverse - 1.0) * inverse * inverse;
            gradient += first * slope;
            hessian += second * slope * slope.transpose();
            by_beta += first * slope_by_beta;
            slope_by_beta = beta * slope_by_beta + Vector3::new(slope.x, slope.y, 2.0 * slope.z);
            slope = beta * slope + Vector3::new(1.0, *square, h);
            h = (omega + alpha * square) + beta * h;
        }
        for i in 0..3 {
            hessian[(i, 2)] += by_beta[i];
            hessian[(2, i)] = hessian[(i, 2)];
        }
        // From (ω, α, β) to the search coordinates.
        let persistence = x[1];
        let share = x[2];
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
            let up = &x + &step;
            let down = &x - &step;
            assert_near(gradient[i], (likelihood.value(&up) - likelihood.value(&down)) / 2e-6, 1e-7);
            let column = (likelihood.derivatives(&up).0 - likelihood.derivatives(&down).0) / 2e-6;
            assert!((hessian.column(i) - column).amax() < 1e-6);
        }
    }
}
