//! The simple claims of which instruments are made.

use super::european::European;
use super::prices::{Prices, Unpriced};
use super::shocked::Shocked;
use super::underlying::Underlying;
use super::{Deltas, merge_deltas};
use crate::market::{CurrencyId, CurveId};

/// Time is days over this.
pub(super) const DAYS_A_YEAR: f64 = 365.0;

/// One unit of a currency or of an asset priced in it, now or later. Many positions share each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Delivery {
    pub asset: Option<Underlying>,
    /// The curve that discounts it, and the days to go.
    pub due: Option<(CurveId, u32)>,
    pub currency: CurrencyId,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Claim {
    Delivery(Delivery),
    /// Options seldom share terms, so each is revalued on its own and no vector is kept.
    Option(Box<European>, CurrencyId),
}

impl std::hash::Hash for Claim {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        match self {
            Self::Delivery(delivery) => delivery.hash(state),
            Self::Option(option, currency) => (option, currency).hash(state),
        }
    }
}

/// Derivatives by an instrument's own underlying and volatility.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Greeks {
    pub delta: f64,
    pub gamma: f64,
    /// For one percentage point, or one price unit of a normal volatility.
    pub vega: f64,
}

impl Greeks {
    pub fn plus(self, amount: f64, other: Self) -> Self {
        Self {
            delta: self.delta + amount * other.delta,
            gamma: self.gamma + amount * other.gamma,
            vega: self.vega + amount * other.vega,
        }
    }
}

/// One unit of a claim, in its own currency.
pub(super) struct Local {
    pub value: f64,
    pub deltas: Deltas,
    pub greeks: Greeks,
}

/// One unit of a claim, in base currency.
#[derive(Debug, Clone)]
pub(super) struct PricedClaim {
    pub claim: Claim,
    local_value: f64,
    rate: f64,
    pub value: f64,
    /// By rising factor.
    pub deltas: Deltas,
    pub greeks: Greeks,
    pub dv01: f64,
}

impl Delivery {
    /// The asset's level and the discount factor.
    fn terms(self, prices: &Prices<'_>) -> Result<(f64, f64), Unpriced> {
        let discount = |(curve, days): (CurveId, u32)| {
            let years = f64::from(days) / DAYS_A_YEAR;
            prices.zero_rate(curve, years).map(|rate| (-rate * years).exp())
        };
        Ok((self.asset.map_or(Ok(1.0), |asset| asset.level(prices))?, self.due.map_or(Ok(1.0), discount)?))
    }

    fn price(self, prices: &Prices<'_>) -> Result<Local, Unpriced> {
        let (level, discount) = self.terms(prices)?;
        let mut local = Local { value: level * discount, deltas: Vec::new(), greeks: Greeks::default() };
        if let Some(asset) = self.asset {
            asset.add_deltas(prices, discount, &mut local.deltas)?;
            local.greeks.delta = discount;
        }
        if let Some((curve, days)) = self.due {
            let years = f64::from(days) / DAYS_A_YEAR;
            prices.add_rate_deltas(curve, years, -years * local.value, &mut local.deltas);
        }
        Ok(local)
    }

    fn revalue(self, shocked: &Shocked<'_>, pnl: &mut [f64]) {
        let (level, discount) = self.terms(shocked.prices).unwrap_or((f64::NAN, f64::NAN));
        match self.asset {
            Some(asset) => asset.moves(shocked, level, pnl),
            None => pnl.fill(0.0),
        }
        if let Some((curve, days)) = self.due {
            let years = f64::from(days) / DAYS_A_YEAR;
            for (pnl, movement) in pnl.iter_mut().zip(shocked.rate_moves(curve, years)) {
                *pnl = discount * (*pnl + (level + *pnl) * (-years * movement).exp_m1());
            }
        }
    }
}

impl Claim {
    fn currency(&self) -> CurrencyId {
        match self {
            Self::Delivery(delivery) => delivery.currency,
            Self::Option(_, currency) => *currency,
        }
    }

    pub(super) fn price(self, prices: &Prices<'_>) -> Result<PricedClaim, Unpriced> {
        let Local { value: local_value, mut deltas, greeks } = match &self {
            Self::Delivery(delivery) => delivery.price(prices)?,
            Self::Option(option, _) => option.price(prices)?,
        };
        let rate = prices.fx(self.currency())?;
        prices.add_fx_deltas(self.currency(), local_value, &mut deltas);
        deltas.iter_mut().for_each(|(_, delta)| *delta *= rate);
        merge_deltas(&mut deltas);
        let (value, greeks) = (local_value * rate, Greeks::default().plus(rate, greeks));
        if !deltas.iter().fold(value, |sum, (_, delta)| sum + delta).is_finite() {
            return Err(Unpriced::OutOfRange);
        }
        let dv01 = deltas.iter().filter_map(|&(factor, delta)| prices.dv01(factor, delta)).sum();
        Ok(PricedClaim { claim: self, local_value, rate, value, deltas, greeks, dv01 })
    }
}

impl PricedClaim {
    /// Writes the P&L of one unit in each scenario, converted at that scenario's exchange rate.
    pub fn revalue(&self, shocked: &Shocked<'_>, pnl: &mut [f64]) {
        match &self.claim {
            Claim::Delivery(delivery) => delivery.revalue(shocked, pnl),
            Claim::Option(option, _) => option.revalue(shocked, self.local_value, pnl),
        }
        for (pnl, fx) in pnl.iter_mut().zip(shocked.fx_moves(self.claim.currency())) {
            *pnl = *pnl * self.rate * (1.0 + fx) + self.value * fx;
        }
    }
}
