//! The positions that one book holds directly, in three parts by how much work each live round has with them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use smol_str::SmolStr;

use super::holder_counts::HolderCounts;
use crate::basics::{BookPath, Map};
use crate::market::{Deltas, FactorId, MarketData};
use crate::pricing::{Book, BookAggregate, NettedCashflows, Portfolio, Valuation};
use crate::products::Position;
use crate::risk::ScenarioSets;

/// The fewest positions that are worth handing to another thread.
const POSITIONS_PER_TASK: usize = 256;

/// Each position is in exactly one of `cached`, `netted` and `repriced`.
#[derive(Default)]
pub(super) struct BookParts {
    /// The aggregate of the positions that depend on no moving factor. A round only reads it.
    pub cached: Arc<BookAggregate>,
    cached_counts: HolderCounts,
    /// The positions that depend on a moving factor and whose cash flows can be netted. A round values them as one.
    pub netted: NettedCashflows,
    netted_counts: HolderCounts,
    /// By id, the remaining positions, which a round prices one by one.
    pub repriced: BTreeMap<SmolStr, Position>,
}

impl BookParts {
    /// Splits positions, which must be in book order, into the parts of their books. `is_moving` is by factor.
    pub fn split(
        positions: Vec<Position>,
        is_moving: &[bool],
        market_data: &MarketData<'_>,
        sets: &ScenarioSets<'_>,
    ) -> Map<BookPath, Self> {
        if positions.is_empty() {
            return Map::default();
        }
        let portfolio = Portfolio::of_sorted(Arc::new(positions), Vec::new(), &[]);
        let valuation = Valuation::new(&portfolio, market_data);
        let factors_if_cached = factors_of_cacheable_positions(&valuation, is_moving);
        let is_cached = |index: usize| factors_if_cached[index].is_some();

        let cached = if factors_if_cached.iter().all(Option::is_some) {
            sets.sums(&valuation)
        } else {
            let cached_part =
                portfolio.part((0..portfolio.positions.len()).filter(|&index| is_cached(index)));
            sets.sums(&Valuation::new(&cached_part, market_data))
        };

        let split_book = |book: &Book| {
            let moving = book.own.clone().filter(|&index| !is_cached(index));
            let (netted, repriced) = NettedCashflows::new(&valuation, moving);
            let cached = cached.books.get(&book.path).cloned().unwrap_or_default();
            let mut parts = Self { cached, netted, ..Self::default() };
            for index in book.own.clone() {
                let position = &portfolio.positions[index];
                match &factors_if_cached[index] {
                    Some(factors) => parts.cached_counts.count(&valuation, index, factors),
                    None if repriced.binary_search(&index).is_ok() => {
                        parts.repriced.insert(position.id.clone(), position.clone());
                    }
                    None => parts.netted_counts.count_caveats(valuation.open_caveats(index)),
                }
            }
            (book.path.clone(), parts)
        };
        let books: Vec<&Book> = portfolio.books.iter().filter(|book| !book.own.is_empty()).collect();
        // A few amended positions are not worth another thread.
        let books_per_task = (POSITIONS_PER_TASK * books.len()).div_ceil(portfolio.positions.len());
        let parts: Vec<_> = books.into_par_iter().with_min_len(books_per_task).map(split_book).collect();
        parts.into_iter().collect()
    }

    /// Adds positions that were split on the same moving factors, or with a `sign` of −1 takes them away. `None` if a
    /// position to take away is not in the part where `other` has it: the book must then be rebuilt.
    pub fn add(&mut self, sign: i64, other: Self) -> Option<()> {
        if sign < 0 && !other.repriced.is_empty() {
            return None;
        }
        self.repriced.extend(other.repriced);

        self.netted.add(sign, other.netted)?;
        self.netted_counts.add(sign, &other.netted_counts)?;
        self.netted.caveats = self.netted_counts.caveats();

        self.cached_counts.add(sign, &other.cached_counts)?;
        BookAggregate::add(&mut self.cached, sign as f64, &other.cached);
        if sign < 0 && !other.cached.totals.is_empty() {
            let totals = Arc::make_mut(&mut Arc::make_mut(&mut self.cached).totals);
            self.cached_counts.prune(totals, &other.cached.totals);
        }
        Some(())
    }
}

/// By position: the factors to which it has a sensitivity, or `None` if it declares a dependency on a moving factor.
/// An unpriced position is `None` too, since any tick may give it a price.
fn factors_of_cacheable_positions(
    valuation: &Valuation<'_>,
    is_moving: &[bool],
) -> Vec<Option<Vec<FactorId>>> {
    let factors_of = |(declared, deltas): &mut (Vec<FactorId>, Deltas), index: usize| {
        valuation.position_factors(index, declared);
        if valuation.positions[index].is_err() || declared.iter().any(|factor| is_moving[factor.index()]) {
            return None;
        }
        valuation.position_deltas(index, deltas);
        Some(deltas.iter().map(|(factor, _)| *factor).collect())
    };
    (0..valuation.portfolio.positions.len())
        .into_par_iter()
        .with_min_len(POSITIONS_PER_TASK)
        .map_init(Default::default, factors_of)
        .collect()
}
