//! The keys of the configuration file. Their comments are also the published JSON Schema.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::measures::MeasureSection;
use super::stress::StressSection;
use crate::basics::Caveat;
use crate::input::DecimalMark;
use crate::market::Quotes;
use crate::risk::LimitMetric;

/// A riskstream desk. Paths are relative to this file, and ${NAME} in text reads an environment variable.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "riskstream configuration")]
pub(crate) struct ConfigFile {
    /// The currency of every figure.
    pub(super) base_currency: String,
    /// The factors file.
    pub(super) factors: Option<PathBuf>,
    /// The positions file: its path, or a section that says how to read it. It may be left out if there is a positions topic.
    #[schemars(with = "Option<super::positions::PathOrSection>")]
    pub(super) positions: Option<toml::Value>,
    /// The folder for tables, manifests and checkpoints. Default: out.
    pub(super) output: Option<PathBuf>,
    /// Ignore history after this close.
    #[schemars(with = "Option<String>")]
    pub(super) history_until: Option<Date>,
    /// The order of day, month and year in files whose dates cannot settle it, such as "%d/%m/%Y".
    pub(super) date_format: Option<String>,
    /// The decimal mark in files whose numbers cannot settle it.
    pub(super) decimal: Option<DecimalMark>,
    #[serde(default)]
    pub(super) calendar: CalendarSection,
    #[serde(default)]
    pub(super) model: ModelSection,
    #[serde(default)]
    pub(super) tables: TablesSection,
    #[serde(default)]
    pub(super) filter: FilterSection,
    #[serde(default)]
    pub(super) history: Vec<HistorySection>,
    pub(super) kafka: Option<super::kafka::KafkaSection>,
    /// By table, how long its days are kept, such as "90d" or "2y". Default: for good.
    #[serde(default)]
    pub(super) retention: BTreeMap<String, String>,
    #[serde(default)]
    pub(super) http: super::service::HttpSection,
    #[serde(default)]
    pub(super) live: super::service::LiveSection,
    #[serde(default)]
    pub(super) split: Vec<SplitSection>,
    #[serde(default)]
    pub(super) curve: BTreeMap<String, CurveSection>,
    #[serde(default)]
    pub(super) measure: Vec<MeasureSection>,
    #[serde(default)]
    pub(super) stress: Vec<StressSection>,
    #[serde(default)]
    pub(super) limit: Vec<LimitSection>,
    #[serde(default)]
    pub(super) accept: Vec<AcceptSection>,
}

/// A caveat that has been looked into. It no longer marks figures, and is listed with its reason.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct AcceptSection {
    pub caveat: Caveat,
    /// Why it does no harm, for whoever audits the desk.
    pub reason: String,
    /// Only for this book and those below it.
    pub book: Option<String>,
    /// Only for the positions with these ids or patterns.
    #[serde(default)]
    pub positions: Vec<String>,
    /// Only for the factors with these names or patterns.
    #[serde(default)]
    pub factors: Vec<String>,
    /// Only for the doubtful value, or the run of them, that starts on this day.
    #[schemars(with = "Option<String>")]
    pub date: Option<Date>,
}

/// When days close.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct CalendarSection {
    /// The local closing time.
    #[schemars(with = "String")]
    pub close: Time,
    /// An IANA time zone.
    pub timezone: String,
    /// Days of the week with no close.
    pub weekend: Vec<String>,
    /// Dates with no close.
    #[schemars(with = "Vec<String>")]
    pub holidays: Vec<Date>,
    /// How long after the close a partition may still bring the day's ticks.
    #[schemars(with = "String")]
    pub grace: SignedDuration,
    /// How long a partition must be silent before it can stop holding the day open.
    #[schemars(with = "String")]
    pub idle_after: SignedDuration,
    /// Whether the clock closes the day when all partitions are idle. Turn it off for replays.
    pub wall_clock: bool,
    /// How far a message may be dated after its Kafka record or the clock.
    #[schemars(with = "String")]
    pub max_ahead: SignedDuration,
    /// How much earlier than usual a topic's ticks may end before the close has the caveat old_price.
    #[schemars(with = "String")]
    pub old_price_after: SignedDuration,
}

impl Default for CalendarSection {
    fn default() -> Self {
        let stream = crate::stream::StreamRules::default();
        Self {
            close: Time::constant(17, 0, 0, 0),
            timezone: "America/New_York".into(),
            weekend: vec!["Sat".into(), "Sun".into()],
            holidays: Vec::new(),
            grace: stream.grace,
            idle_after: stream.idle_after,
            wall_clock: stream.wall_clock,
            max_ahead: stream.max_ahead,
            old_price_after: stream.old_price_after,
        }
    }
}

/// Settings that all measures share.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct ModelSection {
    /// The EWMA decay of reported volatilities, of the GARCH fallback, and of measures that give none.
    pub decay: f64,
    /// How many closes in a row a factor may miss before it is stale.
    pub stale_after: u32,
    /// The fewest changes from which a volatility is trusted.
    pub min_changes: u32,
    /// The most changes that a GARCH fit uses.
    pub garch_window: usize,
    /// The fewest changes that a GARCH fit uses.
    pub garch_min_window: usize,
}

impl Default for ModelSection {
    fn default() -> Self {
        Self { decay: 0.94, stale_after: 5, min_changes: 30, garch_window: 2000, garch_min_window: 250 }
    }
}

/// Which of the large tables are stored.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TablesSection {
    /// Default: yes, up to 250 factors.
    pub covariance: Option<bool>,
    /// Default: yes.
    pub pnl_vectors: Option<bool>,
}

/// What this service covers, where several share a topic. The rest is skipped.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct FilterSection {
    /// Names or patterns of the factors whose ticks are taken. Default: all.
    pub factors: Vec<String>,
    /// The books whose positions are taken, with all below them. Default: all.
    pub books: Vec<String>,
}

/// Past values: a date column and a column per series, or columns date (or ts), factor and value.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct HistorySection {
    /// A file, or a pattern with *, ? or [].
    pub path: PathBuf,
    /// The factor that each series is. Default: series named like factors.
    #[serde(default)]
    pub columns: BTreeMap<String, String>,
    /// As at the top level, for these files alone.
    pub date_format: Option<String>,
    /// As at the top level, for these files alone.
    pub decimal: Option<DecimalMark>,
    /// The sheet of an Excel workbook, if several have such a table.
    pub sheet: Option<String>,
}

/// Text, a number or a switch.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected text, a number, true or false")]
pub(super) enum Scalar {
    Text(String),
    Integer(i64),
    Number(f64),
    Switch(bool),
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Switch(switch) => switch.fmt(f),
        }
    }
}

/// A stock split. Earlier prices are divided by its ratio, so that it makes no return.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SplitSection {
    /// The price.
    pub factor: String,
    /// The first day that is quoted after the split.
    #[schemars(with = "String")]
    pub date: Date,
    /// New shares for one old: 4 or "4:1"; for a reverse split, 0.1 or "1:10".
    pub ratio: Scalar,
}

/// An interest-rate curve. Its nodes are the factors that name it.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct CurveSection {
    pub quotes: Quotes,
    /// Its currency, which positions are checked against and which picks the Basel shock sizes.
    pub currency: Option<String>,
    /// Its own parallel, short and long Basel shock sizes, in basis points.
    pub basel_bp: Option<[f64; 3]>,
}

/// A limit on one figure of one book.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LimitSection {
    /// Names the limit in tables and metrics.
    pub name: String,
    /// Default: /, the whole portfolio.
    pub book: Option<String>,
    /// The measure whose var or es is limited.
    pub measure: Option<String>,
    /// The stress scenario whose loss is limited.
    pub stress: Option<String>,
    /// Default: var, or stress if a scenario is named.
    pub metric: Option<LimitMetric>,
    /// The limit, in base currency.
    pub amount: f64,
    /// The share of the limit from which the status is a warning. Default: 0.8.
    pub warn_at: Option<f64>,
}
