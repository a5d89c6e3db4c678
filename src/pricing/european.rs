//! European options, by Black's formula or Bachelier's, on the forward `F = S e^((r − q) T)`.

use std::hash::{Hash, Hasher};

use super::Deltas;
use super::claim::{Greeks, Local};
use super::prices::{Prices, Unpriced};
use super::shocked::Shocked;
use super::underlying::Underlying;
use crate::market::{CurveId, FactorId};
use crate::numerics::normal::{cdf, density};

/// A continuously compounded rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Rate {
    Flat(f64),
    Curve(CurveId),
}

impl Rate {
    fn today(self, prices: &Prices<'_>, years: f64) -> Result<f64, Unpriced> {
        match self {
            Self::Flat(rate) => Ok(rate),
            Self::Curve(curve) => prices.zero_rate(curve, years),
        }
    }

    fn add_deltas(self, prices: &Prices<'_>, years: f64, by_rate: f64, deltas: &mut Deltas) {
        if let Self::Curve(curve) = self {
            prices.add_rate_deltas(curve, years, by_rate, deltas);
        }
    }

    fn in_scenarios(self, shocked: &Shocked<'_>, years: f64) -> Vec<f64> {
        let today = self.today(shocked.prices, years).unwrap_or(f64::NAN);
        match self {
            Self::Flat(_) => vec![today; shocked.scenarios.count()],
            Self::Curve(curve) => shocked.rate_moves(curve, years).map(|movement| today + movement).collect(),
        }
    }
}

/// A yearly volatility: a fraction of the price, or for Bachelier in price units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Vol {
    Fixed(f64),
    /// With the size of its quoted unit.
    Factor(FactorId, f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct European {
    pub underlying: Underlying,
    /// 1 for a call and −1 for a put.
    pub sign: f64,
    pub strike: f64,
    pub years: f64,
    pub vol: Vol,
    pub rate: Rate,
    /// What holding the underlying earns. `None` if its level is itself the forward.
    pub income: Option<Rate>,
    /// Bachelier's model, and not Black's.
    pub is_normal: bool,
}

impl Hash for European {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self { underlying, sign, strike, years, vol, rate, income, is_normal } = *self;
        (underlying, [sign, strike, years].map(f64::to_bits), is_normal).hash(state);
        match vol {
            Vol::Fixed(vol) => (0, vol.to_bits()).hash(state),
            Vol::Factor(factor, ..) => (1, factor).hash(state),
        }
        for rate in [Some(rate), income] {
            match rate {
                None => 0.hash(state),
                Some(Rate::Flat(rate)) => (1, rate.to_bits()).hash(state),
                Some(Rate::Curve(curve)) => (2, curve).hash(state),
            }
        }
    }
}

/// The undiscounted value, and its derivatives by the forward and by `σ√T`.
struct Undiscounted {
    value: f64,
    by_forward: f64,
    by_forward_twice: f64,
    by_spread: f64,
}

impl European {
    /// A scenario can take the volatility, or a lognormal price, to zero or below. The value is then its
    /// limit, the payoff on the forward.
    fn undiscounted(&self, forward: f64, spread: f64) -> Undiscounted {
        let (sign, strike) = (self.sign, self.strike);
        if spread <= 0.0 || (forward <= 0.0 && !self.is_normal) {
            let by_forward = if sign * (forward - strike) > 0.0 { sign } else { 0.0 };
            return Undiscounted {
                value: by_forward * (forward - strike),
                by_forward,
                by_forward_twice: 0.0,
                by_spread: 0.0,
            };
        }
        if self.is_normal {
            let d = (forward - strike) / spread;
            let (by_forward, by_spread) = (sign * cdf(sign * d), density(d));
            let value = by_forward * (forward - strike) + spread * by_spread;
            return Undiscounted { value, by_forward, by_forward_twice: by_spread / spread, by_spread };
        }
        let d = (forward / strike).ln() / spread + 0.5 * spread;
        let by_forward = sign * cdf(sign * d);
        Undiscounted {
            value: forward * by_forward - sign * strike * cdf(sign * (d - spread)),
            by_forward,
            by_forward_twice: density(d) / (forward * spread),
            by_spread: forward * density(d),
        }
    }

    fn vol(&self, prices: &Prices<'_>) -> Result<f64, Unpriced> {
        match self.vol {
            Vol::Fixed(vol) => Ok(vol),
            Vol::Factor(factor, unit) => prices.level(factor).map(|level| level * unit),
        }
    }

    /// Refuses a market that the model cannot describe, which in a scenario is only a limit.
    pub fn check(&self, prices: &Prices<'_>) -> Result<(), Unpriced> {
        match (self.underlying, self.vol) {
            (Underlying::Factor(factor), _) if !self.is_normal && prices.level(factor)? <= 0.0 => {
                Err(Unpriced::NotPositive(factor))
            }
            (_, Vol::Factor(factor, _)) if prices.level(factor)? <= 0.0 => Err(Unpriced::NotPositive(factor)),
            _ => Ok(()),
        }
    }

    pub(super) fn price(&self, prices: &Prices<'_>) -> Result<Local, Unpriced> {
        let (years, level, rate) =
            (self.years, self.underlying.level(prices)?, self.rate.today(prices, self.years)?);
        let income = self.income.map(|income| income.today(prices, years)).transpose()?;
        let (discount, growth) =
            ((-rate * years).exp(), income.map_or(1.0, |income| ((rate - income) * years).exp()));
        let at = self.undiscounted(level * growth, self.vol(prices)? * years.sqrt());
        let (value, delta, by_vol) =
            (discount * at.value, discount * growth * at.by_forward, discount * at.by_spread * years.sqrt());
        let mut deltas = Vec::new();
        self.underlying.add_deltas(prices, delta, &mut deltas)?;
        if let Vol::Factor(factor, unit) = self.vol {
            deltas.push((factor, by_vol * unit * prices.slope(factor)?));
        }
        let by_growth = self.income.map_or(0.0, |_| delta * level * years);
        self.rate.add_deltas(prices, years, by_growth - years * value, &mut deltas);
        self.income.iter().for_each(|income| income.add_deltas(prices, years, -by_growth, &mut deltas));
        let vega = if self.is_normal { by_vol } else { 0.01 * by_vol };
        Ok(Local {
            value,
            deltas,
            greeks: Greeks { delta, gamma: discount * growth * growth * at.by_forward_twice, vega },
        })
    }

    /// Writes its gain in each scenario over today's `value`, in its own currency.
    pub(super) fn revalue(&self, shocked: &Shocked<'_>, value: f64, pnl: &mut [f64]) {
        let (years, level) = (self.years, self.underlying.level(shocked.prices).unwrap_or(f64::NAN));
        self.underlying.moves(shocked, level, pnl);
        let (rates, incomes) = (
            self.rate.in_scenarios(shocked, years),
            self.income.map(|income| income.in_scenarios(shocked, years)),
        );
        let vol = self.vol(shocked.prices).unwrap_or(f64::NAN);
        for (s, pnl) in pnl.iter_mut().enumerate() {
            let growth = incomes.as_ref().map_or(1.0, |incomes| ((rates[s] - incomes[s]) * years).exp());
            let vol = match self.vol {
                Vol::Fixed(_) => vol,
                Vol::Factor(factor, unit) => vol + unit * shocked.scenarios.moves(factor)[s],
            };
            *pnl = (-rates[s] * years).exp()
                * self.undiscounted((level + *pnl) * growth, vol * years.sqrt()).value
                - value;
        }
    }
}
