//! Which topics are read, and the settings by which days close.

use jiff::SignedDuration;
use wildmatch::WildMatch;

use super::layout::Layout;

/// Which topic a message comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// With the topic's index in `StreamRules::ticks`.
    Ticks(u16),
    Positions,
}

#[derive(Debug, Clone)]
pub(crate) struct Topic {
    pub name: String,
    /// How its messages are read, if they do not have our own fields.
    pub layout: Option<Layout>,
}

impl Topic {
    /// A topic whose messages have our own fields.
    pub fn plain(name: &str) -> Self {
        Self { name: name.into(), layout: None }
    }
}

/// What the service reads from Kafka, and when it takes a day as closed.
#[derive(Debug, Clone)]
pub(crate) struct StreamRules {
    /// At least one.
    pub ticks: Vec<Topic>,
    pub positions: Option<Topic>,
    /// How long after the close a partition may still bring the day's ticks.
    pub grace: SignedDuration,
    /// How long a partition must be silent before it can stop holding the day open.
    pub idle_after: SignedDuration,
    /// Whether the clock closes the day when all partitions are idle.
    pub wall_clock: bool,
    /// How far a message may be dated after its record or the wall clock.
    pub max_ahead: SignedDuration,
    /// How much earlier than usual a topic's ticks may end before the close has a caveat.
    pub old_price_after: SignedDuration,
    /// Ticks for other factors are another service's. Empty means every factor.
    pub only_factors: Vec<WildMatch>,
}

impl Default for StreamRules {
    fn default() -> Self {
        Self {
            ticks: vec![Topic::plain("ticks")],
            positions: None,
            grace: SignedDuration::from_mins(5),
            idle_after: SignedDuration::from_secs(30),
            wall_clock: true,
            max_ahead: SignedDuration::from_mins(5),
            old_price_after: SignedDuration::from_hours(1),
            only_factors: Vec::new(),
        }
    }
}

impl StreamRules {
    pub fn topics(&self) -> impl Iterator<Item = (Source, &str)> {
        let ticks = (0..).map(Source::Ticks).zip(&self.ticks);
        let positions = self.positions.iter().map(|topic| (Source::Positions, topic));
        ticks.chain(positions).map(|(source, topic)| (source, topic.name.as_str()))
    }

    fn of(&self, source: Source) -> Option<&Topic> {
        match source {
            Source::Ticks(index) => self.ticks.get(usize::from(index)),
            Source::Positions => self.positions.as_ref(),
        }
    }

    pub fn topic(&self, source: Source) -> &str {
        self.of(source).map_or("", |topic| &topic.name)
    }

    pub fn layout(&self, source: Source) -> Option<&Layout> {
        self.of(source)?.layout.as_ref()
    }
}
