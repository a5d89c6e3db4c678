//! FRTB's expected shortfall over liquidity horizons.
//!
//! `√(ES² + Σ_j ES_j² (LH_j − LH_{j−1})/10)`, at 97.5% on overlapping ten-day changes. `ES_j` shocks only
//! the factors whose horizon is at least `LH_j`.

use std::sync::Arc;

use jiff::civil::Date;
use rayon::prelude::*;

use super::evaluation::Attribution;
use super::member::Subjects;
use super::simulation::Simulation;
use super::{Figure, QuantileRule, Reader, Snapshot};
use crate::basics::{Confidence, Quality};
use crate::market::{LIQUIDITY_HORIZONS, Window};
use crate::pricing::{Revaluation, Valuation};
use crate::scenarios::Replay;

/// The changes that make 250 runs of ten days.
pub(crate) const LIQUIDITY_WINDOW: usize = 259;

/// By book, on the last 250 runs or on those of a fixed period. `None` if there is no run.
pub(crate) fn liquidity_es(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    period: Option<(Date, Date)>,
) -> Option<Vec<Figure>> {
    let (Snapshot { universe, market, models, .. }, confidence) = (snapshot, Confidence::new(0.975).ok()?);
    let (window, length) = period.map_or(Some((&models.window, LIQUIDITY_WINDOW)), |(from, to)| {
        Some((models.span(from, to)?, usize::MAX))
    })?;
    let (mut squares, mut quality, mut shorter) = (vec![Some(0.0); valuation.books.len()], Vec::new(), 0);
    for horizon in LIQUIDITY_HORIZONS {
        let mut replay = Replay::new(window, universe.len(), length);
        let is_short = period.map_or(replay.dates().len() < length, |(_, to)| market.date() < Some(to));
        replay.flag(if is_short { Quality::ShortHistory } else { Quality::Ok });
        replay.keep(move |factor| universe[factor].liquidity_horizon.unwrap_or(10) >= horizon);
        replay.overlap(10);
        let set = replay.into_set(universe, market)?;
        quality.clone_from(&set.quality);
        let simulation = Simulation::new(
            Arc::new(Subjects::new(valuation, None)),
            set,
            Reader::Ranks(QuantileRule::Rank),
            confidence,
            false,
            None,
        );
        let weight = f64::from(horizon - std::mem::replace(&mut shorter, horizon)) / 10.0;
        for (book, sum) in squares.iter_mut().enumerate() {
            *sum = sum
                .zip(simulation.estimate(book))
                .map(|(sum, estimate)| sum + weight * estimate.risk.es.max(0.0).powi(2));
        }
    }
    let flaws = snapshot.flaws(|factor| quality[factor.index()]);
    let figure = |(book, sum): (usize, Option<f64>)| flaws.figure(valuation, book, sum.map(f64::sqrt));
    Some(squares.into_iter().enumerate().map(figure).collect())
}

/// A book's worst year: its figure, and the closes of its first and last change.
pub(crate) type WorstYear = (f64, Date, Date);

/// The daily changes of twelve months.
const YEAR: usize = 252;

/// By book, the year in all of `history` that gives the greatest figure. `None` for a book that cannot be revalued
/// throughout or has no risk, and for all if the history is shorter than a year.
pub(crate) fn worst_liquidity_es(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    history: &Window,
) -> Vec<Option<WorstYear>> {
    let Snapshot { universe, market, .. } = snapshot;
    let dates = history.dates(usize::MAX);
    let books = valuation.books.len();
    let years = (dates.len() + 1).saturating_sub(YEAR);
    let horizon_of = |factor| universe[factor].liquidity_horizon.unwrap_or(10);
    let (mut squares, mut shorter) = (vec![vec![0.0; years]; books], 0);
    for horizon in
        LIQUIDITY_HORIZONS.into_iter().filter(|horizon| universe.ids().any(|id| horizon_of(id) >= *horizon))
    {
        let mut replay = Replay::as_observed(history, universe.len(), usize::MAX);
        replay.keep(move |factor| horizon_of(factor) >= horizon);
        replay.overlap(10);
        let Some(set) = replay.into_set(universe, market) else { break };
        let mut pnl = vec![Vec::new(); books];
        for block in super::simulation::blocks(valuation, set.count) {
            let revaluation = Revaluation::new(valuation, &set, block);
            pnl.iter_mut().enumerate().for_each(|(book, own)| own.extend_from_slice(revaluation.book(book)));
        }
        let weight = f64::from(horizon - std::mem::replace(&mut shorter, horizon)) / 10.0;
        squares.par_iter_mut().zip(&pnl).for_each(|(squares, pnl)| {
            for (square, year) in squares.iter_mut().zip(pnl.windows(YEAR - 9)) {
                *square += weight * shortfall_of_year(year).powi(2);
            }
        });
    }
    let worst = |(book, squares): (usize, Vec<f64>)| {
        let (start, square) = squares.iter().enumerate().rev().max_by(|a, b| a.1.total_cmp(b.1))?;
        let is_known = squares.iter().all(|square| square.is_finite())
            && *square > 0.0
            && valuation.totals(book).is_known();
        is_known.then(|| (square.sqrt(), dates[start], dates[start + YEAR - 1]))
    };
    squares.into_iter().enumerate().map(worst).collect()
}

/// The mean of the worst 2.5% of a year's losses, and at least zero. Not a number if any is not.
fn shortfall_of_year(pnl: &[f64]) -> f64 {
    if !pnl.iter().all(|pnl| pnl.is_finite()) {
        return f64::NAN;
    }
    let (mut pnl, tail) = (pnl.to_vec(), 0.025 * pnl.len() as f64);
    let (whole, partly, _) = pnl.select_nth_unstable_by(tail as usize, f64::total_cmp);
    (-(whole.iter().sum::<f64>() + tail.fract() * *partly) / tail).max(0.0)
}
