//! What a forward or an option is written on.

use std::borrow::Cow;

use super::Deltas;
use super::prices::{Prices, Unpriced};
use super::shocked::Shocked;
use crate::market::{CurrencyId, FactorId};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Underlying {
    Factor(FactorId),
    /// An exchange rate that is not quoted, but derived through the base.
    Cross {
        unit: CurrencyId,
        quote: CurrencyId,
    },
}

impl Underlying {
    #[inline]
    pub fn level(self, prices: &Prices<'_>) -> Result<f64, Unpriced> {
        match self {
            Self::Factor(factor) => prices.level(factor),
            Self::Cross { unit, quote } => Ok(prices.fx(unit)? / prices.fx(quote)?),
        }
    }

    /// Adds the sensitivities of something whose derivative by this level is `by_level`.
    #[inline]
    pub fn add_deltas(self, prices: &Prices<'_>, by_level: f64, deltas: &mut Deltas) -> Result<(), Unpriced> {
        match self {
            Self::Factor(factor) => deltas.push((factor, by_level * prices.slope(factor)?)),
            Self::Cross { unit, quote } => {
                let by_log = by_level * self.level(prices)?;
                prices.add_fx_deltas(unit, by_log, deltas);
                prices.add_fx_deltas(quote, -by_log, deltas);
            }
        }
        Ok(())
    }

    /// How far it moves from `level` in each scenario.
    pub(super) fn moves<'a>(self, shocked: &'a Shocked<'_>, level: f64) -> Cow<'a, [f64]> {
        match self {
            Self::Factor(factor) => shocked.scenarios.moves(factor).into(),
            Self::Cross { unit, quote } => {
                let moves = shocked.fx_moves(unit).iter().zip(shocked.fx_moves(quote));
                moves.map(|(unit, quote)| level * (unit - quote) / (1.0 + quote)).collect()
            }
        }
    }

    /// The change in its logarithm in each scenario.
    pub(super) fn logs<'a>(self, shocked: &'a Shocked<'_>) -> Cow<'a, [f64]> {
        match self {
            Self::Factor(factor) => shocked.logs(factor).into(),
            Self::Cross { unit, quote } => shocked
                .fx_logs(unit)
                .iter()
                .zip(shocked.fx_logs(quote))
                .map(|(unit, quote)| unit - quote)
                .collect(),
        }
    }
}
