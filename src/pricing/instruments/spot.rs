//! Units of something whose price is a factor.

use super::terms::Asset;
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::error::FieldError;
use crate::market::Universe;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spot(Asset);

impl Terms for Spot {
    const COLUMNS: &'static [&'static str] = &["factor"];
    const IS_FIXED: bool = true;

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        row.asset().map(Self)
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("factor", self.0.cell(universe));
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        parts.deliver(Some(self.0.underlying), None, 1.0);
        Ok(())
    }
}
