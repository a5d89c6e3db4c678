//! Positions whose claims are the same in every market, netted once so that a day's ticks need not visit each.

use std::collections::BTreeMap;

use super::Valuation;
use super::claim::{Claim, Delivery};
use super::instruments::{Parts, Payment};
use super::strips::{Piece, Undiscounted};
use super::underlying::Underlying;
use crate::basics::{Caveats, Map};
use crate::market::{CurrencyId, FactorId};

/// A sum of amounts, and that of their sizes.
#[derive(Clone, Copy, Default)]
pub(super) struct Amount {
    pub net: f64,
    pub gross: f64,
    /// How many amounts there are.
    count: i64,
}

impl Amount {
    pub fn new(net: f64, gross: f64) -> Self {
        Self { net, gross, count: 1 }
    }

    /// Adds other amounts, or with a `sign` of −1 takes them away.
    fn merge(&mut self, sign: i64, other: &Self) {
        self.count += sign * other.count;
        self.net += sign as f64 * other.net;
        self.gross += sign as f64 * other.gross;
        if self.count == 0 {
            *self = Self::default();
        }
    }

    /// Adds `other` at a price.
    pub fn add(&mut self, other: Self, price: f64) {
        self.count += other.count;
        self.net += other.net * price;
        self.gross += other.gross * price.abs();
    }
}

/// What a pool holds in one currency.
pub(super) struct Pooled {
    pub currency: CurrencyId,
    positions: i64,
    pub cash: Amount,
    pub assets: Vec<(FactorId, Amount)>,
    pub strips: Vec<Undiscounted>,
}

/// Merges `others` into a list that is sorted by `key`. `add` returns the count that an entry is left with, and one
/// with none is dropped. `None` if more is taken away than there is.
fn merge<T, K: Ord>(
    entries: &mut Vec<T>,
    (sign, others): (i64, Vec<T>),
    key: impl Fn(&T) -> K,
    add: impl Fn(&mut T, T) -> Option<i64>,
) -> Option<()> {
    for other in others {
        match entries.binary_search_by_key(&key(&other), &key) {
            Ok(place) => match add(&mut entries[place], other)? {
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

impl Pooled {
    /// Returns how many positions it then has.
    fn add(&mut self, sign: i64, other: Self) -> Option<i64> {
        self.cash.merge(sign, &other.cash);
        let add_units = |(_, own): &mut (_, Amount), (_, other): (_, Amount)| {
            own.merge(sign, &other);
            Some(own.count)
        };
        merge(&mut self.assets, (sign, other.assets), |(factor, _)| *factor, add_units)?;
        let add_payments = |own: &mut Undiscounted, other| {
            own.add(sign, &other);
            Some(own.count)
        };
        merge(&mut self.strips, (sign, other.strips), |payments| payments.piece, add_payments)?;
        self.positions += sign * other.positions;
        Some(self.positions)
    }
}

/// It holds for one valuation date. In a market where a position of it has no price, its figures are not numbers.
#[derive(Default)]
pub(crate) struct Pool {
    pub positions: usize,
    /// Those of its positions that the desk has not accepted.
    pub caveats: Caveats,
    pub(super) currencies: Vec<Pooled>,
}

/// The same while it is being added up.
#[derive(Default)]
struct Pile {
    positions: i64,
    cash: Amount,
    assets: BTreeMap<FactorId, Amount>,
    payments: Vec<Payment>,
}

impl Pile {
    /// Refuses a position whose gross exposure is not the sum of its claims' sizes.
    fn add(&mut self, parts: &Parts<'_>, size: f64) -> bool {
        let held = Amount::new(size, size.abs());
        match (parts.claims.as_slice(), parts.payments.as_slice()) {
            (&[(Claim::Delivery(Delivery { asset, due: None }), amount)], []) => match asset {
                None => self.cash.add(held, amount),
                Some(Underlying::Factor(factor)) => self.assets.entry(factor).or_default().add(held, amount),
                Some(Underlying::Cross { .. }) => return false,
            },
            ([], payments) if payments.iter().all(|payment| payment.amount >= 0.0) => {
                self.payments.extend(
                    payments.iter().map(|payment| Payment { amount: payment.amount * size, ..*payment }),
                );
            }
            _ => return false,
        }
        self.positions += 1;
        true
    }
}

impl Pool {
    /// Adds another pool's positions, or with a `sign` of −1 takes them away, and leaves `caveats` to the caller.
    /// `None` if it does not have them, and is then of no use.
    pub fn add(&mut self, sign: i64, other: Self) -> Option<()> {
        self.positions = self.positions.checked_add_signed(sign as isize * other.positions as isize)?;
        let add = |own: &mut Pooled, other| own.add(sign, other);
        merge(&mut self.currencies, (sign, other.currencies), |pooled| pooled.currency, add)
    }

    /// Pools what it can of some positions, and returns the others.
    pub fn new(valuation: &Valuation<'_>, positions: impl Iterator<Item = usize>) -> (Self, Vec<usize>) {
        let (prices, mut piles) = (valuation.prices, BTreeMap::<CurrencyId, Pile>::new());
        let (mut parts, mut count) = (Parts::new(prices), 0);
        // Where rates are too high for the series, a pool of payments would never have a value.
        let mut caveats = Caveats::NONE;
        let mut fades = Map::default();
        let mut is_usable = |&Payment { curve, days, .. }: &Payment| {
            let piece = Piece::holding(prices, curve, days);
            *fades.entry(piece).or_insert_with(|| piece.discounting(prices).is_some())
        };
        let is_left = |&index: &usize| {
            let position = &valuation.portfolio.positions[index];
            let is_pooled = position.instrument.is_fixed()
                && valuation.positions[index].is_ok()
                && !position.awaits_reconciling()
                && !position.is_skipped()
                && parts.split(position).is_ok()
                && parts.payments.first().is_none_or(&mut is_usable)
                && piles.entry(position.currency).or_default().add(&parts, position.size());
            count += usize::from(is_pooled);
            if is_pooled {
                caveats |= valuation.open_caveats(index);
            }
            !is_pooled
        };
        let others = positions.filter(is_left).collect();
        let pooled = |(currency, Pile { positions, cash, assets, payments })| Pooled {
            positions,
            currency,
            cash,
            assets: assets.into_iter().collect(),
            strips: Undiscounted::all(prices, payments),
        };
        piles.retain(|_, pile| pile.positions > 0);
        (Self { positions: count, caveats, currencies: piles.into_iter().map(pooled).collect() }, others)
    }
}
