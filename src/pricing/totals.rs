//! Today's value, exposures, counts and sensitivities of some positions.

use std::num::NonZeroU16;

use serde::{Deserialize, Serialize};

use crate::basics::{Caveats, Quality};
use crate::market::{Deltas, FactorId};

/// Sums over the priced positions of a book, in base currency. Shards store it, so its field names are fixed.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub value: f64,
    pub net_exposure: f64,
    pub gross_exposure: f64,
    pub priced: i64,
    pub unpriced: i64,
    /// How many of the `priced` positions have matured or are skipped.
    pub void: i64,
    /// The positions' caveats that the configuration does not accept. Taking a position away leaves `caveats`,
    /// `first_expiry` and `holds_futures` as they are, until the book is empty.
    pub caveats: Caveats,
    /// The days until the first of its options expires.
    pub first_expiry: Option<NonZeroU16>,
    pub holds_futures: bool,
    /// By rising factor. Lists every factor that a position depends on, even if the sum is zero.
    pub deltas: Deltas,
}

impl Totals {
    pub fn is_empty(&self) -> bool {
        self.priced + self.unpriced == 0
    }

    /// Whether there is anything to report: an empty book has no risk, but a wholly unpriced one's is unknown.
    pub fn is_known(&self) -> bool {
        self.priced > self.void || self.unpriced == 0
    }

    /// Whether it has no position that is in force.
    pub fn holds_nothing(&self) -> bool {
        self.priced - self.void + self.unpriced == 0
    }

    pub fn depends_on(&self, factor: FactorId) -> bool {
        self.deltas.binary_search_by_key(&factor, |(own, _)| *own).is_ok()
    }

    /// The size up to which a risk, a P&L or an exposure is what rounding leaves of a perfect hedge.
    pub fn noise(&self) -> f64 {
        1e-14 * self.gross_exposure
    }

    /// The amount, or zero if it is no larger than `noise`.
    pub fn without_noise(&self, amount: f64) -> f64 {
        if amount.abs() <= self.noise() && amount.is_finite() { 0.0 } else { amount }
    }

    /// The quality of a figure for this book: the worst among the `doubtful_factors` that it depends on.
    pub fn quality(&self, doubtful_factors: &[(FactorId, Quality)]) -> Quality {
        let mut worst = if self.unpriced > 0 { Quality::Unpriced } else { Quality::Ok };
        for &(factor, quality) in doubtful_factors {
            if quality > worst && self.depends_on(factor) {
                worst = quality;
            }
        }
        worst
    }

    /// Adds every field but `deltas`, or with a `sign` of −1 takes it away.
    pub(super) fn add_amounts(&mut self, sign: f64, other: &Self) {
        self.value += sign * other.value;
        self.net_exposure += sign * other.net_exposure;
        self.gross_exposure += sign * other.gross_exposure;
        self.priced += sign as i64 * other.priced;
        self.unpriced += sign as i64 * other.unpriced;
        self.void += sign as i64 * other.void;
        self.caveats |= other.caveats;
        self.first_expiry = self.first_expiry.into_iter().chain(other.first_expiry).min();
        self.holds_futures |= other.holds_futures;
    }

    pub(super) fn sum<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        // By factor: the sum of the deltas, and whether any part lists the factor.
        let mut by_factor = Vec::<(f64, bool)>::new();
        for part in parts {
            sum.add_amounts(1.0, part);
            let needed = part.deltas.last().map_or(0, |(factor, _)| factor.index() + 1);
            by_factor.resize(by_factor.len().max(needed), (0.0, false));
            for (factor, delta) in &part.deltas {
                let (total, is_listed) = &mut by_factor[factor.index()];
                *total += delta;
                *is_listed = true;
            }
        }
        sum.deltas.reserve_exact(by_factor.iter().filter(|(_, is_listed)| *is_listed).count());
        let listed = by_factor.into_iter().enumerate().filter(|(_, (_, is_listed))| *is_listed);
        sum.deltas.extend(listed.map(|(factor, (delta, _))| (FactorId::new(factor), delta)));
        sum
    }
}
