//! The `rejects` table. Each checkpoint that has any writes a numbered batch of files, one per date.

use std::collections::BTreeMap;

use super::{Store, folder};
use crate::basics::{Cell, Keyword};
use crate::error::Result;
use crate::input::{Shape, Table};
use crate::report::RejectRow;
use crate::stream::{Reject, RejectKey};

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
        by_date.into_iter().try_for_each(|(date, rows)| {
            self.write_table(
                &format!("rejects/{date}_{batch:08}.parquet"),
                rows.into_iter().map(|row| (date, row)),
            )
        })
    }

    /// The messages in batches after `batch`, and the number of the last batch of all.
    pub fn rejects_after(&self, batch: u64) -> Result<(Vec<RejectKey>, u64)> {
        let (mut keys, mut last) = (Vec::new(), batch);
        let folder = self.root.join("rejects");
        for name in folder::names_in(&folder)? {
            let number =
                name.strip_suffix(".parquet").and_then(|stem| stem.split_once('_')?.1.parse::<u64>().ok());
            let Some(number) = number.filter(|number| *number > batch) else { continue };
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
