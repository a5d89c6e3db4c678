//! Counts what a book's totals only list or flag, so that taking away its last holder takes it off the list.

use std::num::NonZeroU16;

use crate::basics::{Caveat, Caveats, Map};
use crate::market::FactorId;
use crate::pricing::{InstrumentType, Totals, Valuation};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Feature {
    DependsOn(FactorId),
    Caveat(Caveat),
    ExpiresIn(NonZeroU16),
    IsFuture,
}

/// How many positions have each feature.
#[derive(Default)]
pub(super) struct Census(Map<Feature, i64>);

impl Census {
    /// Counts a position that has a price, and depends on these factors.
    pub fn count(&mut self, valuation: &Valuation<'_>, index: usize, factors: &[FactorId]) {
        let position = &valuation.portfolio.positions[index];
        let accepted = &valuation.prices.universe.accepted;
        let expiry = (valuation.positions[index].ok().and_then(|worth| worth.expires_in))
            .filter(|_| !accepted.covers(Caveat::ExpiresInHorizon, position.subject()));
        let features = (factors.iter().copied().map(Feature::DependsOn))
            .chain(expiry.map(Feature::ExpiresIn))
            .chain((position.instrument.kind() == InstrumentType::Future).then_some(Feature::IsFuture));
        features.for_each(|feature| *self.0.entry(feature).or_default() += 1);
        self.count_caveats(valuation.open_caveats(index));
    }

    pub fn count_caveats(&mut self, caveats: Caveats) {
        if !caveats.is_empty() {
            caveats.iter().for_each(|caveat| *self.0.entry(Feature::Caveat(caveat)).or_default() += 1);
        }
    }

    /// Adds other positions, or with a `sign` of −1 takes them away. `None` if they were never counted.
    pub fn add(&mut self, sign: i64, other: &Self) -> Option<()> {
        for (feature, count) in &other.0 {
            match self.0.get(feature).unwrap_or(&0) + sign * count {
                ..0 => return None,
                0 => self.0.remove(feature),
                sum => self.0.insert(*feature, sum),
            };
        }
        Some(())
    }

    pub fn caveats(&self) -> Caveats {
        let caveat =
            |feature: &Feature| if let Feature::Caveat(caveat) = feature { Some(*caveat) } else { None };
        self.0.keys().filter_map(caveat).collect()
    }

    /// Takes from the totals of its positions what only others had put there.
    pub fn correct(&self, totals: &mut Totals) {
        let expiry =
            |feature: &Feature| if let Feature::ExpiresIn(days) = feature { Some(*days) } else { None };
        totals.deltas.retain(|(factor, _)| self.0.contains_key(&Feature::DependsOn(*factor)));
        totals.caveats = self.caveats();
        totals.first_expiry = self.0.keys().filter_map(expiry).min();
        totals.holds_futures = self.0.contains_key(&Feature::IsFuture);
    }
}
