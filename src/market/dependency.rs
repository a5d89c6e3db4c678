//! The market data that a product says it depends on, and the factors behind each.

use std::ops::RangeInclusive;

use super::{CurveId, FactorId, MarketData, Rate, Underlying, VolSource, Volatility};

/// One input that a product reads from its `MarketView`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Dependency {
    Spot(Underlying),
    Volatility(Volatility),
    /// Zero rates, discount factors or forward rates at times within this range of years.
    Rates(Rate, RangeInclusive<f64>),
}

impl Dependency {
    /// The nodes of today's curve that the zero rates within `times` are interpolated from.
    pub fn nodes(
        market_data: &MarketData<'_>,
        curve: CurveId,
        times: &RangeInclusive<f64>,
    ) -> RangeInclusive<usize> {
        let curve = market_data.curve(curve);
        curve.bracket(*times.start()).low..=curve.bracket(*times.end()).high
    }

    /// Appends every factor whose tick can change this input. One may be appended more than once.
    pub fn add_factors(&self, market_data: &MarketData<'_>, factors: &mut Vec<FactorId>) {
        let universe = market_data.universe;
        match self {
            Self::Spot(Underlying::Factor(factor)) => factors.push(*factor),
            Self::Spot(Underlying::Cross { unit, quote }) => {
                let legs = universe.fx.route(*unit).chain(universe.fx.route(*quote));
                factors.extend(legs.map(|leg| leg.factor));
            }
            Self::Volatility(volatility) => {
                if let VolSource::Factor(factor, _) = volatility.source {
                    factors.push(factor);
                }
            }
            Self::Rates(Rate::Flat(_), _) => {}
            Self::Rates(Rate::Curve(curve), times) => {
                for node in Self::nodes(market_data, *curve, times) {
                    factors.extend(
                        market_data.curves[*curve].rate_deltas[node].iter().map(|(factor, _)| *factor),
                    );
                }
                // A node that has no value is left out of today's curve, and its first tick puts it in.
                let all_nodes = universe.curves[*curve].nodes.iter().map(|node| node.factor);
                factors.extend(all_nodes.filter(|factor| market_data.level(*factor).is_err()));
            }
        }
    }
}
