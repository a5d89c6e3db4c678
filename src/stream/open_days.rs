//! The latest tick of each factor and the latest message of each position, for days not yet closed.

use std::collections::btree_map::Entry;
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

    /// The order of a message that directly follows this one.
    pub fn next(self) -> Self {
        Self { offset: self.offset + 1, ..self }
    }
}

/// A day, an id, and whether the message was refused: a refusal must not displace a good message.
pub(super) type PositionSlot = (Date, Arc<str>, bool);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenPosition {
    pub day: Date,
    pub refused: bool,
    pub order: Order,
    pub message: PositionMessage,
}

#[derive(Debug, Default)]
pub(super) struct OpenDays {
    pub ticks: BTreeMap<Date, Vec<Option<(Order, f64)>>>,
    /// A checkpoint shares them, so that taking one hardly holds up reading.
    pub positions: BTreeMap<PositionSlot, Arc<OpenPosition>>,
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
        let slot = self.positions.entry((day, message.id.clone(), refused));
        if matches!(&slot, Entry::Occupied(latest) if latest.get().order >= order) {
            return;
        }
        if let Some(ids) = &mut self.changed_ids {
            ids.insert(message.id.clone());
        }
        let open = Arc::new(OpenPosition { day, refused, order, message });
        slot.and_modify(|latest| *latest = open.clone()).or_insert(open);
    }

    /// The position messages up to a day in the order in which they apply, with their event times.
    pub fn positions_through(&self, last: Option<Date>) -> Vec<(Timestamp, PositionMessage)> {
        let mut due: Vec<_> = self.positions.values().take_while(|open| Some(open.day) <= last).collect();
        due.sort_by_key(|open| (open.day, open.order));
        due.into_iter().map(|open| (open.order.at, open.message.clone())).collect()
    }

    /// Those of one id. Its cost does not grow with the number of other ids.
    pub fn messages_of(&self, id: &Arc<str>, last: Option<Date>) -> Vec<&OpenPosition> {
        let first_day_from = |day: Date| {
            self.positions.range((day, Arc::default(), false)..).next().map(|((day, ..), _)| *day)
        };
        let days =
            std::iter::successors(first_day_from(Date::MIN), |day| first_day_from(day.tomorrow().ok()?));
        let mut own: Vec<_> = days
            .take_while(|day| Some(*day) <= last)
            .flat_map(|day| self.positions.range((day, id.clone(), false)..=(day, id.clone(), true)))
            .map(|(_, open)| &**open)
            .collect();
        own.sort_by_key(|open| (open.day, open.order));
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
        let due = self.positions_through(Some(date)).into_iter().map(|(_, message)| message).collect();
        self.positions = self.positions.split_off(&(date.tomorrow().unwrap_or(date), Arc::default(), false));
        (Close::new(date, values), due)
    }
}
