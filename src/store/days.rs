//! A day's tables: written and restated.

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;

use super::manifest::{FORMAT_VERSION, TableEntry};
use super::{Manifest, Store, folder, parquet};
use crate::error::{Error, Result};
use crate::input::{Hashing, InputFile};
use crate::report::{Report, Row, Sink};
use crate::stream::Cut;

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

/// A table that has the rows of several such files. They are read one at a time.
pub(crate) fn joined<'a, R: Row>(
    files: impl Iterator<Item = Result<Vec<u8>>> + Send + 'a,
) -> (&'static str, Encode<'a>) {
    (R::TABLE, Box::new(|out| parquet::join::<R>(out, files.map(|file| file.map_err(std::io::Error::other)))))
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

    pub(super) fn superseded_folder(&self, date: Date, revision: u32) -> PathBuf {
        self.root.join("superseded").join(date.to_string()).join(format!("revision-{revision}"))
    }

    /// Stores a close: tables first, then the manifest. A day that is stored with other figures is
    /// restated, and one with the same figures keeps its revision.
    pub fn write_day(&self, report: &Report, inputs: &[InputFile], offsets: Option<Cut>) -> Result<Manifest> {
        self.write_day_with(report, Vec::new(), inputs, offsets)
    }

    /// The same with `tables` in place of the report's own of those names.
    pub fn write_day_with<'a>(
        &self,
        report: &'a Report,
        tables: Vec<(&'static str, Encode<'a>)>,
        inputs: &[InputFile],
        offsets: Option<Cut>,
    ) -> Result<Manifest> {
        let date = report.date();
        let mut encoders = Encoders { date, tables: Vec::new() };
        report.tables(&mut encoders);
        encoders.tables.retain(|(name, _)| tables.iter().all(|(given, _)| given != name));
        encoders.tables.extend(tables);
        let stage = |(name, encode): (&str, Encode<'_>)| {
            let path = self.table_path(name, date);
            let (staged, entry) = self.stage(&path, |file| {
                let mut out = BufWriter::with_capacity(1 << 18, Hashing::new(file));
                let rows = encode(&mut out)?;
                Ok(TableEntry { rows, sha256: out.into_inner()?.finish(), replacement_sha256: None })
            })?;
            Ok(((name.to_owned(), entry), (staged, path)))
        };
        let (tables, moves): (BTreeMap<_, _>, Vec<_>) =
            encoders.tables.into_par_iter().with_max_len(1).map(stage).collect::<Result<_>>()?;
        let previous = self.manifest(date)?;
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
                if same.offsets == manifest.offsets && self.has_figures_of(&same, &manifest, &moves) =>
            {
                return moves.iter().try_for_each(|(staged, _)| folder::remove(staged)).map(|()| same);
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
        moves.iter().try_for_each(|(staged, path)| folder::publish(staged, path))?;
        self.write_manifest(&self.manifest_path(date), &manifest)?;
        Ok(manifest)
    }

    /// Whether a day of an earlier format has the figures of a new version of it, whose files are staged.
    fn has_figures_of(&self, old: &Manifest, new: &Manifest, moves: &[(PathBuf, PathBuf)]) -> bool {
        let is_same = |(name, entry): (&String, &TableEntry)| {
            let path = self.table_path(name, old.date);
            let staged = moves.iter().find(|(_, own)| *own == path);
            match old.tables.get(name).zip(staged) {
                // A table that was pruned has nothing to differ in.
                Some(_) if !path.exists() && crate::config::PRUNABLE.contains(&name.as_str()) => true,
                Some((_, (staged, _))) => parquet::have_same_rows(&path, staged).unwrap_or(false),
                None => name == crate::report::CaveatRow::TABLE && entry.rows == 0,
            }
        };
        old.first_format() < FORMAT_VERSION
            && old.tables.keys().all(|name| new.tables.contains_key(name))
            && new.tables.iter().all(is_same)
    }

    pub(super) fn write_manifest(&self, path: &std::path::Path, manifest: &Manifest) -> Result<()> {
        let json = serde_json::to_string_pretty(manifest).map_err(|cause| Error::io("write", path, cause))?;
        self.write(path, (json + "\n").as_bytes())
    }

    /// Copies a revision out of the table folders. Its manifest goes last and marks the copy complete.
    fn keep_superseded(&self, manifest: &Manifest) -> Result<()> {
        let kept = self.superseded_folder(manifest.date, manifest.revision);
        for name in manifest.tables.keys() {
            if let Some(bytes) = folder::read(&self.table_path(name, manifest.date))? {
                self.write(&kept.join(format!("{name}.parquet")), &bytes)?;
            }
        }
        self.write_manifest(&kept.join("manifest.json"), manifest)
    }

    /// A complete copy of a day's current revision means that a restatement was cut short, perhaps with
    /// some tables replaced. This puts them back.
    pub(super) fn undo_unfinished_restatements(&self) -> Result<()> {
        for date in
            folder::names_in(&self.root.join("superseded"))?.iter().filter_map(|name| name.parse().ok())
        {
            let Some(manifest) = self.manifest(date)? else { continue };
            let kept = self.superseded_folder(date, manifest.revision);
            if Manifest::read(&kept.join("manifest.json"))?.as_ref() != Some(&manifest) {
                continue;
            }
            tracing::warn!(
                "a restatement of {date} was cut short; going back to revision {}",
                manifest.revision
            );
            for name in manifest.tables.keys() {
                if let Some(bytes) = folder::read(&kept.join(format!("{name}.parquet")))? {
                    self.write(&self.table_path(name, date), &bytes)?;
                }
            }
            folder::remove(&kept.join("manifest.json"))?;
        }
        Ok(())
    }

    /// Writes a file that no manifest covers, by its path in the folder.
    pub fn write_file(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.write(&self.root.join(name), bytes)
    }

    pub fn write_table<R: Row>(&self, name: &str, rows: impl Iterator<Item = (Date, R)>) -> Result<()> {
        let path = self.root.join(name);
        let (staged, _) = self.stage(&path, |file| parquet::write(file, rows))?;
        folder::publish(&staged, &path)
    }
}
