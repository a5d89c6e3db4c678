//! The `[[history]]` sections.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use super::dialect::read_dialect;
use super::document::Key;
use crate::basics::error::{InputError, Problem};
use crate::io::input::{DecimalMark, Dialect, HistorySource};
use crate::market::Universe;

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

/// Finds the files of a section, relative to `folder`, and the factor of each column. `usual` is the top level's dialect.
pub(super) fn read(
    section: &HistorySection,
    at: Key<'_>,
    folder: &Path,
    usual: &Dialect,
    universe: &Universe,
) -> Result<HistorySource, InputError> {
    let column = |(column, factor): (&String, &String)| {
        universe
            .find(factor)
            .map(|factor| (column.clone(), factor))
            .map_err(|problem| at.key("columns").key(column).refuse(problem))
    };
    let columns = section.columns.iter().map(column).collect::<Result<_, _>>()?;
    let own = read_dialect(section.date_format.as_deref(), section.decimal, section.sheet.as_deref(), at)?;
    let dialect = own.or(usual);
    let path = folder.join(&section.path);
    if path.is_file() {
        return Ok(HistorySource { files: vec![path], dialect, columns, needs_all: true });
    }
    let refuse = |why: &dyn std::fmt::Display| {
        let remedy = "name a file, or a pattern such as \"data/*.csv\", relative to this file";
        at.key("path")
            .refuse(Problem::new(format!("history {:?}: {why}", path.display().to_string()), remedy))
    };
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&section.path);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let matches = glob::glob_with(&pattern.to_string_lossy(), options).map_err(|cause| refuse(&cause))?;
    let mut files: Vec<PathBuf> = matches.collect::<Result<_, _>>().map_err(|cause| refuse(&cause))?;
    files.retain(|file| file.is_file());
    if files.is_empty() {
        return Err(refuse(&"there is no such file"));
    }
    Ok(HistorySource { files, dialect, columns, needs_all: true })
}
