//! Walks the engine through history, forecasting at each close.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Judged;
use crate::backtest::{Forecaster, Outcomes};
use crate::basics::Shard;
use crate::desk::Desk;
use crate::engine::{Engine, Learnt, Schedule};
use crate::error::Result;
use crate::jobs::stored_positions::StoredPositions;
use crate::market::{Changes, Close, Market, Window};
use crate::pricing::{Portfolio, Prices, Valuation};
use crate::risk::Measure;
use crate::store::Store;

/// A small desk's day is too little work to share out, so this many of its days are done side by side.
const DAYS_AT_ONCE: usize = 64;
/// Above this many factors, copying the models for that would cost more than it saves.
const SMALL_DESK: usize = 200;

/// The file's positions, except on days for which `run` stored its own.
pub(super) struct Positions<'a> {
    pub schedule: Schedule,
    pub stored: &'a StoredPositions,
    pub store: &'a Store,
}

/// `range` are the closes whose P&L is judged. Periods of several days start with its first, whichever
/// shard makes their forecasts.
pub(super) fn judge(
    desk: &Desk,
    positions: Positions<'_>,
    closes: &[Close],
    range: Range<usize>,
    shard: Shard,
    progress: impl Fn(usize, usize),
) -> Result<Judged> {
    let mut engine = Engine::new(Arc::new(desk.clone()), positions.schedule);
    let share = shard.of(range.len());
    engine.advance(&closes[..range.start - 1 + share.start]);
    let mut market = engine.snapshot().market.clone();
    let changes: Vec<Changes> = closes[range.start - 1 + share.start..range.end]
        .iter()
        .map(|close| market.realise(&desk.universe, &desk.calendar, close))
        .collect();
    let next = |engine: &mut Engine, close: &Close| -> Result<Arc<Portfolio>> {
        engine.advance(std::slice::from_ref(close));
        Ok(positions
            .stored
            .on(close.date, positions.store)?
            .map_or_else(|| engine.holdings.on(close.date), |(_, stored)| Arc::new(stored)))
    };
    let due = |step: usize| {
        desk.measures
            .iter()
            .filter(|measure| step.is_multiple_of(measure.horizon_days as usize))
            .collect::<Vec<&Measure>>()
    };
    let forecast = |step: usize, learnt: &Learnt, portfolio: &Portfolio| {
        Forecaster { snapshot: learnt.snapshot(desk), portfolio, future: &changes[step - share.start + 1..] }
            .days(&due(step))
    };
    let (steps, mut outcomes): (Vec<usize>, _) = (share.clone().collect(), Outcomes::default());
    let is_small = desk.universe.len() <= SMALL_DESK;
    for steps in steps.chunks(if is_small { DAYS_AT_ONCE } else { 1 }) {
        let mut states = Vec::new();
        for &step in steps {
            let portfolio = next(&mut engine, &closes[range.start - 1 + step])?;
            states.push((step, is_small.then(|| engine.learnt.clone()), portfolio));
        }
        let results: Vec<_> = states
            .par_iter()
            .map(|(step, learnt, portfolio)| {
                forecast(*step, learnt.as_ref().unwrap_or(&engine.learnt), portfolio)
            })
            .collect();
        for ((step, _, portfolio), by_measure) in states.iter().zip(results) {
            for (measure, days) in due(*step).into_iter().zip(by_measure) {
                portfolio
                    .books
                    .iter()
                    .zip(days)
                    .filter_map(|(book, day)| Some((book, day?)))
                    .for_each(|(book, day)| outcomes.add(&book.path, measure.terms(), day));
            }
            progress(step - share.start + 1, share.len());
        }
    }
    if shard.number < shard.count {
        return Ok(Judged { outcomes, ..Judged::default() });
    }
    let last = &closes[range.end - 1];
    let portfolio = next(&mut engine, last)?;
    let prices = Prices::new(&desk.universe, engine.snapshot().market, last.date);
    let mut market = Market::new(&desk.universe, desk.model.stale_after);
    let mut history = Window::new(desk.universe.len(), usize::MAX);
    closes[..range.end]
        .iter()
        .for_each(|close| history.push(&market.advance(&desk.universe, &desk.calendar, close)));
    let (frtb, findings) =
        crate::backtest::frtb_es(desk, engine.snapshot(), &Valuation::new(&portfolio, &prices), &history);
    Ok(Judged { outcomes, frtb, findings })
}
