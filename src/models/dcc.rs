//! Engle's dynamic conditional correlation, DCC(1,1), on standardised changes `z`.
//!
//! `Q ← (1 − a − b) Q̄ + a z z' + b Q`, from `Q = Q̄`, the mean of `z z'`. Scaled to a unit diagonal, `Q` is
//! the correlation matrix.

use nalgebra::{DMatrix, DVector};

use crate::numerics::newton::{self, Differenced, Objective};

/// More pairs than this add time and hardly any precision to two shared parameters.
const MAX_PAIRS: usize = 64;

/// The two parameters, which all series share. Its methods take standardised changes with a row per day, oldest
/// first, and a column per series.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Dcc {
    /// The weight of the latest `z z'`.
    pub a: f64,
    /// The weight of the previous `Q`.
    pub b: f64,
}

impl Dcc {
    /// The normal log-likelihood that one pair's correlation adds to that of independent series:
    /// `−½ Σ (ln(1 − ρ²) + (x² + y² − 2 ρ x y) / (1 − ρ²) − x² − y²)`.
    fn pair_gain(self, left: &[f64], right: &[f64]) -> f64 {
        // A symmetric 2 × 2 matrix is held as its entries `[xx, yy, xy]`.
        let products = || left.iter().zip(right).map(|(x, y)| [x * x, y * y, x * y]);
        let mut mean = [0.0; 3];
        for today in products() {
            mean = std::array::from_fn(|i| mean[i] + today[i] / left.len() as f64);
        }
        let mut q = mean;
        let term = |today: [f64; 3]| {
            let rho = q[2] / (q[0] * q[1]).sqrt();
            q = std::array::from_fn(|i| {
                (1.0 - self.a - self.b) * mean[i] + self.a * today[i] + self.b * q[i]
            });
            let [xx, yy, xy] = today;
            let squares = xx + yy;
            let determinant = 1.0 - rho * rho;
            -0.5 * (determinant.ln() + (squares - 2.0 * rho * xy) / determinant - squares)
        };
        products().map(term).sum()
    }

    /// Up to `MAX_PAIRS` pairs of neighbouring columns, leaving out series that never move and pairs that are
    /// almost perfectly correlated.
    fn pairs(changes: &DMatrix<f64>) -> Vec<(&[f64], &[f64])> {
        let columns = changes.as_slice().chunks(changes.nrows().max(1));
        let moving: Vec<&[f64]> = columns.filter(|column| column.iter().any(|z| *z != 0.0)).collect();
        let dot = |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(x, y)| x * y).sum::<f64>();
        let pairs = moving
            .windows(2)
            .map(|pair| (pair[0], pair[1]))
            .filter(|(x, y)| dot(x, y).powi(2) < 0.9999 * dot(x, x) * dot(y, y));
        pairs.step_by(moving.len().div_ceil(MAX_PAIRS).max(1)).collect()
    }

    /// The sum of `pair_gain` over neighbouring columns. With two columns, it is the gain in the full likelihood.
    pub fn composite_gain(self, changes: &DMatrix<f64>) -> f64 {
        Self::pairs(changes).iter().map(|(left, right)| self.pair_gain(left, right)).sum()
    }

    /// Maximises the composite likelihood, which needs no inverse and so works with any number of series.
    pub fn fit(changes: &DMatrix<f64>) -> Option<Self> {
        let pairs = Self::pairs(changes);
        // The coordinates are the persistence `a + b` and the share `a / (a + b)`, whose constraints are a box.
        let model = |x: &DVector<f64>| Self { a: x[0] * x[1], b: x[0] * (1.0 - x[1]) };
        let loss = |x: &DVector<f64>| {
            -pairs.iter().map(|(left, right)| model(x).pair_gain(left, right)).sum::<f64>()
                / (pairs.len() * changes.nrows()) as f64
        };
        let starts = [0.99, 0.95, 0.7]
            .into_iter()
            .flat_map(|persistence| [0.01, 0.05].map(|share| DVector::from_row_slice(&[persistence, share])));
        let (_, start) = starts.map(|x| (loss(&x), x)).min_by(|a, b| a.0.total_cmp(&b.0))?;
        newton::minimise(&Differenced(loss), start, &[(0.0, 0.9995), (0.0, 0.99)]).map(|best| model(&best.x))
    }

    /// The standard errors of `a` and `b`, from the Hessian of the composite likelihood. They take the
    /// volatilities as known and the pairs as independent. `None` where the likelihood has no proper peak.
    pub fn standard_errors(self, changes: &DMatrix<f64>) -> [Option<f64>; 2] {
        let loss = Differenced(|x: &DVector<f64>| -Self { a: x[0], b: x[1] }.composite_gain(changes));
        let (_, hessian) = loss.derivatives(&DVector::from_row_slice(&[self.a, self.b]));
        let inverse = hessian.cholesky().map(|factors| factors.inverse());
        [0, 1].map(|i| inverse.as_ref().map(|inverse| inverse[(i, i)].sqrt()))
    }

    /// `Q` after the last row. It is a weighted sum of each day's `z z'`, so one product gives it.
    pub fn forecast(self, changes: &DMatrix<f64>) -> DMatrix<f64> {
        let days = changes.nrows();
        let recent: Vec<f64> = (0..days).rev().map(|age| self.a * self.b.powi(age as i32)).collect();
        // The rest of the weight is that of `Q̄`, in which every day counts equally.
        let even = (1.0 - recent.iter().sum::<f64>()).max(0.0) / days as f64;
        changes.transpose() * changes.map_with_location(|day, _, z| z * (even + recent[day]))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Matrix2, Vector2};

    use super::*;
    use crate::testing::{assert_near, normals};

    fn step(dcc: Dcc, mean: Matrix2<f64>, q: Matrix2<f64>, z: Vector2<f64>) -> Matrix2<f64> {
        (1.0 - dcc.a - dcc.b) * mean + dcc.a * z * z.transpose() + dcc.b * q
    }

    fn simulate(dcc: Dcc, days: usize) -> DMatrix<f64> {
        let mean = Matrix2::new(1.0, 0.4, 0.4, 1.0);
        let mut q: Matrix2<f64> = mean;
        let mut rows: Vec<f64> = Vec::new();
        for draws in normals(3, 2 * days).chunks(2) {
            let rho = q[(0, 1)] / (q[(0, 0)] * q[(1, 1)]).sqrt();
            let z = Vector2::new(draws[0], rho * draws[0] + (1.0 - rho * rho).sqrt() * draws[1]);
            q = step(dcc, mean, q, z);
            rows.extend(z.iter());
        }
        DMatrix::from_row_slice(days, 2, &rows)
    }

    #[test]
    fn a_long_sample_gives_back_its_parameters() {
        let fitted = Dcc::fit(&simulate(Dcc { a: 0.05, b: 0.92 }, 20_000)).unwrap();
        // About four standard errors at this length.
        assert_near(fitted.a, 0.05, 0.01);
        assert_near(fitted.b, 0.92, 0.02);
    }

    #[test]
    fn the_forecast_equals_the_recursion() {
        let dcc = Dcc { a: 0.05, b: 0.92 };
        let changes = simulate(dcc, 40);
        let mean = Matrix2::from_iterator((changes.transpose() * &changes / 40.0).iter().copied());
        let q = changes.row_iter().fold(mean, |q, z| step(dcc, mean, q, Vector2::new(z[0], z[1])));
        assert!((dcc.forecast(&changes) - q).amax() < 1e-14);
    }
}
