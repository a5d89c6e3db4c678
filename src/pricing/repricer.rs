//! Positions as amounts of distinct components, which can be priced again, with their sensitivities, in any market.
//! Second derivatives and the reverse stress test need that.

use std::ops::Range;

use super::component::PricingComponent;
use super::sparse_sums::SparseSums;
use super::valuation::Valuation;
use crate::basics::Map;
use crate::market::{CurrencyId, Deltas, FactorId, MarketData};
use crate::numerics::merge_entries;

/// An index into `Repricer::components`, and an amount of that component.
pub(super) type ComponentAmount = (usize, f64);

/// The value and the sensitivities of one unit of a component, in base currency.
pub(super) struct UnitPrice {
    value: f64,
    /// By rising factor.
    pub deltas: Deltas,
}

impl UnitPrice {
    /// `None` if the component has no price in `market`.
    fn new(
        component: &PricingComponent,
        currency: CurrencyId,
        today: &MarketData<'_>,
        market: &MarketData<'_>,
    ) -> Option<Self> {
        let fx_rate = market.fx(currency).ok()?;
        let mut deltas = Deltas::new();
        let (local_value, _) = component.price(today, market, fx_rate, &mut deltas).ok()?;
        let value = fx_rate * local_value;
        market.add_fx_deltas(currency, value, &mut deltas);
        merge_entries(&mut deltas);
        let are_all_finite = deltas.iter().fold(value, |sum, (_, delta)| sum + delta).is_finite();
        are_all_finite.then_some(Self { value, deltas })
    }
}

pub(super) struct PricedComponent {
    component: PricingComponent,
    currency: CurrencyId,
    pub today: UnitPrice,
}

pub(crate) struct Repricer<'a> {
    today: &'a MarketData<'a>,
    pub(super) components: Vec<PricedComponent>,
    /// What each position holds, one position after another.
    amounts: Vec<ComponentAmount>,
    /// The portfolio's index of the first position.
    first_position: usize,
    /// Where each position's `amounts` start, and then where the last one's end.
    starts: Vec<usize>,
}

impl<'a> Repricer<'a> {
    pub fn new(valuation: &Valuation<'a>, positions: Range<usize>) -> Self {
        let mut repricer = Self {
            today: valuation.market_data,
            components: Vec::new(),
            amounts: Vec::new(),
            first_position: positions.start,
            starts: vec![0],
        };
        // Many positions share a delivery, which is then priced once.
        let mut known_deliveries = Map::default();
        for index in positions {
            let position = &valuation.portfolio.positions[index];
            let currency = position.currency;
            if let Some(breakdown) = valuation.breakdown(index) {
                for (component, amount) in PricingComponent::all_of(position, &breakdown) {
                    let place = match component {
                        PricingComponent::Delivery(delivery) => *known_deliveries
                            .entry((delivery, currency))
                            .or_insert_with(|| repricer.add(component, currency)),
                        _ => repricer.add(component, currency),
                    };
                    repricer.amounts.extend(place.map(|place| (place, amount * position.size())));
                }
            }
            repricer.starts.push(repricer.amounts.len());
        }
        repricer
    }

    /// Returns the component's index, unless it has no price today.
    fn add(&mut self, component: PricingComponent, currency: CurrencyId) -> Option<usize> {
        let today = UnitPrice::new(&component, currency, self.today, self.today)?;
        self.components.push(PricedComponent { component, currency, today });
        Some(self.components.len() - 1)
    }

    /// The price of the component at an index, in a shift of today's market.
    pub(super) fn price_in(&self, component: usize, market: &MarketData<'_>) -> Option<UnitPrice> {
        let PricedComponent { component, currency, .. } = &self.components[component];
        UnitPrice::new(component, *currency, self.today, market)
    }

    pub(super) fn amounts_of(&self, positions: Range<usize>) -> &[ComponentAmount] {
        let start = self.starts[positions.start - self.first_position];
        let end = self.starts[positions.end - self.first_position];
        &self.amounts[start..end]
    }

    /// A function from a shift of today's market to the gain of all the positions there, and their sensitivities.
    /// It gives `None` where a position has no price.
    pub fn into_gain_function(self) -> impl Fn(&MarketData<'_>) -> Option<(f64, Deltas)> + Sync {
        let mut net_amounts = vec![0.0; self.components.len()];
        for &(component, amount) in &self.amounts {
            net_amounts[component] += amount;
        }
        move |market| {
            let mut gain = 0.0;
            let mut deltas = SparseSums::default();
            for (component, amount) in net_amounts.iter().enumerate() {
                let shifted = self.price_in(component, market)?;
                gain += amount * (shifted.value - self.components[component].today.value);
                for (factor, delta) in &shifted.deltas {
                    deltas.add(factor.index(), amount * delta);
                }
            }
            Some((gain, deltas.take(FactorId::new)))
        }
    }
}
