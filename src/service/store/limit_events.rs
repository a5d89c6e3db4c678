//! The `limit_events` table. It is only added to, and is the one record of each limit's status.

use jiff::civil::Date;

use crate::basics::error::{Problem, Result};
use crate::engine::live::LimitEvent;
use crate::engine::report::FromCell;
use crate::io::store::{Store, folder, typed_rows};

/// The file that has the sequence number of the last event sent to Kafka.
const SENT: &str = "checkpoint/limit-events-sent";

impl Store {
    /// Writes the events as one file, so that all of them are stored or none.
    pub fn write_limit_events(&self, events: &[LimitEvent]) -> Result<()> {
        let Some(first) = events.first() else { return Ok(()) };
        let contributors: Vec<String> = events.iter().map(|event| event.contributors.to_string()).collect();
        let rows = events
            .iter()
            .zip(&contributors)
            .map(|(event, contributors)| (event.date, event.row(contributors)));
        self.write_table(&format!("limit_events/{}_{:08}.parquet", first.date, first.sequence), rows)
    }

    /// Every stored event, in order of sequence number.
    pub fn limit_events(&self) -> Result<Vec<LimitEvent>> {
        let mut events = Vec::new();
        for file in self.files_in("limit_events")? {
            let Some(table) = self.table_without_manifest(&file)? else { continue };
            let date_column = table.need_column("date")?;
            for (index, row) in typed_rows(&table)?.into_iter().enumerate() {
                let date = Date::from_cell(table.cell(index, date_column));
                let Some(event) = date.and_then(|date| LimitEvent::of_row(date, row)) else {
                    let damaged = Problem::new("the row is damaged", "restore the file from a backup");
                    return Err(damaged.at(table.row_place(index)).into());
                };
                events.push(event);
            }
        }
        events.sort_by_key(|event| event.sequence);
        Ok(events)
    }

    /// The sequence number of the last event that Kafka is known to have. If the file is lost this is zero, and all
    /// events are sent again.
    pub fn last_event_sent(&self) -> Result<i64> {
        let bytes = folder::read(&self.root().join(SENT))?.unwrap_or_default();
        Ok(String::from_utf8_lossy(&bytes).trim().parse().unwrap_or(0))
    }

    pub fn mark_event_sent(&self, sequence: i64) -> Result<()> {
        self.write_file(SENT, format!("{sequence}\n").as_bytes())
    }
}
