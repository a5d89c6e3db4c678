//! The JSON of ticks and positions.

use std::borrow::Cow;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::scan;
use crate::basics::{BookPath, Cell, Fields, fold};
use crate::desk::Desk;
use crate::error::{Problem, quoted};
use crate::pricing::{POSITION_COLUMNS, Position, SIDE_NAMES, is_sale};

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

pub(super) fn decode<'a, T: Deserialize<'a>>(payload: &'a [u8]) -> Result<T, String> {
    if payload.len() > MOST_BYTES {
        return Err(format!("the message has {} bytes, and the limit is {MOST_BYTES}", payload.len()));
    }
    // Serde would also take an array for a struct.
    if payload.trim_ascii_start().first() != Some(&b'{') {
        return Err("the message is not a JSON object".into());
    }
    let text = std::str::from_utf8(payload).map_err(|cause| format!("the message is not UTF-8: {cause}"))?;
    serde_json::from_str(text).map_err(|cause| cause.to_string().chars().take(200).collect())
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
            "ts {} is neither RFC 3339 with an offset nor epoch milliseconds",
            quoted(raw.trim_matches('"'))
        )
    })
}

/// A position's fields, and the first fault in their form.
fn position_fields(object: &Map<String, Value>) -> (Fields<'_>, Option<String>) {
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

    let says_sale = |(key, value): (&String, &Value)| {
        value.as_str().is_some_and(is_sale) && SIDE_NAMES.contains(&fold(key).as_str())
    };
    if object.iter().any(says_sale) && fields.number("quantity").is_ok_and(|quantity| quantity > Some(0.0)) {
        fault.get_or_insert_with(|| "this is a sale, but its quantity is positive; make it negative".into());
    }
    (fields, fault)
}

/// The `number`-th trade of a request. Unlike a message, it may have no field that is not read.
pub(crate) fn read_trade(
    number: usize,
    object: &Map<String, Value>,
    desk: &Desk,
) -> Result<Position, String> {
    let known = || POSITION_COLUMNS.iter().map(|column| column.name);
    if let Some(key) = object.keys().find(|key| !known().any(|name| name == *key)) {
        return Err(
            Problem::unknown("field", key, known(), "use the columns of the positions file").to_string()
        );
    }
    let (mut fields, fault) = position_fields(object);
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
}

impl PositionMessage {
    /// The position, or `None` if it is gone or left to another service. An error has the book that the
    /// message names, and the reason.
    pub fn read(&self, desk: &Desk) -> Result<Option<Position>, (Option<BookPath>, String)> {
        let Some(payload) = &self.payload else {
            return self.fault.clone().map_or(Ok(None), |fault| Err((None, fault)));
        };
        let object: Map<String, Value> = decode(payload.as_bytes()).map_err(|reason| (None, reason))?;
        let (fields, fault) = position_fields(&object);
        let fault = self.fault.clone().or(fault);
        let book = fields.parsed("book", BookPath::parse).ok().flatten();
        match fault {
            _ if book.as_ref().is_some_and(|book| !desk.covers(book)) => Ok(None),
            Some(fault) => Err((book, fault)),
            None => Position::read(self.id.clone().into(), &fields, &desk.universe)
                .map_err(|error| (book, error.problem.to_string())),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_sale_with_a_positive_quantity_is_a_fault_under_any_name_for_its_side() {
        let fault = |key: &str, side: &str, quantity: i32| {
            position_fields(json!({ "quantity": quantity, key: side }).as_object().unwrap()).1
        };
        for key in ["side", "Side", "buy_sell", "buySell", "Buy-Sell", "B/S", "long_short"] {
            assert!(fault(key, "SELL", 5).is_some_and(|fault| fault.contains("make it negative")), "{key}");
            assert_eq!((fault(key, "sell", -5), fault(key, "buy", 5)), (None, None), "{key}");
        }
        assert_eq!(fault("trader", "S", 5), None);
    }
}
