//! Covariance matrices that may be singular or indefinite.

use nalgebra::{DMatrix, DVector};

use super::kernels::add_scaled;

/// A pivot or an eigenvalue of a correlation matrix counts as zero up to this size.
const NEGLIGIBLE: f64 = 1e-11;

/// The standard deviations and the correlations. A series with no variance is uncorrelated.
pub(crate) fn split(covariance: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let deviations = covariance.diagonal().map(|variance| variance.max(0.0).sqrt());
    let correlations = covariance.map_with_location(|i, j, entry| match deviations[i] * deviations[j] {
        _ if i == j => 1.0,
        0.0 => 0.0,
        product => entry / product,
    });
    (deviations, correlations)
}

/// `L` with `L L' = covariance` and only as many columns as its rank, by Cholesky's method with pivoting.
pub(crate) fn root(covariance: &DMatrix<f64>) -> DMatrix<f64> {
    let (deviations, correlations) = split(covariance);
    // The share of each series' variance that the columns so far do not explain.
    let mut unexplained: Vec<f64> = deviations.iter().map(|deviation| f64::from(*deviation > 0.0)).collect();
    let mut columns: Vec<Vec<f64>> = Vec::new();
    while let Some(pivot) = next_pivot(&unexplained) {
        let mut column = correlations.column(pivot).as_slice().to_vec();
        for earlier in &columns {
            add_scaled(&mut column, -earlier[pivot], earlier);
        }
        let scale = unexplained[pivot].sqrt();
        for (entry, unexplained) in column.iter_mut().zip(&mut unexplained) {
            *entry /= scale;
            *unexplained -= *entry * *entry;
        }
        unexplained[pivot] = 0.0;
        columns.push(column);
    }
    DMatrix::from_fn(unexplained.len(), columns.len(), |i, j| deviations[i] * columns[j][i])
}

/// The first of the series with the most unexplained variance, unless that is negligible.
fn next_pivot(unexplained: &[f64]) -> Option<usize> {
    let largest = (0..unexplained.len()).rev().max_by(|&a, &b| unexplained[a].total_cmp(&unexplained[b]))?;
    (unexplained[largest] > NEGLIGIBLE).then_some(largest)
}

/// Makes a correlation matrix positive semi-definite: negative eigenvalues become zero, and the
/// diagonal is scaled back to one. Returns the largest change to any entry, or `None` if it cannot.
pub(crate) fn repair(correlations: &mut DMatrix<f64>) -> Option<f64> {
    let size = correlations.nrows();
    if (&*correlations + DMatrix::identity(size, size) * NEGLIGIBLE).cholesky().is_some() {
        return Some(0.0);
    }
    let mut eigen = correlations.clone().try_symmetric_eigen(f64::EPSILON, 1000 * size)?;
    eigen.eigenvalues.apply(|value| *value = value.max(0.0));
    let (_, repaired) = split(&eigen.recompose());
    let change = (&repaired - &*correlations).amax();
    *correlations = repaired;
    Some(change)
}

/// Solves `covariance × w = x` by the pseudo-inverse of the correlations. If the matrix is singular, that gives the
/// shortest `w` with the least error, both measured in standard deviations.
pub(crate) fn solve(covariance: &DMatrix<f64>, x: &DVector<f64>) -> Option<DVector<f64>> {
    let (deviations, correlations) = split(covariance);
    let per_deviation = |value: f64, deviation: f64| if deviation > 0.0 { value / deviation } else { 0.0 };
    let eigen = correlations.try_symmetric_eigen(f64::EPSILON, 1000 * x.len())?;
    let x_in_eigenbasis = eigen.eigenvectors.tr_mul(&x.zip_map(&deviations, per_deviation));
    let w_in_eigenbasis = x_in_eigenbasis.zip_map(&eigen.eigenvalues, |part, eigenvalue| {
        if eigenvalue > NEGLIGIBLE { part / eigenvalue } else { 0.0 }
    });
    Some((eigen.eigenvectors * w_in_eigenbasis).zip_map(&deviations, per_deviation))
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    /// Rank two, with very unequal scales and a constant series.
    fn singular() -> DMatrix<f64> {
        let loadings = dmatrix![1e-6, 2e-6; 0.0, 0.0; 300.0, -100.0; 1.0, 2.0];
        &loadings * loadings.transpose()
    }

    #[test]
    fn a_singular_matrix_has_a_root_of_its_rank() {
        let root = root(&singular());
        assert_eq!(root.ncols(), 2);
        let back = &root * root.transpose();
        assert!(
            back.iter().zip(&singular()).all(|(back, entry)| (back - entry).abs() <= 1e-13 * entry.abs())
        );
    }

    #[test]
    fn a_singular_system_is_solved() {
        let x = singular() * dvector![5.0, 1.0, 0.01, 2.0];
        let back = singular() * solve(&singular(), &x).unwrap();
        assert!(back.iter().zip(&x).all(|(back, x)| (back - x).abs() <= 1e-12 * x.abs()));
    }

    #[test]
    fn only_an_indefinite_matrix_is_repaired() {
        assert_eq!(repair(&mut split(&singular()).1), Some(0.0));
        // Three series cannot all be correlated below −1/2.
        let mut impossible = DMatrix::from_fn(3, 3, |i, j| if i == j { 1.0 } else { -0.8 });
        assert!((repair(&mut impossible).unwrap() - 0.3).abs() < 1e-14);
        assert!((impossible[(0, 2)] + 0.5).abs() < 1e-14);
    }
}
