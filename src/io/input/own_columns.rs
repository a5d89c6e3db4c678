//! Which of the products' own columns a file is read with.
//!
//! A column such as `payout` is a term only in a file that has a row of a product which reads it. In any
//! other file it stays an unknown column, so a new product never changes how existing files are read.

use super::table::Table;
use crate::basics::{Cell, Column, Keyword};
use crate::products::{InstrumentType, OWN_COLUMNS, SHARED_COLUMNS};

/// Whether the table has values in `own_column`, and a row of a product that reads that column.
fn has_row_that_reads(table: &Table, own_column: &Column) -> bool {
    let Ok(Some(type_column)) = table.column("type") else { return false };
    let reads_it =
        |kind: InstrumentType| kind.own_columns().iter().any(|column| column.name == own_column.name);
    let type_of = |row| InstrumentType::from_word(&table.cell(row, type_column).to_string());
    // Looking at a million rows takes time, so look only if the column has any value.
    let has_value = |column| (0..table.rows()).any(|row| table.cell(row, column) != Cell::Empty);
    matches!(table.column(own_column.name), Ok(Some(column)) if has_value(column))
        && (0..table.rows()).filter_map(type_of).any(reads_it)
}

/// The columns from which the positions of a table are read.
pub(super) fn position_columns(table: &Table) -> Vec<Column> {
    let own = OWN_COLUMNS.iter().filter(|column| has_row_that_reads(table, column));
    SHARED_COLUMNS.iter().chain(own).copied().collect()
}
