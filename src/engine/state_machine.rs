//! The engine itself: each daily close moves its state on, and a report reads that state.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Holdings, PositionHistory, Settings};
use crate::basics::error::{InputError, Place, Problem};
use crate::engine::report::Report;
use crate::market::{Close, Market, MarketData};
use crate::models::Models;
use crate::pricing::Portfolio;
use crate::risk::Snapshot;
use crate::scenarios::Episodes;

/// The market levels, fitted models and stress episodes that the closes so far have produced. It can be rebuilt from
/// those closes at any time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct EngineState {
    pub(super) market: Market,
    pub(super) models: Models,
    pub(super) episodes: Episodes,
}

/// Takes daily closes and reports risk.
#[derive(Debug)]
pub struct Engine {
    pub(crate) settings: Arc<Settings>,
    pub(crate) state: EngineState,
    pub(crate) holdings: Holdings,
}

impl Engine {
    pub(crate) fn new(settings: Arc<Settings>, positions: PositionHistory) -> Self {
        let state = EngineState {
            market: Market::new(&settings.universe, settings.model.stale_after),
            models: Models::new(settings.universe.len(), &settings.plan()),
            episodes: Episodes::new(settings.episode_dates()),
        };
        Self { state, holdings: Holdings::new(settings.clone(), positions), settings }
    }

    /// The last day that closed.
    pub fn date(&self) -> Option<Date> {
        self.state.market.date()
    }

    /// Closes a business day with the values observed on it, by factor name. Other factors carry forward.
    ///
    /// # Errors
    ///
    /// If the date is not a business day after the last close, there is no value, or a factor or its
    /// value is refused. The engine is then unchanged.
    pub fn close<'a>(
        &mut self,
        date: Date,
        values: impl IntoIterator<Item = (&'a str, f64)>,
    ) -> Result<(), InputError> {
        let refuse = |problem: Problem| problem.at(Place::named(format!("close of {date}")));
        if let Some(last) = self.date().filter(|last| date <= *last) {
            return Err(refuse(Problem::new(format!("{last} has already closed"), "close days in order")));
        }
        let business_day = self.settings.calendar.roll_forward(date);
        if business_day != date {
            return Err(refuse(Problem::new(
                "it is not a business day",
                format!("count its values towards {business_day}"),
            )));
        }
        let universe = &self.settings.universe;
        let mut close = Close::new(date, vec![None; universe.len()]);
        for (name, value) in values {
            let factor = universe.find(name).map_err(refuse)?;
            universe[factor].admit(value).map_err(refuse)?;
            close.values[factor.index()] = Some(value);
        }
        if close.values.iter().all(Option::is_none) {
            return Err(refuse(Problem::new("there is no value", "leave out a day with no observation")));
        }
        self.advance(&[close]);
        self.reconcile();
        Ok(())
    }

    /// Checks the values and prices that positions' sources state against the last close, unless that has been done.
    pub(crate) fn reconcile(&mut self) {
        if let Some(date) = self.date().filter(|_| self.holdings.awaits_reconciling()) {
            self.holdings.reconcile(&MarketData::new(&self.settings.universe, &self.state.market, date));
        }
    }

    /// Moves the market and the models on by some closes, which must be valid, in order and after the last one.
    pub(crate) fn advance(&mut self, closes: &[Close]) {
        let Settings { universe, calendar, .. } = &*self.settings;
        let EngineState { market, models, episodes } = &mut self.state;
        let mut changes = Vec::with_capacity(closes.len());
        for close in closes {
            episodes.before_close(market, close.date);
            changes.push(market.advance(universe, calendar, close));
        }
        models.update(universe, &changes);
    }

    /// Every figure at the last close, or `None` before the first.
    pub fn report(&mut self) -> Option<Report> {
        let portfolio = self.holdings.on(self.date()?);
        self.report_on(portfolio)
    }

    /// Every figure at the last close, for other positions than the engine's own.
    pub(crate) fn report_on(&self, portfolio: Arc<Portfolio>) -> Option<Report> {
        Some(Report::new(self.date()?, self.settings.clone(), portfolio, self.snapshot()))
    }

    pub(crate) fn snapshot(&self) -> Snapshot<'_> {
        self.state.snapshot(&self.settings)
    }
}

impl EngineState {
    /// The market and the models at the last close, as the risk measures read them.
    pub fn snapshot<'a>(&'a self, settings: &'a Settings) -> Snapshot<'a> {
        let Settings { universe, calendar, model, .. } = settings;
        let Self { market, models, episodes } = self;
        Snapshot {
            universe,
            calendar,
            market,
            models,
            episodes,
            min_changes: model.min_changes,
            garch_window: model.garch.window,
            today: None,
            memo: None,
            opening: None,
        }
    }
}
