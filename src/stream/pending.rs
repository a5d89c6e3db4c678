//! What has arrived since the last close, for live figures.

use jiff::Timestamp;
use jiff::civil::Date;

use super::{Intake, PositionMessage};
use crate::market::Close;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct PendingTicks {
    /// Each factor's latest value, under the date of the latest open day.
    pub levels: Close,
    /// The event time of each.
    pub times: Vec<Option<Timestamp>>,
}

impl Intake {
    pub fn pending_ticks(&self) -> Option<PendingTicks> {
        let (universe, date) = (&self.desk.universe, *self.open.ticks.keys().next_back()?);
        let latest = universe.ids().map(|id| {
            let (day, (order, value)) =
                self.open.ticks.iter().rev().find_map(|(day, ticks)| Some((*day, ticks[id.index()]?)))?;
            Some((value / universe[id].split_between(day, date), order.at))
        });
        let (values, times) = latest.map(Option::unzip).unzip();
        Some(PendingTicks { levels: Close { date, values }, times })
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

    /// Those messages in the order in which they apply, with their event times.
    pub fn pending_positions(&self) -> Vec<(Timestamp, PositionMessage)> {
        let horizon = self.live_horizon();
        let mut due: Vec<_> =
            self.open.positions.iter().take_while(|((day, ..), _)| Some(*day) <= horizon).collect();
        due.sort_by_key(|((day, ..), (order, _))| (*day, *order));
        due.into_iter().map(|(_, (order, message))| (order.at, message.clone())).collect()
    }
}
