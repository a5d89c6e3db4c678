//! Table rows as JSON objects, keyed by column.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value;

use super::{Row, dated_columns};
use crate::basics::{Cell, Column, Kind};

/// Rows of one date, which are serialised as a list of objects.
pub(crate) struct JsonRows<R> {
    date: Date,
    rows: Vec<R>,
}

impl<R> JsonRows<R> {
    pub fn of(date: Date, rows: impl Iterator<Item = R>) -> Self {
        Self { date, rows: rows.collect() }
    }
}

impl<R: Row> Serialize for JsonRows<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let columns = dated_columns::<R>();
        serializer.collect_seq(self.rows.iter().map(|row| JsonRow {
            columns: &columns,
            date: self.date,
            row,
        }))
    }
}

struct JsonRow<'a, R> {
    /// The table's `dated_columns`.
    columns: &'a [Column],
    date: Date,
    row: &'a R,
}

impl<R: Row> Serialize for JsonRow<'_, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut columns = self.columns.iter();
        let mut object = serializer.serialize_map(None)?;
        // The callback cannot return an error, so it keeps the first one and skips the remaining cells.
        let mut failure = None;
        self.row.dated_cells(self.date, |cell| {
            if failure.is_some() {
                return;
            }
            let Some(Column { name, kind, .. }) = columns.next() else { return };
            let written = match cell {
                Cell::Integer(micros) if *kind == Kind::Time => {
                    object.serialize_entry(name, &Timestamp::from_microsecond(micros).ok())
                }
                Cell::Empty => object.serialize_entry(name, &()),
                Cell::Number(number) => object.serialize_entry(name, &number),
                Cell::Integer(number) => object.serialize_entry(name, &number),
                Cell::Switch(switch) => object.serialize_entry(name, &switch),
                Cell::Text(text) => object.serialize_entry(name, text),
                other => object.serialize_entry(name, &other.to_string()),
            };
            failure = written.err();
        });
        match failure {
            Some(error) => Err(error),
            None => object.end(),
        }
    }
}

/// Rows of one date as JSON values.
pub(crate) fn json_rows<R: Row>(date: Date, rows: impl Iterator<Item = R>) -> Vec<Value> {
    json_dated_rows(rows.map(|row| (date, row)))
}

/// Rows that each have their own date as JSON values.
pub(crate) fn json_dated_rows<R: Row>(rows: impl Iterator<Item = (Date, R)>) -> Vec<Value> {
    let columns = dated_columns::<R>();
    rows.map(|(date, row)| {
        serde_json::to_value(JsonRow { columns: &columns, date, row: &row }).unwrap_or_default()
    })
    .collect()
}
