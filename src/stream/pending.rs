//! What has arrived since the last close, for live figures.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;

use super::{Intake, PositionMessage};
use crate::basics::Map;
use crate::market::Close;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PendingTicks {
    /// Each factor's latest value, under the date of the latest open day.
    pub levels: Close,
    /// The event time of each.
    pub times: Vec<Option<Timestamp>>,
}

/// By id, all of a position's messages since the last close in the order in which they apply, with their event times.
pub(crate) type PendingPositions = Map<Arc<str>, Vec<(Timestamp, PositionMessage)>>;

impl Intake {
    pub fn pending_ticks(&self) -> Option<PendingTicks> {
        let (universe, date) = (&self.desk.universe, *self.open.ticks.keys().next_back()?);
        let latest = universe.ids().map(|id| {
            let (day, (order, value)) =
                self.open.ticks.iter().rev().find_map(|(day, ticks)| Some((*day, ticks[id.index()]?)))?;
            Some((value / universe[id].split_between(day, date), order.at))
        });
        let (mut values, mut times): (Vec<_>, Vec<_>) = latest.map(Option::unzip).unzip();
        for (factor, level) in self.confirmation.stand_ins() {
            let is_open = self.open.ticks.contains_key(&level.day);
            values[factor.index()] =
                is_open.then(|| level.value / universe[factor].split_between(level.day, date));
            times[factor.index()] = is_open.then_some(level.at);
        }
        let levels = Close { date, values, remarks: self.remarks_of_unconfirmed().collect() };
        Some(PendingTicks { levels, times })
    }

    /// Judges the first ticks by the levels of the last close.
    pub fn start_from(&mut self, market: &crate::market::Market) {
        self.confirmation.start_from(market);
    }

    /// Lets ticks that no second one has confirmed or undone in time into the live figures. Returns whether there were any.
    pub fn release_waiting_ticks(&mut self, now: Timestamp) -> bool {
        self.confirmation.release(now)
    }

    /// The last day whose position messages are in force. In a replay, later ones wait for the ticks.
    pub fn live_horizon(&self) -> Option<Date> {
        let next = self.last_closed.max(self.history_end).map(|day| self.desk.calendar.day_after(day));
        if self.rules.wall_clock {
            Some(Date::MAX)
        } else {
            next.max(self.open.ticks.keys().next_back().copied())
        }
    }

    /// The messages up to that day. From now on, `changed_positions` follows them.
    pub fn pending_positions(&mut self) -> PendingPositions {
        self.open.changed_ids = Some(Default::default());
        let mut pending = PendingPositions::default();
        for (at, message) in self.open.positions_through(self.live_horizon()) {
            pending.entry(message.id.clone()).or_default().push((at, message));
        }
        pending
    }

    /// The same for only the ids that have had a message since either function was last called.
    pub fn changed_positions(&mut self) -> PendingPositions {
        let horizon = self.live_horizon();
        let ids = self.open.changed_ids.as_mut().map(std::mem::take).unwrap_or_default();
        let with_messages = |id: Arc<str>| {
            let messages = self.open.messages_of(&id, horizon).into_iter();
            let messages: Vec<_> = messages.map(|open| (open.order.at, open.message.clone())).collect();
            (!messages.is_empty()).then_some((id, messages))
        };
        ids.into_iter().filter_map(with_messages).collect()
    }
}
