//! The keys `date_format`, `decimal` and `sheet`, which several sections have.

use super::document::Key;
use crate::basics::error::InputError;
use crate::io::input::{DateOrder, DecimalMark, Dialect};

/// How a file writes its dates and numbers, and which sheet holds its table. `at` is the section with these keys.
pub(crate) fn read_dialect(
    date_format: Option<&str>,
    decimal: Option<DecimalMark>,
    sheet: Option<&str>,
    at: Key<'_>,
) -> Result<Dialect, InputError> {
    let date_format = date_format
        .map(DateOrder::parse)
        .transpose()
        .map_err(|problem| at.key("date_format").refuse(problem))?;
    Ok(Dialect { date_format, decimal, sheet: sheet.map(String::from) })
}
