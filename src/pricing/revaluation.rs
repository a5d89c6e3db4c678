//! A portfolio under a block of scenarios: P&L vectors in base currency.

use std::ops::Range;

use rayon::prelude::*;

use super::claim::Claim;
use super::pricer::Netted;
use super::shocked::{Shocked, leg_move};
use super::valuation::Run;
use super::{BookId, Position, Valuation};
use crate::market::FactorId;
use crate::numerics::kernels::{MOMENTS, add_scaled, add_terms};
use crate::numerics::lanes::WIDE;
use crate::numerics::panels::{Picks, sum_rows};
use crate::scenarios::{ScenarioSet, Scenarios};

/// More options than this in one run are shared out among threads.
const OPTIONS_A_TASK: usize = 512;
/// Fewer positions times scenarios are not worth another thread.
const CELLS_A_TASK: usize = 1 << 14;

pub(crate) struct Revaluation<'a> {
    pub valuation: &'a Valuation<'a>,
    shocked: Shocked<'a>,
    own: Vec<Vec<f64>>,
    /// With all below, for the books that have children.
    all: Vec<Option<Vec<f64>>>,
}

impl<'a> Revaluation<'a> {
    /// How many vectors a revaluation holds at most.
    pub fn rows(valuation: &Valuation<'_>) -> usize {
        2 * valuation.prices.universe.len() + MOMENTS * valuation.pieces.len() + 2 * valuation.books.len()
    }

    /// A portfolio that has sums takes the books' vectors from those.
    pub fn new<'s: 'a>(valuation: &'a Valuation<'a>, set: &ScenarioSet<'s>, block: Range<usize>) -> Self {
        let scenarios = (set.block)(block.clone());
        let Some(sums) = &valuation.portfolio.sums else { return Self::of(valuation, scenarios) };
        let index = sums.purposes.iter().position(|purpose| Some(purpose) == set.purpose.as_ref());
        let own = valuation.portfolio.book_sums().map(|sums| {
            let stored = index.and_then(|index| sums.pnl.get(index)?.get(block.clone()));
            stored.map_or_else(
                || vec![if sums.pnl.is_empty() { 0.0 } else { f64::NAN }; block.len()],
                Vec::from,
            )
        });
        Self::knowing(valuation, scenarios, own.collect())
    }

    /// For books whose own vectors are already known.
    pub fn knowing(valuation: &'a Valuation<'a>, scenarios: Scenarios<'a>, own: Vec<Vec<f64>>) -> Self {
        Self::with_own(valuation, Shocked::new(valuation.prices, scenarios), own)
    }

    /// Revalues the positions at hand.
    pub fn of(valuation: &'a Valuation<'a>, scenarios: Scenarios<'a>) -> Self {
        let (count, runs) = (scenarios.count(), &valuation.runs);
        let shocked = Shocked::new(valuation.prices, scenarios);
        let series: Vec<_> = valuation
            .pieces
            .par_iter()
            .with_min_len(1 + 1024 / count)
            .map(|piece| piece.series(&shocked))
            .collect();
        let least = (CELLS_A_TASK * runs.len()).div_ceil((valuation.positions.len() * count).max(1));
        let mut linear = linear_pnl(valuation, &shocked, &series).into_iter();
        let linear: Vec<Vec<_>> =
            runs.iter().map(|run| linear.by_ref().take(run.netted.len()).collect()).collect();
        let of_run =
            |(run, linear): (&Run, Vec<_>)| run_pnl(valuation, &shocked, run, linear.into_iter().collect());
        let vectors: Vec<_> = runs.par_iter().zip(linear).with_min_len(least).map(of_run).collect();
        let mut own = vec![vec![0.0; count]; valuation.books.len()];
        runs.iter().zip(vectors).for_each(|(run, pnl)| add_scaled(&mut own[run.book], 1.0, &pnl));
        Self::with_own(valuation, shocked, own)
    }

    fn with_own(valuation: &'a Valuation<'a>, shocked: Shocked<'a>, own: Vec<Vec<f64>>) -> Self {
        let mut this = Self { valuation, shocked, all: vec![None; own.len()], own };
        for (book, node) in
            valuation.portfolio.books.iter().enumerate().rev().filter(|(_, node)| !node.children.is_empty())
        {
            let mut pnl = this.own[book].clone();
            node.children.iter().for_each(|&child| add_scaled(&mut pnl, 1.0, this.book(child)));
            this.all[book] = Some(pnl);
        }
        this
    }

    pub fn count(&self) -> usize {
        self.shocked.scenarios.count()
    }

    pub fn book(&self, book: BookId) -> &[f64] {
        self.all[book].as_ref().unwrap_or(&self.own[book])
    }

    /// The P&L of the positions that a book holds directly.
    pub fn own(&self, book: BookId) -> &[f64] {
        &self.own[book]
    }

    /// Replaces the contents of `pnl` with one position's, which is zero if it has no price.
    pub fn position(&self, position: usize, pnl: &mut Vec<f64>) {
        position_pnl(self.valuation, &self.shocked, position, pnl);
        pnl.truncate(self.count());
    }

    /// Adds the P&L of a plain holding of `factor` whose sensitivity is `delta`. A pair on the way to
    /// the base is held as its far currency, so that the result does not depend on how it is quoted.
    pub fn add_factor(&self, factor: FactorId, delta: f64, pnl: &mut [f64]) {
        let prices = self.valuation.prices;
        let Ok(slope) = prices.slope(factor) else { return };
        let moves = self.shocked.scenarios.moves(factor);
        match prices.universe.fx.legs().find(|(_, leg)| leg.factor == factor) {
            None => add_scaled(pnl, delta / slope, moves),
            Some((_, leg)) => pnl
                .iter_mut()
                .zip(moves)
                .for_each(|(pnl, movement)| *pnl += leg.sign * delta * leg_move(leg.sign, slope, *movement)),
        }
    }
}

/// The plain way: each claim on its own.
fn position_pnl(valuation: &Valuation<'_>, shocked: &Shocked<'_>, position: usize, pnl: &mut Vec<f64>) {
    let held = Position::in_turn(&valuation.portfolio.positions, position);
    pnl.clear();
    pnl.resize(shocked.scenarios.width(), 0.0);
    if let (Some(parts), Ok(worth), Ok(rate)) =
        (valuation.parts(position), valuation.positions[position], valuation.prices.fx(held.currency))
    {
        parts
            .all_claims()
            .for_each(|(claim, amount)| claim.revalue(shocked, amount * held.size(), pnl, None));
        if !parts.has_matured {
            shocked.convert(held.currency, worth.value / rate, pnl);
        }
    }
}

/// What quoted prices and payments make, for each run and currency in turn. Both are weighted sums of rows: the
/// factors' moves, and the `series` of each piece of a curve. `None` where one of those does not hold.
fn linear_pnl(
    valuation: &Valuation<'_>,
    shocked: &Shocked<'_>,
    series: &[Option<Vec<Vec<f64>>>],
) -> Vec<Option<Vec<f64>>> {
    let (factors, width) = (valuation.prices.universe.len(), shocked.scenarios.width());
    let (mut terms, mut starts): (Vec<&[f64]>, _) = (Vec::new(), Vec::new());
    for rows in series {
        starts.push(rows.as_ref().map(|rows| (factors + terms.len(), rows.len())));
        terms.extend(rows.iter().flatten().map(Vec::as_slice));
    }
    let row =
        |i: usize| if i < factors { shocked.scenarios.moves(FactorId::new(i)) } else { terms[i - factors] };
    let picks = |netted: &Netted| {
        let mut picks = Vec::with_capacity(netted.assets.len() + MOMENTS * netted.strips.len());
        picks.extend_from_slice(&netted.assets);
        for strip in &netted.strips {
            let (start, count) = starts[valuation.pieces.binary_search(&strip.piece).ok()?]?;
            picks.extend((start..start + count).zip(strip.moments));
        }
        Some(picks)
    };
    let netted: Vec<&Netted> = valuation.runs.iter().flat_map(|run| &run.netted).collect();
    let picks: Vec<_> = netted.into_par_iter().with_min_len(64).map(picks).collect();
    let (lists, rows): (Vec<&Picks>, _) =
        (picks.iter().flatten().map(Vec::as_slice).collect(), factors + terms.len());

    // Panels pay only if their rows are used several times.
    let sums = if !width.is_multiple_of(WIDE) || lists.iter().map(|list| list.len()).sum::<usize>() < 4 * rows
    {
        let of_list = |list: &&Picks| {
            let mut pnl = vec![0.0; width];
            add_terms(&mut pnl, &list.iter().map(|&(i, weight)| (weight, row(i))).collect::<Vec<_>>());
            pnl
        };
        lists.par_iter().with_min_len(64).map(of_list).collect()
    } else {
        let mut is_used = vec![false; rows];
        lists.iter().copied().flatten().for_each(|(i, _)| is_used[*i] = true);
        let used: Vec<_> = is_used
            .par_iter()
            .with_min_len(64)
            .enumerate()
            .map(|(i, is_used)| is_used.then(|| row(i)))
            .collect();
        sum_rows(&lists, (rows, width), |first, panel| {
            for (cells, row) in panel.iter_mut().zip(&used) {
                row.inspect(|row| cells.copy_from_slice(&row[first..first + WIDE]));
            }
        })
    };
    let mut sums = sums.into_iter();
    picks.iter().map(|picks| picks.as_ref().and_then(|_| sums.next())).collect()
}

/// Adds the other claims to each currency's `linear` P&L. Without that, it takes the positions one by one,
/// which a pool does not allow.
fn run_pnl(
    valuation: &Valuation<'_>,
    shocked: &Shocked<'_>,
    run: &Run,
    linear: Option<Vec<Vec<f64>>>,
) -> Vec<f64> {
    let zeros = || vec![0.0; shocked.scenarios.width()];
    let mut sum = zeros();
    let Some(linear) = linear else {
        if run.has_pool {
            return vec![f64::NAN; sum.len()];
        }
        let mut pnl = Vec::new();
        for position in run.positions.clone() {
            position_pnl(valuation, shocked, position, &mut pnl);
            add_scaled(&mut sum, 1.0, &pnl);
        }
        return sum;
    };
    let of_claims = |claims: &[(Claim, f64)]| {
        let mut values = zeros();
        for (i, (claim, amount)) in claims.iter().enumerate() {
            claim.revalue(shocked, *amount, &mut values, claims.get(i + 1).map(|(next, _)| next));
        }
        shocked.rebase(&mut values);
        values
    };
    for (netted, mut pnl) in run.netted.iter().zip(linear) {
        let others: Vec<_> = netted.others.par_chunks(OPTIONS_A_TASK).map(of_claims).collect();
        others.iter().for_each(|others| add_scaled(&mut pnl, 1.0, others));
        shocked.convert(netted.currency, netted.value, &mut pnl);
        add_scaled(&mut sum, 1.0, &pnl);
    }
    sum
}
