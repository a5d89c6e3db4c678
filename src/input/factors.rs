//! The factors file.

use super::records::{Records, limit_rows};
use super::table::Key;
use super::{Shape, Table};
use crate::basics::{Currency, Keyword, Map};
use crate::error::{InputError, Problem};
use crate::market::{CurveSettings, FACTOR_COLUMNS, Factor, FactorKind, Universe};

/// A covariance matrix of this many takes 1.6 GB.
const MAX_FACTORS: usize = 20_000;

pub(crate) const FACTORS_SHAPE: Shape = Shape::Named(&[Key {
    name: "kind",
    fits: |text| FactorKind::from_word(text).is_some(),
    comes_with: &["factor"],
}]);

pub(crate) fn read_factors(
    table: &Table,
    base: Currency,
    curves: &[CurveSettings],
) -> Result<Universe, InputError> {
    let name = table.need_column("factor")?;
    let is_name = |word: &str| {
        (0..table.rows()).any(|row| table.cell(row, name) == crate::basics::Cell::Text(word))
            && word.starts_with(char::is_alphabetic)
    };
    let names_like_missing: Vec<&str> =
        ["NA", "ND", "NAN", "NAT", "NULL", "NONE"].into_iter().filter(|word| is_name(word)).collect();
    let is_name = |word: &str| names_like_missing.contains(&word);
    let records = Records::new(table, FACTOR_COLUMNS, &is_name)?;
    if table.rows() == 0 {
        return Err(
            Problem::new("there are no factors", "add a row such as SPX,price").at(table.header_place())
        );
    }
    limit_rows(table, MAX_FACTORS, "factors")?;
    let (all, mut first_rows) = (records.read_all(|_, fields| Factor::read(fields))?, Map::default());
    // A row that repeats an earlier one says nothing new.
    let is_new = |&row: &usize| {
        Some(*first_rows.entry(&all[row].name).or_insert(row))
            .is_none_or(|first| first == row || all[first] != all[row])
    };
    let rows: Vec<usize> = (0..all.len()).filter(is_new).collect();
    Universe::new(base, rows.iter().map(|&row| all[row].clone()).collect(), curves)
        .map_err(|(i, error)| records.locate(rows[i], error))
}
