//! The small tables that the files of long-horizon models name: loans, and samples.

use std::collections::BTreeMap;
use std::path::Path;

use super::records::Records;
use super::table::{KeyColumn, Number};
use super::{Dialect, Shape, Table};
use crate::basics::error::{FieldError, InputError, Problem};
use crate::basics::{Column, Fields};

/// Calls `read` on each row of a table of loans.
pub(crate) fn read_loans<T: Send>(
    path: &Path,
    columns: &[Column],
    read: impl Fn(&Fields<'_>) -> Result<T, FieldError> + Sync,
) -> Result<Vec<T>, InputError> {
    const SHAPE: Shape = Shape::Named(&[
        KeyColumn { name: "lgd", fits: Number::is_written, comes_with: &[] },
        KeyColumn { name: "exposure", fits: Number::is_written, comes_with: &[] },
    ]);
    let table = Table::open(path, SHAPE, &Dialect::default(), &mut Vec::new())?;
    Records::new(&table, columns, &|_| false)?.read_all(|_, fields| read(fields))
}

/// The numbers in column `name`, on the rows where each column in `wanted` has the text given for it. A
/// missing number is an error.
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
    let numbers = table.number_column(column)?;
    let read = |row: usize| {
        let missing = || {
            Problem::new(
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
