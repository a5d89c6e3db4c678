//! The units in which a position is priced: the components of its fast form, or else the whole product.

use std::sync::Arc;

use super::fast::{delivery, european};
use super::greeks::Greeks;
use super::repriced::RepricedProduct;
use super::scenario_market::ScenarioMarket;
use crate::market::{Deltas, MarketData, Unpriced};
use crate::products::{Breakdown, Delivery, European, Payment, Position};

/// One unit of something that has a value in its position's currency.
#[derive(Debug, Clone)]
pub(super) enum PricingComponent {
    Delivery(Delivery),
    /// Options seldom share their terms, so they are not netted.
    Option(European),
    /// A product that has no fast form.
    Repriced(Arc<RepricedProduct>),
}

impl PricingComponent {
    /// The components of one unit of a position, each with its amount.
    pub fn all_of(position: &Position, breakdown: &Breakdown<'_>) -> impl Iterator<Item = (Self, f64)> {
        let components = &breakdown.components;
        let deliveries =
            components.deliveries.iter().map(|&(delivery, amount)| (Self::Delivery(delivery), amount));
        let options = components.options.iter().map(|&(option, amount)| (Self::Option(option), amount));
        let payments = components.payments.iter().map(|&Payment { curve, days, amount }| {
            (Self::Delivery(Delivery { asset: None, due: Some((curve, days)) }), amount)
        });
        let whole = breakdown.needs_repricing.then(|| (Self::repriced(position, breakdown), 1.0));
        deliveries.chain(options).chain(payments).chain(whole)
    }

    pub fn repriced(position: &Position, breakdown: &Breakdown<'_>) -> Self {
        Self::Repriced(Arc::new(RepricedProduct::new(position.instrument.clone(), breakdown.dates)))
    }

    /// The value and the Greeks of one unit in `market`, which is `today` or a shift of it.
    /// Appends the sensitivities of `amount` units to `deltas`.
    #[inline]
    pub fn price(
        &self,
        today: &MarketData<'_>,
        market: &MarketData<'_>,
        amount: f64,
        deltas: &mut Deltas,
    ) -> Result<(f64, Greeks), Unpriced> {
        match self {
            Self::Delivery(terms) => delivery::price(*terms, market, amount, deltas),
            Self::Option(terms) => european::price(terms, market, amount, deltas),
            Self::Repriced(product) => product.price(today, market, amount, deltas),
        }
    }

    /// Adds to `values` the value of `amount` units in each scenario, up to a constant that is the same in all.
    /// `next` is the component that will be revalued next, whose data is fetched from memory meanwhile.
    pub fn revalue(
        &self,
        scenarios: &ScenarioMarket<'_>,
        amount: f64,
        values: &mut [f64],
        next: Option<&Self>,
    ) {
        match self {
            Self::Delivery(terms) => delivery::revalue(*terms, scenarios, amount, values),
            Self::Option(terms) => {
                european::revalue(terms, scenarios, amount, values, next.and_then(Self::as_option))
            }
            Self::Repriced(product) => product.revalue(scenarios, amount, values),
        }
    }

    fn as_option(&self) -> Option<&European> {
        match self {
            Self::Option(terms) => Some(terms),
            _ => None,
        }
    }
}
