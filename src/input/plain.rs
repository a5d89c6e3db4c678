//! Small tables that model files name: loans, and samples.

use std::collections::BTreeMap;
use std::path::Path;

use super::records::Records;
use super::table::{Key, Number};
use super::{Dialect, Shape, Table};
use crate::basics::{Column, Fields};
use crate::error::{FieldError, InputError};

/// Each row of a table of loans.
pub(crate) fn read_loans<T: Send>(
    path: &Path,
    columns: &[Column],
    read: impl Fn(&Fields<'_>) -> Result<T, FieldError> + Sync,
) -> Result<Vec<T>, InputError> {
    const SHAPE: Shape = Shape::Named(&[
        Key { name: "lgd", fits: Number::is_written, comes_with: &[] },
        Key { name: "exposure", fits: Number::is_written, comes_with: &[] },
    ]);
    let table = Table::open(path, SHAPE, &Dialect::default(), &mut Vec::new())?;
    Records::new(&table, columns, &|_| false)?.read_all(|_, fields| read(fields))
}

/// The numbers in one column, on the rows that have the wanted text in others. A missing one is an error.
pub(crate) fn read_column(
    path: &Path,
    name: &str,
    wanted: &BTreeMap<String, String>,
) -> Result<Vec<f64>, InputError> {
    let table = Table::open(path, Shape::Named(&[]), &Dialect::default(), &mut Vec::new())?;
    let filters: Vec<_> = wanted
        .iter()
        .map(|(name, text)| Ok((table.need_column(name)?, text)))
        .collect::<Result<_, InputError>>()?;
    let column = table.need_column(name)?;
    let numbers = table.numbers(column)?;
    let read = |row: usize| {
        let missing = || {
            crate::error::Problem::new(
                "the value is missing",
                "give every outcome a value, as leaving some out would bias the result",
            )
        };
        numbers
            .get(row)
            .and_then(|number| number.ok_or_else(missing)?.in_unit(None))
            .map_err(|problem| problem.at(table.place(row, column)))
    };
    (0..table.rows())
        .filter(|row| filters.iter().all(|(column, text)| table.cell(*row, *column).to_string() == **text))
        .map(read)
        .collect()
}
