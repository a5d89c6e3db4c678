//! The positions that one book holds directly, in three parts by how much work each round has with them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use smol_str::SmolStr;

use super::census::Census;
use crate::basics::{BookPath, Map};
use crate::market::FactorId;
use crate::pricing::{Book, BookSums, Deltas, Pool, Portfolio, Position, Prices, Valuation};
use crate::risk::Sets;

const POSITIONS_A_TASK: usize = 256;

#[derive(Default)]
pub(super) struct BookParts {
    /// The sums of those that depend on no factor that has moved lately.
    pub still: Arc<BookSums>,
    still_census: Census,
    /// Those that move, and whose claims can be netted.
    pub pool: Pool,
    pool_census: Census,
    /// By id, the others, which every round prices.
    pub repriced: BTreeMap<SmolStr, Position>,
}

impl BookParts {
    /// Divides positions that are in book order. `is_moving` is by factor.
    pub fn divide(
        positions: Vec<Position>,
        is_moving: &[bool],
        prices: &Prices<'_>,
        sets: &Sets<'_>,
    ) -> Map<BookPath, Self> {
        if positions.is_empty() {
            return Map::default();
        }
        let portfolio = Portfolio::of_sorted(Arc::new(positions), Vec::new(), &[]);
        let valuation = Valuation::new(&portfolio, prices);
        // What has no price may get one from any tick.
        let factors_if_still = |deltas: &mut Deltas, index: usize| {
            valuation.position_deltas(index, deltas);
            let factors = deltas.iter().map(|(factor, _)| *factor);
            let moves = valuation.positions[index].is_err()
                || factors.clone().any(|factor| is_moving[factor.index()]);
            (!moves).then(|| factors.collect())
        };
        let indices = 0..portfolio.positions.len();
        let still_factors: Vec<Option<Vec<FactorId>>> = indices
            .clone()
            .into_par_iter()
            .with_min_len(POSITIONS_A_TASK)
            .map_init(Deltas::new, factors_if_still)
            .collect();
        let still = if still_factors.iter().all(Option::is_some) {
            sets.sums(&valuation)
        } else {
            let still = portfolio.part(indices.filter(|&index| still_factors[index].is_some()));
            sets.sums(&Valuation::new(&still, prices))
        };

        let divide = |book: &Book| {
            let moving = book.own.clone().filter(|&index| still_factors[index].is_none());
            let (pool, repriced) = Pool::new(&valuation, moving);
            let sums = still.books.get(&book.path).cloned().unwrap_or_default();
            let mut parts = Self { still: sums, pool, ..Self::default() };
            for index in book.own.clone() {
                let position = &portfolio.positions[index];
                match &still_factors[index] {
                    Some(factors) => parts.still_census.count(&valuation, index, factors),
                    None if repriced.binary_search(&index).is_ok() => {
                        parts.repriced.insert(position.id.clone(), position.clone());
                    }
                    None => parts.pool_census.count_caveats(valuation.open_caveats(index)),
                }
            }
            (book.path.clone(), parts)
        };
        let holding: Vec<&Book> = portfolio.books.iter().filter(|book| !book.own.is_empty()).collect();
        // A few amended positions are not worth another thread.
        let least = (POSITIONS_A_TASK * holding.len()).div_ceil(portfolio.positions.len());
        holding.into_par_iter().with_min_len(least).map(divide).collect::<Vec<_>>().into_iter().collect()
    }

    /// Adds positions that were divided on the same moving factors, or with a `sign` of −1 takes them away. `None` if
    /// they are not in the parts in which they would be now: the book must then be divided anew.
    pub fn add(&mut self, sign: i64, other: Self) -> Option<()> {
        if sign < 0 && !other.repriced.is_empty() {
            return None;
        }
        self.repriced.extend(other.repriced);
        self.pool.add(sign, other.pool)?;
        self.pool_census.add(sign, &other.pool_census)?;
        self.pool.caveats = self.pool_census.caveats();
        self.still_census.add(sign, &other.still_census)?;
        BookSums::add(&mut self.still, sign as f64, &other.still);
        if sign < 0 && !other.still.totals.is_empty() {
            let totals = Arc::make_mut(&mut Arc::make_mut(&mut self.still).totals);
            self.still_census.correct(totals, &other.still.totals);
        }
        Some(())
    }
}
