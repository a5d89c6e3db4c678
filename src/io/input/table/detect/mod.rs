//! Tells a table's header and data from the titles, unit rows and notes around them.
//!
//! A row is left out only if it looks like prose. One that may be spoilt data stays in, to be refused with
//! its line.

mod holdings;
mod named;
mod rows;
mod series;
mod time_column;

use self::rows::{RowProblem, has_number};
use super::grid::Grid;
use super::outline::Outline;
use super::parquet::ParquetColumn;
use super::shape::Shape;
use crate::basics::error::{InputError, Place, Problem, quoted};

/// Finds a table of the wanted shape in delimited text or an Excel sheet.
pub(super) fn in_grid(grid: &Grid, shape: Shape, file: &Place) -> Result<Outline, InputError> {
    if grid.len() == 0 {
        return Err(Problem::new("the file is empty", "give it a header row").at(file.clone()));
    }
    let refuse = |RowProblem { row, problem }| problem.at(file.clone().then("line", grid.line(row)));
    let mut outline = outline_for_shape(grid, shape).map_err(refuse)?;
    if let Some(header) = outline.header_row {
        // Files that were joined repeat their header. The first cell is compared first, for speed.
        outline.data_rows.retain(|&row| {
            grid.text(row, 0) != grid.text(header, 0) || !grid.texts(row).eq(grid.texts(header))
        });
    }
    check_row_widths(grid, &outline, shape).map_err(refuse)?;
    outline.index_names();
    Ok(outline)
}

fn outline_for_shape(grid: &Grid, shape: Shape) -> Result<Outline, RowProblem> {
    match (shape, time_column::in_grid(grid)) {
        (Shape::Listing(name_groups), _) => holdings::outline(grid, name_groups),
        (Shape::Named(keys), _) => named::outline(grid, keys),
        (Shape::Series, time) | (Shape::Dated, time @ Some(_)) => Ok(series::outline(grid, time)),
        // A header alone is a history with no rows.
        (Shape::Dated, None) if grid.len() == 1 && grid.width(0) > 1 => {
            let mut outline = Outline::with_header_row(grid, 0);
            outline.time_column = Some(0);
            Ok(outline)
        }
        (Shape::Dated, None) => {
            let problem = Problem::new("no column has dates", "give it one, with dates such as 2024-12-31");
            Err(RowProblem { row: 0, problem })
        }
    }
}

/// Refuses a data row that is wider than the header, since an unquoted separator may have shifted its cells.
fn check_row_widths(grid: &Grid, outline: &Outline, shape: Shape) -> Result<(), RowProblem> {
    let columns = outline.header.len();
    // In a list of holdings a disclaimer may be wider than the header, but it has no numbers.
    let is_data = |row: usize| !matches!(shape, Shape::Listing(_)) || has_number(grid, row);
    let Some(&row) = outline.data_rows.iter().find(|&&row| grid.width(row) > columns && is_data(row)) else {
        return Ok(());
    };
    let extra = grid.texts(row).skip(columns).find(|text| !text.is_empty()).unwrap_or_default();
    let what = format!("{} lies beyond the header's {columns} columns", quoted(extra));
    let remedy = "put quotes around a value that has the separator in it, or name the column";
    Err(RowProblem { row, problem: Problem::new(what, remedy) })
}

/// The outline of a Parquet file. Every row is data, so only the time column has to be found.
pub(super) fn in_parquet(
    names: Vec<String>,
    rows: usize,
    columns: &[ParquetColumn],
    shape: Shape,
) -> Outline {
    let mut outline = Outline::with_names(names.into_iter().map(join_pandas_levels).collect());
    let fallback = matches!(shape, Shape::Dated).then_some(0);
    outline.time_column = time_column::in_parquet(&outline.header, rows, columns).or(fallback);
    outline.data_rows = (0..rows).collect();
    outline.index_names();
    outline
}

/// pandas writes a column name of two levels as `('Close', 'AAPL')`, which becomes `Close AAPL`.
fn join_pandas_levels(name: String) -> String {
    match name.strip_prefix("('").and_then(|name| name.strip_suffix("')")) {
        Some(levels) => levels.replace("', '", " ").trim().to_owned(),
        None => name,
    }
}
