//! The factors file.

use super::records::{Records, limit_rows};
use super::table::KeyColumn;
use super::{Shape, Table};
use crate::basics::error::{InputError, Problem};
use crate::basics::{Cell, Currency, Keyword, Map};
use crate::market::{CurveSettings, FACTOR_COLUMNS, Factor, FactorKind, Universe};

/// A covariance matrix of this many factors takes 1.6 GB.
const MAX_FACTORS: usize = 20_000;

/// The column by which the header of a factors file is found.
pub(crate) const FACTORS_SHAPE: Shape = Shape::Named(&[KeyColumn {
    name: "kind",
    fits: |text| FactorKind::from_word(text).is_some(),
    comes_with: &["factor"],
}]);

/// Reads one factor from each row, and checks them together as a universe.
pub(crate) fn read_factors(
    table: &Table,
    base: Currency,
    curves: &[CurveSettings],
) -> Result<Universe, InputError> {
    let name_column = table.need_column("factor")?;
    // A ticker may be spelt like a word for a missing value. Where a factor has that name, the word is a
    // name.
    let names_a_factor =
        |word: &&str| (0..table.rows()).any(|row| table.cell(row, name_column) == Cell::Text(word));
    let names_like_missing: Vec<&str> =
        ["NA", "ND", "NAN", "NAT", "NULL", "NONE"].into_iter().filter(names_a_factor).collect();
    let is_name = |word: &str| names_like_missing.contains(&word);
    let records = Records::new(table, FACTOR_COLUMNS, &is_name)?;
    if table.rows() == 0 {
        return Err(
            Problem::new("there are no factors", "add a row such as SPX,price").at(table.header_place())
        );
    }
    limit_rows(table, MAX_FACTORS, "factors")?;
    let all = records.read_all(|_, fields| Factor::read(fields))?;
    let mut first_rows = Map::default();
    // A row that repeats an earlier one says nothing new.
    let is_new = |&row: &usize| {
        let first = *first_rows.entry(&all[row].name).or_insert(row);
        first == row || all[first] != all[row]
    };
    let rows: Vec<usize> = (0..all.len()).filter(is_new).collect();
    Universe::new(base, rows.iter().map(|&row| all[row].clone()).collect(), curves)
        .map_err(|(i, error)| records.locate(rows[i], error))
}
