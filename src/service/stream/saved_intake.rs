//! The intake as a checkpoint holds it: by name and not by index, so that the configuration may change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::confirmation::{Confirmation, Level};
use super::framing::Schemas;
use super::intake::Intake;
use super::keys::RecordKeys;
use super::old_prices::LastTickAges;
use super::open_days::{EventOrder, LatestTick, OpenDays, OpenPosition};
use super::outage_remark::OutageRemark;
use super::progress::PartitionPosition;
use super::reject::RejectKey;
use crate::basics::BookPath;
use crate::basics::error::Problem;
use crate::engine::Settings;
use crate::io::config::{Layout, Source, StreamRules};
use crate::io::store::TopicOffsets;

/// A factor's latest tick of a day that has not closed. The day is worked out again from its event time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct OpenTick {
    factor: String,
    order: EventOrder,
    value: f64,
}

/// The fields of `Intake` that outlive a restart. The default is that of a stream which has read nothing.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedIntake {
    last_closed: Option<Date>,
    /// By topic and partition.
    #[serde(rename = "bookmarks")]
    partition_positions: BTreeMap<String, BTreeMap<i32, PartitionPosition>>,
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
    outage_remarks: Vec<OutageRemark>,
    #[serde(default)]
    unconfirmed: BTreeMap<BookPath, BTreeSet<Arc<str>>>,
    #[serde(default)]
    last_tick_ages: LastTickAges,
}

impl SavedIntake {
    /// Rebuilds the intake. `stored_days` are all that the stream has ever closed, and `stored_rejects` are the
    /// rejects written since this checkpoint: after a crash, both can be ahead of the checkpoint.
    pub fn resume(
        self,
        settings: Arc<Settings>,
        rules: StreamRules,
        history_end: Option<Date>,
        stored_days: impl IntoIterator<Item = (Date, TopicOffsets)>,
        stored_rejects: Vec<RejectKey>,
    ) -> Result<Intake, Problem> {
        let mut open = OpenDays::default();
        let mut confirmation = Confirmation::new(settings.universe.len());
        for OpenTick { factor, order, value } in self.ticks {
            let Some(factor) = settings.universe.get(&factor) else { continue };
            settings.universe[factor].admit(value)?;
            // A changed calendar may move the tick, but never into a day that has closed.
            let day = settings.calendar.day_of(order.at);
            let day = self.last_closed.map_or(day, |closed| day.max(settings.calendar.day_after(closed)));
            if Some(day) > history_end {
                open.record_tick(day, settings.universe.len(), factor, order, value);
                confirmation.accept(factor, Level { day, at: order.at, value });
            }
        }
        for saved in self.positions {
            let OpenPosition { day, refused, order, mut message } = Arc::unwrap_or_clone(saved);
            message.day = message.day.or(Some(day));
            open.record_position(day, refused, order, message);
        }
        Ok(Intake {
            schemas: Schemas::new(field_names_read(&rules)),
            topic_ids: self.topic_ids,
            positions_read_at: self.positions_read_at,
            outage_remarks: self.outage_remarks,
            last_tick_ages: self.last_tick_ages,
            held: Default::default(),
            unconfirmed: self.unconfirmed,
            settings,
            rules,
            history_end,
            last_closed: self.last_closed,
            progress: Default::default(),
            open,
            unassigned: self.partition_positions,
            days_to_replay: stored_days
                .into_iter()
                .filter(|(day, _)| Some(*day) > self.last_closed)
                .collect(),
            stored_rejects: self.stored_rejects.into_iter().chain(stored_rejects).collect(),
            cached_day: None,
            tally: Default::default(),
            confirmation,
            keys: RecordKeys::new(self.keys),
            searched_for_time: 0,
        })
    }
}

/// The name of every field that is read from a message: our own, and those that the topics' layouts map to them.
fn field_names_read(rules: &StreamRules) -> BTreeSet<String> {
    let topics = rules.ticks.iter().chain(&rules.positions);
    let layouts = topics.filter_map(|topic| topic.layout.as_ref());
    let mut names: BTreeSet<String> = layouts.flat_map(Layout::senders_names).map(String::from).collect();
    names.extend(crate::engine::messages::known_fields().map(String::from));
    names.extend(Layout::TICK_FIELDS.map(String::from));
    names
}

impl Intake {
    pub fn save(&self) -> SavedIntake {
        let mut partition_positions = self.unassigned.clone();
        for (id, position) in self.partition_positions() {
            let topic = self.rules.topic(id.source).to_owned();
            partition_positions.entry(topic).or_default().insert(id.index, position);
        }
        let mut ticks = Vec::new();
        for ticks_of_day in self.open.ticks.values() {
            for (factor, tick) in self.settings.universe.factors().iter().zip(ticks_of_day) {
                if let Some(LatestTick { order, value }) = *tick {
                    ticks.push(OpenTick { factor: factor.name.clone(), order, value });
                }
            }
        }
        // A stored reject needs remembering only while its record is yet to be read again.
        let is_unread = |key: &&RejectKey| {
            let position = partition_positions.get(&key.topic).and_then(|topic| topic.get(&key.partition));
            position.is_none_or(|position| key.offset >= position.next_offset)
        };
        let stored_rejects = self.stored_rejects.iter().filter(is_unread).cloned().collect();
        SavedIntake {
            last_closed: self.last_closed,
            partition_positions,
            ticks,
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
    pub fn saved_partition_positions(&self, source: Source) -> BTreeMap<i32, PartitionPosition> {
        self.unassigned.get(self.rules.topic(source)).cloned().unwrap_or_default()
    }

    /// Forgets a topic's saved positions once its partitions have been assigned. Any left over no longer exist.
    pub fn forget_saved_partition_positions(&mut self, source: Source) {
        self.unassigned.remove(self.rules.topic(source));
    }
}
