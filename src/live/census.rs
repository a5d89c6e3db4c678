//! Counts what a book's totals only list or flag, so that taking away its last holder takes it off the list.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use crate::basics::{Caveat, Caveats};
use crate::market::FactorId;
use crate::pricing::{InstrumentType, Totals, Valuation};

/// How many positions have each key. None is kept at zero.
struct Counts<K>(BTreeMap<K, i64>);

impl<K> Default for Counts<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord + Copy> Counts<K> {
    fn count(&mut self, keys: impl IntoIterator<Item = K>) {
        keys.into_iter().for_each(|key| *self.0.entry(key).or_default() += 1);
    }

    /// `None` if more are taken away than there are.
    fn add(&mut self, sign: i64, other: &Self) -> Option<()> {
        for (key, count) in &other.0 {
            let sum = self.0.entry(*key).or_default();
            *sum += sign * count;
            match *sum {
                ..0 => return None,
                0 => drop(self.0.remove(key)),
                _ => {}
            }
        }
        Some(())
    }
}

#[derive(Default)]
pub(super) struct Census {
    factors: Counts<FactorId>,
    caveats: Counts<Caveat>,
    /// The days until options expire.
    expiries: Counts<NonZeroU16>,
    futures: i64,
}

impl Census {
    /// Counts a position that has a price, and depends on these factors.
    pub fn count(&mut self, valuation: &Valuation<'_>, index: usize, factors: &[FactorId]) {
        let position = &valuation.portfolio.positions[index];
        let accepted = &valuation.prices.universe.accepted;
        let expiry = valuation.positions[index].ok().and_then(|worth| worth.expires_in);
        self.expiries
            .count(expiry.filter(|_| !accepted.covers(Caveat::ExpiresInHorizon, position.subject())));
        self.factors.count(factors.iter().copied());
        self.futures += i64::from(position.instrument.kind() == InstrumentType::Future);
        self.count_caveats(valuation.open_caveats(index));
    }

    pub fn count_caveats(&mut self, caveats: Caveats) {
        if !caveats.is_empty() {
            self.caveats.count(caveats.iter());
        }
    }

    /// Adds other positions, or with a `sign` of −1 takes them away. `None` if they were never counted.
    pub fn add(&mut self, sign: i64, other: &Self) -> Option<()> {
        self.futures += sign * other.futures;
        self.factors.add(sign, &other.factors)?;
        self.caveats.add(sign, &other.caveats)?;
        self.expiries.add(sign, &other.expiries)
    }

    pub fn caveats(&self) -> Caveats {
        self.caveats.0.keys().copied().collect()
    }

    /// Takes from the totals of its positions what only the `removed` ones had put there.
    pub fn correct(&self, totals: &mut Totals, removed: &Totals) {
        for (factor, _) in removed.deltas.iter().filter(|(factor, _)| !self.factors.0.contains_key(factor)) {
            if let Ok(place) = totals.deltas.binary_search_by_key(factor, |(own, _)| *own) {
                totals.deltas.remove(place);
            }
        }
        totals.caveats = self.caveats();
        totals.first_expiry = self.expiries.0.keys().next().copied();
        totals.holds_futures = self.futures > 0;
    }
}
