//! Keeps the revision that a restatement replaces, and goes back to it if a crash cut the restatement short.

use std::path::PathBuf;

use jiff::civil::Date;

use super::folder::{self, Store};
use super::manifest::Manifest;
use crate::basics::error::Result;

impl Store {
    pub(super) fn superseded_folder(&self, date: Date, revision: u32) -> PathBuf {
        self.root.join("superseded").join(date.to_string()).join(format!("revision-{revision}"))
    }

    /// Copies a revision out of the table folders. Its manifest goes last and marks the copy complete.
    pub(super) fn keep_superseded(&self, manifest: &Manifest) -> Result<()> {
        let copy = self.superseded_folder(manifest.date, manifest.revision);
        for name in manifest.tables.keys() {
            if let Some(bytes) = folder::read(&self.table_path(name, manifest.date))? {
                self.write(&copy.join(format!("{name}.parquet")), &bytes)?;
            }
        }
        self.write_manifest(&copy.join("manifest.json"), manifest)
    }

    /// A complete copy of a day's current revision means that a restatement was cut short, perhaps with
    /// some tables replaced. This puts those tables back.
    pub(super) fn undo_unfinished_restatements(&self) -> Result<()> {
        for name in folder::names_in(&self.root.join("superseded"))? {
            let Ok(date) = name.parse::<Date>() else { continue };
            let Some(manifest) = self.manifest(date)? else { continue };
            let copy = self.superseded_folder(date, manifest.revision);
            if Manifest::read(&copy.join("manifest.json"))?.as_ref() != Some(&manifest) {
                continue;
            }
            tracing::warn!(
                "a restatement of {date} was cut short; going back to revision {}",
                manifest.revision
            );
            for table in manifest.tables.keys() {
                if let Some(bytes) = folder::read(&copy.join(format!("{table}.parquet")))? {
                    self.write(&self.table_path(table, date), &bytes)?;
                }
            }
            folder::remove(&copy.join("manifest.json"))?;
        }
        Ok(())
    }
}
