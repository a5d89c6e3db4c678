//! Where a table lies in its file: which rows are its header, its data and its notes, and what its columns
//! are called.

use super::grid::Grid;
use crate::basics::error::{Problem, quoted};
use crate::basics::{Map, fold};

/// What `detect` finds out about a file. Row numbers here are those of the `Grid`.
#[derive(Debug, Default)]
pub(super) struct Outline {
    pub header: Vec<String>,
    /// `None` for Parquet, and for a series file that has no header.
    pub header_row: Option<usize>,
    /// The other rows of a header that has several, such as the tickers under `Close` in a download of many shares.
    pub extra_header_rows: Vec<Vec<String>>,
    pub data_rows: Vec<usize>,
    /// The rows below the header that were left out.
    pub note_rows: Vec<usize>,
    /// The column of dates or timestamps.
    pub time_column: Option<usize>,
    /// The columns under each folded name of `header`.
    by_name: Map<String, Vec<usize>>,
    /// The columns under each folded name of `extra_header_rows`, alone or joined to the name in `header`.
    by_extra_name: Map<String, Vec<usize>>,
}

impl Outline {
    /// An outline with these column names, and no rows yet.
    pub fn with_names(header: Vec<String>) -> Self {
        Self { header, ..Self::default() }
    }

    /// An outline whose header is that row of the grid, with no data rows yet.
    pub fn with_header_row(grid: &Grid, row: usize) -> Self {
        Self { header_row: Some(row), ..Self::with_names(grid.texts(row).map(String::from).collect()) }
    }

    /// Builds the maps that `columns_named` searches. Call it once, when the header is complete.
    pub fn index_names(&mut self) {
        for (column, name) in self.header.iter().enumerate() {
            self.by_name.entry(fold(name)).or_default().push(column);
            let extra_names = self.extra_header_rows.iter().filter_map(|names| names.get(column));
            for extra in extra_names.filter(|extra| !extra.is_empty()) {
                for alias in [fold(extra), fold(&format!("{name} {extra}")), fold(&format!("{extra} {name}"))]
                {
                    let columns = self.by_extra_name.entry(alias).or_default();
                    if columns.last() != Some(&column) {
                        columns.push(column);
                    }
                }
            }
        }
    }

    /// The columns called `name`. Names that differ only in case or spacing are told apart if one matches exactly.
    pub fn columns_named(&self, name: &str) -> Vec<usize> {
        let folded = fold(name);
        let found = self
            .by_name
            .get(&folded)
            .or_else(|| self.by_extra_name.get(&folded))
            .cloned()
            .unwrap_or_default();
        let exact: Vec<usize> =
            found.iter().copied().filter(|&column| self.header[column] == name.trim()).collect();
        if exact.is_empty() { found } else { exact }
    }

    /// A column's name from two rows of the header, such as `Close AAPL`. `None` if the header has one row.
    pub fn two_row_name(&self, column: usize) -> Option<String> {
        let extra = self.extra_header_rows.first()?.get(column)?;
        Some(format!("{} {extra}", self.header[column]))
    }
}

/// Says that a header lacks the columns in `names`, and which columns it has.
pub(super) fn missing_columns<'a>(names: &[&str], header: impl Iterator<Item = &'a str>) -> Problem {
    let missing: Vec<_> = names.iter().map(|name| format!("{name:?}")).collect();
    let shown: Vec<_> = header.take(20).map(quoted).collect();
    let mut remedy =
        format!("add what is missing, or correct the names; the header has {}", shown.join(", "));
    if names.iter().any(|name| ["type", "quantity", "book"].contains(name)) {
        remedy += ". To read holdings as they come, give `columns` and `defaults` under [positions], as `init` does";
    }
    Problem::new(format!("there is no column {}", missing.join(" or ")), remedy)
}
