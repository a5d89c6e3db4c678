//! The simple claims of which instruments are made.

use super::Deltas;
use super::prices::{Prices, Unpriced};
use crate::market::{CurrencyId, FactorId};
use crate::scenarios::Scenarios;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Payoff {
    /// One unit of currency.
    Cash,
    /// The factor's level.
    Asset(FactorId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Claim {
    pub payoff: Payoff,
    pub currency: CurrencyId,
}

/// One unit of a claim today, in base currency.
#[derive(Debug, Clone)]
pub(super) struct PricedClaim {
    pub claim: Claim,
    pub rate: f64,
    pub value: f64,
    pub deltas: Deltas,
}

impl Claim {
    pub(super) fn price(self, prices: &Prices<'_>) -> Result<PricedClaim, Unpriced> {
        let (local, mut deltas) = match self.payoff {
            Payoff::Cash => (1.0, Vec::new()),
            Payoff::Asset(factor) => (prices.level(factor)?, vec![(factor, prices.slope(factor)?)]),
        };
        let value = prices.convert(self.currency, local, &mut deltas)?;
        Ok(PricedClaim { claim: self, rate: prices.fx(self.currency)?, value, deltas })
    }
}

impl PricedClaim {
    /// Writes the P&L of one unit in each scenario, given the relative moves of its currency.
    pub fn revalue(&self, scenarios: &Scenarios, fx_moves: &[f64], pnl: &mut [f64]) {
        match self.claim.payoff {
            Payoff::Cash => pnl.fill(0.0),
            Payoff::Asset(factor) => pnl.copy_from_slice(scenarios.moves(factor)),
        }
        for (pnl, fx) in pnl.iter_mut().zip(fx_moves) {
            *pnl = *pnl * self.rate * (1.0 + fx) + self.value * fx;
        }
    }
}
