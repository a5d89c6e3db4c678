//! What a forward or an option is written on.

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
    pub fn level(self, prices: &Prices<'_>) -> Result<f64, Unpriced> {
        match self {
            Self::Factor(factor) => prices.level(factor),
            Self::Cross { unit, quote } => Ok(prices.fx(unit)? / prices.fx(quote)?),
        }
    }

    /// Adds the sensitivities of something whose derivative by this level is `by_level`.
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

    /// Writes how far it moves from `level` in each scenario.
    pub(super) fn moves(self, shocked: &Shocked<'_>, level: f64, out: &mut [f64]) {
        match self {
            Self::Factor(factor) => out.copy_from_slice(shocked.scenarios.moves(factor)),
            Self::Cross { unit, quote } => {
                let moves = shocked.fx_moves(unit).iter().zip(shocked.fx_moves(quote));
                out.iter_mut()
                    .zip(moves)
                    .for_each(|(out, (unit, quote))| *out = level * (unit - quote) / (1.0 + quote));
            }
        }
    }
}
