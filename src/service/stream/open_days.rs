//! The latest tick of each factor and the latest message of each position, for days not yet closed.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::engine::messages::PositionMessage;
use crate::market::{Close, FactorId};

/// Orders messages by event time. On a tie the later topic, and the higher partition and offset win.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct EventOrder {
    /// The event time.
    pub at: Timestamp,
    /// For a tick, the index of its topic in the list of tick topics. Zero for a position.
    #[serde(default)]
    pub topic: u16,
    pub partition: i32,
    pub offset: i64,
}

impl EventOrder {
    pub const FIRST: Self = Self { at: Timestamp::UNIX_EPOCH, topic: 0, partition: 0, offset: -1 };

    /// The order of a message that directly follows this one.
    pub fn next(self) -> Self {
        Self { offset: self.offset + 1, ..self }
    }
}

/// A factor's latest tick of one day.
#[derive(Debug, Clone, Copy)]
pub(super) struct LatestTick {
    pub order: EventOrder,
    pub value: f64,
}

/// A day, an id, and whether the message was refused: a refusal must not displace a good message.
pub(super) type PositionSlot = (Date, Arc<str>, bool);

/// A position message that waits for its day to close.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenPosition {
    /// The day on which it applies. For a late message, that is after the day of its event time.
    pub day: Date,
    pub refused: bool,
    pub order: EventOrder,
    pub message: PositionMessage,
}

#[derive(Debug, Default)]
pub(super) struct OpenDays {
    /// By day, and then by the factor's index.
    pub ticks: BTreeMap<Date, Vec<Option<LatestTick>>>,
    /// A checkpoint shares these messages without copying them, so that taking one hardly holds up reading.
    pub positions: BTreeMap<PositionSlot, Arc<OpenPosition>>,
    /// The ids whose messages have changed since live figures last asked. `None` until they first ask.
    pub changed_ids: Option<BTreeSet<Arc<str>>>,
}

impl OpenDays {
    /// Keeps a tick if it is the factor's latest of that day, and returns whether it is.
    pub fn record_tick(
        &mut self,
        day: Date,
        factors: usize,
        factor: FactorId,
        order: EventOrder,
        value: f64,
    ) -> bool {
        let ticks_of_day = self.ticks.entry(day).or_insert_with(|| vec![None; factors]);
        let slot = &mut ticks_of_day[factor.index()];
        let is_latest = slot.is_none_or(|latest| latest.order < order);
        if is_latest {
            *slot = Some(LatestTick { order, value });
        }
        is_latest
    }

    /// Keeps a message unless its slot holds a later one.
    pub fn record_position(&mut self, day: Date, refused: bool, order: EventOrder, message: PositionMessage) {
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

    /// The messages of one id up to a day, in the order in which they apply. The cost does not grow with the number of other ids.
    pub fn messages_of(&self, id: &Arc<str>, last: Option<Date>) -> Vec<&OpenPosition> {
        let first_day_from = |day: Date| {
            let (_, first) = self.positions.range(first_slot_of(day)..).next()?;
            Some(first.day)
        };
        let days =
            std::iter::successors(first_day_from(Date::MIN), |day| first_day_from(day.tomorrow().ok()?));
        let mut messages: Vec<_> = days
            .take_while(|day| Some(*day) <= last)
            .flat_map(|day| self.positions.range((day, id.clone(), false)..=(day, id.clone(), true)))
            .map(|(_, open)| &**open)
            .collect();
        messages.sort_by_key(|open| (open.day, open.order));
        messages
    }

    /// The `n`-th day that has a tick, from zero.
    pub fn nth_day(&self, n: usize) -> Option<Date> {
        self.ticks.keys().nth(n).copied()
    }

    /// Removes everything up to `date`: its close, and the position messages in the order they apply.
    pub fn take_through(&mut self, date: Date) -> (Close, Vec<PositionMessage>) {
        let ticks = self.ticks.remove(&date).unwrap_or_default();
        let values = ticks.iter().map(|tick| tick.map(|tick| tick.value)).collect();
        self.ticks.retain(|day, _| *day > date);
        let due = self.positions_through(Some(date)).into_iter().map(|(_, message)| message).collect();
        let next_day = date.tomorrow().unwrap_or(date);
        self.positions = self.positions.split_off(&first_slot_of(next_day));
        (Close::new(date, values), due)
    }
}

/// The slot that sorts before every other of a day, as no id sorts before the empty one.
fn first_slot_of(day: Date) -> PositionSlot {
    (day, Arc::default(), false)
}
