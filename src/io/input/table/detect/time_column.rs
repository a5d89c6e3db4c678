//! Finds the column of dates or timestamps.

use std::cmp::Reverse;

use super::rows::{SAMPLE_ROWS, has_digit, sample_rows};
use crate::basics::fold;
use crate::io::input::table::date_text::looks_like_date;
use crate::io::input::table::grid::Grid;
use crate::io::input::table::number_text::looks_like_number;
use crate::io::input::table::parquet::ParquetColumn;

const TIME_NAMES: [&str; 13] = [
    "date",
    "dates",
    "ts",
    "timestamp",
    "datetime",
    "time",
    "day",
    "fecha",
    "datum",
    "data",
    "period",
    "as_of",
    "asof",
];
/// Dates stand first or last, so of a very wide file only this many columns and the last two are searched.
const LEADING_COLUMNS: usize = 20;

/// Whether a heading is one that a column of dates usually has.
pub(super) fn is_time_name(name: &str) -> bool {
    let name = fold(name);
    TIME_NAMES.contains(&name.as_str())
        || name.ends_with("_date")
        || name.starts_with("date_")
        || name.starts_with("time_")
}

/// The column with most dates, provided that it has at least one for every two rows with numbers.
///
/// A bare number, such as `20240131`, counts as a date only under a name like `date`, or in the first of several
/// columns. Of columns with equally many dates, one with such a name wins, and then the leftmost.
pub(super) fn in_grid(grid: &Grid) -> Option<usize> {
    let width = sample_rows(grid).map(|row| grid.width(row)).max()?;
    let is_time_heading = |text: &str| text.len() < 30 && !has_digit(text) && is_time_name(text);
    let score = |column: usize| {
        let is_named = sample_rows(grid).take(50).any(|row| is_time_heading(grid.text(row, column)));
        let allows_bare_numbers = is_named || (column == 0 && width > 1);
        let dates = sample_rows(grid)
            .filter(|&row| looks_like_date(grid.cell(row, column), allows_bare_numbers))
            .count();
        (dates, is_named, Reverse(column))
    };
    let candidates = (0..width).filter(|&column| column < LEADING_COLUMNS || column + 2 >= width);
    let (dates, _, Reverse(best)) = candidates.map(score).max()?;

    let has_number_elsewhere = |&row: &usize| {
        (0..grid.width(row).min(LEADING_COLUMNS))
            .any(|column| column != best && looks_like_number(grid.cell(row, column)))
    };
    let rows_with_numbers = sample_rows(grid).filter(has_number_elsewhere).count();
    (dates > 0 && 2 * dates >= rows_with_numbers && width > 1).then_some(best)
}

/// The first column that has dates under a name like `date`, or else the first that has dates at all.
pub(super) fn in_parquet(header: &[String], rows: usize, columns: &[ParquetColumn]) -> Option<usize> {
    let has_dates = |&column: &usize| {
        let allows_bare_numbers = is_time_name(&header[column]);
        (0..rows.min(SAMPLE_ROWS)).any(|row| looks_like_date(columns[column].cell(row), allows_bare_numbers))
    };
    (0..columns.len()).filter(has_dates).min_by_key(|&column| !is_time_name(&header[column]))
}
