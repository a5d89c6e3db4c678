//! All that the risk figures need to know of a book's positions, in a form that adds up: totals and P&L vectors.
//!
//! Aggregates stand in for positions that are not priced again: those of other shards, those that no tick has touched,
//! and those to which a proposed trade is added.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::totals::Totals;
use crate::basics::BookPath;
use crate::market::FactorId;
use crate::numerics::kernels::add_scaled;
use crate::scenarios::Purpose;

/// `∂²V/∂x∂x` by rising pair of factors.
pub(crate) type Gammas = Vec<((FactorId, FactorId), f64)>;

/// `own + sign × other`, for lists in order of their keys.
fn sum_of_entries<K: Ord + Copy>(mut own: &[(K, f64)], sign: f64, other: &[(K, f64)]) -> Vec<(K, f64)> {
    let mut sum = Vec::with_capacity(own.len() + other.len());
    for &(key, value) in other {
        let lower_count = own.iter().take_while(|(own_key, _)| *own_key < key).count();
        sum.extend_from_slice(&own[..lower_count]);
        own = &own[lower_count..];
        let own_value = match own.first() {
            Some(&(own_key, own_value)) if own_key == key => {
                own = &own[1..];
                own_value
            }
            _ => 0.0,
        };
        sum.push((key, own_value + sign * value));
    }
    sum.extend_from_slice(own);
    sum
}

/// The aggregate of the positions that one book holds directly.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BookAggregate {
    pub totals: Arc<Totals>,
    /// A P&L vector for each of `BookAggregates::purposes`, or none at all if nothing is held.
    pub pnl: Vec<Vec<f64>>,
    /// Empty unless a delta-gamma measure needs them.
    pub gammas: Gammas,
}

impl BookAggregate {
    pub fn is_finite(&self) -> bool {
        let deltas = self.totals.deltas.iter().map(|(_, delta)| delta);
        let figures = self.pnl.iter().flatten().chain(deltas).chain([&self.totals.gross_exposure]);
        // With no early exit, this compiles to vector instructions.
        figures.fold(true, |are_finite, figure| are_finite & figure.is_finite())
    }

    fn add_vectors(&mut self, sign: f64, other: &Self) {
        self.pnl.extend(other.pnl.iter().skip(self.pnl.len()).map(|pnl| vec![0.0; pnl.len()]));
        for (own, other) in self.pnl.iter_mut().zip(&other.pnl) {
            add_scaled(own, sign, other);
        }
        self.gammas = sum_of_entries(&self.gammas, sign, &other.gammas);
    }

    /// Adds another aggregate, or with a `sign` of −1 takes it away. `own` is copied first only if it is shared.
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
pub(crate) struct BookAggregates {
    /// The sets of scenarios for which each book has a P&L vector.
    pub purposes: Vec<Purpose>,
    /// Every book's ancestors are listed too.
    pub books: BTreeMap<BookPath, Arc<BookAggregate>>,
}

impl BookAggregates {
    /// Adds, or with a `sign` of −1 takes away, aggregates that were made on the same scenarios.
    pub fn add(&mut self, sign: f64, other: &Self) {
        self.purposes.clone_from(&other.purposes);
        for book in other.books.keys() {
            self.books.entry(book.clone()).or_default();
        }
        // Both maps are in book order, so one pass pairs them.
        let mut others = other.books.iter().peekable();
        let pair = |(book, own)| Some((own, others.next_if(|(other, _)| *other == book)?.1));
        let pairs: Vec<_> = self.books.iter_mut().filter_map(pair).collect();
        pairs.into_par_iter().with_min_len(16).for_each(|(own, other)| BookAggregate::add(own, sign, other));
    }

    /// The aggregates with fewer books: each book that is not kept is merged into its nearest ancestor that is. A kept
    /// book's parent must be kept. `totals` are each book's with all below it, which saves adding those up again.
    pub fn keeping(&self, totals: &[Arc<Totals>], is_kept: impl Fn(&BookPath) -> bool) -> Self {
        let mut kept: Vec<KeptBook<'_>> = Vec::new();
        // The indices in `kept` of the current book's ancestors.
        let mut ancestors = Vec::<usize>::new();
        // The last merged book whose totals were taken. They include those of the books below it.
        let mut last_counted: Option<&BookPath> = None;
        for ((book, aggregate), totals_with_children) in self.books.iter().zip(totals) {
            while ancestors.last().is_some_and(|&ancestor| !kept[ancestor].path.contains(book)) {
                ancestors.pop();
            }
            match ancestors.last() {
                Some(&ancestor) if !is_kept(book) => {
                    kept[ancestor].aggregate.add_vectors(1.0, aggregate);
                    if last_counted.is_none_or(|counted| !counted.contains(book)) {
                        last_counted = Some(book);
                        kept[ancestor].totals.push(totals_with_children);
                    }
                }
                _ => {
                    ancestors.push(kept.len());
                    kept.push(KeptBook {
                        path: book,
                        aggregate: BookAggregate::clone(aggregate),
                        totals: vec![&aggregate.totals],
                    });
                }
            }
        }
        let mut books = BTreeMap::new();
        for KeptBook { path, aggregate, totals } in kept {
            let totals = Arc::new(Totals::sum(totals.into_iter()));
            books.insert(path.clone(), Arc::new(BookAggregate { totals, ..aggregate }));
        }
        Self { purposes: self.purposes.clone(), books }
    }
}

/// A book into which others are being merged. Its vectors are added up as they come, and its `totals` at the end.
struct KeptBook<'a> {
    path: &'a BookPath,
    aggregate: BookAggregate,
    totals: Vec<&'a Totals>,
}
