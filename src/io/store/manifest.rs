//! The record that marks a day complete.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use jiff::civil::Date;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::folder::{self, Store};
use crate::basics::error::{Error, Result};
use crate::io::input::InputFile;
use crate::market::Remark;

pub(super) const FORMAT_VERSION: u32 = 2;

/// The next offset of each partition, by topic, at the moment a day closed.
pub(crate) type TopicOffsets = BTreeMap<String, BTreeMap<i32, i64>>;

/// One table's file for the day.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct TableEntry {
    /// The number of rows.
    pub rows: usize,
    /// The SHA-256 of the file.
    pub sha256: String,
    /// While `migrate` replaces the file, the SHA-256 of its replacement. The file then has one of the two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replacement_sha256: Option<String>,
}

impl TableEntry {
    /// Whether a file with this hash is the one that the entry records.
    pub(super) fn describes(&self, sha256: &str) -> bool {
        self.sha256 == sha256 || self.replacement_sha256.as_deref() == Some(sha256)
    }
}

/// Marks a day complete. It is written after the day's tables.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(title = "riskstream manifest")]
pub(crate) struct Manifest {
    /// The version of the layout of this file and of the day's tables.
    pub format_version: u32,
    /// The version of riskstream that wrote the day.
    pub version: String,
    /// The day that closed.
    #[schemars(with = "String")]
    pub date: Date,
    /// 1 when first written, and one more at each restatement.
    pub revision: u32,
    /// When this revision was written.
    #[schemars(with = "String")]
    pub written_at: Timestamp,
    /// The currency of all money in the tables.
    pub base_currency: String,
    /// The configuration and the files that it names.
    pub inputs: Vec<InputFile>,
    /// The day's tables, by name.
    pub tables: BTreeMap<String, TableEntry>,
    /// By topic and partition, the first offset not yet read when the day closed. Null unless run closed it.
    pub offsets: Option<TopicOffsets>,
    /// The caveats that run gave the close for what happened on the stream.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<Remark>,
    /// The format in which the day was written, if `migrate` has changed it. Columns added since are null.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub migrated_from: Option<u32>,
}

impl Manifest {
    /// The format of the release that computed the day.
    pub fn first_format(&self) -> u32 {
        self.migrated_from.unwrap_or(self.format_version)
    }

    /// `None` if there is no such file. The version is read first, so that a newer format is not taken for damage.
    pub(super) fn read(path: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u32,
        }
        let Some(bytes) = folder::read(path)? else { return Ok(None) };
        let damaged = |cause| {
            Error::failed(format!("{} is damaged: {cause}", path.display()), "restore it from a backup")
        };
        let Versioned { format_version } = serde_json::from_slice(&bytes).map_err(damaged)?;
        if format_version > FORMAT_VERSION {
            return Err(newer_format(path, format_version));
        }
        serde_json::from_slice(&bytes).map(Some).map_err(damaged)
    }
}

/// The error for a file whose format is newer than this release reads.
pub(crate) fn newer_format(path: &Path, version: u32) -> Error {
    Error::failed(
        format!("{} has format {version}, which a later riskstream wrote", path.display()),
        "upgrade riskstream",
    )
}

impl Store {
    pub(super) fn manifest_path(&self, date: Date) -> PathBuf {
        self.root.join("manifests").join(format!("{date}.json"))
    }

    pub fn manifest(&self, date: Date) -> Result<Option<Manifest>> {
        Manifest::read(&self.manifest_path(date))
    }

    pub(super) fn write_manifest(&self, path: &Path, manifest: &Manifest) -> Result<()> {
        let json = serde_json::to_string_pretty(manifest).map_err(|cause| Error::io("write", path, cause))?;
        self.write(path, (json + "\n").as_bytes())
    }

    /// The complete days, in order.
    pub fn dates(&self) -> Result<Vec<Date>> {
        let names = folder::names_in(&self.root.join("manifests"))?;
        Ok(names.iter().filter_map(|name| name.strip_suffix(".json")?.parse().ok()).collect())
    }

    /// The manifests of the days that `run` closed, in order.
    pub fn streamed_days(&self) -> Result<Vec<Manifest>> {
        let all: Vec<_> = self.dates()?.into_iter().map(|date| self.manifest(date)).collect::<Result<_>>()?;
        Ok(all.into_iter().flatten().filter(|manifest| manifest.offsets.is_some()).collect())
    }
}
