//! What has arrived since the last close, for live figures.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::intake::Intake;
use crate::engine::messages::PendingPositions;
use crate::market::{Close, Market};

/// The market as the ticks since the last close leave it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PendingTicks {
    /// Each factor's latest value, under the date of the latest open day.
    pub levels: Close,
    /// By factor, the event time of its value in `levels`.
    pub times: Vec<Option<Timestamp>>,
}

impl Intake {
    /// `None` if no day is open. A value from an earlier open day is adjusted for any stock split since.
    pub fn pending_ticks(&self) -> Option<PendingTicks> {
        let universe = &self.settings.universe;
        let date = *self.open.ticks.keys().next_back()?;
        let latest = universe.ids().map(|id| {
            let mut newest_first = self.open.ticks.iter().rev();
            let (day, tick) = newest_first.find_map(|(day, ticks)| Some((*day, ticks[id.index()]?)))?;
            Some((tick.value / universe[id].split_between(day, date), tick.order.at))
        });
        let (mut values, mut times): (Vec<_>, Vec<_>) = latest.map(Option::unzip).unzip();
        // A factor whose latest tick awaits confirmation stays at its last accepted level.
        for (factor, level) in self.confirmation.fallback_levels() {
            let is_open = self.open.ticks.contains_key(&level.day);
            values[factor.index()] =
                is_open.then(|| level.value / universe[factor].split_between(level.day, date));
            times[factor.index()] = is_open.then_some(level.at);
        }
        let levels = Close { date, values, remarks: self.remarks_of_unconfirmed().collect() };
        Some(PendingTicks { levels, times })
    }

    /// Takes the levels of the last close as those against which each factor's first tick is checked for a jump.
    pub fn start_from(&mut self, market: &Market) {
        self.confirmation.start_from(market);
    }

    /// Lets into live figures the ticks that have waited too long for a second tick to confirm or undo them.
    /// Returns whether there were any.
    pub fn release_waiting_ticks(&mut self, now: Timestamp) -> bool {
        self.confirmation.release(now)
    }

    /// The last day whose position messages are in force. In a replay, later ones wait for the ticks.
    pub fn last_live_day(&self) -> Option<Date> {
        if self.rules.wall_clock {
            return Some(Date::MAX);
        }
        let last_stored = self.last_closed.max(self.history_end);
        let first_open = last_stored.map(|day| self.settings.calendar.day_after(day));
        let last_with_ticks = self.open.ticks.keys().next_back().copied();
        first_open.max(last_with_ticks)
    }

    /// The position messages up to `last_live_day`, by id. It also starts to track ids for `changed_positions`.
    pub fn pending_positions(&mut self) -> PendingPositions {
        self.open.changed_ids = Some(Default::default());
        let mut pending = PendingPositions::default();
        for (at, message) in self.open.positions_through(self.last_live_day()) {
            pending.entry(message.id.clone()).or_default().push((at, message));
        }
        pending
    }

    /// Like `pending_positions`, for only the ids that have had a message since either function was last called.
    pub fn changed_positions(&mut self) -> PendingPositions {
        let horizon = self.last_live_day();
        let ids = self.open.changed_ids.as_mut().map(std::mem::take).unwrap_or_default();
        let with_messages = |id: Arc<str>| {
            let messages = self.open.messages_of(&id, horizon).into_iter();
            let messages: Vec<_> = messages.map(|open| (open.order.at, open.message.clone())).collect();
            (!messages.is_empty()).then_some((id, messages))
        };
        ids.into_iter().filter_map(with_messages).collect()
    }
}
