//! The walk-forward backtest: moves the engine through history, and forecasts at each close from what was known then.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::results::PartialBacktest;
use crate::backtest::forecast::Forecaster;
use crate::backtest::frtb::frtb_es;
use crate::backtest::outcome::Outcomes;
use crate::basics::Shard;
use crate::basics::error::Result;
use crate::engine::{Engine, EngineState, PositionHistory, Settings};
use crate::io::StoredPositions;
use crate::io::store::Store;
use crate::market::{Changes, Close, Market, MarketData, Window};
use crate::pricing::{Portfolio, Valuation};
use crate::risk::Measure;

/// With few factors, one day is too little work to share among threads, so this many days are forecast in parallel.
const DAYS_AT_ONCE: usize = 64;
/// Each of those days needs a copy of the models. Above this many factors, copying costs more than it saves.
const MOST_FACTORS_TO_COPY: usize = 200;

/// Where each day's positions come from: the positions file, except on days for which the service stored its own.
pub(super) struct PositionSources<'a> {
    pub schedule: PositionHistory,
    pub stored: &'a StoredPositions,
    pub store: &'a Store,
}

/// A close that waits for its forecasts.
struct PendingClose {
    /// The number of closes since the backtest's first forecast.
    step: usize,
    /// A copy of the engine's state at that close. `None` if the engine itself is still there.
    state: Option<EngineState>,
    portfolio: Arc<Portfolio>,
}

/// The measures that forecast at a step. One of h days does so at every h-th, so that its periods do not overlap.
fn due_measures(settings: &Settings, step: usize) -> Vec<&Measure> {
    settings.measures.iter().filter(|measure| step.is_multiple_of(measure.horizon_days as usize)).collect()
}

/// Every factor's changes over all of `closes`.
fn whole_history(settings: &Settings, closes: &[Close]) -> Window {
    let mut market = Market::new(&settings.universe, settings.model.stale_after);
    let mut history = Window::new(settings.universe.len(), usize::MAX);
    for close in closes {
        history.push(&market.advance(&settings.universe, &settings.calendar, close));
    }
    history
}

/// Makes one shard's observations. The last shard also computes FRTB's ES, at the last close.
///
/// `range` has the indices of the closes whose P&L is tested, by all shards together. Periods of several days count
/// from its start, whichever shard makes their forecasts.
pub(super) fn walk_forward(
    settings: &Settings,
    positions: PositionSources<'_>,
    closes: &[Close],
    range: Range<usize>,
    shard: Shard,
    progress: impl Fn(usize, usize),
) -> Result<PartialBacktest> {
    // Step n forecasts at this close plus n, for the P&L that starts on the next.
    let first_forecast = range.start - 1;
    let own_steps = shard.of(range.len());
    let mut engine = Engine::new(Arc::new(settings.clone()), positions.schedule);
    engine.advance(&closes[..first_forecast + own_steps.start]);

    let mut market_ahead = engine.snapshot().market.clone();
    let changes: Vec<Changes> = closes[first_forecast + own_steps.start..range.end]
        .iter()
        .map(|close| market_ahead.realise(&settings.universe, &settings.calendar, close))
        .collect();
    // Moves the engine to a close, and returns the positions held then.
    let advance = |engine: &mut Engine, close: &Close| -> Result<Arc<Portfolio>> {
        engine.advance(std::slice::from_ref(close));
        Ok(match positions.stored.on(close.date, positions.store)? {
            Some((_, stored)) => Arc::new(stored),
            None => engine.holdings.on(close.date),
        })
    };

    let mut outcomes = Outcomes::default();
    let copies_state = settings.universe.len() <= MOST_FACTORS_TO_COPY;
    let steps: Vec<usize> = own_steps.clone().collect();
    for batch in steps.chunks(if copies_state { DAYS_AT_ONCE } else { 1 }) {
        let mut pending = Vec::new();
        for &step in batch {
            let portfolio = advance(&mut engine, &closes[first_forecast + step])?;
            pending.push(PendingClose { step, state: copies_state.then(|| engine.state.clone()), portfolio });
        }
        let forecast = |close: &PendingClose| {
            let forecaster = Forecaster {
                snapshot: close.state.as_ref().unwrap_or(&engine.state).snapshot(settings),
                portfolio: &close.portfolio,
                future: &changes[close.step - own_steps.start + 1..],
            };
            forecaster.observations(&due_measures(settings, close.step))
        };
        let by_close: Vec<_> = pending.par_iter().map(forecast).collect();
        for (close, by_measure) in pending.iter().zip(by_close) {
            for (measure, by_book) in due_measures(settings, close.step).into_iter().zip(by_measure) {
                for (book, observation) in close.portfolio.books.iter().zip(by_book) {
                    if let Some(observation) = observation {
                        outcomes.add(&book.path, measure.terms(), observation);
                    }
                }
            }
            progress(close.step - own_steps.start + 1, own_steps.len());
        }
    }
    if shard.number < shard.count {
        return Ok(PartialBacktest { outcomes, ..PartialBacktest::default() });
    }

    let last = &closes[range.end - 1];
    let portfolio = advance(&mut engine, last)?;
    let market_data = MarketData::new(&settings.universe, engine.snapshot().market, last.date);
    let history = whole_history(settings, &closes[..range.end]);
    let valuation = Valuation::new(&portfolio, &market_data);
    let (frtb, findings) = frtb_es(settings, engine.snapshot(), &valuation, &history);
    Ok(PartialBacktest { outcomes, frtb, findings })
}
