//! The `limit_events` table. It is only added to, and is the one record of each limit's status.

use super::{Store, folder, rows_of};
use crate::basics::{Cell, Fields};
use crate::error::{FieldError, Problem, Result};
use crate::live::{LimitEvent, LimitEventRow};
use crate::report::dated_columns;

const SENT: &str = "checkpoint/limit-events-sent";

fn read(fields: &Fields<'_>) -> Result<LimitEvent, FieldError> {
    let text = |name| fields.need_parsed(name, |text| Ok(text.to_owned()));
    let damaged = |name| Problem::new("the value is damaged", "restore the file from a backup").of(name);
    let moment = |name| {
        if let Some(Cell::Moment(moment)) = fields.cell(name) { Ok(moment) } else { Err(damaged(name)) }
    };
    let as_of = moment("as_of")?;
    Ok(LimitEvent {
        date: moment("date")?.local.date(),
        sequence: fields.need("sequence", Fields::number)? as i64,
        as_of: as_of
            .offset
            .unwrap_or(jiff::tz::Offset::UTC)
            .to_timestamp(as_of.local)
            .map_err(|_| damaged("as_of"))?,
        cause: fields.need("cause", Fields::keyword)?,
        name: text("name")?,
        book: text("book")?,
        previous_status: fields.need("previous_status", Fields::keyword)?,
        status: fields.need("status", Fields::keyword)?,
        amount: fields.need("amount", Fields::number)?,
        used: fields.number("used")?,
        quality: fields.need("quality", Fields::keyword)?,
        contributors: serde_json::from_str(&text("contributors")?).map_err(|_| damaged("contributors"))?,
    })
}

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
        let names: Vec<_> = dated_columns::<LimitEventRow<'_>>().iter().map(|column| column.name).collect();
        let mut events = Vec::new();
        for file in self.files_in("limit_events")? {
            if let Some(table) = self.loose_table(&file)? {
                events.extend(rows_of(&table, &names, read)?);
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
