//! The intake as a checkpoint holds it: by name and not by index, so that the configuration may change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::confirmation::{Confirmation, Level};
use super::framing::Schemas;
use super::old_prices::LastTickAges;
use super::open_days::{OpenDays, OpenPosition, Order};
use super::tombstones::DatedRemark;
use super::{Bookmark, Cut, Intake, Layout, RejectKey, Source, StreamRules};
use crate::basics::BookPath;
use crate::desk::Desk;
use crate::error::Problem;
use jiff::Timestamp;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct OpenTick {
    factor: String,
    order: Order,
    value: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedIntake {
    last_closed: Option<Date>,
    /// By topic and partition.
    bookmarks: BTreeMap<String, BTreeMap<i32, Bookmark>>,
    ticks: Vec<OpenTick>,
    positions: Vec<Arc<OpenPosition>>,
    stored_rejects: BTreeSet<RejectKey>,
    /// By id, the record key of each position whose key is not its id.
    #[serde(default)]
    keys: BTreeMap<Arc<str>, Arc<str>>,
    /// By name, the id that Kafka gave each topic when it was created.
    #[serde(default)]
    topic_ids: BTreeMap<String, String>,
    #[serde(default)]
    positions_read_at: Option<Timestamp>,
    #[serde(default)]
    outage_remarks: Vec<DatedRemark>,
    #[serde(default)]
    unconfirmed: BTreeMap<BookPath, BTreeSet<Arc<str>>>,
    #[serde(default)]
    last_tick_ages: LastTickAges,
}

impl SavedIntake {
    /// Resumes. `stored_days` are all that the stream has ever closed, and `stored_rejects` those written
    /// since this was saved: after a crash, both can be ahead of it.
    pub fn resume(
        self,
        desk: Arc<Desk>,
        rules: StreamRules,
        history_end: Option<Date>,
        stored_days: impl IntoIterator<Item = (Date, Cut)>,
        stored_rejects: Vec<RejectKey>,
    ) -> Result<Intake, Problem> {
        let mut open = OpenDays::default();
        let mut confirmation = Confirmation::new(desk.universe.len());
        for OpenTick { factor, order, value } in self.ticks {
            let Some(factor) = desk.universe.get(&factor) else { continue };
            desk.universe[factor].admit(value)?;
            // A changed calendar may move the tick, but never into a day that has closed.
            let day = desk.calendar.day_of(order.at);
            let day = self.last_closed.map_or(day, |closed| day.max(desk.calendar.day_after(closed)));
            if Some(day) > history_end {
                open.record_tick(day, desk.universe.len(), factor, order, value);
                confirmation.believe(factor, Level { day, at: order.at, value });
            }
        }
        for OpenPosition { day, refused, order, mut message } in
            self.positions.into_iter().map(Arc::unwrap_or_clone)
        {
            message.day = message.day.or(Some(day));
            open.record_position(day, refused, order, message);
        }
        let layouts = rules.ticks.iter().chain(&rules.positions).filter_map(|topic| topic.layout.as_ref());
        let mut names_read: BTreeSet<String> =
            layouts.flat_map(Layout::senders_names).map(String::from).collect();
        names_read.extend(super::message::known_fields().chain(Layout::TICK_FIELDS).map(String::from));
        Ok(Intake {
            schemas: Schemas::new(names_read),
            topic_ids: self.topic_ids,
            positions_read_at: self.positions_read_at,
            outage_remarks: self.outage_remarks,
            last_tick_ages: self.last_tick_ages,
            held: Default::default(),
            unconfirmed: self.unconfirmed,
            desk,
            rules,
            history_end,
            last_closed: self.last_closed,
            progress: Default::default(),
            open,
            unassigned: self.bookmarks,
            replay: stored_days.into_iter().filter(|(day, _)| Some(*day) > self.last_closed).collect(),
            stored_rejects: self.stored_rejects.into_iter().chain(stored_rejects).collect(),
            recent_day: None,
            tally: Default::default(),
            confirmation,
            keys: super::keys::Keys::new(self.keys),
            searched_for_time: 0,
        })
    }
}

impl Intake {
    pub fn save(&self) -> SavedIntake {
        let mut bookmarks = self.unassigned.clone();
        for (id, bookmark) in self.bookmarks() {
            bookmarks.entry(self.rules.topic(id.source).to_owned()).or_default().insert(id.index, bookmark);
        }
        let slots = self.open.ticks.values().flat_map(|slots| self.desk.universe.factors().iter().zip(slots));
        let ticks = slots.filter_map(|(factor, slot)| {
            slot.map(|(order, value)| OpenTick { factor: factor.name.clone(), order, value })
        });

        let is_ahead = |key: &&RejectKey| {
            let bookmark = bookmarks.get(&key.topic).and_then(|partitions| partitions.get(&key.partition));
            bookmark.is_none_or(|bookmark| key.offset >= bookmark.next_offset)
        };
        let stored_rejects = self.stored_rejects.iter().filter(is_ahead).cloned().collect();
        SavedIntake {
            last_closed: self.last_closed,
            bookmarks,
            ticks: ticks.collect(),
            positions: self.open.positions.values().cloned().collect(),
            keys: self.keys.by_id(),
            topic_ids: self.topic_ids.clone(),
            positions_read_at: self.positions_read_at,
            outage_remarks: self.outage_remarks.clone(),
            unconfirmed: self.unconfirmed.clone(),
            last_tick_ages: self.last_tick_ages.clone(),
            stored_rejects,
        }
    }

    /// Where each partition of a topic stood before the restart, if it has not been assigned since.
    pub fn saved_bookmarks(&self, source: Source) -> BTreeMap<i32, Bookmark> {
        self.unassigned.get(self.rules.topic(source)).cloned().unwrap_or_default()
    }

    /// Forgets those, once the topic's partitions have been assigned. Any left over no longer exist.
    pub fn forget_saved_bookmarks(&mut self, source: Source) {
        self.unassigned.remove(self.rules.topic(source));
    }
}
