//! Rewrites a message that has its sender's own fields as one that has ours.

use jiff::Timestamp;
use serde_json::{Map, Value};

use crate::basics::error::quoted;
use crate::basics::{keywords, letters};
use crate::engine::messages::json::decode;

type Object = Map<String, Value>;

keywords! {
    /// The unit of a time that is given as a number since 1970.
    #[derive(Default)]
    pub(crate) enum TimeUnit {
        Seconds = "s",
        #[default]
        Milliseconds = "ms",
        Microseconds = "us",
        Nanoseconds = "ns",
    }
}

impl TimeUnit {
    /// `None` if the value is no number, or is out of range.
    fn instant(self, value: &Value) -> Option<Timestamp> {
        let nanoseconds = match self {
            Self::Seconds => 1_000_000_000,
            Self::Milliseconds => 1_000_000,
            Self::Microseconds => 1000,
            Self::Nanoseconds => 1,
        };
        // A double cannot hold today's date to the nanosecond.
        let whole = value.as_i64().or_else(|| value.as_str()?.trim().parse().ok());
        let exact = whole.map(|count| i128::from(count) * nanoseconds);
        Timestamp::from_nanosecond(exact.or_else(|| Some((number(value)? * nanoseconds as f64) as i128))?)
            .ok()
    }
}

/// How a sender's messages map to ours.
#[derive(Debug, Clone, Default)]
pub(crate) struct Layout {
    /// The sender's name for a field, with dots between levels, and ours. An empty one drops the field.
    pub fields: Vec<(String, String)>,
    pub time_unit: TimeUnit,
    /// Whether the Kafka record's key names the factor.
    pub factor_from_key: bool,
}

/// A finite number, which may be written as text.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| number.is_finite())
}

/// Removes the field at a path. A name may itself have dots.
fn take(object: &mut Object, path: &str) -> Option<Value> {
    object.shift_remove(path).or_else(|| {
        let (outer, inner) = path.split_once('.')?;
        take(object.get_mut(outer)?.as_object_mut()?, inner)
    })
}

impl Layout {
    /// The fields that a tick may have.
    pub const TICK_FIELDS: [&str; 5] = ["ts", "factor", "value", "bid", "ask"];

    /// The name of each field that is mapped, and of each that holds one.
    pub(crate) fn senders_names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().flat_map(|(theirs, _)| theirs.split('.'))
    }

    /// Gives the mapped fields our names, and turns a numeric `ts` into an RFC 3339 time.
    fn rename(&self, mut object: Object) -> Object {
        let taken: Vec<_> =
            self.fields.iter().map(|(theirs, ours)| (ours, take(&mut object, theirs))).collect();
        for (ours, value) in taken.into_iter().filter(|(ours, _)| !ours.is_empty()) {
            // A field of the sender's that has our name means something else.
            object.shift_remove(ours);
            object.extend(value.map(|value| (ours.clone(), value)));
        }
        if let Some(at) = object.get("ts").and_then(|ts| self.time_unit.instant(ts)) {
            object.insert("ts".into(), at.to_string().into());
        }
        object
    }

    /// The JSON of a tick in our form. Without a `value`, it takes the mid of `bid` and `ask`.
    pub(crate) fn tick(&self, object: Object, key: Option<&[u8]>) -> Result<Vec<u8>, String> {
        let mut object = self.rename(object);
        if self.factor_from_key {
            let name = key
                .and_then(|key| std::str::from_utf8(key).ok())
                .ok_or("the record has no text key to name its factor")?;
            object.insert("factor".into(), name.trim().into());
        }
        let read = |name: &str| {
            let given = object.get(name).filter(|value| !value.is_null());
            let fault =
                |value: &Value| format!("`{name}` is {}, which is not a number", quoted(&value.to_string()));
            given.map(|value| number(value).ok_or_else(|| fault(value))).transpose()
        };
        let value = match (read("value")?, read("bid")?, read("ask")?) {
            (Some(value), ..) => value,
            // Feeds write zero for a side that is empty, and the mid would be half the price.
            (None, Some(bid), Some(ask)) if (bid == 0.0) != (ask == 0.0) && (bid + ask).abs() > 0.05 => {
                return Err(format!("the quote has only one side: bid {bid}, ask {ask}"));
            }
            (None, Some(bid), Some(ask)) => f64::midpoint(bid, ask),
            _ => return Err("the message has neither a `value` nor both `bid` and `ask`".into()),
        };
        object.insert("value".into(), value.into());
        Ok(Value::Object(object).to_string().into_bytes())
    }

    /// The JSON of a position in our form.
    pub(crate) fn position(&self, object: Object) -> Vec<u8> {
        Value::Object(self.rename(object)).to_string().into_bytes()
    }
}

/// The name of a field that looks like a message's time.
pub(crate) fn unread_time(payload: &[u8]) -> Option<String> {
    let names = ["timestamp", "time", "datetime", "eventtime", "quotetime", "tradetime", "transacttime"];
    decode::<Object>(payload)
        .ok()?
        .into_iter()
        .map(|(name, _)| name)
        .find(|name| names.contains(&letters(name).as_str()))
}
