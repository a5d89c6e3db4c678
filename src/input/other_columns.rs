//! The columns of a positions file that are not read as terms, as far as they still say what a position is.

use rayon::prelude::*;

use super::Table;
use super::table::Numbers;
use crate::basics::{Cell, Fields, Map};
use crate::error::InputError;
use crate::pricing::{OtherField, examine};

/// No word for a side or a style is longer.
const LONGEST_WORD: usize = 24;

pub(super) struct OtherColumns<'a> {
    table: &'a Table,
    /// Those that any row need look at, each with its place, and its numbers if it has amounts.
    telling: Vec<(OtherField<'a>, usize, Option<Numbers<'a>>)>,
}

impl<'a> OtherColumns<'a> {
    pub fn new(table: &'a Table, places: impl Iterator<Item = usize>) -> Self {
        let judge = |place: usize| {
            let field = OtherField::new(&table.header()[place]);
            let mut counts = Map::<&str, usize>::default();
            for row in (0..table.rows()).take_while(|_| field.needs_values()) {
                if let Cell::Text(text) = table.cell(row, place) {
                    let is_word =
                        text.len() <= LONGEST_WORD && !text.bytes().any(|byte| byte.is_ascii_digit());
                    *counts.entry(if is_word { text } else { "" }).or_default() += 1;
                }
            }
            let field = field.in_view_of(counts.into_iter())?;
            let numbers = field.is_amount().then(|| table.numbers(place)).transpose().ok()?;
            Some((field, place, numbers))
        };
        Self { table, telling: places.collect::<Vec<_>>().into_par_iter().filter_map(judge).collect() }
    }

    /// Adds the figures that they state for a row to its fields, and returns the terms that cannot be priced.
    #[inline]
    pub fn examine(&self, row: usize, fields: &mut Fields<'_>) -> Result<Option<String>, InputError> {
        if self.telling.is_empty() {
            return Ok(None);
        }
        let cells = self.telling.iter().map(|(field, place, numbers)| {
            let amount = |numbers: &Numbers<'_>| {
                numbers.get(row).ok().flatten().map_or(Cell::Empty, |number| Cell::Number(number.value))
            };
            (field, numbers.as_ref().map_or_else(|| self.table.cell(row, *place), amount))
        });
        examine(fields, cells).map_err(|(i, problem)| problem.at(self.table.place(row, self.telling[i].1)))
    }
}

/// Runs `read` on a row's fields, with its unsupported terms among them.
#[inline]
pub(super) fn with_terms<T>(
    fields: &mut Fields<'_>,
    unsupported: Option<String>,
    read: impl FnOnce(&mut Fields<'_>) -> T,
) -> T {
    let Some(terms) = unsupported else { return read(fields) };
    let mut fields = fields.clone();
    fields.replace("unsupported_terms", Cell::Text(&terms));
    read(&mut fields)
}
