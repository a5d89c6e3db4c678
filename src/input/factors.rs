//! The factors file.

use super::Table;
use super::records::Records;
use crate::basics::Currency;
use crate::error::{InputError, Problem};
use crate::market::{FACTOR_COLUMNS, Factor, Universe};

pub(crate) fn read_factors(table: &Table, base: Currency) -> Result<Universe, InputError> {
    let records = Records::new(table, FACTOR_COLUMNS)?;
    if table.rows() == 0 {
        return Err(
            Problem::new("there are no factors", "add a row such as SPX,price").at(table.header_place())
        );
    }
    Universe::new(base, records.read_all(Factor::read)?).map_err(|(row, error)| records.locate(row, error))
}
