//! Removes the old files of the tables that have a retention. Manifests stay as they are, and record what was published.

use jiff::civil::Date;

use super::{Store, folder};
use crate::error::Result;

impl Store {
    /// Keeps each table's days from its span before the latest stored close. A close that is dated after `today`
    /// counts as today's, so that a wrong date removes nothing early.
    pub fn prune(&self, retention: &[(&str, jiff::Span)], today: Date) -> Result<()> {
        if retention.is_empty() {
            return Ok(());
        }
        let Some(latest) = self.dates()?.pop() else { return Ok(()) };
        for (table, span) in retention {
            let Ok(first_kept) = latest.min(today).checked_sub(*span) else { continue };
            // The name of a day's file, of a snapshot and of a folder of revisions starts with its date.
            let old_in = |parent: std::path::PathBuf| -> Result<Vec<_>> {
                let is_old = |name: &String| {
                    name.get(..10)
                        .and_then(|day| day.parse::<Date>().ok())
                        .is_some_and(|day| day < first_kept)
                };
                Ok(folder::names_in(&parent)?
                    .into_iter()
                    .filter(is_old)
                    .map(|name| parent.join(name))
                    .collect())
            };
            let mut files = old_in(self.root.join(table))?;
            if *table == "intraday" {
                for name in ["risk", "stress", "limits"] {
                    files.extend(old_in(self.root.join(table).join(name))?);
                }
            }
            for day in old_in(self.root.join("superseded"))? {
                let revisions = folder::names_in(&day)?.into_iter();
                files.extend(revisions.map(|revision| day.join(revision).join(format!("{table}.parquet"))));
            }
            files.retain(|file| {
                file.extension().is_some_and(|extension| extension == "parquet") && file.is_file()
            });
            files.iter().try_for_each(|file| folder::remove(file))?;
            if !files.is_empty() {
                tracing::info!("pruned {} file(s) of {table} from before {first_kept}", files.len());
            }
        }
        Ok(())
    }
}
