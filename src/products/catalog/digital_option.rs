//! A cash-or-nothing option. It pays `payout` if at expiry the price is above the strike (a call) or below it (a put).

use crate::basics::error::{FieldError, Problem};
use crate::basics::{Column, Fields, Kind};
use crate::market::{Dependency, MarketData, MarketView, Unpriced};
use crate::numerics::normal::cdf;
use crate::products::checks::TermChecks;
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{Family, Product};
use crate::products::terms::{OptionTerms, TermReader};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct DigitalOption {
    terms: OptionTerms,
    /// In the position's currency.
    payout: f64,
}

impl Product for DigitalOption {
    const COLUMNS: &[&str] = OptionTerms::COLUMNS;
    const OWN_COLUMNS: &[Column] =
        &[Column::optional("payout", Kind::Number, "What one digital option pays if it ends in the money.")];
    const FAMILY: Family = Family::Option;
    const STYLE_WORDS: &str = "digital binary digitalcall digitalput";
    #[cfg(test)]
    const EXAMPLES: &[&str] = &[
        "currency=EUR factor=SPX right=call strike=5200 maturity=3M vol=VIX curve=E yield_pct=1.5 payout=100",
        "currency=USD factor=CHFUSD right=put strike=1.2 maturity=3Y vol=12 curve=U foreign_curve=FRANC payout=1",
        "currency=USD factor=WTI right=put strike=45 maturity=1Y vol=NV rate_pct=4 model=bachelier payout=2.5",
    ];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let terms = OptionTerms::read(row)?;
        let payout = row.fields.need("payout", Fields::number)?;
        if payout <= 0.0 {
            let what = format!("payout {payout} is not above zero");
            return Err(Problem::new(what, "write what one option pays, and put the sign on the quantity")
                .of("payout"));
        }
        Ok(Self { terms, payout })
    }

    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        self.terms.dependencies(dates)
    }

    /// `payout × e^(−rT) × N(±d)`, with `d = ln(F/K)/(σ√T) − σ√T/2`, or for Bachelier `d = (F − K)/(σ√T)`.
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        let inputs = self.terms.inputs(dates, market)?;
        let forward = inputs.forward;
        let strike = self.terms.strike;
        let sign = self.terms.sign();
        let is_normal = self.terms.is_normal();
        // A scenario can take the volatility, or a lognormal price, to zero or below. The outcome is then certain.
        let probability = if inputs.std_dev <= 0.0 || (forward <= 0.0 && !is_normal) {
            if forward.is_nan() { f64::NAN } else { f64::from(sign * (forward - strike) > 0.0) }
        } else if is_normal {
            cdf(sign * (forward - strike) / inputs.std_dev)
        } else {
            cdf(sign * ((forward / strike).ln() / inputs.std_dev - 0.5 * inputs.std_dev))
        };
        Ok(self.payout * inputs.discount * probability)
    }

    fn maturity(&self) -> Option<&Maturity> {
        Some(&self.terms.maturity)
    }

    fn check(&self, _: &ValuationDates, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        self.terms.check(checks)
    }

    fn notional(&self, _: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        Ok(Some(self.payout))
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::assert_value;

    /// At the money for a year, with a rate of 5% and a volatility of 20.
    const TERMS: &str =
        "type=digital_option currency=USD factor=STOCK strike=100 maturity=365D curve=FLAT vol=20 payout=10";

    #[test]
    fn a_digital_is_its_discounted_payout_times_the_chance_of_getting_it() {
        let discounted_payout = 10.0 * (-0.05_f64).exp();
        // N(0.15), from SciPy.
        let chance = 0.559_617_692_370_242_5;
        assert_value(&format!("{TERMS} right=call"), discounted_payout * chance);
        assert_value(&format!("{TERMS} right=put"), discounted_payout * (1.0 - chance));
        assert_value(&format!("{TERMS} right=call model=bachelier"), discounted_payout / 2.0);
    }
}
