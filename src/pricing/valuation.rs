//! A portfolio in today's market: values, sensitivities, and the holdings that each book nets to.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::aggregates::BookAggregate;
use super::books::{Book, BookId};
use super::component::PricingComponent;
use super::fast::NettedCashflows;
use super::fast::buckets::CurveSegment;
use super::portfolio::Portfolio;
use super::position_value::PositionValue;
use super::pricer::{NetHoldings, Pricer};
use super::totals::Totals;
use crate::basics::{BookPath, Caveats};
use crate::market::{Deltas, FactorId, MarketData, Unpriced};
use crate::numerics::merge_entries;
use crate::products::Breakdown;

/// A larger book is priced in several batches. The size is fixed, so that sums do not depend on the number of threads.
const POSITIONS_A_BATCH: usize = 8192;
/// Fewer positions are not worth another thread.
const POSITIONS_A_TASK: usize = 1024;
/// Fewer sensitivities are not worth another thread.
const DELTAS_A_TASK: usize = 8192;

/// Consecutive positions that one book holds directly, priced and netted together.
pub(super) struct Batch {
    pub book: BookId,
    pub positions: Range<usize>,
    /// Whether the book's `NettedCashflows` are among its holdings.
    pub has_netted_cashflows: bool,
    /// By currency.
    pub holdings: Vec<NetHoldings>,
}

/// A batch that has yet to be priced, with the place for its positions' values.
struct PricingTask<'t> {
    book: BookId,
    positions: Range<usize>,
    results: &'t mut [Result<PositionValue, Unpriced>],
    netted: Option<&'t NettedCashflows>,
}

pub(crate) struct BookValue {
    /// Of the positions that the book holds directly.
    pub own: Arc<Totals>,
    /// Of those, and of all books below it.
    pub all: Arc<Totals>,
}

pub(crate) struct Valuation<'a> {
    pub portfolio: &'a Portfolio,
    pub market_data: &'a MarketData<'a>,
    /// In the order of the portfolio's positions.
    pub positions: Vec<Result<PositionValue, Unpriced>>,
    /// By `BookId`.
    pub books: Vec<BookValue>,
    pub(super) batches: Vec<Batch>,
    /// The segments of curves in which any payment falls, in order.
    pub(super) segments: Vec<CurveSegment>,
}

/// Prices the tasks in parallel. `position_count` is how many positions they have in all.
fn price_all<'a>(
    tasks: Vec<PricingTask<'_>>,
    position_count: usize,
    portfolio: &Portfolio,
    today: &'a MarketData<'a>,
) -> (Vec<Totals>, Vec<Batch>) {
    // A pricer's scratch space is worth keeping from one batch to the next.
    let idle_pricers = Mutex::new(Vec::new());
    let price = |PricingTask { book, positions, results, netted }| {
        let idle = idle_pricers.lock().ok().and_then(|mut idle| idle.pop());
        let mut pricer = idle.unwrap_or_else(|| Pricer::new(today));
        let (totals, holdings) = pricer.price_batch(&portfolio.positions[positions.clone()], results, netted);
        if let Ok(mut idle) = idle_pricers.lock() {
            idle.push(pricer);
        }
        (totals, Batch { book, positions, has_netted_cashflows: netted.is_some(), holdings })
    };
    let batches_a_task = (POSITIONS_A_TASK * tasks.len()).div_ceil(position_count.max(1));
    tasks.into_par_iter().with_min_len(batches_a_task).map(price).unzip()
}

/// Each book's own totals, from its batches' totals. A refused message counts as a position with no price.
fn own_totals(portfolio: &Portfolio, batches: &[Batch], batch_totals: Vec<Totals>) -> Vec<Arc<Totals>> {
    if portfolio.sums.is_some() {
        return portfolio.book_sums().map(|sums| sums.totals.clone()).collect();
    }
    let mut own = vec![Arc::<Totals>::default(); portfolio.books.len()];
    for (batch, totals) in batches.iter().zip(batch_totals) {
        let so_far = &mut own[batch.book];
        *so_far =
            Arc::new(if so_far.is_empty() { totals } else { Totals::sum([&**so_far, &totals].into_iter()) });
    }
    for book in portfolio.refusals.iter().filter_map(|refusal| portfolio.books.find(&refusal.book)) {
        Arc::make_mut(&mut own[book]).unpriced += 1;
    }
    own
}

/// Adds the books' own totals up the tree, level by level from the deepest.
fn roll_up(tree: &[Book], own: Vec<Arc<Totals>>) -> Vec<BookValue> {
    let mut parents: Vec<BookId> = (0..tree.len()).filter(|&book| !tree[book].children.is_empty()).collect();
    parents.sort_by_key(|&book| Reverse(tree[book].depth));
    let delta_count: usize = own.iter().map(|own| own.deltas.len()).sum();
    let books_a_task = (DELTAS_A_TASK * parents.len()).div_ceil(delta_count.max(1));
    let mut books: Vec<_> = own.into_iter().map(|own| BookValue { all: own.clone(), own }).collect();
    for level in parents.chunk_by(|a, b| tree[*a].depth == tree[*b].depth) {
        let with_children = |&book: &BookId| {
            let children = tree[book].children.iter().map(|&child| &*books[child].all);
            Arc::new(Totals::sum(std::iter::once(&*books[book].own).chain(children)))
        };
        let sums: Vec<_> = level.par_iter().with_min_len(books_a_task).map(with_children).collect();
        for (&book, sum) in level.iter().zip(sums) {
            books[book].all = sum;
        }
    }
    books
}

impl<'a> Valuation<'a> {
    pub fn new(portfolio: &'a Portfolio, market_data: &'a MarketData<'a>) -> Self {
        Self::with_netted(portfolio, |_| None, market_data)
    }

    /// For books that hold `NettedCashflows` beside their positions. Those count in the books' totals and P&L.
    pub fn with_netted<'n>(
        portfolio: &'a Portfolio,
        netted_in: impl Fn(&BookPath) -> Option<&'n NettedCashflows>,
        market_data: &'a MarketData<'a>,
    ) -> Self {
        let mut position_count = portfolio.positions.len();
        // Every placeholder is overwritten. Writing them in parallel shares out the page faults.
        let placeholders = rayon::iter::repeat_n(Err(Unpriced::OutOfRange), position_count);
        let mut positions: Vec<_> = placeholders.with_min_len(POSITIONS_A_BATCH).collect();

        let mut tasks = Vec::new();
        let mut unassigned = positions.as_mut_slice();
        for (book, node) in portfolio.books.iter().enumerate() {
            // The book's first batch takes the netted cash flows, even if it has no position.
            let mut netted = netted_in(&node.path);
            position_count += netted.map_or(0, |netted| netted.positions);
            let mut start = node.own.start;
            while start < node.own.end || netted.is_some() {
                let end = node.own.end.min(start + POSITIONS_A_BATCH);
                let (results, rest) = unassigned.split_at_mut(end - start);
                tasks.push(PricingTask { book, positions: start..end, results, netted: netted.take() });
                unassigned = rest;
                start = end;
            }
        }
        let (batch_totals, batches) = price_all(tasks, position_count, portfolio, market_data);
        let books = roll_up(&portfolio.books, own_totals(portfolio, &batches, batch_totals));

        let buckets = batches.iter().flat_map(|batch| &batch.holdings).flat_map(|holdings| &holdings.buckets);
        let distinct: foldhash::HashSet<CurveSegment> = buckets.map(|bucket| bucket.segment).collect();
        let mut segments = Vec::from_iter(distinct);
        segments.sort_unstable();
        Self { portfolio, market_data, positions, books, batches, segments }
    }

    /// Of a book and all books below it.
    pub fn totals(&self, book: BookId) -> &Totals {
        &self.books[book].all
    }

    /// A position's caveats that the configuration does not accept.
    pub fn open_caveats(&self, position: usize) -> Caveats {
        let caveats = self.positions[position].map(|priced| priced.caveats).unwrap_or_default();
        self.market_data.universe.accepted.open(caveats, self.portfolio.positions[position].subject())
    }

    /// Each book's own totals, as an aggregate that has no P&L vectors yet.
    pub fn book_sums(&self) -> Vec<BookAggregate> {
        self.books
            .iter()
            .map(|book| BookAggregate { totals: book.own.clone(), ..BookAggregate::default() })
            .collect()
    }

    /// What one unit of a position is made of. `None` if it has no price or has matured.
    pub(super) fn breakdown(&self, position: usize) -> Option<Breakdown<'a>> {
        self.positions[position].ok()?;
        let mut breakdown = Breakdown::new(self.market_data);
        self.portfolio.positions[position].break_down(&mut breakdown).ok()?;
        (!breakdown.has_matured).then_some(breakdown)
    }

    /// Replaces the contents of `deltas` with one position's sensitivities, by rising factor.
    pub fn position_deltas(&self, position: usize, deltas: &mut Deltas) {
        deltas.clear();
        let Some(breakdown) = self.breakdown(position) else { return };
        let position = &self.portfolio.positions[position];
        let today = self.market_data;
        let mut value = 0.0;
        for (component, amount) in PricingComponent::all_of(position, &breakdown) {
            let units = amount * position.size();
            let priced = component.price(today, today, units, deltas);
            value += units * priced.map_or(f64::NAN, |(unit_value, _)| unit_value);
        }
        today.add_fx_deltas(position.currency, value, deltas);
        merge_entries(deltas);
        let fx_rate = today.fx(position.currency).unwrap_or(f64::NAN);
        for (_, delta) in deltas {
            *delta *= fx_rate;
        }
    }

    /// Replaces the contents of `factors` with those whose ticks can change a position's value in base currency, by
    /// its product's declared dependencies. One may be listed twice. There are none if it has no price or has matured.
    pub fn position_factors(&self, position: usize, factors: &mut Vec<FactorId>) {
        factors.clear();
        let Some(breakdown) = self.breakdown(position) else { return };
        let position = &self.portfolio.positions[position];
        for dependency in position.instrument.dependencies(&breakdown.dates) {
            dependency.add_factors(self.market_data, factors);
        }
        factors.extend(self.market_data.universe.fx.route(position.currency).map(|leg| leg.factor));
    }
}
