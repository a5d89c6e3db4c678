//! Reads one history file, and guesses what its series are.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::guess::{self, Guess};
use super::options::InitOptions;
use super::question::Interview;
use crate::basics::error::InputError;
use crate::io::input::{SeriesFile, Shape};

/// What was understood of one file.
#[derive(Debug, Serialize)]
pub(crate) struct HistoryFile {
    pub file: PathBuf,
    pub format: String,
    /// `wide` for a column per series, or `long` for a row per value.
    pub layout: &'static str,
    /// How its dates are written, in words.
    pub dates: String,
    pub rows: usize,
    pub notes: Option<String>,
    pub series: Vec<Guess>,
    /// Columns of numbers that are not read.
    pub left_out: Vec<String>,
}

/// A file's name without its extensions, and without what tells one download of a series from the next: `ABC (1)` and
/// `ABC_2023` are both `ABC`.
fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_extension = |part: &&str| {
        ["csv", "tsv", "txt", "xlsx", "parquet", "gz", "dat"].contains(&part.to_lowercase().as_str())
    };
    let mut parts: Vec<&str> = name.split('.').collect();
    while parts.len() > 1 && parts.last().is_some_and(is_extension) {
        parts.pop();
    }
    let name = parts.join(".");
    let is_count = |text: &str| text.strip_suffix(')').is_some_and(|count| count.parse::<u16>().is_ok());
    let name = name
        .rsplit_once('(')
        .filter(|(_, count)| is_count(count))
        .map_or(name.as_str(), |(name, _)| name)
        .trim();
    let is_year =
        |word: &&str| word.len() == 4 && word.parse().is_ok_and(|year: u16| (1950..2100).contains(&year));
    let words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric() && !"=.".contains(c)).collect();
    let kept: Vec<&str> = words.iter().copied().filter(|word| words.len() == 1 || !is_year(word)).collect();
    Some(kept.join("_")).filter(|stem| !stem.is_empty()).unwrap_or_else(|| "series".into())
}

pub(super) fn read(
    path: &Path,
    options: &InitOptions,
    interview: &mut Interview<'_>,
) -> Result<HistoryFile, InputError> {
    let file = SeriesFile::open(path, Shape::Dated, &options.dialect)?;
    let all = file.series(None)?;
    let series = guess::guess(&stem(path), &all, options.base_currency, interview);
    let is_read = |name: &String| series.iter().any(|guess| guess.column == *name);
    let left_out = all.into_iter().map(|column| column.name).filter(|name| !is_read(name)).collect();
    Ok(HistoryFile {
        file: path.to_owned(),
        layout: if file.is_long { "long" } else { "wide" },
        dates: file.dates.unwrap_or_default(),
        rows: file.table.rows(),
        notes: file.table.notes_left_out(),
        format: file.table.format,
        left_out,
        series,
    })
}
