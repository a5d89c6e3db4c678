//! A supplied covariance matrix: a column of factor names, then a column per factor.

use nalgebra::DMatrix;

use super::Table;
use crate::basics::error::{InputError, Problem, quoted};
use crate::market::{FactorId, Universe};
use crate::models::Supplied;
use crate::numerics::{Symmetric, matrix};

/// Reads the covariance of changes over `days` days, and returns that of one day, repaired if it is
/// indefinite. One triangle may be left blank.
pub(crate) fn read_covariance(table: &Table, universe: &Universe, days: f64) -> Result<Supplied, InputError> {
    // For each row of the file, its factor, and the column that has the same name.
    let mut factors: Vec<FactorId> = Vec::new();
    let mut columns: Vec<usize> = Vec::new();
    for row in 0..table.rows() {
        let name = table.cell(row, 0).to_string();
        let factor = universe.find(&name).map_err(|problem| problem.at(table.place(row, 0)))?;
        if factors.contains(&factor) {
            return Err(Problem::new(format!("factor {} has two rows", quoted(&name)), "remove one")
                .at(table.place(row, 0)));
        }
        factors.push(factor);
        columns.push(table.need_column(&name)?);
    }
    let numbers: Vec<_> =
        columns.iter().map(|column| table.number_column(*column)).collect::<Result<_, _>>()?;
    let number = |row: usize, column: usize| {
        let number = numbers[column]
            .get(row)
            .and_then(|number| number.map(|number| number.in_unit(Some(1.0))).transpose());
        number.map_err(|problem| problem.at(table.place(row, columns[column])))
    };
    let mut covariance = DMatrix::zeros(factors.len(), factors.len());
    // Each row is read from the diagonal leftwards, so both variances are known when a covariance is checked.
    for (i, j) in (0..factors.len()).flat_map(|i| (0..=i).rev().map(move |j| (i, j))) {
        let refuse = |what: String, remedy| Err(Problem::new(what, remedy).at(table.place(i, columns[j])));
        let scale = f64::sqrt(covariance[(i, i)] * covariance[(j, j)]);
        let entry = match (number(i, j)?, number(j, i)?) {
            (None, None) => return refuse("the entry is missing".into(), "fill it in"),
            (Some(variance), _) if i == j && variance < 0.0 => {
                return refuse(format!("variance {variance} is below zero"), "correct it");
            }
            (Some(lower), Some(upper)) if (lower - upper).abs() > 1e-6 * scale => {
                return refuse(
                    format!("{lower} differs from {upper} across the diagonal"),
                    "make the matrix symmetric",
                );
            }
            (Some(entry), _) | (_, Some(entry)) => entry,
        };
        covariance[(i, j)] = entry;
        covariance[(j, i)] = entry;
    }
    let (deviations, mut correlations) = matrix::split(&covariance);
    let repair = matrix::repair(&mut correlations).ok_or_else(|| {
        Problem::new("the matrix cannot be made valid", "check its entries").at(table.header_place())
    })?;
    if repair > 0.0 {
        tracing::warn!(
            "{}: the matrix is indefinite; repairing it changed a correlation by up to {repair:.3e}",
            table.file
        );
    }
    let mut matrix = Symmetric::zeros(universe.len());
    let mut listed = vec![false; universe.len()];
    for (i, a) in factors.iter().enumerate() {
        listed[a.index()] = true;
        for (j, b) in factors[..=i].iter().enumerate() {
            *matrix.get_mut(a.index(), b.index()) =
                correlations[(i, j)] * deviations[i] * deviations[j] / days;
        }
    }
    Ok(Supplied { matrix, listed, repair })
}
