//! The state machine behind every command. It has no I/O, no clock and no global state.

mod holdings;
mod schedule;

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use self::holdings::Holdings;
pub(crate) use self::schedule::{Schedule, ScheduledRow};
use crate::desk::Desk;
use crate::error::{InputError, Place, Problem};
use crate::market::{Close, Market};
use crate::models::Models;
use crate::pricing::{Portfolio, Prices};
use crate::report::Report;
use crate::risk::Snapshot;
use crate::scenarios::Episodes;

/// All that the engine has learnt from closes. It can be rebuilt from them at any time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Learnt {
    market: Market,
    models: Models,
    episodes: Episodes,
}

/// Takes daily closes and reports risk.
#[derive(Debug)]
pub struct Engine {
    pub(crate) desk: Arc<Desk>,
    pub(crate) learnt: Learnt,
    pub(crate) holdings: Holdings,
}

impl Engine {
    pub(crate) fn new(desk: Arc<Desk>, schedule: Schedule) -> Self {
        let learnt = Learnt {
            market: Market::new(&desk.universe, desk.model.stale_after),
            models: Models::new(desk.universe.len(), &desk.plan()),
            episodes: Episodes::new(desk.episode_dates()),
        };
        Self { learnt, holdings: Holdings::new(desk.clone(), schedule), desk }
    }

    /// The last day that closed.
    pub fn date(&self) -> Option<Date> {
        self.learnt.market.date()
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
        let business_day = self.desk.calendar.roll_forward(date);
        if business_day != date {
            return Err(refuse(Problem::new(
                "it is not a business day",
                format!("count its values towards {business_day}"),
            )));
        }
        let universe = &self.desk.universe;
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

    /// Checks the figures that positions' sources state against the last close, where that has not been done.
    pub(crate) fn reconcile(&mut self) {
        if let Some(date) = self.date().filter(|_| self.holdings.awaits_reconciling()) {
            self.holdings.reconcile(&Prices::new(&self.desk.universe, &self.learnt.market, date));
        }
    }

    /// Takes in valid closes, in order and after the last one.
    pub(crate) fn advance(&mut self, closes: &[Close]) {
        let (universe, Learnt { market, models, episodes }) = (&self.desk.universe, &mut self.learnt);
        let advance = |close: &Close| {
            episodes.before_close(market, close.date);
            market.advance(universe, &self.desk.calendar, close)
        };
        models.update(universe, &closes.iter().map(advance).collect::<Vec<_>>());
    }

    /// Every figure at the last close, or `None` before the first.
    pub fn report(&mut self) -> Option<Report> {
        let portfolio = self.holdings.on(self.date()?);
        self.report_on(portfolio)
    }

    /// The same for other positions than the engine's own.
    pub(crate) fn report_on(&self, portfolio: Arc<Portfolio>) -> Option<Report> {
        Some(Report::new(self.date()?, self.desk.clone(), portfolio, self.snapshot()))
    }

    pub(crate) fn snapshot(&self) -> Snapshot<'_> {
        self.learnt.snapshot(&self.desk)
    }
}

impl Learnt {
    pub fn snapshot<'a>(&'a self, desk: &'a Desk) -> Snapshot<'a> {
        let (Desk { universe, calendar, model, .. }, Self { market, models, episodes }) = (desk, self);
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
