//! Writes a day's tables and then its manifest. Writing a stored day with other figures restates it.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;

use super::folder::{self, Store};
use super::manifest::{FORMAT_VERSION, Manifest, TableEntry, TopicOffsets};
use super::parquet;
use crate::basics::error::{Error, Result};
use crate::engine::report::{Report, Row, Sink};
use crate::io::input::{Hashing, InputFile};

/// A table's file that is written and synced, but not yet published.
struct StagedTable {
    staged: PathBuf,
    destination: PathBuf,
}

/// Writes a table, and returns how many rows it has.
type Encode<'a> = Box<dyn FnOnce(&mut (dyn Write + Send)) -> std::io::Result<usize> + Send + 'a>;

/// The bytes of a Parquet file with these rows.
pub(crate) fn encode<R: Row>(date: Date, parts: Vec<impl Iterator<Item = R> + Send>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    parquet::write_parts(&mut bytes, date, parts).map_err(|cause| {
        Error::failed(format!("cannot encode table {}: {cause}", R::TABLE), "report this as a bug")
    })?;
    Ok(bytes)
}

/// The name and the writer of a table that has the rows of several files from `encode`. They are read one at a time.
pub(crate) fn joined<'a, R: Row>(
    files: impl Iterator<Item = Result<Vec<u8>>> + Send + 'a,
) -> (&'static str, Encode<'a>) {
    let files = files.map(|file| file.map_err(std::io::Error::other));
    (R::TABLE, Box::new(|out| parquet::join::<R>(out, files)))
}

/// Collects a report's tables so that they can be encoded side by side.
struct Encoders<'a> {
    date: Date,
    tables: Vec<(&'static str, Encode<'a>)>,
}

impl<'a> Sink<'a> for Encoders<'a> {
    fn table_in_parts<R: Row>(&mut self, parts: Vec<impl Iterator<Item = R> + Send + 'a>) {
        let date = self.date;
        self.tables.push((R::TABLE, Box::new(move |out| parquet::write_parts(out, date, parts))));
    }
}

impl Store {
    pub(super) fn table_path(&self, table: &str, date: Date) -> PathBuf {
        self.root.join(table).join(format!("{date}.parquet"))
    }

    /// Stores a close: tables first, then the manifest. A day that is stored with other figures is
    /// restated, and one with the same figures keeps its revision.
    pub fn write_day(
        &self,
        report: &Report,
        inputs: &[InputFile],
        offsets: Option<TopicOffsets>,
    ) -> Result<Manifest> {
        self.write_day_with(report, Vec::new(), inputs, offsets)
    }

    /// Like `write_day`, with `tables` in place of the report's own of those names.
    pub fn write_day_with<'a>(
        &self,
        report: &'a Report,
        tables: Vec<(&'static str, Encode<'a>)>,
        inputs: &[InputFile],
        offsets: Option<TopicOffsets>,
    ) -> Result<Manifest> {
        let date = report.date();
        let mut encoders = Encoders { date, tables: Vec::new() };
        report.tables(&mut encoders);
        encoders.tables.retain(|(name, _)| tables.iter().all(|(given, _)| given != name));
        encoders.tables.extend(tables);
        let (tables, files): (BTreeMap<_, _>, Vec<_>) = encoders
            .tables
            .into_par_iter()
            .with_max_len(1)
            .map(|(name, encode)| {
                let (entry, file) = self.stage_table(name, date, encode)?;
                Ok(((name.to_owned(), entry), file))
            })
            .collect::<Result<_>>()?;
        let previous = self.manifest(date)?;
        // Only a close from the stream has offsets and remarks. A restatement keeps those of the revision before.
        let remarks = match &previous {
            _ if offsets.is_some() => report.remarks().to_vec(),
            Some(previous) => previous.remarks.clone(),
            None => Vec::new(),
        };
        let mut manifest = Manifest {
            format_version: FORMAT_VERSION,
            version: env!("CARGO_PKG_VERSION").into(),
            date,
            revision: 1,
            written_at: Timestamp::now(),
            base_currency: report.currency().into(),
            inputs: inputs.to_vec(),
            tables,
            offsets: offsets.or_else(|| previous.as_ref()?.offsets.clone()),
            remarks,
            migrated_from: None,
        };
        match previous {
            Some(same) if same.tables == manifest.tables && same.offsets == manifest.offsets => {
                manifest = same
            }
            Some(same)
                if same.offsets == manifest.offsets && self.has_figures_of(&same, &manifest, &files) =>
            {
                for file in &files {
                    folder::remove(&file.staged)?;
                }
                return Ok(same);
            }
            Some(old) => {
                self.keep_superseded(&old)?;
                manifest.revision = old.revision + 1;
                for dropped in old.tables.keys().filter(|name| !manifest.tables.contains_key(*name)) {
                    folder::remove(&self.table_path(dropped, date))?;
                }
            }
            None => {}
        }
        for file in &files {
            folder::publish(&file.staged, &file.destination)?;
        }
        self.write_manifest(&self.manifest_path(date), &manifest)?;
        Ok(manifest)
    }

    /// Stages one of a day's tables, and hashes it for the manifest as it is written.
    fn stage_table(&self, name: &str, date: Date, encode: Encode<'_>) -> Result<(TableEntry, StagedTable)> {
        let destination = self.table_path(name, date);
        let (staged, entry) = self.stage(&destination, |file| {
            let mut out = BufWriter::with_capacity(1 << 18, Hashing::new(file));
            let rows = encode(&mut out)?;
            Ok(TableEntry { rows, sha256: out.into_inner()?.finish(), replacement_sha256: None })
        })?;
        Ok((entry, StagedTable { staged, destination }))
    }

    /// Whether `old`, a day that was stored with fewer columns, has the figures of `new`, whose `files` are staged. Their hashes
    /// differ even then, so the rows are compared.
    fn has_figures_of(&self, old: &Manifest, new: &Manifest, files: &[StagedTable]) -> bool {
        let is_same = |(name, entry): (&String, &TableEntry)| {
            let path = self.table_path(name, old.date);
            let file = files.iter().find(|file| file.destination == path);
            match old.tables.get(name).zip(file) {
                // A table that was pruned has nothing to differ in.
                Some(_) if !path.exists() && crate::io::config::PRUNABLE.contains(&name.as_str()) => true,
                Some((_, file)) => parquet::have_same_rows(&path, &file.staged).unwrap_or(false),
                // Format 1 had no table of caveats, which is the same as an empty one.
                None => name == crate::engine::report::CaveatRow::TABLE && entry.rows == 0,
            }
        };
        // A new product can add a column to `positions` with no change of format.
        let lacks_a_column = |file: &StagedTable| {
            let [stored, staged] =
                [&file.destination, &file.staged].map(|path| parquet::schema_of(path).ok());
            stored.zip(staged).is_some_and(|(stored, staged)| stored.fields().len() < staged.fields().len())
        };
        let had_fewer_columns = old.format_version < FORMAT_VERSION
            || old.migrated_from.is_some()
            || files.iter().any(lacks_a_column);
        had_fewer_columns
            && old.tables.keys().all(|name| new.tables.contains_key(name))
            && new.tables.iter().all(is_same)
    }

    /// Writes a file that no manifest covers. `name` is its path relative to the output folder.
    pub fn write_file(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.write(&self.root.join(name), bytes)
    }

    /// Like `write_file`, for a Parquet table.
    pub fn write_table<R: Row>(&self, name: &str, rows: impl Iterator<Item = (Date, R)>) -> Result<()> {
        let path = self.root.join(name);
        let (staged, _) = self.stage(&path, |file| parquet::write(file, rows))?;
        folder::publish(&staged, &path)
    }
}
