//! The top-level keys of the configuration file, and its small sections. Doc comments on these types, and on the
//! other `…Section` types, are the descriptions in the published JSON Schema.

use std::collections::BTreeMap;
use std::path::PathBuf;

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::accept::AcceptSection;
use super::calendar::CalendarSection;
use super::history::HistorySection;
use super::limits::LimitSection;
use super::measures::MeasureSection;
use super::scalar::Scalar;
use super::stress::StressSection;
use crate::io::input::DecimalMark;
use crate::market::Quotes;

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
