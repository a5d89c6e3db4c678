//! Newton's method inside a box, for the small smooth problems of maximum likelihood.

use nalgebra::{DMatrix, DVector};

const MAX_STEPS: usize = 200;

/// A function to minimise, scaled so that its value and its arguments are of order one.
pub(crate) trait Objective {
    /// The value, or something not finite outside the function's domain.
    fn value(&self, x: &DVector<f64>) -> f64;

    /// The gradient and the Hessian.
    fn derivatives(&self, x: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>);
}

/// An objective whose derivatives are taken by finite differences. It must be defined a little beyond its bounds.
pub(crate) struct Differenced<F>(pub F);

impl<F: Fn(&DVector<f64>) -> f64> Objective for Differenced<F> {
    fn value(&self, x: &DVector<f64>) -> f64 {
        self.0(x)
    }

    fn derivatives(&self, x: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let gradient = |x: &DVector<f64>| {
            DVector::from_fn(x.len(), |i, _| {
                (self.0(&nudged(x, i, 1e-6)) - self.0(&nudged(x, i, -1e-6))) / 2e-6
            })
        };
        let here = gradient(x);
        let hessian = symmetric_from(x.len(), |i| (gradient(&nudged(x, i, -1e-5)) - &here) / -1e-5);
        (here, hessian)
    }
}

/// `x` with `step` added to one argument.
pub(crate) fn nudged(x: &DVector<f64>, i: usize, step: f64) -> DVector<f64> {
    let mut x = x.clone();
    x[i] += step;
    x
}

/// The symmetric part of the matrix with these columns.
pub(crate) fn symmetric_from(size: usize, column: impl Fn(usize) -> DVector<f64>) -> DMatrix<f64> {
    let matrix = DMatrix::from_columns(&(0..size).map(column).collect::<Vec<_>>());
    (&matrix + matrix.transpose()) / 2.0
}

/// The best point that a search has found, and the objective's value there.
#[derive(Debug, Clone)]
pub(crate) struct Minimum {
    pub x: DVector<f64>,
    pub value: f64,
}

/// The local minimum reached from `start` within `bounds`, or `None` if the search does not converge.
pub(crate) fn minimise(
    objective: &impl Objective,
    start: DVector<f64>,
    bounds: &[(f64, f64)],
) -> Option<Minimum> {
    let clamp = |x: DVector<f64>| x.map_with_location(|i, _, x| x.clamp(bounds[i].0, bounds[i].1));
    let x = clamp(start);
    let mut best = Minimum { value: objective.value(&x), x };
    for _ in 0..MAX_STEPS {
        let (gradient, hessian) = objective.derivatives(&best.x);
        if !(best.value + gradient.sum() + hessian.sum()).is_finite() {
            return None;
        }
        let step = bounded_step(&best.x, &gradient, &hessian, bounds)?;
        // The squared Newton decrement: the fall in value that the gradient predicts for the whole step.
        let predicted_gain = -gradient.dot(&step);
        if predicted_gain < 1e-14 {
            // The gain is below the value's rounding, but the step still sharpens the arguments.
            let x = clamp(&best.x + step);
            let value = objective.value(&x);
            return Some(if value <= best.value + 1e-13 { Minimum { x, value } } else { best });
        }
        // Backtracking: halve the step until the value falls.
        let better = (0..40).find_map(|halvings| {
            let x = clamp(&best.x + &step * 0.5_f64.powi(halvings));
            let value = objective.value(&x);
            (value < best.value).then_some(Minimum { x, value })
        });
        match better {
            Some(better) => best = better,
            None => return (predicted_gain < 1e-9).then_some(best),
        }
    }
    None
}

/// The Newton step in the arguments that are free to move. One that sits on a bound is held there if
/// the gradient, or else the step itself, would push it out.
fn bounded_step(
    x: &DVector<f64>,
    gradient: &DVector<f64>,
    hessian: &DMatrix<f64>,
    bounds: &[(f64, f64)],
) -> Option<DVector<f64>> {
    let blocked = |i: usize, direction: f64| {
        (x[i] <= bounds[i].0 && direction <= 0.0) || (x[i] >= bounds[i].1 && direction >= 0.0)
    };
    let mut free: Vec<usize> = (0..x.len()).filter(|&i| !blocked(i, -gradient[i])).collect();
    loop {
        let mut step = DVector::zeros(x.len());
        if free.is_empty() {
            return Some(step);
        }
        let reduced =
            descent(hessian.select_rows(&free).select_columns(&free), &gradient.select_rows(&free))?;
        for (&i, length) in free.iter().zip(&reduced) {
            step[i] = *length;
        }
        let before = free.len();
        free.retain(|&i| !blocked(i, step[i]));
        if free.len() == before {
            return Some(step);
        }
    }
}

/// `−H⁻¹ g`. If `H` is not positive definite, its eigenvalues count by their absolute size, so that the step
/// still descends.
fn descent(hessian: DMatrix<f64>, gradient: &DVector<f64>) -> Option<DVector<f64>> {
    if let Some(factors) = hessian.clone().cholesky() {
        return Some(-factors.solve(gradient));
    }
    let eigen = hessian.try_symmetric_eigen(f64::EPSILON, 10_000)?;
    let floor = 1e-12 * eigen.eigenvalues.amax() + 1e-14;
    let gradient_in_eigenbasis = eigen.eigenvectors.tr_mul(gradient);
    let step_in_eigenbasis = gradient_in_eigenbasis
        .zip_map(&eigen.eigenvalues, |slope, eigenvalue| slope / eigenvalue.abs().max(floor));
    Some(-&eigen.eigenvectors * step_in_eigenbasis)
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    struct Rosenbrock;

    impl Objective for Rosenbrock {
        fn value(&self, p: &DVector<f64>) -> f64 {
            (1.0 - p[0]).powi(2) + 100.0 * (p[1] - p[0] * p[0]).powi(2)
        }

        fn derivatives(&self, p: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>) {
            let x = p[0];
            let y = p[1];
            (
                dvector![2.0 * (x - 1.0) - 400.0 * x * (y - x * x), 200.0 * (y - x * x)],
                dmatrix![2.0 - 400.0 * y + 1200.0 * x * x, -400.0 * x; -400.0 * x, 200.0],
            )
        }
    }

    #[test]
    fn finds_a_free_minimum_and_one_on_a_bound() {
        let free = minimise(&Rosenbrock, dvector![-1.2, 3.0], &[(-5.0, 5.0); 2]).unwrap();
        assert!((free.x - dvector![1.0, 1.0]).amax() < 1e-10);
        let bounded = minimise(&Rosenbrock, dvector![-1.2, 1.0], &[(-5.0, 0.5), (-5.0, 5.0)]).unwrap();
        assert!((bounded.x - dvector![0.5, 0.25]).amax() < 1e-10);
    }
}
