//! All that the figures need to know of some positions, in a form that adds up.
//!
//! Sums stand in for positions that are not at hand: those of other shards, those that no tick has touched, and
//! those to which a trade is added.

use std::collections::BTreeMap;
use std::num::NonZeroU16;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::basics::{BookPath, Caveats, Quality};
use crate::market::FactorId;
use crate::numerics::kernels::add_scaled;
use crate::scenarios::Purpose;

/// `∂V/∂x` by factor, in base currency.
pub(crate) type Deltas = Vec<(FactorId, f64)>;

/// `∂²V/∂x∂x` by rising pair of factors.
pub(crate) type Gammas = Vec<((FactorId, FactorId), f64)>;

/// `own + sign × other`, for lists in order of their keys.
fn sum_of_entries<K: Ord + Copy>(mut own: &[(K, f64)], sign: f64, other: &[(K, f64)]) -> Vec<(K, f64)> {
    let mut sum = Vec::with_capacity(own.len() + other.len());
    for &(key, value) in other {
        let (before, rest) = own.split_at(own.iter().take_while(|(own, _)| *own < key).count());
        let same = rest.first().filter(|(own, _)| *own == key);
        sum.extend_from_slice(before);
        sum.push((key, same.map_or(0.0, |same| same.1) + sign * value));
        own = &rest[usize::from(same.is_some())..];
    }
    sum.extend_from_slice(own);
    sum
}

/// Sums over the priced positions of a book.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub value: f64,
    pub net_exposure: f64,
    pub gross_exposure: f64,
    pub priced: i64,
    pub unpriced: i64,
    /// How many of the priced ones have matured or are skipped.
    pub void: i64,
    /// The caveats of its positions that the desk has not accepted. Taking a position away leaves this field and the
    /// next two as they are, until the book is empty.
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

    /// Zero for an amount that is no more than that.
    pub fn without_noise(&self, amount: f64) -> f64 {
        if amount.abs() <= self.noise() && amount.is_finite() { 0.0 } else { amount }
    }

    /// The quality of a figure for this book, given the factors whose own is not good.
    pub fn quality(&self, flaws: &[(FactorId, Quality)]) -> Quality {
        let worse = |worst: Quality, (factor, quality): &(_, Quality)| {
            if *quality > worst && self.depends_on(*factor) { *quality } else { worst }
        };
        flaws.iter().fold(if self.unpriced > 0 { Quality::Unpriced } else { Quality::Ok }, worse)
    }

    /// Adds all but the sensitivities.
    fn add_amounts(&mut self, sign: f64, other: &Self) {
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
        let (mut sum, mut by_factor) = (Self::default(), Vec::<(f64, bool)>::new());
        for part in parts {
            sum.add_amounts(1.0, part);
            let needed = part.deltas.last().map_or(0, |(factor, _)| factor.index() + 1);
            by_factor.resize(by_factor.len().max(needed), (0.0, false));
            for (factor, delta) in &part.deltas {
                let cell = &mut by_factor[factor.index()];
                *cell = (cell.0 + delta, true);
            }
        }
        sum.deltas.reserve_exact(by_factor.iter().filter(|(_, is_listed)| *is_listed).count());
        let listed = by_factor.into_iter().enumerate().filter(|(_, (_, is_listed))| *is_listed);
        sum.deltas.extend(listed.map(|(factor, (delta, _))| (FactorId::new(factor), delta)));
        sum
    }
}

/// For the positions that one book holds directly.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BookSums {
    pub totals: Arc<Totals>,
    /// A vector for each purpose, or none at all if nothing is held.
    pub pnl: Vec<Vec<f64>>,
    /// Only if a measure needs them.
    pub gammas: Gammas,
}

impl BookSums {
    pub fn is_finite(&self) -> bool {
        let deltas = self.totals.deltas.iter().map(|(_, delta)| delta);
        let figures = self.pnl.iter().flatten().chain(deltas).chain([&self.totals.gross_exposure]);
        figures.fold(true, |are_finite, figure| are_finite & figure.is_finite())
    }

    fn add_vectors(&mut self, sign: f64, other: &Self) {
        self.pnl.extend(other.pnl.iter().skip(self.pnl.len()).map(|pnl| vec![0.0; pnl.len()]));
        self.pnl.iter_mut().zip(&other.pnl).for_each(|(own, other)| add_scaled(own, sign, other));
        self.gammas = sum_of_entries(&self.gammas, sign, &other.gammas);
    }

    /// Adds other sums, or with a `sign` of −1 takes them away.
    pub fn add(own: &mut Arc<Self>, sign: f64, other: &Arc<Self>) {
        if own.totals.is_empty() && sign == 1.0 {
            *own = other.clone();
        } else if !other.totals.is_empty() {
            let sums = Arc::make_mut(own);
            sums.add_vectors(sign, other);
            let mut totals = Totals {
                deltas: sum_of_entries(&sums.totals.deltas, sign, &other.totals.deltas),
                ..*sums.totals
            };
            totals.add_amounts(sign, &other.totals);
            sums.totals = Arc::new(totals);
            // What is left of a book that has been closed out is rounding.
            if sums.totals.is_empty() {
                *own = Arc::default();
            }
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sums {
    pub purposes: Vec<Purpose>,
    /// With every book above each.
    pub books: BTreeMap<BookPath, Arc<BookSums>>,
}

impl Sums {
    /// Adds, or with a `sign` of −1 takes away, sums that were made on the same scenarios.
    pub fn add(&mut self, sign: f64, other: &Self) {
        self.purposes.clone_from(&other.purposes);
        for book in other.books.keys() {
            self.books.entry(book.clone()).or_default();
        }
        let mut others = other.books.iter().peekable();
        let pair = |(book, own)| Some((own, others.next_if(|(other, _)| *other == book)?.1));
        let pairs: Vec<_> = self.books.iter_mut().filter_map(pair).collect();
        pairs.into_par_iter().with_min_len(16).for_each(|(own, other)| BookSums::add(own, sign, other));
    }

    /// The same with fewer books: each of the others is put into the nearest one above it that is kept. A kept book's
    /// parent must be kept. `totals` are each book's with all below it, which saves adding those up again.
    pub fn keeping(&self, totals: &[Arc<Totals>], is_kept: impl Fn(&BookPath) -> bool) -> Self {
        let mut kept: Vec<(&BookPath, BookSums, Vec<&Totals>)> = Vec::new();
        let (mut above, mut counted) = (Vec::<usize>::new(), None::<&BookPath>);
        for ((book, sums), all) in self.books.iter().zip(totals) {
            while above.pop_if(|i| !kept[*i].0.contains(book)).is_some() {}
            match above.last() {
                Some(&i) if !is_kept(book) => {
                    kept[i].1.add_vectors(1.0, sums);
                    if counted.is_none_or(|counted| !counted.contains(book)) {
                        counted = Some(book);
                        kept[i].2.push(all);
                    }
                }
                _ => {
                    above.push(kept.len());
                    kept.push((book, BookSums::clone(sums), vec![&sums.totals]));
                }
            }
        }
        let sum = |(book, sums, parts): (&BookPath, BookSums, Vec<&Totals>)| {
            (book.clone(), Arc::new(BookSums { totals: Arc::new(Totals::sum(parts.into_iter())), ..sums }))
        };
        Self { purposes: self.purposes.clone(), books: kept.into_iter().map(sum).collect() }
    }
}
