//! The `rejects` table. Each checkpoint that has any writes a numbered batch of files, one per date.

use std::collections::BTreeMap;

use crate::basics::error::Result;
use crate::basics::{Cell, Keyword};
use crate::engine::report::RejectRow;
use crate::io::input::{Shape, Table};
use crate::io::store::{Store, folder};
use crate::service::stream::{Reject, RejectKey};

/// The batch of a file that is named as in `2015-01-15_00000007.parquet`.
fn batch_number(file_name: &str) -> Option<u64> {
    let (_date, number) = file_name.strip_suffix(".parquet")?.split_once('_')?;
    number.parse().ok()
}

impl Store {
    pub fn write_rejects(&self, batch: u64, rejects: &[Reject]) -> Result<()> {
        let mut by_date = BTreeMap::<_, Vec<_>>::new();
        for Reject { date, reason, detail, message, is_tombstone, bytes, key } in rejects {
            by_date.entry(*date).or_default().push(RejectRow {
                reason: reason.word(),
                detail,
                payload: (!is_tombstone).then_some(&message.payload),
                payload_bytes: bytes.as_deref(),
                key: key.as_deref(),
                topic: &message.topic,
                partition: message.partition.into(),
                offset: message.offset,
            });
        }
        for (date, rows) in by_date {
            let dated_rows = rows.into_iter().map(|row| (date, row));
            self.write_table(&format!("rejects/{date}_{batch:08}.parquet"), dated_rows)?;
        }
        Ok(())
    }

    /// The messages in batches after `batch`, and the number of the last batch of all.
    pub fn rejects_after(&self, batch: u64) -> Result<(Vec<RejectKey>, u64)> {
        let mut keys = Vec::new();
        let mut last = batch;
        let folder = self.root().join("rejects");
        for name in folder::names_in(&folder)? {
            let Some(number) = batch_number(&name).filter(|number| *number > batch) else { continue };
            last = last.max(number);
            let table =
                Table::open(&folder.join(name), Shape::Named(&[]), &Default::default(), &mut Vec::new())?;
            let columns = [
                table.need_column("topic")?,
                table.need_column("partition")?,
                table.need_column("offset")?,
                table.need_column("payload")?,
            ];
            for row in 0..table.rows() {
                if let [Cell::Text(topic), Cell::Integer(partition), Cell::Integer(offset), payload] =
                    columns.map(|column| table.cell(row, column))
                {
                    keys.push(RejectKey {
                        topic: topic.into(),
                        partition: partition as i32,
                        offset,
                        payload: payload.to_string(),
                    });
                }
            }
        }
        Ok((keys, last))
    }
}
