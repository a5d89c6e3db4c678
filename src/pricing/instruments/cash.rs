//! An amount of a currency.

use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::error::{FieldError, Problem, quoted};
use crate::market::{FactorKind, Universe};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cash;

impl Terms for Cash {
    const COLUMNS: &'static [&'static str] = &["factor"];
    const IS_FIXED: bool = true;

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        // A holding typed as cash by mistake would lose its price risk without a trace.
        match row.fields.parsed("factor", |name| row.universe.find(name))?.map(|id| &row.universe[id]) {
            Some(factor) if factor.kind != FactorKind::Fx => {
                let what = format!("cash does not move with factor {}", quoted(&factor.name));
                Err(Problem::new(what, "set the type to spot, or clear the factor").of("factor"))
            }
            _ => Ok(Self),
        }
    }

    fn write<'a>(&'a self, _: &'a Universe, _: &mut PositionCells<'a>) {}

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        parts.deliver(None, None, 1.0);
        Ok(())
    }
}
