//! The simple claims of which instruments are made. Here each is in its position's own currency.

use super::Deltas;
use super::european::European;
use super::prices::{Prices, Unpriced};
use super::shocked::Shocked;
use super::underlying::Underlying;
use crate::market::CurveId;
use crate::numerics::kernels::{add_exp_m1, add_terms};

/// A number of days as a time.
pub(super) fn years(days: impl Into<f64>) -> f64 {
    days.into() / DAYS_A_YEAR
}

pub(super) const DAYS_A_YEAR: f64 = 365.0;

/// One unit of the currency or of an asset priced in it, now or later. Many positions share each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Delivery {
    pub asset: Option<Underlying>,
    /// The curve that discounts it, and the days to go.
    pub due: Option<(CurveId, u32)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    Delivery(Delivery),
    /// Options seldom share terms, so they are not netted.
    Option(European),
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

impl Delivery {
    /// The asset's level and the discount factor.
    #[inline]
    fn terms(self, prices: &Prices<'_>) -> Result<(f64, f64), Unpriced> {
        let level = self.asset.map_or(Ok(1.0), |asset| asset.level(prices))?;
        Ok((level, self.due.map_or(Ok(1.0), |(curve, days)| prices.discount(curve, days))?))
    }

    #[inline]
    fn price(self, prices: &Prices<'_>, amount: f64, deltas: &mut Deltas) -> Result<(f64, Greeks), Unpriced> {
        let (level, discount) = self.terms(prices)?;
        let (value, mut greeks) = (level * discount, Greeks::default());
        if let Some(asset) = self.asset {
            asset.add_deltas(prices, amount * discount, deltas)?;
            greeks.delta = discount;
        }
        if let Some((curve, days)) = self.due {
            prices.add_rate_deltas(curve, years(days), -years(days) * amount * value, deltas);
        }
        Ok((value, greeks))
    }

    fn revalue(self, shocked: &Shocked<'_>, amount: f64, sum: &mut [f64]) {
        let (level, discount) = self.terms(shocked.prices).unwrap_or((f64::NAN, f64::NAN));
        let moves = self.asset.map(|asset| asset.moves(shocked, level));
        moves.iter().for_each(|moves| add_terms(sum, &[(amount * discount, moves)]));
        let Some((curve, days)) = self.due else { return };
        let exponent = shocked.discounting(curve, years(days));
        let Some(moves) = moves else { return add_exp_m1(sum, amount * discount, exponent) };
        let mut gains = vec![0.0; sum.len()];
        add_exp_m1(&mut gains, amount * discount, exponent);
        sum.iter_mut()
            .zip(gains)
            .zip(&*moves)
            .for_each(|((sum, gain), movement)| *sum += gain * (level + movement));
    }
}

impl Claim {
    /// The value and the Greeks of one unit. Adds the sensitivities of `amount` units to `deltas`.
    #[inline]
    pub(super) fn price(
        &self,
        prices: &Prices<'_>,
        amount: f64,
        deltas: &mut Deltas,
    ) -> Result<(f64, Greeks), Unpriced> {
        match self {
            Self::Delivery(delivery) => delivery.price(prices, amount, deltas),
            Self::Option(option) => option.price(prices, amount, deltas),
        }
    }

    /// Adds the value of `amount` units in each scenario, give or take a constant. Knowing the `next` claim to be
    /// revalued only saves time.
    pub(super) fn revalue(&self, shocked: &Shocked<'_>, amount: f64, sum: &mut [f64], next: Option<&Self>) {
        match (self, next) {
            (Self::Delivery(delivery), _) => delivery.revalue(shocked, amount, sum),
            (Self::Option(option), Some(Self::Option(next))) => {
                option.revalue(shocked, amount, sum, Some(next))
            }
            (Self::Option(option), _) => option.revalue(shocked, amount, sum, None),
        }
    }
}
