//! The `limit_events` table. It is only added to, and is the one record of each limit's status.

use jiff::civil::Date;

use super::{Store, folder, typed_rows};
use crate::error::{Problem, Result};
use crate::live::LimitEvent;
use crate::report::FromCell;

const SENT: &str = "checkpoint/limit-events-sent";

impl Store {
    /// One file, so that all of them are stored or none.
    pub fn write_limit_events(&self, events: &[LimitEvent]) -> Result<()> {
        let Some(first) = events.first() else { return Ok(()) };
        let contributors: Vec<String> = events.iter().map(|event| event.contributors.to_string()).collect();
        self.write_table(
            &format!("limit_events/{}_{:08}.parquet", first.date, first.sequence),
            events
                .iter()
                .zip(&contributors)
                .map(|(event, contributors)| (event.date, event.row(contributors))),
        )
    }

    /// All of them, in order.
    pub fn limit_events(&self) -> Result<Vec<LimitEvent>> {
        let mut events = Vec::new();
        for file in self.files_in("limit_events")? {
            if let Some(table) = self.loose_table(&file)? {
                let dates = table.need_column("date")?;
                for (index, row) in typed_rows(&table)?.into_iter().enumerate() {
                    let event = Date::from_cell(table.cell(index, dates))
                        .and_then(|date| LimitEvent::of_row(date, row));
                    let damaged = || {
                        Problem::new("the row is damaged", "restore the file from a backup")
                            .at(table.row_place(index))
                    };
                    events.push(event.ok_or_else(damaged)?);
                }
            }
        }
        events.sort_by_key(|event| event.sequence);
        Ok(events)
    }

    /// The last event that Kafka is known to have. If the record is lost, all are sent again.
    pub fn last_event_sent(&self) -> Result<i64> {
        let bytes = folder::read(&self.root.join(SENT))?.unwrap_or_default();
        Ok(String::from_utf8_lossy(&bytes).trim().parse().unwrap_or(0))
    }

    pub fn mark_event_sent(&self, sequence: i64) -> Result<()> {
        self.write_file(SENT, format!("{sequence}\n").as_bytes())
    }
}
