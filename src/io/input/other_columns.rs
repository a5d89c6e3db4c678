//! Checks the columns of a positions file that are not read as terms. Such a column may still state a side, a
//! value, or a term that cannot be priced.

use rayon::prelude::*;

use super::Table;
use super::table::NumberColumn;
use crate::basics::error::InputError;
use crate::basics::{Cell, Fields, Map};
use crate::products::{OtherField, examine};

/// No word for a side or a style is longer.
const LONGEST_WORD: usize = 24;

/// The unread columns that may say something about a position.
pub(super) struct OtherColumns<'a> {
    table: &'a Table,
    columns: Vec<OtherColumn<'a>>,
}

struct OtherColumn<'a> {
    /// What the column means, judged by its heading and its words.
    field: OtherField<'a>,
    index: usize,
    /// The reader of its numbers, if it holds amounts.
    numbers: Option<NumberColumn<'a>>,
}

impl<'a> OtherColumn<'a> {
    /// `None` if no row need look at this column.
    fn new(table: &'a Table, index: usize) -> Option<Self> {
        let field = OtherField::new(&table.header()[index]);
        // How often each word occurs. Any text that is not a short word counts as "".
        let mut word_counts = Map::<&str, usize>::default();
        if field.needs_values() {
            for row in 0..table.rows() {
                if let Cell::Text(text) = table.cell(row, index) {
                    let is_word =
                        text.len() <= LONGEST_WORD && !text.bytes().any(|byte| byte.is_ascii_digit());
                    *word_counts.entry(if is_word { text } else { "" }).or_default() += 1;
                }
            }
        }
        let field = field.in_view_of(word_counts.into_iter())?;
        let numbers = if field.is_amount() { Some(table.number_column(index).ok()?) } else { None };
        Some(Self { field, index, numbers })
    }
}

impl<'a> OtherColumns<'a> {
    pub fn new(table: &'a Table, indices: impl Iterator<Item = usize>) -> Self {
        let indices: Vec<usize> = indices.collect();
        let columns = indices.into_par_iter().filter_map(|index| OtherColumn::new(table, index)).collect();
        Self { table, columns }
    }

    /// Adds the figures that these columns state for a row to its fields, and returns the terms that cannot
    /// be priced.
    #[inline]
    pub fn examine(&self, row: usize, fields: &mut Fields<'_>) -> Result<Option<String>, InputError> {
        if self.columns.is_empty() {
            return Ok(None);
        }
        let cells = self.columns.iter().map(|OtherColumn { field, index, numbers }| {
            let cell = match numbers {
                Some(numbers) => {
                    numbers.get(row).ok().flatten().map_or(Cell::Empty, |number| Cell::Number(number.value))
                }
                None => self.table.cell(row, *index),
            };
            (field, cell)
        });
        examine(fields, cells)
            .map_err(|(i, problem)| problem.at(self.table.place(row, self.columns[i].index)))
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
