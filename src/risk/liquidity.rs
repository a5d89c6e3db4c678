//! FRTB's expected shortfall over liquidity horizons.
//!
//! `√(ES² + Σ_j ES_j² (LH_j − LH_{j−1})/10)`, at 97.5% on overlapping ten-day changes. `ES_j` shocks only
//! the factors whose horizon is at least `LH_j`.

use std::sync::Arc;

use jiff::civil::Date;

use super::evaluation::Attribution;
use super::member::Subjects;
use super::simulation::Simulation;
use super::{Figure, QuantileRule, Reader, Snapshot};
use crate::basics::{Confidence, Quality};
use crate::market::LIQUIDITY_HORIZONS;
use crate::pricing::Valuation;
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
        replay.keep(move |factor| universe[factor].liquidity_horizon >= horizon);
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
