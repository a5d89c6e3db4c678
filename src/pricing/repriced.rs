//! The route that serves any product: P&L by calling its `present_value` in each scenario, and sensitivities by
//! bumping each input that it declares.

use super::greeks::Greeks;
use super::scenario_market::ScenarioMarket;
use crate::market::{
    CurveId, Deltas, Dependency, MarketData, MarketState, MarketView, Rate, Underlying, Unpriced, VolSource,
    Volatility,
};
use crate::products::{Instrument, ValuationDates};

/// A bump is this share of a price or a volatility, and this much in a zero rate: a tenth of a basis point.
/// A central difference then errs by about 1e-10 from curvature, and 1e-11 from rounding.
const BUMP: f64 = 1e-5;

/// One number of the market that can be bumped on its own.
#[derive(Clone, Copy, PartialEq)]
enum Input {
    Spot(Underlying),
    Volatility(Volatility),
    /// The zero rate at a node of a curve.
    Node(CurveId, usize),
}

/// A market in which one input is higher by `bump`.
struct Bumped<'a> {
    market: &'a MarketData<'a>,
    input: Input,
    bump: f64,
}

impl Bumped<'_> {
    fn bump_of(&self, input: Input) -> f64 {
        if input == self.input { self.bump } else { 0.0 }
    }
}

impl MarketState for Bumped<'_> {
    fn spot(&self, underlying: Underlying) -> Result<f64, Unpriced> {
        Ok(self.market.spot(underlying)? + self.bump_of(Input::Spot(underlying)))
    }

    fn volatility(&self, volatility: Volatility) -> Result<f64, Unpriced> {
        Ok(self.market.volatility(volatility)? + self.bump_of(Input::Volatility(volatility)))
    }

    fn node_rate(&self, curve: CurveId, node: usize) -> f64 {
        self.market.node_rate(curve, node) + self.bump_of(Input::Node(curve, node))
    }
}

/// One unit of a product that is in force, on one valuation date.
#[derive(Debug)]
pub(super) struct RepricedProduct {
    instrument: Instrument,
    dates: ValuationDates,
}

impl RepricedProduct {
    pub fn new(instrument: Instrument, dates: ValuationDates) -> Self {
        Self { instrument, dates }
    }

    pub fn value(&self, today: &MarketData<'_>, state: &dyn MarketState) -> Result<f64, Unpriced> {
        self.instrument.present_value(&self.dates, &MarketView::new(today, state))
    }

    /// The inputs that the product declares, each once.
    fn inputs(&self, today: &MarketData<'_>) -> Vec<Input> {
        let mut inputs = Vec::new();
        let mut add = |input| {
            if !inputs.contains(&input) {
                inputs.push(input);
            }
        };
        for dependency in self.instrument.dependencies(&self.dates) {
            match dependency {
                Dependency::Spot(underlying) => add(Input::Spot(underlying)),
                Dependency::Volatility(volatility) => add(Input::Volatility(volatility)),
                Dependency::Rates(Rate::Flat(_), _) => {}
                Dependency::Rates(Rate::Curve(curve), times) => {
                    for node in Dependency::nodes(today, curve, &times) {
                        add(Input::Node(curve, node));
                    }
                }
            }
        }
        inputs
    }

    /// The value and the Greeks of one unit in `market`. Appends the sensitivities of `amount` units to `deltas`.
    /// The Greeks are by the first price and the first volatility that the product declares.
    pub fn price(
        &self,
        today: &MarketData<'_>,
        market: &MarketData<'_>,
        amount: f64,
        deltas: &mut Deltas,
    ) -> Result<(f64, Greeks), Unpriced> {
        let value = self.value(today, market)?;
        let inputs = self.inputs(today);
        let mut delta_and_gamma = None;
        let mut vega = None;
        for &input in &inputs {
            let bump = bump_size(input, &inputs, market)?;
            let up = self.value(today, &Bumped { market, input, bump })?;
            let down = self.value(today, &Bumped { market, input, bump: -bump })?;
            let slope = (up - down) / (2.0 * bump);
            match input {
                Input::Spot(underlying) => {
                    underlying.add_deltas(market, amount * slope, deltas)?;
                    delta_and_gamma.get_or_insert((slope, (up - 2.0 * value + down) / (bump * bump)));
                }
                Input::Volatility(volatility) => {
                    if let VolSource::Factor(factor, unit) = volatility.source {
                        deltas.push((factor, amount * slope * unit * market.slope(factor)?));
                    }
                    vega.get_or_insert(slope * volatility.vega_unit());
                }
                Input::Node(curve, node) => market.add_node_deltas(curve, node, amount * slope, deltas),
            }
        }
        let (delta, gamma) = delta_and_gamma.unwrap_or_default();
        Ok((value, Greeks { delta, gamma, vega: vega.unwrap_or_default() }))
    }

    /// Adds to `values` the value of `amount` units in each scenario. It is not a number where there is no price.
    pub fn revalue(&self, scenarios: &ScenarioMarket<'_>, amount: f64, values: &mut [f64]) {
        let value_in =
            |index| amount * self.value(scenarios.today, &scenarios.state(index)).unwrap_or(f64::NAN);
        let count = scenarios.scenarios.count();
        let (in_scenarios, unshifted) = values.split_at_mut(count);
        for (index, value) in in_scenarios.iter_mut().enumerate() {
            *value += value_in(index);
        }
        let value_today = value_in(count);
        for value in unshifted {
            *value += value_today;
        }
    }
}

/// How far to bump one of a product's `inputs`.
fn bump_size(input: Input, inputs: &[Input], market: &MarketData<'_>) -> Result<f64, Unpriced> {
    let scale = match input {
        Input::Node(..) => 1.0,
        Input::Volatility(volatility) => market.volatility(volatility)?.abs(),
        Input::Spot(underlying) => {
            // A normal price can be at zero, and then its volatility says what a small move is.
            let mut scale = market.spot(underlying)?.abs();
            for other in inputs {
                if let Input::Volatility(volatility @ Volatility { is_normal: true, .. }) = other {
                    scale = scale.max(market.volatility(*volatility)?);
                }
            }
            scale
        }
    };
    Ok(if scale > 0.0 { BUMP * scale } else { BUMP })
}
