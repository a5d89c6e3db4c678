//! An amount of a currency.

use crate::basics::error::{FieldError, Problem, quoted};
use crate::market::{Dependency, FactorKind, MarketData, MarketView, Universe, Unpriced};
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::ValuationDates;
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::TermReader;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cash;

impl Product for Cash {
    const COLUMNS: &[&str] = &["factor"];
    const FAMILY: Family = Family::Cash;
    const FAST_FORM: FastForm = FastForm::Static;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &["currency=USD", "currency=CHF"];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let factor = row.fields.parsed("factor", |name| row.universe.find(name))?;
        match factor.map(|id| &row.universe[id]) {
            // A holding typed as cash by mistake would lose its price risk without a trace.
            Some(factor) if factor.kind != FactorKind::Fx => {
                let what = format!("cash does not move with factor {}", quoted(&factor.name));
                Err(Problem::new(what, "set the type to spot, or clear the factor").of("factor"))
            }
            _ => Ok(Self),
        }
    }

    fn dependencies(&self, _: &ValuationDates) -> Vec<Dependency> {
        Vec::new()
    }

    fn present_value(&self, _: &ValuationDates, _: &MarketView<'_>) -> Result<f64, Unpriced> {
        Ok(1.0)
    }

    #[inline]
    fn decompose(
        &self,
        _: &ValuationDates,
        _: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        components.deliver(None, None, 1.0);
        Ok(())
    }
}

impl WritesTerms for Cash {
    fn write<'a>(&'a self, _: &'a Universe, _: &mut PositionCells<'a>) {}
}
