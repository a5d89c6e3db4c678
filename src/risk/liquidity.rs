//! FRTB's expected shortfall over liquidity horizons.
//!
//! `√(ES² + Σ_j ES_j² (LH_j − LH_{j−1})/10)`, at 97.5% on overlapping ten-day changes. `ES_j` shocks only
//! the factors whose horizon is at least `LH_j`.

use std::sync::Arc;

use jiff::civil::Date;
use rayon::prelude::*;

use super::blocks::blocks;
use super::member::MeasuredBooks;
use super::method::VarMethod;
use super::simulation::Simulation;
use super::{Figure, QuantileRule, Snapshot, TailEstimator};
use crate::basics::{Confidence, Quality};
use crate::market::{LIQUIDITY_HORIZONS, Window};
use crate::pricing::{Revaluation, Valuation};
use crate::scenarios::Replay;

/// The changes that make 250 runs of ten days.
pub(crate) const LIQUIDITY_WINDOW: usize = 259;

/// Each book's liquidity-adjusted ES, on the last 250 ten-day runs or on those of a fixed `period`. `None` if
/// there is no run.
pub(crate) fn liquidity_es(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    period: Option<(Date, Date)>,
) -> Option<Vec<Figure>> {
    let Snapshot { universe, market, models, .. } = snapshot;
    let confidence = Confidence::new(0.975).ok()?;
    let (window, length) = match period {
        Some((from, to)) => (models.span(from, to)?, usize::MAX),
        None => (&models.window, LIQUIDITY_WINDOW),
    };
    // By book, the sum under the root so far.
    let mut squares = vec![Some(0.0); valuation.books.len()];
    let mut quality = Vec::new();
    let mut previous_horizon = 0;
    for horizon in LIQUIDITY_HORIZONS {
        let mut replay = Replay::new(window, universe.len(), length);
        let is_short = match period {
            Some((_, to)) => market.date() < Some(to),
            None => replay.dates().len() < length,
        };
        replay.flag(if is_short { Quality::ShortHistory } else { Quality::Ok });
        replay.keep(move |factor| universe[factor].liquidity_horizon.unwrap_or(10) >= horizon);
        replay.overlap(10);
        let set = replay.into_set(universe, market)?;
        quality.clone_from(&set.quality);
        let measured = Arc::new(MeasuredBooks::new(valuation, None));
        let estimator = TailEstimator::Ranks(QuantileRule::Rank);
        let simulation = Simulation::new(measured, set, estimator, confidence, false, None);
        let weight = f64::from(horizon - previous_horizon) / 10.0;
        previous_horizon = horizon;
        for (book, sum) in squares.iter_mut().enumerate() {
            let es = simulation.estimate(book).map(|estimate| estimate.risk.es.max(0.0));
            *sum = sum.zip(es).map(|(sum, es)| sum + weight * es.powi(2));
        }
    }
    let qualities = snapshot.factor_qualities(|factor| quality[factor.index()]);
    let figure = |(book, sum): (usize, Option<f64>)| qualities.figure(valuation, book, sum.map(f64::sqrt));
    Some(squares.into_iter().enumerate().map(figure).collect())
}

/// A book's worst year: its liquidity-adjusted ES, and the closes of its first and last change.
pub(crate) type WorstYear = (f64, Date, Date);

/// The daily changes of twelve months.
const YEAR: usize = 252;

/// By book, the year in all of `history` that gives the greatest figure. `None` for a book that cannot be
/// revalued throughout or has no risk, and for all if the history is shorter than a year.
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
    // By book and by the close on which a year starts, the sum under the root so far.
    let mut squares = vec![vec![0.0; years]; books];
    let mut previous_horizon = 0;
    for horizon in
        LIQUIDITY_HORIZONS.into_iter().filter(|horizon| universe.ids().any(|id| horizon_of(id) >= *horizon))
    {
        let mut replay = Replay::as_observed(history, universe.len(), usize::MAX);
        replay.keep(move |factor| horizon_of(factor) >= horizon);
        replay.overlap(10);
        let Some(set) = replay.into_set(universe, market) else { break };
        let mut pnl = vec![Vec::new(); books];
        for block in blocks(valuation, set.count) {
            let revaluation = Revaluation::new(valuation, &set, block);
            for (book, pnl) in pnl.iter_mut().enumerate() {
                pnl.extend_from_slice(revaluation.book(book));
            }
        }
        let weight = f64::from(horizon - previous_horizon) / 10.0;
        previous_horizon = horizon;
        squares.par_iter_mut().zip(&pnl).for_each(|(squares, pnl)| {
            // A year of daily changes holds `YEAR − 9` runs of ten days.
            for (square, year) in squares.iter_mut().zip(pnl.windows(YEAR - 9)) {
                *square += weight * shortfall_of_year(year).powi(2);
            }
        });
    }
    let worst = |(book, squares): (usize, Vec<f64>)| {
        let (start, square) = squares.iter().enumerate().rev().max_by(|(_, a), (_, b)| a.total_cmp(b))?;
        let is_known = squares.iter().all(|square| square.is_finite())
            && *square > 0.0
            && valuation.totals(book).is_known();
        is_known.then(|| (square.sqrt(), dates[start], dates[start + YEAR - 1]))
    };
    squares.into_iter().enumerate().map(worst).collect()
}

/// The mean of the worst 2.5% of a year's losses, and at least zero. NaN if any P&L is not finite.
fn shortfall_of_year(pnl: &[f64]) -> f64 {
    if !pnl.iter().all(|pnl| pnl.is_finite()) {
        return f64::NAN;
    }
    let tail = 0.025 * pnl.len() as f64;
    let mut pnl = pnl.to_vec();
    let (worst, boundary, _) = pnl.select_nth_unstable_by(tail as usize, f64::total_cmp);
    (-(worst.iter().sum::<f64>() + tail.fract() * *boundary) / tail).max(0.0)
}
