//! A portfolio under a block of scenarios: P&L vectors in base currency.

use std::ops::Range;

use rayon::prelude::*;

use super::books::BookId;
use super::component::PricingComponent;
use super::linear_pnl::linear_pnl;
use super::scenario_market::{ScenarioMarket, fx_leg_move};
use super::valuation::{Batch, Valuation};
use crate::market::FactorId;
use crate::numerics::kernels::{MOMENTS, add_scaled};
use crate::products::Position;
use crate::scenarios::{ScenarioSet, Scenarios};

/// A batch with more options and other unnetted components than this shares them out among threads.
const COMPONENTS_A_TASK: usize = 512;
/// Fewer positions times scenarios are not worth another thread.
const CELLS_A_TASK: usize = 1 << 14;

pub(crate) struct Revaluation<'a> {
    pub valuation: &'a Valuation<'a>,
    market: ScenarioMarket<'a>,
    /// By book, the P&L of the positions that it holds directly.
    own: Vec<Vec<f64>>,
    /// By book, the P&L with all books below it. `None` for a book with no children, whose `own` serves.
    all: Vec<Option<Vec<f64>>>,
}

impl<'a> Revaluation<'a> {
    /// The most vectors that a revaluation holds, by which its caller chooses the size of a block.
    pub fn rows(valuation: &Valuation<'_>) -> usize {
        let of_factors = 2 * valuation.market_data.universe.len();
        let of_segments = MOMENTS * valuation.segments.len();
        of_factors + of_segments + 2 * valuation.books.len()
    }

    /// For one block of a scenario set. A portfolio that comes with aggregates takes the books' P&L from those.
    pub fn new<'s: 'a>(valuation: &'a Valuation<'a>, set: &ScenarioSet<'s>, block: Range<usize>) -> Self {
        let scenarios = (set.block)(block.clone());
        let Some(aggregates) = &valuation.portfolio.sums else { return Self::of(valuation, scenarios) };
        let vector = aggregates.purposes.iter().position(|purpose| Some(purpose) == set.purpose.as_ref());
        let own = valuation.portfolio.book_sums().map(|aggregate| {
            match vector.and_then(|vector| aggregate.pnl.get(vector)?.get(block.clone())) {
                Some(stored) => stored.to_vec(),
                // A book that holds nothing stores no vectors. For any other, a missing vector is unknown P&L.
                None if aggregate.pnl.is_empty() => vec![0.0; block.len()],
                None => vec![f64::NAN; block.len()],
            }
        });
        Self::from_own_pnl(valuation, scenarios, own.collect())
    }

    /// For books whose own P&L is already known.
    pub fn from_own_pnl(valuation: &'a Valuation<'a>, scenarios: Scenarios<'a>, own: Vec<Vec<f64>>) -> Self {
        Self::roll_up(valuation, ScenarioMarket::new(valuation.market_data, scenarios), own)
    }

    /// Revalues the positions that the portfolio lists, whatever aggregates it has.
    pub fn of(valuation: &'a Valuation<'a>, scenarios: Scenarios<'a>) -> Self {
        let scenario_count = scenarios.count();
        let market = ScenarioMarket::new(valuation.market_data, scenarios);
        let batches = &valuation.batches;
        let cell_count = valuation.positions.len() * scenario_count;
        let batches_a_task = (CELLS_A_TASK * batches.len()).div_ceil(cell_count.max(1));
        let by_batch: Vec<_> = batches
            .par_iter()
            .zip(linear_pnl(valuation, &market))
            .with_min_len(batches_a_task)
            .map(|(batch, linear)| batch_pnl(valuation, &market, batch, linear))
            .collect();
        let mut own = vec![vec![0.0; scenario_count]; valuation.books.len()];
        for (batch, pnl) in batches.iter().zip(by_batch) {
            add_scaled(&mut own[batch.book], 1.0, &pnl);
        }
        Self::roll_up(valuation, market, own)
    }

    /// Adds the books' own P&L up the tree. Children come after their parent, so they are done first.
    fn roll_up(valuation: &'a Valuation<'a>, market: ScenarioMarket<'a>, own: Vec<Vec<f64>>) -> Self {
        let mut revaluation = Self { valuation, market, all: vec![None; own.len()], own };
        for (book, node) in valuation.portfolio.books.iter().enumerate().rev() {
            if node.children.is_empty() {
                continue;
            }
            let mut pnl = revaluation.own[book].clone();
            for &child in &node.children {
                add_scaled(&mut pnl, 1.0, revaluation.book(child));
            }
            revaluation.all[book] = Some(pnl);
        }
        revaluation
    }

    /// How many scenarios the block has.
    pub fn count(&self) -> usize {
        self.market.scenarios.count()
    }

    /// The P&L of a book with all books below it.
    pub fn book(&self, book: BookId) -> &[f64] {
        self.all[book].as_ref().unwrap_or(&self.own[book])
    }

    /// The P&L of the positions that a book holds directly.
    pub fn own(&self, book: BookId) -> &[f64] {
        &self.own[book]
    }

    /// Replaces the contents of `pnl` with one position's, which is zero if it has no price.
    pub fn position(&self, position: usize, pnl: &mut Vec<f64>) {
        position_pnl(self.valuation, &self.market, position, pnl);
        pnl.truncate(self.count());
    }

    /// Adds the P&L of a plain holding of `factor` whose sensitivity is `delta`. An exchange rate that converts to the
    /// base currency is held as the currency farther from the base, so the result does not depend on how it is quoted.
    pub fn add_factor(&self, factor: FactorId, delta: f64, pnl: &mut [f64]) {
        let today = self.valuation.market_data;
        let Ok(slope) = today.slope(factor) else { return };
        let moves = self.market.scenarios.moves(factor);
        let Some((_, leg)) = today.universe.fx.legs().find(|(_, leg)| leg.factor == factor) else {
            return add_scaled(pnl, delta / slope, moves);
        };
        // An exchange rate has log shifts, so its slope is its level.
        for (pnl, movement) in pnl.iter_mut().zip(moves) {
            *pnl += leg.sign * delta * fx_leg_move(leg.sign, slope, *movement);
        }
    }
}

/// Replaces the contents of `pnl` with one position's, by revaluing each of its components with no netting.
fn position_pnl(valuation: &Valuation<'_>, market: &ScenarioMarket<'_>, index: usize, pnl: &mut Vec<f64>) {
    let position = Position::in_turn(&valuation.portfolio.positions, index);
    pnl.clear();
    pnl.resize(market.scenarios.width(), 0.0);
    if let Some(breakdown) = valuation.breakdown(index)
        && let Ok(priced) = valuation.positions[index]
        && let Ok(fx_rate) = valuation.market_data.fx(position.currency)
    {
        for (component, amount) in PricingComponent::all_of(position, &breakdown) {
            component.revalue(market, amount * position.size(), pnl, None);
        }
        market.to_base_pnl(position.currency, priced.value / fx_rate, pnl);
    }
}

/// The gain of some components in their own currency.
fn components_pnl(components: &[(PricingComponent, f64)], market: &ScenarioMarket<'_>) -> Vec<f64> {
    let mut values = vec![0.0; market.scenarios.width()];
    for (index, (component, amount)) in components.iter().enumerate() {
        let next = components.get(index + 1).map(|(next, _)| next);
        component.revalue(market, *amount, &mut values, next);
    }
    market.subtract_today(&mut values);
    values
}

/// A batch's P&L: in each currency the `linear` P&L and that of the other components, converted to the base.
/// Where there is no `linear` P&L, the positions are revalued one by one. Netted cash flows cannot be, so theirs is unknown.
fn batch_pnl(
    valuation: &Valuation<'_>,
    market: &ScenarioMarket<'_>,
    batch: &Batch,
    linear: Option<Vec<Vec<f64>>>,
) -> Vec<f64> {
    let mut total = vec![0.0; market.scenarios.width()];
    match linear {
        Some(linear) => {
            for (holdings, mut pnl) in batch.holdings.iter().zip(linear) {
                let chunks = holdings.others.par_chunks(COMPONENTS_A_TASK);
                let by_chunk: Vec<_> = chunks.map(|components| components_pnl(components, market)).collect();
                for chunk_pnl in &by_chunk {
                    add_scaled(&mut pnl, 1.0, chunk_pnl);
                }
                market.to_base_pnl(holdings.currency, holdings.value, &mut pnl);
                add_scaled(&mut total, 1.0, &pnl);
            }
        }
        None if batch.has_netted_cashflows => total.fill(f64::NAN),
        None => {
            let mut pnl = Vec::new();
            for position in batch.positions.clone() {
                position_pnl(valuation, market, position, &mut pnl);
                add_scaled(&mut total, 1.0, &pnl);
            }
        }
    }
    total
}
