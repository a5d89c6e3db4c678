//! Finds a table of time series. Its column names are not known, so the data is found first, and then the header
//! above it.

use std::ops::Range;

use super::rows::{SAMPLE_ROWS, has_digit, is_comment, is_prose};
use super::time_column::is_time_name;
use crate::basics::{Cell, fold};
use crate::io::input::table::date_text::looks_like_date;
use crate::io::input::table::grid::Grid;
use crate::io::input::table::number_text::looks_like_number;
use crate::io::input::table::outline::Outline;

/// How far above the data a header is looked for.
const MOST_HEADER_ROWS: usize = 20;
/// Words that stand where a date should.
const RELATIVE_DAYS: [&str; 7] = ["today", "yesterday", "latest", "last", "now", "current", "live"];

pub(super) fn outline(grid: &Grid, time_column: Option<usize>) -> Outline {
    let series = SeriesGrid { grid, time_column };
    let data = series.data_range();
    let width = data.clone().take(SAMPLE_ROWS).map(|row| grid.width(row)).max().unwrap_or(usize::MAX);
    let candidates = series.header_candidates(data.start, width);
    let header = series.choose_header(&candidates, width);

    let mut outline = match header {
        Some(row) => Outline::with_header_row(grid, row),
        // Without a header, the columns are called 1, 2, 3 and so on.
        None => {
            Outline::with_names((1..=width.min(grid.width(0))).map(|column| column.to_string()).collect())
        }
    };
    outline.time_column = time_column;
    // A writer may leave the dates' column unnamed, at either end.
    if let Some(time) = time_column.filter(|&time| time >= outline.header.len()) {
        outline.header.resize(time + 1, String::new());
    }
    outline.extra_header_rows = candidates
        .into_iter()
        .filter(|&row| Some(row) != header)
        .map(|row| grid.texts(row).map(String::from).collect())
        .collect();

    let is_kept = |&row: &usize| row < data.end && (!is_comment(grid, row) || series.is_data(row));
    (outline.data_rows, outline.note_rows) = (data.start..grid.len()).partition(is_kept);
    // Numbers between the header and the data are left out too, so the user is told of them.
    let below_header = header.map_or(data.start, |header| header + 1);
    outline.note_rows.splice(..0, (below_header..data.start).filter(|&row| series.has_number(row)));
    outline
}

/// A grid in which every column but the time column may be a series.
#[derive(Clone, Copy)]
struct SeriesGrid<'a> {
    grid: &'a Grid,
    time_column: Option<usize>,
}

impl<'a> SeriesGrid<'a> {
    /// A row's cells, except its date.
    fn values(self, row: usize) -> impl Iterator<Item = Cell<'a>> {
        (0..self.grid.width(row))
            .filter(move |&column| Some(column) != self.time_column)
            .map(move |column| self.grid.cell(row, column))
    }

    fn has_number(self, row: usize) -> bool {
        self.values(row).any(looks_like_number)
    }

    fn has_date(self, row: usize) -> bool {
        self.time_column.is_some_and(|time| looks_like_date(self.grid.cell(row, time), true))
    }

    /// Whether a row has a name like `date` in the time column.
    fn has_time_name(self, row: usize) -> bool {
        self.time_column.is_some_and(|time| is_time_name(self.grid.text(row, time)))
    }

    fn is_data(self, row: usize) -> bool {
        let grid = self.grid;
        if is_comment(grid, row) && !self.has_number(row) {
            return false;
        }
        let Some(time) = self.time_column else {
            let is_number_or_word = |cell: Cell<'_>| looks_like_number(cell) || !has_digit(&cell.to_string());
            return self.has_number(row)
                && (grid.width(row) == 1 || !is_prose(grid, row) || self.values(row).all(is_number_or_word));
        };
        if self.has_date(row) {
            // A title may be a date too, but then a header follows it.
            return self.has_number(row)
                || row + 1 == grid.len()
                || self.has_date(row + 1)
                || (row > 0 && self.has_time_name(row - 1));
        }
        // Numbers beside a date that is spoilt or missing are data too. Beside a label, they are not.
        let label = grid.text(row, time);
        self.has_number(row)
            && row > 0
            && (label.is_empty()
                || label.starts_with(|c: char| c.is_ascii_digit())
                || RELATIVE_DAYS.contains(&fold(label).as_str()))
    }

    /// From the first row of data to the last row that is data or has a date.
    fn data_range(self) -> Range<usize> {
        let rows = self.grid.len();
        let start = (0..rows).find(|&row| self.is_data(row)).unwrap_or(rows);
        let last = (start..rows).rfind(|&row| self.is_data(row) || self.has_date(row));
        start..last.map_or(start, |last| last + 1)
    }

    /// The rows above the data that name the most of its `width` columns. A title that names fewer must not lend
    /// its words to a column.
    fn header_candidates(self, first_data_row: usize, width: usize) -> Vec<usize> {
        let count_names = |row: usize| {
            let series_columns = width - usize::from(self.time_column.is_some());
            self.values(row).take(series_columns).filter(|cell| *cell != Cell::Empty).count()
        };
        let above = first_data_row.saturating_sub(MOST_HEADER_ROWS)..first_data_row;
        let most_names = above.clone().map(count_names).max().unwrap_or(0);
        above.filter(|&row| most_names > 0 && count_names(row) == most_names).collect()
    }

    /// The last candidate that names the time column. Failing that, the top of the last block of candidates on
    /// adjacent lines. Over a single column every title is a candidate, so there the last one is taken.
    fn choose_header(self, candidates: &[usize], width: usize) -> Option<usize> {
        if let Some(&row) = candidates.iter().rfind(|&&row| self.has_time_name(row)) {
            return Some(row);
        }
        if width == 1 {
            return candidates.last().copied();
        }
        let starts_block = |&row: &usize| {
            !candidates.contains(&row.wrapping_sub(1)) || self.grid.line(row) > self.grid.line(row - 1) + 1
        };
        candidates.iter().copied().rfind(starts_block)
    }
}
