//! European options, by Black's formula or Bachelier's, on the forward `F = S e^((r − q) T)`.

use super::Deltas;
use super::black::{Black, add_values};
use super::claim::Greeks;
use super::prices::{Prices, Unpriced};
use super::shocked::Shocked;
use super::underlying::Underlying;
use crate::market::{CurveId, FactorId};
use crate::numerics::kernels::Term;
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

    /// Today's discount factor, and the change in its logarithm in each scenario.
    fn discount<'a>(self, shocked: &'a Shocked<'_>, years: f64) -> (f64, [Term<'a>; 2]) {
        match self {
            Self::Flat(rate) => ((-rate * years).exp(), [(0.0, &shocked.zeros); 2]),
            Self::Curve(curve) => {
                let at = shocked.prices.curve(curve).bracket(years);
                let rate = shocked.prices.rate_at(curve, at).unwrap_or(f64::NAN);
                ((-rate * years).exp(), at.terms(-years, shocked.zero_moves(curve)))
            }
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

    pub(super) fn price(
        &self,
        prices: &Prices<'_>,
        amount: f64,
        deltas: &mut Deltas,
    ) -> Result<(f64, Greeks), Unpriced> {
        let (years, level, rate) =
            (self.years, self.underlying.level(prices)?, self.rate.today(prices, self.years)?);
        let income = self.income.map(|income| income.today(prices, years)).transpose()?;
        let (discount, growth) =
            ((-rate * years).exp(), income.map_or(1.0, |income| ((rate - income) * years).exp()));
        let at = self.undiscounted(level * growth, self.vol(prices)? * years.sqrt());
        let (value, delta, by_vol) =
            (discount * at.value, discount * growth * at.by_forward, discount * at.by_spread * years.sqrt());
        self.underlying.add_deltas(prices, amount * delta, deltas)?;
        if let Vol::Factor(factor, unit) = self.vol {
            deltas.push((factor, amount * by_vol * unit * prices.slope(factor)?));
        }
        let by_growth = self.income.map_or(0.0, |_| amount * delta * level * years);
        self.rate.add_deltas(prices, years, by_growth - amount * years * value, deltas);
        self.income.iter().for_each(|income| income.add_deltas(prices, years, -by_growth, deltas));
        let vega = if self.is_normal { by_vol } else { 0.01 * by_vol };
        Ok((value, Greeks { delta, gamma: discount * growth * growth * at.by_forward_twice, vega }))
    }

    /// The rows of its factors, if it is on a quoted one.
    fn rows<'a>(&self, shocked: &'a Shocked<'_>) -> Option<[&'a [f64]; 3]> {
        let Underlying::Factor(factor) = self.underlying else { return None };
        let vols = match self.vol {
            Vol::Fixed(_) => &shocked.zeros,
            Vol::Factor(vol, _) => shocked.scenarios.moves(vol),
        };
        Some([shocked.scenarios.moves(factor), shocked.scenarios.logs(factor).unwrap_or(vols), vols])
    }

    /// Adds the value of `amount` units in each scenario.
    pub(super) fn revalue(&self, shocked: &Shocked<'_>, amount: f64, sum: &mut [f64], next: Option<&Self>) {
        let (years, level) = (self.years, self.underlying.level(shocked.prices).unwrap_or(f64::NAN));
        let (moves, root) = (self.underlying.moves(shocked, level), years.sqrt());
        let spread = self.vol(shocked.prices).unwrap_or(f64::NAN) * root;
        let spread_moves = match self.vol {
            Vol::Fixed(_) => (0.0, shocked.zeros.as_slice()),
            Vol::Factor(factor, unit) => (unit * root, shocked.scenarios.moves(factor)),
        };
        let (discount, rate) = self.rate.discount(shocked, years);
        if self.is_normal {
            let at = |s: usize, (weight, row): Term<'_>| weight * row[s];
            for (s, sum) in sum.iter_mut().enumerate() {
                let value = self.undiscounted(level + moves[s], spread + at(s, spread_moves)).value;
                *sum += amount * discount * (at(s, rate[0]) + at(s, rate[1])).exp() * value;
            }
            return;
        }
        // A level that is itself the forward is as an asset that earns the rate.
        let income = self.income.unwrap_or(self.rate);
        let (carry, earning) = income.discount(shocked, years);
        let option = Black {
            amount,
            is_call: self.sign > 0.0,
            asset: carry * level,
            asset_moves: (carry, &moves),
            asset_logs: &self.underlying.logs(shocked),
            strike: discount * self.strike,
            spread,
            spread_moves,
            rate,
            income: matches!(income, Rate::Curve(_)).then_some(earning),
            ahead: next.and_then(|next| next.rows(shocked)),
        };
        add_values(sum, &option);
    }
}
