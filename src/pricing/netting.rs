//! Decides which positions can go into `NettedCashflows`, and nets them.

use std::collections::BTreeMap;

use super::fast::buckets::{CurveSegment, UndiscountedBucket};
use super::fast::netted_cashflows::{NetAndGross, NettedCashflows, NettedCurrency};
use super::valuation::Valuation;
use crate::basics::Map;
use crate::market::{CurrencyId, FactorId, Underlying};
use crate::products::{Breakdown, Components, Delivery, FastForm, Payment};

/// A `NettedCurrency` while it is being added up.
#[derive(Default)]
struct Accumulator {
    positions: i64,
    cash: NetAndGross,
    assets: BTreeMap<FactorId, NetAndGross>,
    payments: Vec<Payment>,
}

impl Accumulator {
    /// Adds `size` units of a product, and returns whether it could. Gross exposure survives netting only if all of a
    /// position's components have one sign, so it takes one holding of cash or a quoted price, or payments received.
    fn add(&mut self, components: &Components, size: f64) -> bool {
        let units = NetAndGross::new(size, size.abs());
        match (&components.deliveries[..], &components.payments[..], &components.options[..]) {
            (&[(Delivery { asset, due: None }, amount)], [], []) => match asset {
                None => self.cash.add(units, amount),
                Some(Underlying::Factor(factor)) => self.assets.entry(factor).or_default().add(units, amount),
                Some(Underlying::Cross { .. }) => return false,
            },
            ([], payments, []) if payments.iter().all(|payment| payment.amount >= 0.0) => {
                let held =
                    payments.iter().map(|payment| Payment { amount: payment.amount * size, ..*payment });
                self.payments.extend(held);
            }
            _ => return false,
        }
        self.positions += 1;
        true
    }
}

impl NettedCashflows {
    /// Nets what it can of the positions at these indices, and returns the indices of the others.
    pub fn new(valuation: &Valuation<'_>, positions: impl Iterator<Item = usize>) -> (Self, Vec<usize>) {
        let today = valuation.market_data;
        // Where rates are too high for a segment's series, netted payments would never have a value.
        let mut has_series = Map::default();
        let mut can_be_discounted = |payment: &Payment| {
            let segment = CurveSegment::containing(today, payment.curve, payment.days);
            *has_series.entry(segment).or_insert_with(|| segment.discount_series(today).is_some())
        };
        let mut netted = Self::default();
        let mut others = Vec::new();
        let mut by_currency = BTreeMap::<CurrencyId, Accumulator>::new();
        let mut breakdown = Breakdown::new(today);
        for index in positions {
            let position = &valuation.portfolio.positions[index];
            let is_netted = position.instrument.kind().fast_form() == FastForm::Static
                && valuation.positions[index].is_ok()
                && !position.awaits_reconciling()
                && !position.is_skipped()
                && position.break_down(&mut breakdown).is_ok()
                && breakdown.components.payments.first().is_none_or(&mut can_be_discounted)
                && by_currency
                    .entry(position.currency)
                    .or_default()
                    .add(&breakdown.components, position.size());
            if is_netted {
                netted.positions += 1;
                netted.caveats |= valuation.open_caveats(index);
            } else {
                others.push(index);
            }
        }
        for (currency, Accumulator { positions, cash, assets, payments }) in by_currency {
            if positions > 0 {
                let assets = assets.into_iter().collect();
                let buckets = UndiscountedBucket::all(today, payments);
                netted.currencies.push(NettedCurrency { currency, positions, cash, assets, buckets });
            }
        }
        (netted, others)
    }
}
