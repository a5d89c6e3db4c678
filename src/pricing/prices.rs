//! Today's market, in the form that pricing reads.

use super::Deltas;
use crate::market::{CurrencyId, FactorId, Market, Universe};

/// Why something has no price.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Unpriced {
    NoValue(FactorId),
}

impl Unpriced {
    pub fn explain(self, universe: &Universe) -> String {
        match self {
            Self::NoValue(factor) => format!("factor {} has no value yet", universe[factor].name),
        }
    }
}

pub(crate) struct Prices<'a> {
    pub universe: &'a Universe,
    levels: Vec<Option<f64>>,
    /// Base currency for one unit of each currency.
    fx: Vec<Result<f64, Unpriced>>,
}

impl<'a> Prices<'a> {
    pub fn new(universe: &'a Universe, market: &Market) -> Self {
        let levels = universe.ids().map(|factor| market[factor].level).collect();
        let mut prices = Self { universe, levels, fx: vec![Ok(1.0)] };
        for (_, leg) in universe.fx.legs() {
            let rate = prices.fx(leg.toward).and_then(|toward| {
                prices
                    .level(leg.factor)
                    .map(|level| if leg.sign > 0.0 { toward * level } else { toward / level })
            });
            prices.fx.push(rate);
        }
        prices
    }

    pub fn level(&self, factor: FactorId) -> Result<f64, Unpriced> {
        self.levels[factor.index()].ok_or(Unpriced::NoValue(factor))
    }

    /// `∂level/∂x`
    pub fn slope(&self, factor: FactorId) -> Result<f64, Unpriced> {
        self.level(factor).map(|level| self.universe[factor].shift.slope(level))
    }

    pub fn fx(&self, currency: CurrencyId) -> Result<f64, Unpriced> {
        self.fx[currency.index()]
    }

    /// Turns a value and its sensitivities in `currency` into base currency, adding those to the route.
    pub fn convert(&self, currency: CurrencyId, value: f64, deltas: &mut Deltas) -> Result<f64, Unpriced> {
        let rate = self.fx(currency)?;
        deltas.iter_mut().for_each(|(_, delta)| *delta *= rate);
        deltas.extend(self.universe.fx.route(currency).map(|leg| (leg.factor, leg.sign * value * rate)));
        Ok(value * rate)
    }
}
