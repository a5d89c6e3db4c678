//! Prices a run of positions of one book, and nets their claims.

use std::num::NonZeroU16;

use super::claim::{Claim, Delivery, Greeks};
use super::instruments::Parts;
use super::netting::Netting;
use super::pool::{Amount, Pool, Pooled};
use super::prices::{Prices, Unpriced};
use super::strips::{Discounting, Piece, Strip, Stripper};
use super::underlying::Underlying;
use super::{Cause, Deltas, Position, Totals};
use crate::basics::{Caveat, Caveats, Map, Subject};
use crate::market::{CurrencyId, FactorId};

/// One position today, in base currency.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Worth {
    pub value: f64,
    pub exposure: f64,
    pub greeks: Greeks,
    pub dv01: f64,
    pub has_matured: bool,
    /// Whether it is an option, and then the days until it expires, or as many as fit.
    pub expires_in: Option<NonZeroU16>,
    /// Those that the desk has accepted among them.
    pub caveats: Caveats,
}

impl Position {
    /// What a caveat on it is about.
    pub(crate) fn subject(&self) -> Subject<'_> {
        Subject::Position { id: &self.id, book: &self.book }
    }
}

/// What the positions of a run that are in one currency net to.
pub(super) struct Netted {
    pub currency: CurrencyId,
    /// In that currency.
    pub value: f64,
    /// Units of quoted prices, held now, by the index of the factor.
    pub assets: Vec<(usize, f64)>,
    pub strips: Vec<Strip>,
    /// Options and forwards.
    pub others: Vec<(Claim, f64)>,
}

/// The same while it is being added up.
#[derive(Default)]
struct Pile {
    currency: Option<CurrencyId>,
    value: f64,
    assets: Netting,
    /// By curve.
    payments: Vec<Stripper>,
    /// Those of a pool.
    strips: Vec<Strip>,
    others: Vec<(Claim, f64)>,
}

impl Pile {
    /// The one for a currency, which from now on is in use.
    #[inline]
    fn of<'p>(piles: &'p mut Vec<Self>, currency: CurrencyId, prices: &Prices<'_>) -> &'p mut Self {
        while piles.len() <= currency.index() {
            piles.push(Self {
                payments: prices.curves.iter().map(|_| Stripper::default()).collect(),
                ..Self::default()
            });
        }
        let pile = &mut piles[currency.index()];
        pile.currency = Some(currency);
        pile
    }
}

/// It can be used for one run after another, and its results do not depend on the earlier ones.
pub(crate) struct Pricer<'a> {
    parts: Parts<'a>,
    /// Those of the position at hand, but for its payments.
    deltas: Deltas,
    piles: Vec<Pile>,
    by_factor: Netting,
    discounting: Map<Piece, Option<Discounting>>,
}

impl<'a> Pricer<'a> {
    pub fn new(prices: &'a Prices<'a>) -> Self {
        Self {
            parts: Parts::new(prices),
            deltas: Deltas::new(),
            piles: Vec::new(),
            by_factor: Netting::default(),
            discounting: Map::default(),
        }
    }

    /// A position's caveats with their causes, if it has a price.
    pub fn explain(&mut self, position: &Position) -> Result<Vec<Cause>, Unpriced> {
        self.parts.causes = Some(Vec::new());
        let worth = self.price(position);
        self.piles.iter_mut().for_each(|pile| pile.others.clear());
        let causes = self.parts.causes.take().unwrap_or_default();
        worth.map(|_| causes)
    }

    /// Writes each position's worth, and returns the sums over the pool and those that have a price.
    pub(super) fn run(
        &mut self,
        positions: &[Position],
        worths: &mut [Result<Worth, Unpriced>],
        pool: Option<&Pool>,
    ) -> (Totals, Vec<Netted>) {
        let mut totals = Totals { priced: pool.map_or(0, |pool| pool.positions as i64), ..Totals::default() };
        totals.caveats = pool.map_or(Caveats::NONE, |pool| pool.caveats);
        let accepted = &self.parts.prices.universe.accepted;
        for pooled in pool.iter().flat_map(|pool| &pool.currencies) {
            let Amount { net, gross, .. } = self.keep_pooled(pooled);
            totals.value += net;
            totals.net_exposure += net;
            totals.gross_exposure += gross;
        }
        for (index, slot) in worths.iter_mut().enumerate() {
            let position = Position::in_turn(positions, index);
            *slot = self.price(position);
            match slot {
                Ok(worth) => {
                    totals.value += worth.value;
                    totals.net_exposure += worth.exposure;
                    totals.gross_exposure += worth.exposure.abs();
                    totals.priced += 1;
                    totals.void += i64::from(worth.has_matured || position.is_skipped());
                    totals.holds_futures |= position.instrument.kind() == super::InstrumentType::Future;
                    totals.caveats |= accepted.open(worth.caveats, position.subject());
                    if let Some(days) = worth.expires_in
                        && totals.first_expiry.is_none_or(|first| days < first)
                        && !accepted.covers(Caveat::ExpiresInHorizon, position.subject())
                    {
                        totals.first_expiry = Some(days);
                    }
                }
                Err(_) => totals.unpriced += 1,
            }
        }
        let netted = (0..self.piles.len()).filter_map(|currency| self.net(currency)).collect();
        (Totals { deltas: self.by_factor.take(FactorId::new), ..totals }, netted)
    }

    #[inline]
    fn price(&mut self, position: &Position) -> Result<Worth, Unpriced> {
        let worth = self.value(position)?;
        let Some(source) = &position.source else { return Ok(worth) };
        let mut causes = source.causes.clone();
        if source.awaits_reconciling() {
            let rate = self.parts.prices.fx(position.currency)?;
            causes.extend(source.differences(position, &worth, &self.parts, rate));
        }
        causes.into_iter().for_each(|(caveat, cause)| self.parts.doubt(caveat, || cause));
        Ok(Worth { caveats: self.parts.caveats, ..worth })
    }

    #[inline]
    fn value(&mut self, position: &Position) -> Result<Worth, Unpriced> {
        let (Self { parts, deltas, .. }, size) = (&mut *self, position.size());
        let prices = parts.prices;
        parts.split(position)?;
        if parts.claims.is_empty() && parts.payments.is_empty() {
            return Ok(Worth { has_matured: parts.has_matured, ..Worth::default() });
        }
        let (mut value, mut dv01, mut greeks) = (0.0, 0.0, Greeks::default());
        deltas.clear();
        for (claim, amount) in &parts.claims {
            let (unit, own) = claim.price(prices, amount * size, deltas)?;
            (value, greeks) = (value + amount * size * unit, greeks.plus(amount * size, own));
        }
        for &(factor, delta) in &*deltas {
            dv01 += prices.dv01(factor, delta).unwrap_or(0.0);
        }
        if !parts.payments.is_empty() {
            let (paid, paid_dv01) = prices.discount_all(&mut parts.payments, size)?;
            (value, dv01) = (value + paid, dv01 + paid_dv01);
        }
        let rate = prices.fx(position.currency)?;
        if !(deltas.iter().fold(value + dv01, |sum, (_, delta)| sum + delta) * rate).is_finite() {
            return Err(Unpriced::OutOfRange);
        }
        let exposure = parts.notional.map_or(value, |notional| notional * size) * rate;
        self.keep(position, value, rate);
        Ok(Worth {
            value: value * rate,
            exposure,
            greeks: Greeks::default().plus(rate, greeks),
            dv01: dv01 * rate,
            has_matured: false,
            expires_in: self
                .parts
                .expires_in
                .and_then(|days| NonZeroU16::new(days.try_into().unwrap_or(u16::MAX))),
            caveats: self.parts.caveats,
        })
    }

    /// Adds the position that has just been priced to the sums. Its payments have become their present values.
    #[inline]
    fn keep(&mut self, position: &Position, value: f64, rate: f64) {
        self.deltas.iter().for_each(|(factor, delta)| self.by_factor.add(factor.index(), delta * rate));
        let (pile, size) = (Pile::of(&mut self.piles, position.currency, self.parts.prices), position.size());
        pile.value += value;
        for (claim, amount) in &self.parts.claims {
            match claim {
                Claim::Delivery(Delivery { asset: None, due: None }) => {}
                Claim::Delivery(Delivery { asset: Some(Underlying::Factor(factor)), due: None }) => {
                    pile.assets.add(factor.index(), amount * size);
                }
                _ => pile.others.push((*claim, amount * size)),
            }
        }
        for payments in self.parts.payments.chunk_by(|a, b| a.curve == b.curve) {
            pile.payments[payments[0].curve].add(self.parts.prices, payments);
        }
    }

    /// Adds what a pool holds in one currency to the sums, and returns its value in base currency.
    fn keep_pooled(&mut self, pooled: &Pooled) -> Amount {
        let Self { parts: Parts { prices, .. }, deltas, piles, by_factor, discounting } = self;
        let (pile, rate) =
            (Pile::of(piles, pooled.currency, prices), prices.fx(pooled.currency).unwrap_or(f64::NAN));
        let mut value = pooled.cash;
        for &(factor, units) in &pooled.assets {
            value.add(units, prices.level(factor).unwrap_or(f64::NAN));
            by_factor.add(factor.index(), units.net * prices.slope(factor).unwrap_or(f64::NAN) * rate);
            pile.assets.add(factor.index(), units.net);
        }
        deltas.clear();
        for payments in &pooled.strips {
            let by = discounting.entry(payments.piece).or_insert_with(|| payments.piece.discounting(prices));
            let Some(by) = by else { return Amount::new(f64::NAN, f64::NAN) };
            let (strip, gross) = payments.discounted(by, prices, deltas);
            value.add(Amount::new(strip.moments[0], gross), 1.0);
            pile.strips.push(strip);
        }
        deltas.iter().for_each(|(factor, delta)| by_factor.add(factor.index(), delta * rate));
        pile.value += value.net;
        Amount::new(value.net * rate, value.gross * rate)
    }

    /// Empties a currency's pile, and adds the sensitivities that only its sums give.
    fn net(&mut self, currency: usize) -> Option<Netted> {
        let (pile, prices) = (&mut self.piles[currency], self.parts.prices);
        let (currency, value) = (pile.currency.take()?, std::mem::take(&mut pile.value));
        let (mut strips, rate) = (std::mem::take(&mut pile.strips), prices.fx(currency).unwrap_or(f64::NAN));
        self.deltas.clear();
        pile.payments.iter_mut().for_each(|payments| payments.take(prices, &mut strips, &mut self.deltas));
        prices.add_fx_deltas(currency, value, &mut self.deltas);
        self.deltas.iter().for_each(|(factor, delta)| self.by_factor.add(factor.index(), delta * rate));
        let others = pile.others.drain(..).collect();
        Some(Netted { currency, value, assets: pile.assets.take(|factor| factor), strips, others })
    }
}
