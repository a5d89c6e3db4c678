//! The JSON of ticks and positions.

use std::borrow::Cow;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::scan;
use crate::basics::{BookPath, Cell, Column, Fields, Kind};
use crate::desk::Desk;
use crate::error::{Problem, quoted};
use crate::pricing::{Cause, OtherField, POSITION_COLUMNS, Position, SOURCE_COLUMNS, examine};

const MOST_BYTES: usize = 64 << 10;

#[derive(Debug, PartialEq, Deserialize)]
pub(super) struct Tick<'a> {
    /// As JSON.
    #[serde(borrow, default, deserialize_with = "raw")]
    pub ts: Option<&'a str>,
    #[serde(borrow)]
    pub factor: Cow<'a, str>,
    pub value: f64,
}

fn raw<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<&'a str>, D::Error> {
    Option::<&RawValue>::deserialize(deserializer).map(|raw| raw.map(RawValue::get))
}

impl<'a> Tick<'a> {
    pub fn read(payload: &'a [u8]) -> Result<Self, String> {
        let text = Some(payload)
            .filter(|payload| payload.len() <= MOST_BYTES)
            .and_then(|payload| std::str::from_utf8(payload).ok());
        text.and_then(scan::tick).map_or_else(|| decode(payload), Ok)
    }
}

/// The fields of a position message that say where it belongs.
#[derive(Default, Deserialize)]
pub(super) struct Envelope<'a> {
    #[serde(borrow, default, deserialize_with = "raw")]
    pub ts: Option<&'a str>,
    #[serde(default)]
    id: Value,
}

impl Envelope<'_> {
    /// The `id` field, or else the record's key.
    pub fn id(&self, key: Option<&[u8]>) -> Option<Arc<str>> {
        let id = match &self.id {
            Value::String(id) => id.clone(),
            Value::Number(id) => id.to_string(),
            _ => std::str::from_utf8(key?).ok()?.to_owned(),
        };
        Some(id.trim()).filter(|id| !id.is_empty()).map(Arc::from)
    }
}

pub(super) fn refuse_oversized(payload: &[u8]) -> Result<(), String> {
    if payload.len() > MOST_BYTES {
        return Err(format!("the message has {} bytes, and the limit is {MOST_BYTES}", payload.len()));
    }
    Ok(())
}

/// The start of a decoder's error, which may quote much of the message.
pub(super) fn brief(cause: impl ToString) -> String {
    cause.to_string().chars().take(200).collect()
}

pub(super) fn decode<'a, T: Deserialize<'a>>(payload: &'a [u8]) -> Result<T, String> {
    refuse_oversized(payload)?;
    // Serde would also take an array for a struct.
    if payload.trim_ascii_start().first() != Some(&b'{') {
        return Err("the message is not a JSON object".into());
    }
    let text = std::str::from_utf8(payload).map_err(|cause| format!("the message is not UTF-8: {cause}"))?;
    serde_json::from_str(text).map_err(brief)
}

/// A message's `ts`, or else its record's timestamp.
pub(super) fn event_time(ts: Option<&str>, record: Option<Timestamp>) -> Result<Timestamp, String> {
    let Some(raw) = ts else {
        return record.ok_or_else(|| "neither the message nor its record has a timestamp".into());
    };
    let parsed = match raw.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(text) => scan::utc_time(text)
            .or_else(|| text.parse().ok())
            .or_else(|| serde_json::from_str::<String>(raw).ok()?.parse().ok()),
        None => {
            raw.parse().ok().and_then(|millis: f64| Timestamp::from_microsecond((millis * 1e3) as i64).ok())
        }
    };
    parsed.ok_or_else(|| {
        format!(
            "ts {} is neither RFC 3339 with an offset nor epoch milliseconds; for another unit, set `time_unit`",
            quoted(raw.trim_matches('"'))
        )
    })
}

pub(super) fn known_fields() -> impl Iterator<Item = &'static str> {
    POSITION_COLUMNS.iter().chain(SOURCE_COLUMNS).map(|column| column.name)
}

/// Any JSON value as a cell. A list stands for the fact that there is one.
fn plain_cell(value: &Value) -> Cell<'_> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Cell::Text(text.trim()),
        Value::Number(number) => number.as_f64().map_or(Cell::Empty, Cell::Number),
        Value::Bool(switch) => Cell::Switch(*switch),
        Value::Array(items) if !items.is_empty() => Cell::Text("a list"),
        Value::Object(items) if !items.is_empty() => Cell::Text("an object"),
        _ => Cell::Empty,
    }
}

/// A position's fields, and the first fault in their form. `unsupported` keeps the terms that cannot be priced.
fn position_fields<'a>(
    object: &'a Map<String, Value>,
    unsupported: &'a mut Option<String>,
) -> (Fields<'a>, Option<String>) {
    let mut fields = Fields::default();
    let mut fault = None;
    for column in POSITION_COLUMNS {
        let cell = match object.get(column.name) {
            None => {
                let slip = column.refuse_slips(object.keys().map(String::as_str), POSITION_COLUMNS).err();
                fault = fault.or(slip.map(|problem| problem.to_string()));
                Cell::Empty
            }
            Some(Value::Null) => Cell::Empty,
            Some(Value::String(text)) if text.trim().is_empty() => Cell::Empty,
            Some(Value::String(text)) => Cell::Text(text.trim()),
            Some(Value::Number(number)) => number.as_f64().map_or(Cell::Empty, Cell::Number),
            Some(_) => {
                fault.get_or_insert_with(|| format!("`{}` is neither text nor a number", column.name));
                Cell::Empty
            }
        };
        fields.set(column.name, cell);
    }

    for Column { name, kind, .. } in SOURCE_COLUMNS {
        // These only help to check a position, so one that cannot be read does not spoil it.
        let cell = object.get(*name).map_or(Cell::Empty, plain_cell);
        match (*name, kind) {
            ("unsupported_terms", _) => fields.set(name, cell),
            (_, Kind::Date) => {
                let day = cell.to_string().get(..10).and_then(|day| day.parse().ok());
                fields.set(name, day.map_or(Cell::Empty, Cell::Date));
            }
            _ => fields.set(name, cell.number().map_or(Cell::Empty, Cell::Number)),
        }
    }
    let others: Vec<_> = object
        .iter()
        .filter(|(key, _)| *key != "ts" && !known_fields().any(|name| name == *key))
        // Terms may lie in an object of their own.
        .flat_map(|(key, value)| std::iter::once((key, value)).chain(value.as_object().into_iter().flatten()))
        .map(|(key, value)| (OtherField::new(key), plain_cell(value)))
        .collect();
    match examine(&mut fields, others.iter().map(|(field, cell)| (field, *cell))) {
        Ok(terms) => *unsupported = terms,
        Err((_, problem)) => fault = fault.or(Some(problem.to_string())),
    }
    if let Some(terms) = unsupported {
        fields.replace("unsupported_terms", Cell::Text(terms));
    }
    (fields, fault)
}

/// The `number`-th trade of a request. Unlike a message, it may have no field that is not read.
pub(crate) fn read_trade(
    number: usize,
    object: &Map<String, Value>,
    desk: &Desk,
) -> Result<Position, String> {
    let known = known_fields;
    if let Some(key) = object.keys().find(|key| !known().any(|name| name == *key)) {
        return Err(
            Problem::unknown("field", key, known(), "use the columns of the positions file").to_string()
        );
    }
    let mut unsupported = None;
    let (mut fields, fault) = position_fields(object, &mut unsupported);
    fault.map_or_else(
        || {
            Position::read_trade(number, &mut fields, &desk.universe)
                .map_err(|error| error.problem.to_string())
        },
        Err,
    )
}

/// A position message as it was sent. It stays text so that a later configuration can read it anew.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PositionMessage {
    pub id: Arc<str>,
    /// `None` is a tombstone.
    pub payload: Option<Arc<str>>,
    /// A fault that no configuration can mend: bad JSON or a bad timestamp.
    pub fault: Option<String>,
    /// The business day of its event time.
    #[serde(default)]
    pub day: Option<Date>,
    /// Once its stated figures have been checked at a close, what that found.
    #[serde(default)]
    pub reconciled: Option<Vec<Cause>>,
}

impl PositionMessage {
    /// Whether it is a tombstone, or has a quantity of zero.
    pub fn closes_position(&self) -> bool {
        #[derive(Deserialize)]
        struct Size {
            quantity: Value,
        }
        let is_zero = |size: Size| plain_cell(&size.quantity).number().is_ok_and(|quantity| quantity == 0.0);
        self.payload.as_ref().is_none_or(|payload| decode(payload.as_bytes()).is_ok_and(is_zero))
    }

    /// The business day of its `ts` field, if it has one.
    pub fn stated_day(&self, calendar: &crate::market::Calendar) -> Option<Date> {
        let envelope: Envelope<'_> = decode(self.payload.as_ref()?.as_bytes()).ok()?;
        event_time(envelope.ts, None).ok().map(|at| calendar.day_of(at))
    }

    /// The position, or `None` if it is gone or left to another service. An error has the book that the
    /// message names, and the reason.
    pub fn read(&self, desk: &Desk) -> Result<Option<Position>, (Option<BookPath>, String)> {
        let Some(payload) = &self.payload else {
            return self.fault.clone().map_or(Ok(None), |fault| Err((None, fault)));
        };
        let object: Map<String, Value> =
            decode(payload.as_bytes()).map_err(|reason| (None, self.fault.clone().unwrap_or(reason)))?;
        let mut unsupported = None;
        let (mut fields, fault) = position_fields(&object, &mut unsupported);
        fields.set("date", self.day.map_or(Cell::Empty, Cell::Date));
        let fault = self.fault.clone().or(fault);
        let book = fields.parsed("book", BookPath::parse).ok().flatten();
        match fault {
            _ if book.as_ref().is_some_and(|book| !desk.covers(book)) => Ok(None),
            Some(fault) => Err((book, fault)),
            None => {
                let mut position = Position::read(self.id.clone().into(), &fields, &desk.universe)
                    .map_err(|error| (book, error.problem.to_string()))?;
                if let Some((position, causes)) = position.as_mut().zip(self.reconciled.clone()) {
                    let source = position.source_mut();
                    (source.is_reconciled, source.causes) = (true, causes);
                }
                Ok(position)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_delete_flag_and_a_nested_multiplier_are_terms_that_cannot_be_priced() {
        let is_unsupported = |key: &str, value: Value| {
            let mut terms = None;
            position_fields(
                json!({ "type": "future", "quantity": 1, key: value }).as_object().unwrap(),
                &mut terms,
            );
            terms.is_some()
        };
        assert!(is_unsupported("__deleted", json!("true")) && is_unsupported("deleted", json!(true)));
        assert!(is_unsupported("__op", json!("d")) && is_unsupported("terms", json!({ "multiplier": 100 })));
        assert!(!is_unsupported("__deleted", json!("false")) && !is_unsupported("__op", json!("u")));
    }

    #[test]
    fn a_sale_with_a_positive_quantity_is_a_fault_under_any_name_for_its_side() {
        let fault = |key: &str, side: &str, quantity: i32| {
            position_fields(json!({ "quantity": quantity, key: side }).as_object().unwrap(), &mut None).1
        };
        for key in ["side", "Side", "buy_sell", "buySell", "Buy-Sell", "B/S", "long_short"] {
            assert!(fault(key, "SELL", 5).is_some_and(|fault| fault.contains("make it negative")), "{key}");
            assert_eq!((fault(key, "sell", -5), fault(key, "buy", 5)), (None, None), "{key}");
        }
        assert_eq!(fault("trader", "S", 5), None);
    }
}
