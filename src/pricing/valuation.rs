//! A portfolio at today's prices: values, sensitivities, and the claims that each book nets to.

use std::ops::Range;

use super::claim::{Claim, Delivery, Greeks, PricedClaim};
use super::instruments::Parts;
use super::netting::Netting;
use super::prices::{Prices, Unpriced};
use super::{BookId, Portfolio, Position};
use crate::basics::{Map, Quality};
use crate::market::FactorId;

/// `∂V/∂x` by factor, in base currency.
pub(crate) type Deltas = Vec<(FactorId, f64)>;

/// Sorts by factor, and adds up the entries of each.
pub(crate) fn merge_deltas(deltas: &mut Deltas) {
    deltas.sort_by_key(|(factor, _)| *factor);
    deltas.dedup_by(|later, first| {
        first.1 += if later.0 == first.0 { later.1 } else { 0.0 };
        later.0 == first.0
    });
}

/// An amount of the claim at an index.
pub(super) type Leg = (usize, f64);

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Worth {
    pub value: f64,
    pub exposure: f64,
    pub greeks: Greeks,
    pub dv01: f64,
    pub has_matured: bool,
}

/// Sums over the priced positions of a book.
#[derive(Debug, Clone, Default)]
pub(crate) struct Totals {
    pub value: f64,
    pub net_exposure: f64,
    pub gross_exposure: f64,
    pub priced: usize,
    pub unpriced: usize,
    /// By rising factor. Lists every factor that a position depends on, even if the sum is zero.
    pub deltas: Deltas,
}

impl Totals {
    /// Whether there is anything to report: an empty book has no risk, but a wholly unpriced one's is unknown.
    pub fn is_known(&self) -> bool {
        self.priced > 0 || self.unpriced == 0
    }

    /// The quality of a figure for this book, given that of each factor.
    pub fn quality(&self, of_factor: impl Fn(FactorId) -> Quality) -> Quality {
        let worst = || self.deltas.iter().map(|(factor, _)| of_factor(*factor)).max().unwrap_or_default();
        if self.unpriced > 0 { Quality::Unpriced } else { worst() }
    }
}

pub(crate) struct BookValue {
    /// The positions held directly.
    pub own: Totals,
    /// Those and all below.
    pub all: Totals,
    /// The direct positions, netted.
    pub(super) legs: Vec<Leg>,
}

pub(crate) struct Valuation<'a> {
    pub portfolio: &'a Portfolio,
    pub prices: &'a Prices<'a>,
    pub positions: Vec<Result<Worth, Unpriced>>,
    pub books: Vec<BookValue>,
    pub(super) claims: Vec<PricedClaim>,
    /// The claims that positions share, and each claim's place among them.
    pub(super) shared: Vec<usize>,
    pub(super) row_of: Vec<usize>,
    legs: Vec<Leg>,
    /// Where each position's legs start, and where the last one's end.
    leg_starts: Vec<usize>,
    pub(super) memo: Option<&'a super::Memo>,
}

impl<'a> Valuation<'a> {
    pub fn new(portfolio: &'a Portfolio, prices: &'a Prices<'a>) -> Self {
        let (positions, books, claims, shared, row_of, legs) = Default::default();
        let mut valuation = Self {
            portfolio,
            prices,
            positions,
            books,
            claims,
            shared,
            row_of,
            legs,
            leg_starts: vec![0],
            memo: None,
        };
        valuation.price_positions();
        valuation.sum_books();
        valuation
    }

    pub fn remembering(self, memo: Option<&'a super::Memo>) -> Self {
        Self { memo, ..self }
    }

    fn price_positions(&mut self) {
        let (mut known, mut claims) = (Map::default(), Vec::new());
        for position in &self.portfolio.positions {
            let start = self.legs.len();
            let mut parts = Parts {
                prices: self.prices,
                currency: position.currency,
                claims,
                notional: None,
                has_matured: false,
            };
            let worth = self.price(position, &mut parts, &mut known);
            if worth.is_err() {
                self.legs.truncate(start);
            }
            self.positions.push(worth);
            self.leg_starts.push(self.legs.len());
            claims = parts.claims;
            claims.clear();
        }
    }

    fn price(
        &mut self,
        position: &Position,
        parts: &mut Parts<'_>,
        known: &mut Map<Delivery, Result<usize, Unpriced>>,
    ) -> Result<Worth, Unpriced> {
        position.instrument.split(parts)?;
        let mut worth = Worth { has_matured: parts.has_matured, ..Worth::default() };
        for (claim, amount) in parts.claims.drain(..) {
            let index = match claim {
                Claim::Delivery(delivery) => *known.entry(delivery).or_insert_with(|| self.add_claim(claim)),
                Claim::Option(..) => self.add_claim(claim),
            }?;
            let (amount, priced) = (amount * position.size(), &self.claims[index]);
            worth.value += amount * priced.value;
            worth.dv01 += amount * priced.dv01;
            worth.greeks = worth.greeks.plus(amount, priced.greeks);
            self.legs.push((index, amount));
        }
        worth.exposure = match parts.notional {
            Some(notional) => notional * position.size() * self.prices.fx(position.currency)?,
            None => worth.value,
        };
        if worth.value.is_finite() { Ok(worth) } else { Err(Unpriced::OutOfRange) }
    }

    fn add_claim(&mut self, claim: Claim) -> Result<usize, Unpriced> {
        let (index, priced) = (self.claims.len(), claim.price(self.prices)?);
        self.row_of.push(self.shared.len());
        self.shared.extend(matches!(priced.claim, Claim::Delivery(_)).then_some(index));
        self.claims.push(priced);
        Ok(index)
    }

    fn sum_books(&mut self) {
        let tree = &self.portfolio.books;
        let mut claims = Netting::new(self.claims.len());
        let mut deltas = Netting::new(self.prices.universe.len());
        for book in tree.iter() {
            self.legs_of(book.own.clone()).iter().for_each(|&(claim, amount)| claims.add(claim, amount));
            let legs = claims.take(|claim| claim);
            self.leg_deltas(&legs).for_each(|(factor, delta)| deltas.add(factor.index(), delta));
            let mut own = Totals { deltas: deltas.take(FactorId::new), ..Totals::default() };
            for worth in self.positions[book.own.clone()].iter().flatten() {
                own.value += worth.value;
                own.net_exposure += worth.exposure;
                own.gross_exposure += worth.exposure.abs();
                own.priced += 1;
            }
            own.unpriced = book.own.len() - own.priced;
            self.books.push(BookValue { own, all: Totals::default(), legs });
        }
        for book in self.portfolio.refusals.iter().filter_map(|refusal| tree.find(&refusal.book)) {
            self.books[book].own.unpriced += 1;
        }
        for book in (0..tree.len()).rev() {
            let mut all = Totals::default();
            let children = tree[book].children.iter().map(|&child| self.totals(child));
            for part in std::iter::once(&self.books[book].own).chain(children) {
                all.value += part.value;
                all.net_exposure += part.net_exposure;
                all.gross_exposure += part.gross_exposure;
                all.priced += part.priced;
                all.unpriced += part.unpriced;
                part.deltas.iter().for_each(|(factor, delta)| deltas.add(factor.index(), *delta));
            }
            all.deltas = deltas.take(FactorId::new);
            self.books[book].all = all;
        }
    }

    pub fn totals(&self, book: BookId) -> &Totals {
        &self.books[book].all
    }

    pub(super) fn legs_of(&self, positions: Range<usize>) -> &[Leg] {
        &self.legs[self.leg_starts[positions.start]..self.leg_starts[positions.end]]
    }

    fn leg_deltas(&self, legs: &[Leg]) -> impl Iterator<Item = (FactorId, f64)> {
        legs.iter().flat_map(|&(claim, amount)| {
            self.claims[claim].deltas.iter().map(move |&(factor, delta)| (factor, amount * delta))
        })
    }

    /// A book and all below it, netted.
    pub(super) fn all_legs(&self, book: BookId) -> Vec<Leg> {
        let mut claims = Netting::new(self.claims.len());
        let legs = self.portfolio.books.downwards(book).flat_map(|book| &self.books[book].legs);
        legs.for_each(|&(claim, amount)| claims.add(claim, amount));
        claims.take(|claim| claim)
    }

    /// A book's gain and its sensitivities at other prices, or `None` where it cannot be priced.
    pub fn repriced(&self, book: BookId, prices: &Prices<'_>) -> Option<(f64, Deltas)> {
        let (mut gain, mut deltas) = (0.0, Netting::new(prices.universe.len()));
        for (claim, amount) in self.all_legs(book) {
            let (today, there) = (&self.claims[claim], self.claims[claim].claim.clone().price(prices).ok()?);
            gain += amount * (there.value - today.value);
            there.deltas.iter().for_each(|(factor, delta)| deltas.add(factor.index(), amount * delta));
        }
        Some((gain, deltas.take(FactorId::new)))
    }

    /// Adds one position's sensitivities to `deltas`, which stay sorted by factor.
    pub fn add_position_deltas(&self, position: usize, deltas: &mut Deltas) {
        for (factor, delta) in self.leg_deltas(self.legs_of(position..position + 1)) {
            match deltas.binary_search_by_key(&factor, |(known, _)| *known) {
                Ok(i) => deltas[i].1 += delta,
                Err(i) => deltas.insert(i, (factor, delta)),
            }
        }
    }
}
