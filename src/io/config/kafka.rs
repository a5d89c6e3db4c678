//! The section `[kafka]`.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use jiff::SignedDuration;
use schemars::JsonSchema;
use serde::Deserialize;
use wildmatch::WildMatch;

use super::calendar::CalendarSection;
use super::checks::within;
use super::document::Key;
use super::messages::MessagesSection;
use super::registry::RegistrySettings;
use super::scalar::Scalar;
use crate::basics::error::{InputError, Place, Problem, quoted};
use crate::io::config::{Source, StreamRules, Topic};

/// Each topic has three clients of its own.
const MOST_TICKS_TOPICS: usize = 32;

#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a topic's name, or a list of names")]
enum TopicNames {
    One(String),
    Several(Vec<String>),
}

/// The broker, for run and publish.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct KafkaSection {
    /// host:port, or several with commas between.
    brokers: String,
    /// The topic of ticks, or a list of them. Default: ticks.
    ticks_topic: Option<TopicNames>,
    /// The topic of positions, if there is one.
    pub positions_topic: Option<String>,
    /// The topic to which changes in a limit's status are sent, if there is one.
    limit_events_topic: Option<String>,
    /// The time between checkpoints while no day closes. Default: 10s.
    #[schemars(with = "Option<String>")]
    checkpoint_every: Option<SignedDuration>,
    /// The fields of ticks, if they are not our own.
    ticks: Option<MessagesSection>,
    /// By name, the ticks topics that have other fields than those.
    #[serde(default)]
    topics: BTreeMap<String, MessagesSection>,
    /// The fields of positions, if they are not our own.
    positions: Option<MessagesSection>,
    schema_registry: Option<RegistrySettings>,
    /// Passed to librdkafka.
    #[serde(default)]
    properties: BTreeMap<String, Scalar>,
}

/// The validated `[kafka]` section. It has no `Debug`, since the properties may hold secrets.
#[derive(Clone)]
pub(crate) struct KafkaSettings {
    pub brokers: String,
    /// Each librdkafka property and its value, and where it is written.
    pub properties: Vec<(String, String, Place)>,
    pub checkpoint_every: Duration,
    pub rules: StreamRules,
    pub limit_events_topic: Option<String>,
    pub registry: Option<RegistrySettings>,
    /// Where the section starts.
    pub place: Place,
}

impl KafkaSettings {
    pub fn property(&self, name: &str) -> Option<&str> {
        self.properties.iter().find(|(key, ..)| key == name).map(|(_, value, _)| value.as_str())
    }
}

impl KafkaSection {
    /// Each ticks topic, with the layout of `[kafka.topics.NAME]` if it has one, or else that of `[kafka.ticks]`.
    fn ticks_topics(&self, at: Key<'_>) -> Result<Vec<Topic>, InputError> {
        let names: Vec<&str> = match &self.ticks_topic {
            None => vec!["ticks"],
            Some(TopicNames::One(name)) => vec![name],
            Some(TopicNames::Several(names)) => names.iter().map(String::as_str).collect(),
        };
        if !(1..=MOST_TICKS_TOPICS).contains(&names.len()) {
            let what = format!("there are {} ticks topics", names.len());
            let remedy = format!("name from 1 to {MOST_TICKS_TOPICS}");
            return Err(at.key("ticks_topic").refuse(Problem::new(what, remedy)));
        }
        if let Some(stray) = self.topics.keys().find(|name| !names.contains(&name.as_str())) {
            let problem = Problem::unknown("ticks topic", stray, names, "add it to `ticks_topic`");
            return Err(at.key("topics").key(stray).refuse(problem));
        }
        let layout = |section: &MessagesSection, at: Key<'_>| {
            section.read(Source::Ticks(0)).map_err(|error| at.locate(error))
        };
        let shared = self.ticks.as_ref().map(|section| layout(section, at.key("ticks"))).transpose()?;
        let topic = |name: &str| {
            let own = self.topics.get(name).map(|section| layout(section, at.key("topics").key(name)));
            Ok(Topic { name: name.into(), layout: own.transpose()?.or_else(|| shared.clone()) })
        };
        names.into_iter().map(topic).collect()
    }

    /// Refuses a topic name that Kafka does not allow, or that is used twice.
    fn refuse_bad_names(&self, rules: &StreamRules, at: Key<'_>) -> Result<(), InputError> {
        let key_of = |source| if source == Source::Positions { "positions_topic" } else { "ticks_topic" };
        let mut topics: Vec<_> = rules.topics().map(|(source, name)| (key_of(source), name)).collect();
        topics.extend(self.limit_events_topic.as_deref().map(|name| ("limit_events_topic", name)));
        for (key, name) in &topics {
            let is_legal = (1..250).contains(&name.len())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
            if !is_legal || topics.iter().filter(|(_, other)| other == name).count() > 1 {
                let what = format!("topic {} cannot be used", quoted(name));
                let remedy = "give each topic its own name of letters, digits, dots, dashes and underscores";
                return Err(at.key(key).refuse(Problem::new(what, remedy)));
            }
        }
        Ok(())
    }

    /// Validates the section, together with the keys of `[calendar]` and `[filter]` that only a stream uses. Paths are
    /// relative to `folder`.
    pub fn read(
        &self,
        calendar: &CalendarSection,
        only_factors: &[String],
        folder: &Path,
        top: Key<'_>,
    ) -> Result<KafkaSettings, InputError> {
        let at = top.key("kafka");
        let span = |at: Key<'_>, key, value| {
            within(key, value, SignedDuration::ZERO..=SignedDuration::from_hours(240))
                .map_err(|error| at.locate(error))
        };

        let in_calendar = top.key("calendar");
        let position_layout = (self.positions.as_ref().map(|section| section.read(Source::Positions)))
            .transpose()
            .map_err(|error| at.key("positions").locate(error))?;
        let rules = StreamRules {
            ticks: self.ticks_topics(at)?,
            positions: self.positions_topic.clone().map(|name| Topic { name, layout: position_layout }),
            grace: span(in_calendar, "grace", calendar.grace)?,
            idle_after: span(in_calendar, "idle_after", calendar.idle_after)?,
            wall_clock: calendar.wall_clock,
            max_ahead: span(in_calendar, "max_ahead", calendar.max_ahead)?,
            old_price_after: span(in_calendar, "old_price_after", calendar.old_price_after)?,
            only_factors: only_factors.iter().map(|pattern| WildMatch::new(pattern)).collect(),
        };
        self.refuse_bad_names(&rules, at)?;
        if self.brokers.trim().is_empty() {
            let problem = Problem::new("`brokers` is blank", "write it like \"127.0.0.1:9092\"");
            return Err(at.key("brokers").refuse(problem));
        }
        let checkpoint_every = self.checkpoint_every.unwrap_or(SignedDuration::from_secs(10));
        let properties = (self.properties.iter())
            .map(|(key, value)| (key.clone(), value.to_string(), at.key("properties").key(key).place()));
        let registry = self.schema_registry.as_ref().map(|registry| registry.read(folder)).transpose();
        Ok(KafkaSettings {
            brokers: self.brokers.clone(),
            properties: properties.collect(),
            checkpoint_every: span(at, "checkpoint_every", checkpoint_every)?.unsigned_abs(),
            rules,
            limit_events_topic: self.limit_events_topic.clone(),
            registry: registry.map_err(|error| at.key("schema_registry").locate(error))?,
            place: at.place(),
        })
    }
}
