//! A portfolio at today's prices: values, sensitivities, and the claims that each book nets to.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::instruments::Parts;
use super::pricer::{Netted, Pricer};
use super::prices::{Prices, Unpriced};
use super::strips::Piece;
use super::{Book, BookId, BookSums, Deltas, Pool, Portfolio, Totals, Worth};
use crate::basics::BookPath;
use crate::numerics::merge_entries;

/// A larger book is shared out among threads. The size is fixed, so that sums do not depend on their number.
const POSITIONS_A_RUN: usize = 8192;
/// Fewer positions, or sensitivities, are not worth another thread.
const POSITIONS_A_TASK: usize = 1024;
const DELTAS_A_TASK: usize = 8192;

/// Some of the positions that one book holds directly.
pub(super) struct Run {
    pub book: BookId,
    pub positions: Range<usize>,
    /// Whether the book's pool is in it too.
    pub has_pool: bool,
    pub netted: Vec<Netted>,
}

pub(crate) struct BookValue {
    /// The positions held directly.
    pub own: Arc<Totals>,
    /// Those and all below.
    pub all: Arc<Totals>,
}

/// From each book's own totals, level by level from the deepest.
fn add_up(tree: &[Book], own: Vec<Arc<Totals>>) -> Vec<BookValue> {
    let mut parents: Vec<BookId> = (0..tree.len()).filter(|&book| !tree[book].children.is_empty()).collect();
    parents.sort_by_key(|&book| std::cmp::Reverse(tree[book].depth));
    let deltas: usize = own.iter().map(|own| own.deltas.len()).sum();
    let least = (DELTAS_A_TASK * parents.len()).div_ceil(deltas.max(1));
    let mut books: Vec<_> = own.into_iter().map(|own| BookValue { all: own.clone(), own }).collect();
    for level in parents.chunk_by(|a, b| tree[*a].depth == tree[*b].depth) {
        let sum = |&book: &BookId| {
            let below = tree[book].children.iter().map(|&child| &*books[child].all);
            Arc::new(Totals::sum(std::iter::once(&*books[book].own).chain(below)))
        };
        let sums: Vec<_> = level.par_iter().with_min_len(least).map(sum).collect();
        level.iter().zip(sums).for_each(|(&book, sum)| books[book].all = sum);
    }
    books
}

pub(crate) struct Valuation<'a> {
    pub portfolio: &'a Portfolio,
    pub prices: &'a Prices<'a>,
    pub positions: Vec<Result<Worth, Unpriced>>,
    pub books: Vec<BookValue>,
    pub(super) runs: Vec<Run>,
    /// The pieces of curves in which any payment falls, in order.
    pub(super) pieces: Vec<Piece>,
}

impl<'a> Valuation<'a> {
    pub fn new(portfolio: &'a Portfolio, prices: &'a Prices<'a>) -> Self {
        Self::with_pools(portfolio, |_| None, prices)
    }

    /// The books of the portfolio also hold these pools, which count in their totals and vectors.
    pub fn with_pools<'p>(
        portfolio: &'a Portfolio,
        pool_of: impl Fn(&BookPath) -> Option<&'p Pool>,
        prices: &'a Prices<'a>,
    ) -> Self {
        let (tree, mut count) = (&portfolio.books, portfolio.positions.len());
        let blank = rayon::iter::repeat_n(Err(Unpriced::OutOfRange), count).with_min_len(POSITIONS_A_RUN);
        let mut positions: Vec<_> = blank.collect();
        let (mut rest, mut tasks) = (positions.as_mut_slice(), Vec::new());
        for (book, node) in tree.iter().enumerate() {
            let (mut pool, mut start) = (pool_of(&node.path), node.own.start);
            count += pool.map_or(0, |pool| pool.positions);
            while start < node.own.end || pool.is_some() {
                let range = start..node.own.end.min(start + POSITIONS_A_RUN);
                start = range.end;
                tasks.extend(
                    rest.split_off_mut(..range.len()).map(|worths| (book, range, worths, pool.take())),
                );
            }
        }
        // A pricer's scratch space is worth keeping from one run to the next.
        let idle = Mutex::new(Vec::new());
        let price = |(book, range, worths, pool): (BookId, Range<usize>, &mut [_], Option<&Pool>)| {
            let mut pricer =
                idle.lock().ok().and_then(|mut idle| idle.pop()).unwrap_or_else(|| Pricer::new(prices));
            let (totals, netted) = pricer.run(&portfolio.positions[range.clone()], worths, pool);
            if let Ok(mut idle) = idle.lock() {
                idle.push(pricer);
            }
            (totals, Run { book, positions: range, has_pool: pool.is_some(), netted })
        };
        let least = (POSITIONS_A_TASK * tasks.len()).div_ceil(count.max(1));
        let (totals, runs): (Vec<Totals>, Vec<Run>) =
            tasks.into_par_iter().with_min_len(least).map(price).unzip();

        let mut own = vec![Arc::<Totals>::default(); tree.len()];
        if portfolio.sums.is_some() {
            own = portfolio.book_sums().map(|sums| sums.totals.clone()).collect();
        } else {
            for (Run { book, .. }, totals) in runs.iter().zip(totals) {
                let is_first = own[*book].is_empty();
                own[*book] = Arc::new(if is_first {
                    totals
                } else {
                    Totals::sum([&*own[*book], &totals].into_iter())
                });
            }
            for book in portfolio.refusals.iter().filter_map(|refusal| tree.find(&refusal.book)) {
                Arc::make_mut(&mut own[book]).unpriced += 1;
            }
        }
        let books = add_up(tree, own);
        let strips = runs.iter().flat_map(|run| &run.netted).flat_map(|netted| &netted.strips);
        let mut pieces =
            Vec::from_iter(strips.map(|strip| strip.piece).collect::<foldhash::HashSet<Piece>>());
        pieces.sort_unstable();
        Self { portfolio, prices, positions, books, runs, pieces }
    }

    pub fn totals(&self, book: BookId) -> &Totals {
        &self.books[book].all
    }

    /// A position's caveats that the desk has not accepted.
    pub fn open_caveats(&self, position: usize) -> crate::basics::Caveats {
        let caveats = self.positions[position].map(|worth| worth.caveats).unwrap_or_default();
        self.prices.universe.accepted.open(caveats, self.portfolio.positions[position].subject())
    }

    /// Each book's own totals, with no vectors yet.
    pub fn book_sums(&self) -> Vec<BookSums> {
        self.books.iter().map(|book| BookSums { totals: book.own.clone(), ..BookSums::default() }).collect()
    }

    /// What one unit of a position is made of, if it has a price.
    pub(super) fn parts(&self, position: usize) -> Option<Parts<'a>> {
        let mut parts = Parts::new(self.prices);
        self.positions[position].and_then(|_| parts.split(&self.portfolio.positions[position])).ok()?;
        Some(parts)
    }

    /// Replaces the contents of `deltas` with one position's sensitivities, by rising factor.
    pub fn position_deltas(&self, position: usize, deltas: &mut Deltas) {
        let (held, prices, mut value) = (&self.portfolio.positions[position], self.prices, 0.0);
        deltas.clear();
        let Some(parts) = self.parts(position).filter(|parts| !parts.has_matured) else { return };
        for (claim, amount) in parts.all_claims() {
            let amount = amount * held.size();
            value += amount * claim.price(prices, amount, deltas).map_or(f64::NAN, |(unit, _)| unit);
        }
        prices.add_fx_deltas(held.currency, value, deltas);
        merge_entries(deltas);
        let rate = prices.fx(held.currency).unwrap_or(f64::NAN);
        deltas.iter_mut().for_each(|(_, delta)| *delta *= rate);
    }
}
