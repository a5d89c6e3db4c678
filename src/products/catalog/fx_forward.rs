//! An agreement to buy a quantity of a pair's first currency at a fixed exchange rate.

use crate::basics::error::{FieldError, Problem};
use crate::basics::{Cell, Fields};
use crate::market::{Dependency, MarketData, MarketView, Underlying, Universe, Unpriced};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{Asset, DISCOUNT, INCOME, RateTerm, TermReader, spread_discount};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct FxForward {
    pair: Asset,
    /// The agreed exchange rate.
    strike: f64,
    maturity: Maturity,
    /// The interest rate of the position's currency, which is paid.
    rate: RateTerm,
    /// The interest rate of the currency that is bought.
    foreign_rate: RateTerm,
}

/// Adds one leg, which is due in `days`. No scenario moves a flat rate, so its discount goes into the amount.
fn add_leg(components: &mut Components, asset: Option<Underlying>, amount: f64, rate: RateTerm, days: i32) {
    match rate {
        RateTerm::Curve(curve) => components.deliver(asset, Some((curve, days)), amount),
        RateTerm::Percent(percent) => {
            let basis_points = 100.0 * percent;
            components.deliver(asset, None, amount * spread_discount(Some(basis_points), days));
        }
    }
}

impl Product for FxForward {
    const COLUMNS: &[&str] =
        &["factor", "strike", "maturity", "curve", "rate_pct", "foreign_curve", "yield_pct"];
    const FAST_FORM: FastForm = FastForm::OfToday;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &[
        "currency=USD factor=EURUSD strike=1.15 maturity=2Y curve=U foreign_curve=E",
        "currency=USD factor=CHFUSD strike=1.2 maturity=2025-09-17 rate_pct=4 yield_pct=0.5",
    ];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let pair = Asset::read(row)?;
        let strike = row.fields.need("strike", Fields::number)?;
        let Some(foreign_currency) = pair.foreign_currency(row.universe) else {
            let remedy = "name a pair such as EURUSD, or set the type to future";
            return Err(pair.cell(row.universe).is_not("an exchange rate", remedy).of("factor"));
        };
        if strike <= 0.0 {
            let what = format!("strike {strike} is not above zero");
            return Err(Problem::new(what, "write the agreed exchange rate").of("strike"));
        }
        Ok(Self {
            pair,
            strike,
            maturity: row.need_maturity()?,
            rate: RateTerm::need(row, DISCOUNT, row.currency)?,
            foreign_rate: RateTerm::need(row, INCOME, foreign_currency)?,
        })
    }

    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        let time = dates.years_to_maturity();
        vec![
            Dependency::Spot(self.pair.underlying),
            Dependency::Rates(self.rate.rate(), time..=time),
            Dependency::Rates(self.foreign_rate.rate(), time..=time),
        ]
    }

    /// `S × D_foreign(T) − K × D(T)`
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        let time = dates.years_to_maturity();
        let bought = market.spot(self.pair.underlying)? * market.discount(self.foreign_rate.rate(), time)?;
        let paid = self.strike * market.discount(self.rate.rate(), time)?;
        Ok(bought - paid)
    }

    fn maturity(&self) -> Option<&Maturity> {
        Some(&self.maturity)
    }

    fn check(&self, _: &ValuationDates, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        let spot = self.pair.underlying.level(checks.market_data)?;
        checks.strike(self.strike, spot, 5.0);
        checks.inverted_strike(self.strike, spot);
        self.rate.check(DISCOUNT, checks);
        self.foreign_rate.check(INCOME, checks);
        Ok(())
    }

    fn notional(&self, today: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        self.pair.underlying.level(today).map(Some)
    }

    fn decompose(
        &self,
        dates: &ValuationDates,
        _: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        let days = dates.days_to_maturity();
        add_leg(components, Some(self.pair.underlying), 1.0, self.foreign_rate, days);
        add_leg(components, None, -self.strike, self.rate, days);
        Ok(())
    }
}

impl WritesTerms for FxForward {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("factor", self.pair.cell(universe));
        cells.set("strike", Cell::Number(self.strike));
        cells.set("maturity", self.maturity.cell());
        self.rate.write(DISCOUNT, universe, cells);
        self.foreign_rate.write(INCOME, universe, cells);
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::assert_value;

    #[test]
    fn a_forward_struck_at_interest_parity_is_worth_nothing() {
        let parity = 1.1 * (0.05_f64 - 0.02).exp();
        let terms = "type=fx_forward currency=USD factor=EURUSD maturity=365D curve=FLAT yield_pct=2";
        assert_value(&format!("{terms} strike={parity}"), 0.0);
        assert_value(&format!("{terms} strike={}", parity - 0.1), 0.1 * (-0.05_f64).exp());
    }
}
