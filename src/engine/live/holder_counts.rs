//! Reference counts for the parts of a book's `Totals` that cannot be subtracted.
//!
//! Totals list the factors and caveats of their positions, the first expiry, and whether any is a future. When a
//! position is taken away, only a count can tell whether another position still holds such an entry.

use std::collections::BTreeMap;
use std::num::NonZeroU16;

use crate::basics::{Caveat, Caveats};
use crate::market::FactorId;
use crate::pricing::{Totals, Valuation};
use crate::products::Family;

/// How many positions have each key. A key whose count falls to zero is removed.
struct Counts<K>(BTreeMap<K, i64>);

impl<K> Default for Counts<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord + Copy> Counts<K> {
    fn count(&mut self, keys: impl IntoIterator<Item = K>) {
        for key in keys {
            *self.0.entry(key).or_default() += 1;
        }
    }

    /// Adds `sign` times the counts of `other`. `None` if a count would fall below zero.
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

/// How many of a book's positions have each factor, caveat and expiry, and how many are futures.
#[derive(Default)]
pub(super) struct HolderCounts {
    factors: Counts<FactorId>,
    caveats: Counts<Caveat>,
    /// Keyed by the days until an option expires.
    expiries: Counts<NonZeroU16>,
    futures: i64,
}

impl HolderCounts {
    /// Counts the position at `index`, which has a price and depends on `factors`.
    pub fn count(&mut self, valuation: &Valuation<'_>, index: usize, factors: &[FactorId]) {
        let position = &valuation.portfolio.positions[index];
        let accepted = &valuation.market_data.universe.accepted;
        let expiry = valuation.positions[index].ok().and_then(|value| value.expires_in);
        if expiry.is_some() && !accepted.covers(Caveat::ExpiresInHorizon, position.subject()) {
            self.expiries.count(expiry);
        }
        self.factors.count(factors.iter().copied());
        self.futures += i64::from(position.instrument.kind().family() == Family::Future);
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

    /// Clears from `totals` the entries that only the `removed` positions held. The counts must already be without them.
    pub fn prune(&self, totals: &mut Totals, removed: &Totals) {
        for (factor, _) in &removed.deltas {
            if self.factors.0.contains_key(factor) {
                continue;
            }
            if let Ok(place) = totals.deltas.binary_search_by_key(factor, |(own, _)| *own) {
                totals.deltas.remove(place);
            }
        }
        totals.caveats = self.caveats();
        totals.first_expiry = self.expiries.0.keys().next().copied();
        totals.holds_futures = self.futures > 0;
    }
}
