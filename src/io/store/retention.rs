//! Removes the old files of tables that have a retention period. Manifests stay, and record what was published.

use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::folder::{self, Store};
use crate::basics::error::Result;

impl Store {
    /// Removes each table's files from more than its span before the latest stored close. A close that is dated after
    /// `today` counts as today's, so that a wrong date removes nothing early.
    pub fn prune(&self, retention: &[(&str, jiff::Span)], today: Date) -> Result<()> {
        if retention.is_empty() {
            return Ok(());
        }
        let Some(latest) = self.dates()?.pop() else { return Ok(()) };
        for (table, span) in retention {
            let Ok(first_kept) = latest.min(today).checked_sub(*span) else { continue };
            let files = self.files_before(table, first_kept)?;
            for file in &files {
                folder::remove(file)?;
            }
            if !files.is_empty() {
                tracing::info!("pruned {} file(s) of {table} from before {first_kept}", files.len());
            }
        }
        Ok(())
    }

    /// A table's Parquet files from before `first_kept`, those of superseded revisions included.
    fn files_before(&self, table: &str, first_kept: Date) -> Result<Vec<PathBuf>> {
        let table_folder = self.root.join(table);
        let mut files = entries_before(&table_folder, first_kept)?;
        if table == "intraday" {
            for name in ["risk", "stress", "limits"] {
                files.extend(entries_before(&table_folder.join(name), first_kept)?);
            }
        }
        for day in entries_before(&self.root.join("superseded"), first_kept)? {
            for revision in folder::names_in(&day)? {
                files.push(day.join(revision).join(format!("{table}.parquet")));
            }
        }
        files.retain(|file| {
            file.extension().is_some_and(|extension| extension == "parquet") && file.is_file()
        });
        Ok(files)
    }
}

/// The entries of a folder whose names start with a date before `first_kept`. The names of a day's file, of an
/// intraday snapshot and of a folder of revisions all start with their date.
fn entries_before(parent: &Path, first_kept: Date) -> Result<Vec<PathBuf>> {
    let mut entries = Vec::new();
    for name in folder::names_in(parent)? {
        let date = name.get(..10).and_then(|date| date.parse::<Date>().ok());
        if date.is_some_and(|date| date < first_kept) {
            entries.push(parent.join(name));
        }
    }
    Ok(entries)
}
