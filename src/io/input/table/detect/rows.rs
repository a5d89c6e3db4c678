//! Tests of single rows that the detectors of all shapes share.

use std::cmp::Reverse;
use std::ops::Range;

use crate::basics::error::Problem;
use crate::io::input::table::grid::Grid;
use crate::io::input::table::number_text::looks_like_number;
use crate::io::input::table::outline::missing_columns;

/// How many rows are looked at to find the header and the dates.
pub(super) const SAMPLE_ROWS: usize = 300;

/// Why a grid is refused, and the row whose line the error cites.
pub(super) struct RowProblem {
    pub row: usize,
    pub problem: Problem,
}

/// The first `SAMPLE_ROWS` rows, or all if there are fewer.
pub(super) fn sample_rows(grid: &Grid) -> Range<usize> {
    0..grid.len().min(SAMPLE_ROWS)
}

pub(super) fn has_digit(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}

/// Whether any cell of a row looks like a number.
pub(super) fn has_number(grid: &Grid, row: usize) -> bool {
    (0..grid.width(row)).any(|column| looks_like_number(grid.cell(row, column)))
}

pub(super) fn is_comment(grid: &Grid, row: usize) -> bool {
    grid.text(row, 0).starts_with('#')
}

/// Whether a row starts as a note or a total does.
pub(super) fn is_prose(grid: &Grid, row: usize) -> bool {
    const LABELS: [&str; 9] = ["total", "totals", "sum", "source", "note", "notes", "units", "unit", "end"];
    let first = grid.text(row, 0);
    LABELS.iter().any(|label| label.eq_ignore_ascii_case(first))
        || first.starts_with(['#', '*', '(', '[', '©'])
        || first.contains([' ', ':'])
}

/// The error for a grid in which no row has all the wanted names. `missing_in` gives the names that a row lacks.
///
/// It cites the row that is most like a header: the earliest that lacks the fewest names and has the most words.
pub(super) fn header_not_found<'a>(grid: &Grid, missing_in: impl Fn(usize) -> Vec<&'a str>) -> RowProblem {
    let count_words = |row: usize| {
        let is_word = |&column: &usize| {
            !grid.text(row, column).is_empty() && !looks_like_number(grid.cell(row, column))
        };
        (0..grid.width(row)).filter(is_word).count()
    };
    let likeness = |&row: &usize| (Reverse(missing_in(row).len()), count_words(row));
    let row = sample_rows(grid).rev().max_by_key(likeness).unwrap_or(0);
    RowProblem { row, problem: missing_columns(&missing_in(row), grid.texts(row)) }
}
