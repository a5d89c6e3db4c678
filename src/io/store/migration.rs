//! Brings the files of earlier formats to the present columns, so that any reader takes a folder as one table.
//!
//! A day goes in three steps, each of which leaves its manifest true and can be repeated: the manifest names the hash
//! of each replacement beside that of the old file, the files are replaced, and the manifest drops the old hashes.

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use super::folder::{self, Store};
use super::manifest::{FORMAT_VERSION, Manifest};
use super::parquet;
use crate::basics::Column;
use crate::basics::error::{Error, Result};
use crate::io::input::{Hashing, InputFile};

/// What a migration changed.
#[derive(Debug, Default, serde::Serialize)]
pub(crate) struct Migrated {
    /// Manifests, those of superseded revisions included.
    pub manifests: usize,
    pub files: usize,
}

impl Store {
    /// Stages a file's rows under its table's present columns, and returns the staged path and its SHA-256.
    /// `None` if the file has those columns already.
    fn stage_widened(&self, path: &Path, columns: &[Column]) -> Result<Option<(PathBuf, String)>> {
        let schema = parquet::schema(columns.to_vec());
        let unreadable = |cause| {
            Error::failed(
                format!("cannot migrate {}: {cause}", path.display()),
                "restore it from a backup, or free some space, and migrate again",
            )
        };
        if parquet::schema_of(path).map_err(unreadable)?.fields() == schema.fields() {
            return Ok(None);
        }
        let write = |file: &mut std::fs::File| {
            let mut out = BufWriter::new(Hashing::new(file));
            parquet::widen(path, &schema, &mut out)
                .map_err(|cause| std::io::Error::other(unreadable(cause)))?;
            Ok(out.into_inner()?.finish())
        };
        self.stage(path, write).map(Some)
    }

    /// Migrates the tables of one manifest, each of which lies where `path_of` says.
    fn migrate_revision(
        &self,
        manifest_path: &Path,
        path_of: impl Fn(&str) -> PathBuf,
        tables: &[(&str, Vec<Column>)],
        migrated: &mut Migrated,
    ) -> Result<()> {
        let Some(mut manifest) = Manifest::read(manifest_path)? else { return Ok(()) };
        // A day of the present format lacks a column if a product has since added one to `positions`.
        let lacks_a_column = |(name, columns): &(&str, Vec<Column>)| {
            manifest.tables.contains_key(*name)
                && parquet::schema_of(&path_of(name))
                    .is_ok_and(|schema| schema.fields() != parquet::schema(columns.clone()).fields())
        };
        let was_cut_short = manifest.tables.values().any(|entry| entry.replacement_sha256.is_some());
        if manifest.format_version >= FORMAT_VERSION && !was_cut_short && !tables.iter().any(lacks_a_column) {
            return Ok(());
        }
        let mut moves = Vec::new();
        for (name, columns) in tables {
            let Some(entry) = manifest.tables.get_mut(*name) else { continue };
            let path = path_of(name);
            // A table that was pruned stays pruned, but a changed one must not get a hash that vouches for it.
            if !path.exists() {
                continue;
            }
            if !entry.describes(&InputFile::of(&path)?.sha256) {
                let what = format!("{} is not the file that its manifest records", path.display());
                return Err(Error::failed(what, "restore it from a backup, and migrate again"));
            }
            if let Some((staged, sha256)) = self.stage_widened(&path, columns)? {
                entry.replacement_sha256 = Some(sha256);
                moves.push((staged, path));
            }
        }
        self.write_manifest(manifest_path, &manifest)?;
        for (staged, path) in &moves {
            folder::publish(staged, path)?;
        }
        for entry in manifest.tables.values_mut() {
            if let Some(sha256) = entry.replacement_sha256.take() {
                entry.sha256 = sha256;
            }
        }
        manifest.migrated_from = Some(manifest.first_format());
        manifest.format_version = FORMAT_VERSION;
        self.write_manifest(manifest_path, &manifest)?;
        migrated.manifests += 1;
        migrated.files += moves.len();
        Ok(())
    }

    /// Migrates every day and superseded revision. `tables` are those that manifests cover, with their columns.
    pub fn migrate_days(&self, tables: &[(&str, Vec<Column>)], migrated: &mut Migrated) -> Result<()> {
        for date in self.dates()? {
            let revisions = self.manifest(date)?.map_or(1, |manifest| manifest.revision);
            for revision in 1..revisions {
                let kept = self.superseded_folder(date, revision);
                let path_of = |name: &str| kept.join(format!("{name}.parquet"));
                self.migrate_revision(&kept.join("manifest.json"), path_of, tables, migrated)?;
            }
            self.migrate_revision(
                &self.manifest_path(date),
                |name| self.table_path(name, date),
                tables,
                migrated,
            )?;
        }
        Ok(())
    }

    /// Migrates files that no manifest covers, by their paths in the folder. One that is not there is passed over.
    pub fn migrate_files(&self, names: &[String], columns: &[Column], migrated: &mut Migrated) -> Result<()> {
        for path in names.iter().map(|name| self.root.join(name)).filter(|path| path.exists()) {
            if let Some((staged, _)) = self.stage_widened(&path, columns)? {
                folder::publish(&staged, &path)?;
                migrated.files += 1;
            }
        }
        Ok(())
    }
}
