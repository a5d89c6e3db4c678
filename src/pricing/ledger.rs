//! Positions as amounts of distinct claims, each of which can be priced again in another market.

use std::ops::Range;

use super::claim::Claim;
use super::netting::Netting;
use super::{Deltas, Prices, Valuation};
use crate::basics::Map;
use crate::market::{CurrencyId, FactorId};
use crate::numerics::merge_entries;

/// An amount of the claim at an index.
pub(super) type Leg = (usize, f64);

/// One unit of a claim in a currency, with today's value and sensitivities in base currency.
pub(super) struct Unit {
    claim: Claim,
    currency: CurrencyId,
    value: f64,
    /// By rising factor.
    pub deltas: Deltas,
}

impl Unit {
    fn new(claim: Claim, currency: CurrencyId, prices: &Prices<'_>) -> Option<Self> {
        let (mut deltas, rate) = (Deltas::new(), prices.fx(currency).ok()?);
        let value = rate * claim.price(prices, rate, &mut deltas).ok()?.0;
        prices.add_fx_deltas(currency, value, &mut deltas);
        merge_entries(&mut deltas);
        let is_finite = deltas.iter().fold(value, |sum, (_, delta)| sum + delta).is_finite();
        is_finite.then_some(Self { claim, currency, value, deltas })
    }

    pub fn at(&self, prices: &Prices<'_>) -> Option<Self> {
        Self::new(self.claim, self.currency, prices)
    }
}

pub(crate) struct Ledger {
    pub(super) units: Vec<Unit>,
    legs: Vec<Leg>,
    first: usize,
    /// Where the legs of each position from `first` on start, and where the last one's end.
    starts: Vec<usize>,
}

impl Ledger {
    pub fn new(valuation: &Valuation<'_>, positions: Range<usize>) -> Self {
        let mut ledger =
            Self { units: Vec::new(), legs: Vec::new(), first: positions.start, starts: vec![0] };
        let mut known = Map::default();
        for position in positions {
            let held = &valuation.portfolio.positions[position];
            for (claim, amount) in valuation.parts(position).iter().flat_map(|parts| parts.all_claims()) {
                let mut add = || {
                    ledger.units.push(Unit::new(claim, held.currency, valuation.prices)?);
                    Some(ledger.units.len() - 1)
                };
                let index = match claim {
                    Claim::Delivery(delivery) => *known.entry((delivery, held.currency)).or_insert_with(add),
                    Claim::Option(_) => add(),
                };
                ledger.legs.extend(index.map(|index| (index, amount * held.size())));
            }
            ledger.starts.push(ledger.legs.len());
        }
        ledger
    }

    pub(super) fn legs_of(&self, positions: Range<usize>) -> &[Leg] {
        &self.legs[self.starts[positions.start - self.first]..self.starts[positions.end - self.first]]
    }

    /// A function that gives the gain of all the positions at other prices and their sensitivities there, or
    /// `None` where they cannot be priced.
    pub fn into_repricer(self) -> impl Fn(&Prices<'_>) -> Option<(f64, Deltas)> + Sync {
        let mut amounts = vec![0.0; self.units.len()];
        self.legs.iter().for_each(|&(unit, amount)| amounts[unit] += amount);
        move |prices| {
            let (mut gain, mut deltas) = (0.0, Netting::default());
            for (today, amount) in self.units.iter().zip(&amounts) {
                let there = today.at(prices)?;
                gain += amount * (there.value - today.value);
                there.deltas.iter().for_each(|(factor, delta)| deltas.add(factor.index(), amount * delta));
            }
            Some((gain, deltas.take(FactorId::new)))
        }
    }
}
