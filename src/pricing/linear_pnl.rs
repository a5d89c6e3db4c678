//! The P&L of quoted prices and of payments. Both are weighted sums of rows that all books share: the factors' moves,
//! and the terms of each curve segment's series. So the P&L of all books is one sparse matrix product.

use std::ops::Range;

use rayon::prelude::*;

use super::pricer::NetHoldings;
use super::scenario_market::ScenarioMarket;
use super::valuation::Valuation;
use crate::market::FactorId;
use crate::numerics::kernels::{MOMENTS, add_terms};
use crate::numerics::lanes::WIDE;
use crate::numerics::panels::{Picks, sum_rows};

/// Fewer rows or sums are not worth another thread.
const ITEMS_A_TASK: usize = 64;

/// The shared rows, numbered with the factors first.
struct SharedRows<'r> {
    market: &'r ScenarioMarket<'r>,
    factor_count: usize,
    series_terms: Vec<&'r [f64]>,
    /// For each of the valuation's segments, the numbers of its rows. `None` if its series does not converge.
    rows_of_segment: Vec<Option<Range<usize>>>,
}

impl<'r> SharedRows<'r> {
    fn new(market: &'r ScenarioMarket<'r>, series: &'r [Option<Vec<Vec<f64>>>]) -> Self {
        let factor_count = market.today.universe.len();
        let mut shared = Self { market, factor_count, series_terms: Vec::new(), rows_of_segment: Vec::new() };
        for terms in series {
            let start = shared.len();
            shared.rows_of_segment.push(terms.as_ref().map(|terms| start..start + terms.len()));
            shared.series_terms.extend(terms.iter().flatten().map(Vec::as_slice));
        }
        shared
    }

    fn len(&self) -> usize {
        self.factor_count + self.series_terms.len()
    }

    fn row(&self, number: usize) -> &'r [f64] {
        match number.checked_sub(self.factor_count) {
            None => self.market.scenarios.moves(FactorId::new(number)),
            Some(term) => self.series_terms[term],
        }
    }

    /// The rows whose sum is the P&L of some holdings, each with its weight.
    fn weights(&self, holdings: &NetHoldings, valuation: &Valuation<'_>) -> Option<Vec<(usize, f64)>> {
        let mut weights = Vec::with_capacity(holdings.assets.len() + MOMENTS * holdings.buckets.len());
        weights.extend_from_slice(&holdings.assets);
        for bucket in &holdings.buckets {
            let segment = valuation.segments.binary_search(&bucket.segment).ok()?;
            weights.extend(self.rows_of_segment[segment].clone()?.zip(bucket.moments));
        }
        Some(weights)
    }

    /// One weighted sum of rows for each list of weights.
    fn weighted_sums(&self, lists: &[&Picks]) -> Vec<Vec<f64>> {
        let width = self.market.scenarios.width();
        // Copying the rows into cache-sized panels pays only if each is used several times.
        let use_count: usize = lists.iter().map(|list| list.len()).sum();
        if !width.is_multiple_of(WIDE) || use_count < 4 * self.len() {
            let sum_directly = |list: &&Picks| {
                let terms: Vec<_> = list.iter().map(|&(number, weight)| (weight, self.row(number))).collect();
                let mut pnl = vec![0.0; width];
                add_terms(&mut pnl, &terms);
                pnl
            };
            return lists.par_iter().with_min_len(ITEMS_A_TASK).map(sum_directly).collect();
        }
        let mut is_used = vec![false; self.len()];
        for (number, _) in lists.iter().copied().flatten() {
            is_used[*number] = true;
        }
        // A factor's row is made when it is first read, which is why this is parallel and skips unused ones.
        let numbered = is_used.par_iter().with_min_len(ITEMS_A_TASK).enumerate();
        let used_rows: Vec<_> = numbered.map(|(number, is_used)| is_used.then(|| self.row(number))).collect();
        sum_rows(lists, (self.len(), width), |first_scenario, panel| {
            for (cells, row) in panel.iter_mut().zip(&used_rows) {
                if let Some(row) = row {
                    cells.copy_from_slice(&row[first_scenario..first_scenario + WIDE]);
                }
            }
        })
    }
}

/// For each batch, a vector for each of its currencies, in that currency. `None` for a batch with payments in a
/// segment whose series does not converge in these scenarios.
pub(super) fn linear_pnl(
    valuation: &Valuation<'_>,
    market: &ScenarioMarket<'_>,
) -> Vec<Option<Vec<Vec<f64>>>> {
    let segments = valuation.segments.par_iter().with_min_len(1 + 1024 / market.scenarios.count());
    let series: Vec<_> = segments.map(|segment| segment.gain_series(market)).collect();
    let shared = SharedRows::new(market, &series);

    let holdings: Vec<&NetHoldings> = valuation.batches.iter().flat_map(|batch| &batch.holdings).collect();
    let weights: Vec<_> = holdings
        .into_par_iter()
        .with_min_len(ITEMS_A_TASK)
        .map(|holdings| shared.weights(holdings, valuation))
        .collect();
    let lists: Vec<&Picks> = weights.iter().flatten().map(Vec::as_slice).collect();

    // The sums are in the order of the holdings that have weights. Deal them back to their batches.
    let mut sums = shared.weighted_sums(&lists).into_iter();
    let mut by_holdings = weights.iter().map(|weights| weights.as_ref().and_then(|_| sums.next()));
    let mut by_batch = Vec::with_capacity(valuation.batches.len());
    for batch in &valuation.batches {
        let by_currency: Vec<Option<_>> = by_holdings.by_ref().take(batch.holdings.len()).collect();
        by_batch.push(by_currency.into_iter().collect());
    }
    by_batch
}
