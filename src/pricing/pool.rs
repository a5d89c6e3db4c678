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
}

impl Amount {
    /// Adds `other` at a price.
    pub fn add(&mut self, other: Self, price: f64) {
        (self.net, self.gross) = (self.net + other.net * price, self.gross + other.gross * price.abs());
    }
}

/// What a pool holds in one currency.
pub(super) struct Pooled {
    pub currency: CurrencyId,
    pub cash: Amount,
    pub assets: Vec<(FactorId, Amount)>,
    pub strips: Vec<Undiscounted>,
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
    cash: Amount,
    assets: BTreeMap<FactorId, Amount>,
    payments: Vec<Payment>,
}

impl Pile {
    /// Refuses a position whose gross exposure is not the sum of its claims' sizes.
    fn add(&mut self, parts: &Parts<'_>, size: f64) -> bool {
        let held = Amount { net: size, gross: size.abs() };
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
        true
    }
}

impl Pool {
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
        let pooled = |(currency, Pile { cash, assets, payments })| Pooled {
            currency,
            cash,
            assets: assets.into_iter().collect(),
            strips: Undiscounted::all(prices, payments),
        };
        (Self { positions: count, caveats, currencies: piles.into_iter().map(pooled).collect() }, others)
    }
}
