//! A European call or put on a price, an exchange rate or a future.

use crate::basics::error::FieldError;
use crate::market::{Dependency, MarketData, MarketView, Universe, Unpriced};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;
use crate::products::components::{Components, European};
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{OptionTerms, TermReader, undiscounted_option};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct EuropeanOption {
    terms: OptionTerms,
}

impl Product for EuropeanOption {
    const COLUMNS: &[&str] = OptionTerms::COLUMNS;
    const FAMILY: Family = Family::Option;
    const FAST_FORM: FastForm = FastForm::OfToday;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &[
        "currency=USD factor=SPX right=call strike=5200 maturity=3M vol=VIX curve=U yield_pct=1.5",
        "currency=USD factor=CHFUSD right=put strike=1.2 maturity=3Y vol=12 curve=U foreign_curve=FRANC",
        "currency=USD factor=WTI right=put strike=45 maturity=1Y vol=VIX curve=U model=black",
        "currency=USD factor=WTI right=call strike=45 maturity=1Y vol=NV rate_pct=4 model=bachelier",
    ];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        Ok(Self { terms: OptionTerms::read(row)? })
    }

    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        self.terms.dependencies(dates)
    }

    /// Black's or Bachelier's formula on the forward, discounted from expiry.
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        let terms = &self.terms;
        let inputs = terms.inputs(dates, market)?;
        let option = undiscounted_option(
            terms.sign(),
            inputs.forward,
            terms.strike,
            inputs.std_dev,
            terms.is_normal(),
        );
        Ok(inputs.discount * option.value)
    }

    fn maturity(&self) -> Option<&Maturity> {
        Some(&self.terms.maturity)
    }

    #[inline]
    fn check(&self, _: &ValuationDates, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        self.terms.check(checks)
    }

    #[inline]
    fn notional(&self, today: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        self.terms.asset.underlying.level(today).map(Some)
    }

    #[inline]
    fn decompose(
        &self,
        dates: &ValuationDates,
        _: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        let terms = &self.terms;
        let option = European {
            underlying: terms.asset.underlying,
            sign: terms.sign(),
            strike: terms.strike,
            years: dates.years_to_maturity(),
            volatility: terms.volatility(),
            rate: terms.rate(),
            income: terms.income(),
        };
        components.options.push((option, 1.0));
        Ok(())
    }
}

impl WritesTerms for EuropeanOption {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        self.terms.write(universe, cells);
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::assert_value;

    /// At the money for a year, with a rate of 5% and a volatility of 20.
    const TERMS: &str = "type=option currency=USD factor=STOCK strike=100 maturity=365D curve=FLAT vol=20";

    #[test]
    fn black_scholes_values_are_those_of_the_formula() {
        // d₁ = 0.35 and d₂ = 0.15. The normal probabilities are SciPy's.
        let call = 100.0 * 0.636_830_651_175_619 - 100.0 * (-0.05_f64).exp() * 0.559_617_692_370_242_5;
        assert_value(&format!("{TERMS} right=call"), call);
        assert_value(&format!("{TERMS} right=put"), call - 100.0 + 100.0 * (-0.05_f64).exp());
    }

    #[test]
    fn options_on_futures_are_those_of_black_and_bachelier() {
        let discount = (-0.05_f64).exp();
        // F (2 N(σ/2) − 1), and σ/√(2π).
        let black = 100.0 * (2.0 * 0.539_827_837_277_029 - 1.0);
        assert_value(&format!("{TERMS} right=call model=black"), discount * black);
        let bachelier = 20.0 / std::f64::consts::TAU.sqrt();
        assert_value(&format!("{TERMS} right=put model=bachelier"), discount * bachelier);
    }
}
