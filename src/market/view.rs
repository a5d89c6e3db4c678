//! The market as a product's pricing function sees it. The function cannot tell whether it is given today's market,
//! a scenario or a bumped market, which is how one function yields value, P&L and sensitivities.

use super::{CurveId, FactorId, MarketData, Underlying, Unpriced};

/// Where a continuously compounded rate comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Rate {
    /// A decimal that is among the position's terms, and so is the same in every scenario.
    Flat(f64),
    Curve(CurveId),
}

/// Where an implied volatility comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum VolSource {
    /// A number that is among the position's terms, and so is the same in every scenario.
    Fixed(f64),
    /// A factor, with the size of its quoted unit: 0.01 for percent.
    Factor(FactorId, f64),
}

/// A yearly implied volatility.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Volatility {
    pub source: VolSource,
    /// Whether it is in price units (Bachelier), and not a fraction of the price (Black).
    pub is_normal: bool,
}

impl Volatility {
    /// The change in volatility for which vega is given: one percentage point, or one price unit if it is normal.
    #[inline]
    pub fn vega_unit(self) -> f64 {
        if self.is_normal { 1.0 } else { 0.01 }
    }
}

/// The inputs to pricing in one state of the market: today, a scenario, or today with one input bumped.
pub(crate) trait MarketState {
    fn spot(&self, underlying: Underlying) -> Result<f64, Unpriced>;

    /// As a decimal, or in price units if it is normal.
    fn volatility(&self, volatility: Volatility) -> Result<f64, Unpriced>;

    /// The zero rate at a node of a curve, or not a number if it is unknown.
    fn node_rate(&self, curve: CurveId, node: usize) -> f64;
}

impl MarketState for MarketData<'_> {
    #[inline]
    fn spot(&self, underlying: Underlying) -> Result<f64, Unpriced> {
        underlying.level(self)
    }

    #[inline]
    fn volatility(&self, volatility: Volatility) -> Result<f64, Unpriced> {
        match volatility.source {
            VolSource::Fixed(vol) => Ok(vol),
            VolSource::Factor(factor, unit) => Ok(self.level(factor)? * unit),
        }
    }

    fn node_rate(&self, curve: CurveId, node: usize) -> f64 {
        self.curves[curve].rates[node]
    }
}

/// What `Product::present_value` reads. Times are in years of 365 days from the valuation date.
#[derive(Clone, Copy)]
pub(crate) struct MarketView<'a> {
    today: &'a MarketData<'a>,
    state: &'a dyn MarketState,
}

impl<'a> MarketView<'a> {
    /// The view of a `state` that differs from `today` in its quotes alone.
    pub fn new(today: &'a MarketData<'a>, state: &'a dyn MarketState) -> Self {
        Self { today, state }
    }

    /// The market before any scenario or bump. Read from it what is fixed by now, such as a rate that is set today.
    pub fn today(&self) -> &'a MarketData<'a> {
        self.today
    }

    pub fn spot(&self, underlying: Underlying) -> Result<f64, Unpriced> {
        self.state.spot(underlying)
    }

    /// As a decimal, or in price units if it is normal. A scenario can take it to zero or below.
    pub fn volatility(&self, volatility: Volatility) -> Result<f64, Unpriced> {
        self.state.volatility(volatility)
    }

    /// The continuously compounded zero rate to `time`, which is linear between a curve's nodes.
    pub fn zero_rate(&self, rate: Rate, time: f64) -> Result<f64, Unpriced> {
        let curve = match rate {
            Rate::Flat(rate) => return Ok(rate),
            Rate::Curve(curve) => curve,
        };
        let at = self.today.curve(curve).bracket(time);
        let low = self.state.node_rate(curve, at.low);
        let high = self.state.node_rate(curve, at.high);
        let rate = low + at.weight * (high - low);
        if rate.is_finite() {
            return Ok(rate);
        }
        // Today's market can name a missing quote. If it lacks none, the scenario's quotes have no bootstrap.
        self.today.rate_at(curve, at).and(Err(Unpriced::NoBootstrap(curve)))
    }

    /// The discount factor `D(t) = e^(−r(t) t)`.
    pub fn discount(&self, rate: Rate, time: f64) -> Result<f64, Unpriced> {
        Ok((-self.zero_rate(rate, time)? * time).exp())
    }

    /// The simple forward rate `(D(start)/D(end) − 1) / (end − start)`.
    pub fn forward_rate(&self, rate: Rate, start: f64, end: f64) -> Result<f64, Unpriced> {
        let growth = self.zero_rate(rate, end)? * end - self.zero_rate(rate, start)? * start;
        Ok(growth.exp_m1() / (end - start))
    }
}
