//! The price that a holding, a forward or an option is written on.

use super::{CurrencyId, Deltas, FactorId, MarketData, Unpriced};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Underlying {
    /// A price or an exchange rate that is quoted.
    Factor(FactorId),
    /// The price of one `unit` in `quote`, where that pair is not quoted but derived through the base currency.
    Cross { unit: CurrencyId, quote: CurrencyId },
}

impl Underlying {
    /// The spot price.
    #[inline]
    pub fn level(self, market_data: &MarketData<'_>) -> Result<f64, Unpriced> {
        match self {
            Self::Factor(factor) => market_data.level(factor),
            Self::Cross { unit, quote } => Ok(market_data.fx(unit)? / market_data.fx(quote)?),
        }
    }

    /// Chain rule: appends the deltas of a value whose derivative by the spot price is `by_level`.
    #[inline]
    pub fn add_deltas(
        self,
        market_data: &MarketData<'_>,
        by_level: f64,
        deltas: &mut Deltas,
    ) -> Result<(), Unpriced> {
        match self {
            Self::Factor(factor) => deltas.push((factor, by_level * market_data.slope(factor)?)),
            Self::Cross { unit, quote } => {
                let by_log = by_level * self.level(market_data)?;
                market_data.add_fx_deltas(unit, by_log, deltas);
                market_data.add_fx_deltas(quote, -by_log, deltas);
            }
        }
        Ok(())
    }
}
