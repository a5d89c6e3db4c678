//! A futures contract whose price is a factor.

use crate::basics::Cell;
use crate::basics::error::FieldError;
use crate::market::{Dependency, MarketData, MarketView, Universe, Unpriced};
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{Asset, TermReader};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Future {
    price: Asset,
    /// The price from which gains are still unsettled. Without one, the future is settled up to today's price.
    strike: Option<f64>,
    maturity: Option<Maturity>,
}

impl Future {
    fn settled_price(&self, today: &MarketData<'_>) -> Result<f64, Unpriced> {
        self.strike.map_or_else(|| self.price.underlying.level(today), Ok)
    }
}

impl Product for Future {
    const COLUMNS: &[&str] = &["factor", "strike", "maturity"];
    const FAMILY: Family = Family::Future;
    const FAST_FORM: FastForm = FastForm::OfToday;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &["currency=USD factor=WTI", "currency=EUR factor=SPX strike=4900 maturity=3M"];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        Ok(Self { price: Asset::read(row)?, strike: row.fields.number("strike")?, maturity: row.maturity()? })
    }

    fn dependencies(&self, _: &ValuationDates) -> Vec<Dependency> {
        vec![Dependency::Spot(self.price.underlying)]
    }

    /// The variation margin that is due. It is paid at once, so it is not discounted.
    fn present_value(&self, _: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        Ok(market.spot(self.price.underlying)? - self.settled_price(market.today())?)
    }

    fn maturity(&self) -> Option<&Maturity> {
        self.maturity.as_ref()
    }

    fn notional(&self, today: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        self.price.underlying.level(today).map(Some)
    }

    fn decompose(
        &self,
        _: &ValuationDates,
        today: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        components.deliver(Some(self.price.underlying), None, 1.0);
        components.deliver(None, None, -self.settled_price(today)?);
        Ok(())
    }
}

impl WritesTerms for Future {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("factor", self.price.cell(universe));
        cells.set_number("strike", self.strike);
        cells.set("maturity", self.maturity.as_ref().map_or(Cell::Empty, Maturity::cell));
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::assert_value;

    #[test]
    fn a_future_is_worth_its_unsettled_gain() {
        assert_value("type=future currency=USD factor=WTI", 0.0);
        assert_value("type=future currency=USD factor=WTI strike=37.5", 2.5);
    }
}
