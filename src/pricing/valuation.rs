//! A portfolio at today's prices: values, sensitivities, and the claims that each book nets to.

use std::ops::Range;

use super::claim::{Claim, PricedClaim};
use super::netting::Netting;
use super::prices::{Prices, Unpriced};
use super::{BookId, Portfolio};
use crate::basics::{Map, Quality};
use crate::market::FactorId;

/// `∂V/∂x` by factor, in base currency.
pub(crate) type Deltas = Vec<(FactorId, f64)>;

/// An amount of the claim at an index.
pub(super) type Leg = (usize, f64);

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Worth {
    pub value: f64,
    pub exposure: f64,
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
    legs: Vec<Leg>,
    /// Where each position's legs start, and where the last one's end.
    leg_starts: Vec<usize>,
}

impl<'a> Valuation<'a> {
    pub fn new(portfolio: &'a Portfolio, prices: &'a Prices<'a>) -> Self {
        let (positions, books, claims, legs) = Default::default();
        let mut valuation = Self { portfolio, prices, positions, books, claims, legs, leg_starts: vec![0] };
        valuation.price_positions();
        valuation.sum_books();
        valuation
    }

    fn price_positions(&mut self) {
        let mut known: Map<Claim, Result<usize, Unpriced>> = Map::default();
        let mut parts = Vec::new();
        for position in &self.portfolio.positions {
            let start = self.legs.len();
            position.instrument.claims(position.currency, &mut parts);
            let value = parts.drain(..).try_fold(0.0, |value, (claim, amount)| {
                let index = (*known.entry(claim).or_insert_with(|| {
                    self.claims.push(claim.price(self.prices)?);
                    Ok(self.claims.len() - 1)
                }))?;
                let amount = amount * position.size();
                self.legs.push((index, amount));
                Ok(value + amount * self.claims[index].value)
            });
            if value.is_err() {
                self.legs.truncate(start);
            }
            self.positions.push(value.map(|value| Worth { value, exposure: value }));
            self.leg_starts.push(self.legs.len());
        }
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

    /// Replaces the contents of `deltas` with one position's.
    pub fn position_deltas(&self, position: usize, deltas: &mut Deltas) {
        deltas.clear();
        for (factor, delta) in self.leg_deltas(self.legs_of(position..position + 1)) {
            match deltas.iter_mut().find(|(known, _)| *known == factor) {
                Some((_, sum)) => *sum += delta,
                None => deltas.push((factor, delta)),
            }
        }
    }
}
