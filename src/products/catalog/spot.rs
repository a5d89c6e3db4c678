//! Units of something whose price is a factor: shares, a commodity or a foreign currency.

use crate::basics::error::FieldError;
use crate::market::{Dependency, MarketData, MarketView, Universe, Unpriced};
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::ValuationDates;
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{Asset, TermReader};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spot {
    asset: Asset,
}

impl Product for Spot {
    const COLUMNS: &[&str] = &["factor"];
    const FAMILY: Family = Family::Spot;
    const FAST_FORM: FastForm = FastForm::Static;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &["currency=EUR factor=SPX", "currency=USD factor=CHFUSD"];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        Ok(Self { asset: Asset::read(row)? })
    }

    fn dependencies(&self, _: &ValuationDates) -> Vec<Dependency> {
        vec![Dependency::Spot(self.asset.underlying)]
    }

    fn present_value(&self, _: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        market.spot(self.asset.underlying)
    }

    #[inline]
    fn decompose(
        &self,
        _: &ValuationDates,
        _: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        components.deliver(Some(self.asset.underlying), None, 1.0);
        Ok(())
    }
}

impl WritesTerms for Spot {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("factor", self.asset.cell(universe));
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::assert_value;

    #[test]
    fn a_cross_rate_is_the_ratio_of_the_quoted_ones() {
        // EURUSD is 1.1 and EURCHF is 0.95.
        assert_value("type=spot currency=USD factor=CHFUSD", 1.1 / 0.95);
    }
}
