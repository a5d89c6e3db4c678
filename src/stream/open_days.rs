//! The latest tick of each factor and the latest message of each position, for days not yet closed.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::PositionMessage;
use crate::market::{Close, FactorId};

/// Orders messages by event time. On a tie the later topic, and the higher partition and offset win.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Order {
    pub at: Timestamp,
    /// For a tick, its topic's place among those of ticks.
    #[serde(default)]
    pub topic: u16,
    pub partition: i32,
    pub offset: i64,
}

impl Order {
    pub const FIRST: Self = Self { at: Timestamp::UNIX_EPOCH, topic: 0, partition: 0, offset: -1 };
}

/// A day, an id, and whether the message was refused: a refusal must not displace a good message.
pub(super) type PositionSlot = (Date, Arc<str>, bool);

#[derive(Debug, Default)]
pub(super) struct OpenDays {
    pub ticks: BTreeMap<Date, Vec<Option<(Order, f64)>>>,
    pub positions: BTreeMap<PositionSlot, (Order, PositionMessage)>,
    /// The ids whose messages have changed, once anyone follows that.
    pub changed_ids: Option<BTreeSet<Arc<str>>>,
}

impl OpenDays {
    /// Returns whether it is now the factor's latest tick of that day.
    pub fn record_tick(
        &mut self,
        day: Date,
        factors: usize,
        factor: FactorId,
        order: Order,
        value: f64,
    ) -> bool {
        let slot = &mut self.ticks.entry(day).or_insert_with(|| vec![None; factors])[factor.index()];
        let is_latest = slot.is_none_or(|(latest, _)| latest < order);
        if is_latest {
            *slot = Some((order, value));
        }
        is_latest
    }

    pub fn record_position(&mut self, day: Date, refused: bool, order: Order, message: PositionMessage) {
        let slot = (day, message.id.clone(), refused);
        if self.positions.get(&slot).is_none_or(|(latest, _)| *latest < order) {
            self.changed_ids.iter_mut().for_each(|ids| _ = ids.insert(message.id.clone()));
            self.positions.insert(slot, (order, message));
        }
    }

    /// The position messages up to a day in the order in which they apply, with their event times.
    pub fn positions_through(&self, last: Option<Date>) -> Vec<(Timestamp, PositionMessage)> {
        let mut due: Vec<_> = self.positions.iter().take_while(|((day, ..), _)| Some(*day) <= last).collect();
        due.sort_by_key(|((day, ..), (order, _))| (*day, *order));
        due.into_iter().map(|(_, (order, message))| (order.at, message.clone())).collect()
    }

    /// Those of one id, with their days. Its cost does not grow with the number of other ids.
    pub fn messages_of(&self, id: &Arc<str>, last: Option<Date>) -> Vec<(Date, Order, &PositionMessage)> {
        let first_day_from = |day: Date| {
            self.positions.range((day, Arc::default(), false)..).next().map(|((day, ..), _)| *day)
        };
        let days =
            std::iter::successors(first_day_from(Date::MIN), |day| first_day_from(day.tomorrow().ok()?));
        let mut own: Vec<_> = days
            .take_while(|day| Some(*day) <= last)
            .flat_map(|day| self.positions.range((day, id.clone(), false)..=(day, id.clone(), true)))
            .map(|((day, ..), (order, message))| (*day, *order, message))
            .collect();
        own.sort_by_key(|(day, order, _)| (*day, *order));
        own
    }

    /// The `n`-th day that has a tick, from zero.
    pub fn nth(&self, n: usize) -> Option<Date> {
        self.ticks.keys().nth(n).copied()
    }

    /// Removes everything up to `date`: its close, and the position messages in the order they apply.
    pub fn take_through(&mut self, date: Date) -> (Close, Vec<PositionMessage>) {
        let values =
            self.ticks.remove(&date).into_iter().flatten().map(|slot| slot.map(|(_, value)| value)).collect();
        self.ticks.retain(|day, _| *day > date);
        let mut due = Vec::new();
        while let Some(entry) = self.positions.first_entry().filter(|entry| entry.key().0 <= date) {
            let ((day, ..), (order, message)) = entry.remove_entry();
            due.push(((day, order), message));
        }
        due.sort_by_key(|(when, _)| *when);
        (Close::new(date, values), due.into_iter().map(|(_, message)| message).collect())
    }
}
