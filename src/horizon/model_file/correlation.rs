//! Correlation and covariance matrices as a model file writes them, and the section `[correlation]`.

use nalgebra::DMatrix;
use serde::Deserialize;

use super::checks::{has_duplicates, index_of};
use crate::basics::error::{FieldError, InputError, Problem};
use crate::io::config::Key;
use crate::numerics::matrix;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct CorrelationSection {
    /// The names of drivers or sectors, in the order of the matrix's rows.
    between: Vec<String>,
    matrix: Vec<Vec<f64>>,
}

/// The correlations of some of a model's drivers or sectors.
pub(super) struct Correlations {
    /// For each row of `root`, the index of its driver or sector.
    pub members: Vec<usize>,
    /// `L`, where `L Lᵀ` is the correlation matrix: its Cholesky factor, unless the matrix is singular.
    pub root: DMatrix<f64>,
}

/// Reads `[correlation]`, which may list any of `names`. `noun` says in an error what they are the names of.
pub(super) fn read(
    section: Option<&CorrelationSection>,
    top: Key<'_>,
    noun: &str,
    names: &[String],
) -> Result<Correlations, InputError> {
    match section {
        Some(section) => section.read(noun, names).map_err(|error| top.key("correlation").locate(error)),
        None => Ok(Correlations { members: Vec::new(), root: DMatrix::zeros(0, 0) }),
    }
}

impl CorrelationSection {
    fn read(&self, noun: &str, names: &[String]) -> Result<Correlations, FieldError> {
        let mut members = Vec::new();
        for name in &self.between {
            members.push(index_of(noun, name, names).map_err(|problem| problem.of("between"))?);
        }
        if has_duplicates(&members) {
            return Err(Problem::new("a name is listed twice", "list each once").of("between"));
        }
        let correlations = read_matrix(&self.matrix, members.len(), MatrixKind::Correlation)
            .map_err(|problem| problem.of("matrix"))?;
        let root = match correlations.clone().cholesky() {
            Some(cholesky) => cholesky.l(),
            None => matrix::root(&correlations),
        };
        Ok(Correlations { members, root })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum MatrixKind {
    /// It may also be written as the rows above its diagonal of ones.
    Correlation,
    Covariance,
}

/// A symmetric, positive semi-definite matrix of `size` rows.
pub(super) fn read_matrix(rows: &[Vec<f64>], size: usize, kind: MatrixKind) -> Result<DMatrix<f64>, Problem> {
    let is_correlation = kind == MatrixKind::Correlation;
    let lengths = || rows.iter().map(Vec::len);
    let full = if lengths().eq(std::iter::repeat_n(size, size)) {
        DMatrix::from_fn(size, size, |i, j| rows[i][j])
    } else if is_correlation && lengths().eq((1..size).rev()) {
        DMatrix::from_fn(size, size, |i, j| if i == j { 1.0 } else { rows[i.min(j)][i.abs_diff(j) - 1] })
    } else {
        return Err(Problem::new(
            "the matrix has the wrong shape",
            format!("give {size} rows of {size}, or for correlations the rows above the diagonal"),
        ));
    };
    let has_valid_diagonal =
        full.diagonal().iter().all(|entry| if is_correlation { *entry == 1.0 } else { *entry > 0.0 });
    let is_finite = full.iter().all(|entry| entry.is_finite());
    if !has_valid_diagonal || !is_finite || (&full - full.transpose()).amax() > 1e-9 * full.amax() {
        return Err(Problem::new(
            "the matrix is not symmetric, or its diagonal is wrong",
            "a correlation matrix has ones there, and a covariance matrix variances above zero",
        ));
    }
    if size > 0 && (has_negative_eigenvalue(&full) || (is_correlation && full.amax() > 1.0)) {
        return Err(Problem::new(
            "these correlations cannot all hold: the matrix is not positive semi-definite",
            "bring the strongest ones nearer to zero",
        ));
    }
    Ok(full)
}

/// Tests the correlations, so that the tolerance has no unit. A matrix whose eigenvalues cannot be found fails too.
fn has_negative_eigenvalue(covariance: &DMatrix<f64>) -> bool {
    let (_, correlations) = matrix::split(covariance);
    correlations.try_symmetric_eigen(f64::EPSILON, 10_000).is_none_or(|eigen| eigen.eigenvalues.min() < -1e-9)
}
