//! Positions and what-if trades as JSON.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::json::{Envelope, decode, event_time};
use crate::basics::Keyword;
use crate::basics::error::Problem;
use crate::basics::{BookPath, Cell, Column, Fields, Kind};
use crate::engine::Settings;
use crate::products::{
    Cause, InstrumentType, OtherField, POSITION_COLUMNS, Position, SHARED_COLUMNS, SOURCE_COLUMNS, examine,
};

/// The names of the fields that a position message is read from: the columns of the positions file.
pub(crate) fn known_fields() -> impl Iterator<Item = &'static str> {
    POSITION_COLUMNS.iter().chain(SOURCE_COLUMNS).map(|column| column.name)
}

/// Any JSON value as a cell. A list or an object becomes text that says only that there is one.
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

/// A position's fields, and the first fault in their form. `unsupported` receives the text that names the terms which
/// cannot be priced. It is the caller's, because the fields borrow it.
fn position_fields<'a>(
    object: &'a Map<String, Value>,
    unsupported: &'a mut Option<String>,
) -> (Fields<'a>, Option<String>) {
    let mut fields = Fields::default();
    let mut fault = None;
    // A product's own column is a term only in a message of that type. In any other it is an unknown field.
    let kind = object.get("type").and_then(Value::as_str).and_then(InstrumentType::from_word);
    let term_columns = || SHARED_COLUMNS.iter().chain(kind.map_or(&[][..], InstrumentType::own_columns));
    for column in term_columns() {
        let cell = match object.get(column.name) {
            None => {
                let typo =
                    column.refuse_misspellings(object.keys().map(String::as_str), POSITION_COLUMNS).err();
                fault = fault.or(typo.map(|problem| problem.to_string()));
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
        // Source columns only help to check a position, so one that cannot be read is left empty and is no fault.
        let cell = object.get(*name).map_or(Cell::Empty, plain_cell);
        match (*name, kind) {
            ("unsupported_terms", _) => fields.set(name, cell),
            (_, Kind::Date) => {
                // The first ten characters of a date or a timestamp are YYYY-MM-DD.
                let day = cell.to_string().get(..10).and_then(|day| day.parse().ok());
                fields.set(name, day.map_or(Cell::Empty, Cell::Date));
            }
            _ => fields.set(name, cell.number().map_or(Cell::Empty, Cell::Number)),
        }
    }
    // Unknown fields are searched for terms that change the payoff, and for stated figures.
    let others: Vec<_> = object
        .iter()
        .filter(|(key, _)| {
            *key != "ts" && !term_columns().chain(SOURCE_COLUMNS).any(|column| column.name == *key)
        })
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

/// Reads the `number`-th trade of a what-if request. Unlike in a message, an unknown field is an error.
pub(crate) fn read_trade(
    number: usize,
    object: &Map<String, Value>,
    settings: &Settings,
) -> Result<Position, String> {
    if let Some(key) = object.keys().find(|key| !known_fields().any(|name| name == *key)) {
        let problem = Problem::unknown("field", key, known_fields(), "use the columns of the positions file");
        return Err(problem.to_string());
    }
    let mut unsupported = None;
    let (mut fields, fault) = position_fields(object, &mut unsupported);
    if let Some(fault) = fault {
        return Err(fault);
    }
    Position::read_trade(number, &mut fields, &settings.universe).map_err(|error| error.problem.to_string())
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

/// By id, all of a position's messages since the last close in the order in which they apply, with their event times.
pub(crate) type PendingPositions = crate::basics::Map<Arc<str>, Vec<(Timestamp, PositionMessage)>>;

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

    /// The position, or `None` if the message ends it or names a book that the settings do not cover. An error has the
    /// book that the message names, and the reason.
    pub fn read(&self, settings: &Settings) -> Result<Option<Position>, (Option<BookPath>, String)> {
        let Some(payload) = &self.payload else {
            return match &self.fault {
                Some(fault) => Err((None, fault.clone())),
                None => Ok(None),
            };
        };
        let object: Map<String, Value> =
            decode(payload.as_bytes()).map_err(|reason| (None, self.fault.clone().unwrap_or(reason)))?;
        let mut unsupported = None;
        let (mut fields, fault) = position_fields(&object, &mut unsupported);
        fields.set("date", self.day.map_or(Cell::Empty, Cell::Date));
        let fault = self.fault.clone().or(fault);
        let book = fields.parsed("book", BookPath::parse).ok().flatten();
        if book.as_ref().is_some_and(|book| !settings.covers(book)) {
            return Ok(None);
        }
        if let Some(fault) = fault {
            return Err((book, fault));
        }
        let mut position = Position::read(self.id.clone().into(), &fields, &settings.universe)
            .map_err(|error| (book, error.problem.to_string()))?;
        if let Some(position) = &mut position
            && let Some(causes) = &self.reconciled
        {
            let source = position.source_mut();
            source.is_reconciled = true;
            source.causes = causes.clone();
        }
        Ok(position)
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
