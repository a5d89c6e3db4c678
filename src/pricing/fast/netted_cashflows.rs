//! Cash, shares and fixed payments that no tick changes, netted once so that a live round need not visit each position.

use super::buckets::UndiscountedBucket;
use crate::basics::Caveats;
use crate::market::{CurrencyId, FactorId};

/// The sum of some amounts, and of their absolute values.
#[derive(Clone, Copy, Default)]
pub(in crate::pricing) struct NetAndGross {
    pub net: f64,
    pub gross: f64,
    /// How many amounts there are.
    count: i64,
}

impl NetAndGross {
    pub fn new(net: f64, gross: f64) -> Self {
        Self { net, gross, count: 1 }
    }

    /// Adds other amounts, or with a `sign` of −1 takes them away. When none is left, neither is any rounding.
    fn merge(&mut self, sign: i64, other: &Self) {
        self.count += sign * other.count;
        self.net += sign as f64 * other.net;
        self.gross += sign as f64 * other.gross;
        if self.count == 0 {
            *self = Self::default();
        }
    }

    /// Adds `units × price`.
    pub fn add(&mut self, units: Self, price: f64) {
        self.count += units.count;
        self.net += units.net * price;
        self.gross += units.gross * price.abs();
    }
}

/// The netted positions that are in one currency.
pub(in crate::pricing) struct NettedCurrency {
    pub currency: CurrencyId,
    pub positions: i64,
    pub cash: NetAndGross,
    /// Units of quoted prices, by rising factor.
    pub assets: Vec<(FactorId, NetAndGross)>,
    /// By rising segment.
    pub buckets: Vec<UndiscountedBucket>,
}

/// Adds `others` to a list that is sorted by `key`, or with a `sign` of −1 takes them away. `combine` does that for
/// one entry and returns how many items it has left. An entry with none is dropped.
/// `None` if more is taken away than there is.
fn merge_sorted<T, K: Ord>(
    entries: &mut Vec<T>,
    sign: i64,
    others: Vec<T>,
    key: impl Fn(&T) -> K,
    combine: impl Fn(&mut T, T) -> Option<i64>,
) -> Option<()> {
    for other in others {
        match entries.binary_search_by_key(&key(&other), &key) {
            Ok(place) => match combine(&mut entries[place], other)? {
                ..0 => return None,
                0 => drop(entries.remove(place)),
                _ => {}
            },
            Err(place) if sign > 0 => entries.insert(place, other),
            Err(_) => return None,
        }
    }
    Some(())
}

impl NettedCurrency {
    /// Returns how many positions are then netted in this currency.
    fn add(&mut self, sign: i64, other: Self) -> Option<i64> {
        self.cash.merge(sign, &other.cash);
        let add_units = |(_, units): &mut (_, NetAndGross), (_, added): (_, NetAndGross)| {
            units.merge(sign, &added);
            Some(units.count)
        };
        merge_sorted(&mut self.assets, sign, other.assets, |(factor, _)| *factor, add_units)?;
        let add_payments = |bucket: &mut UndiscountedBucket, added| {
            bucket.add(sign, &added);
            Some(bucket.count)
        };
        merge_sorted(&mut self.buckets, sign, other.buckets, |bucket| bucket.segment, add_payments)?;
        self.positions += sign * other.positions;
        Some(self.positions)
    }
}

/// Positions of one book whose fast form is `Static`, netted for one valuation date. `pricing::netting` makes it.
/// In a market where one of them has no price, its figures are not numbers.
#[derive(Default)]
pub(crate) struct NettedCashflows {
    pub positions: usize,
    /// The caveats of its positions that the configuration does not accept.
    pub caveats: Caveats,
    /// By rising currency.
    pub(in crate::pricing) currencies: Vec<NettedCurrency>,
}

impl NettedCashflows {
    /// Adds other positions, or with a `sign` of −1 takes them away. The caller updates `caveats`.
    /// `None` if positions are taken away that it does not have. It must then be built again.
    pub fn add(&mut self, sign: i64, other: Self) -> Option<()> {
        self.positions = self.positions.checked_add_signed(sign as isize * other.positions as isize)?;
        let add = |netted: &mut NettedCurrency, added| netted.add(sign, added);
        merge_sorted(&mut self.currencies, sign, other.currencies, |netted| netted.currency, add)
    }
}
