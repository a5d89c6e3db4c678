//! A futures contract whose price is a factor.

use super::terms::{Asset, Maturity};
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::basics::Cell;
use crate::error::FieldError;
use crate::market::Universe;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Future {
    price: Asset,
    /// The price from which gains are unsettled. Without one it is settled daily, and worth nothing.
    strike: Option<f64>,
    maturity: Option<Maturity>,
}

impl Terms for Future {
    const COLUMNS: &'static [&'static str] = &["factor", "strike", "maturity"];

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        Ok(Self { price: row.asset()?, strike: row.fields.number("strike")?, maturity: row.maturity()? })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("factor", self.price.cell(universe));
        fields.set_number("strike", self.strike);
        fields.set("maturity", self.maturity.as_ref().map_or(Cell::Empty, Maturity::cell));
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        if self.maturity.as_ref().map(|maturity| parts.maturity(maturity)).transpose()? == Some(None) {
            return Ok(());
        }
        let level = self.price.underlying.level(parts.prices)?;
        parts.notional = Some(level);
        parts.deliver(Some(self.price.underlying), None, 1.0);
        parts.deliver(None, None, -self.strike.unwrap_or(level));
        Ok(())
    }
}
