//! What the JSON of ticks and of positions has in common: its size limit and its event time.

use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::basics::error::quoted;

/// The size limit of one message.
pub(crate) const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// Deserializes a field as its raw JSON text, quotes and all, without copying it.
pub(crate) fn raw<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Option<&'a str>, D::Error> {
    Option::<&RawValue>::deserialize(deserializer).map(|raw| raw.map(RawValue::get))
}

/// The fields of a position message that say which position it is about, and when it applies.
#[derive(Default, Deserialize)]
pub(crate) struct Envelope<'a> {
    /// The event time as raw JSON, for `event_time`.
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

pub(crate) fn refuse_oversized(payload: &[u8]) -> Result<(), String> {
    if payload.len() > MAX_MESSAGE_BYTES {
        return Err(format!("the message has {} bytes, and the limit is {MAX_MESSAGE_BYTES}", payload.len()));
    }
    Ok(())
}

/// The start of a decoder's error, which may quote much of the message.
pub(crate) fn shortened_error(cause: impl ToString) -> String {
    cause.to_string().chars().take(200).collect()
}

/// Parses a message, which must be a JSON object within the size limit.
pub(crate) fn decode<'a, T: Deserialize<'a>>(payload: &'a [u8]) -> Result<T, String> {
    refuse_oversized(payload)?;
    // Serde would also take an array for a struct.
    if payload.trim_ascii_start().first() != Some(&b'{') {
        return Err("the message is not a JSON object".into());
    }
    let text = std::str::from_utf8(payload).map_err(|cause| format!("the message is not UTF-8: {cause}"))?;
    serde_json::from_str(text).map_err(shortened_error)
}

/// A message's `ts`, or else its record's timestamp. `ts` is raw JSON: RFC 3339 in quotes, or epoch milliseconds.
pub(crate) fn event_time(ts: Option<&str>, record: Option<Timestamp>) -> Result<Timestamp, String> {
    let Some(raw) = ts else {
        return record.ok_or_else(|| "neither the message nor its record has a timestamp".into());
    };
    let parsed = match raw.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        // The fastest way is tried first. The last is for a string with JSON escapes.
        Some(text) => utc_time(text)
            .or_else(|| text.parse().ok())
            .or_else(|| serde_json::from_str::<String>(raw).ok()?.parse().ok()),
        None => epoch_milliseconds(raw),
    };
    parsed.ok_or_else(|| {
        format!(
            "ts {} is neither RFC 3339 with an offset nor epoch milliseconds; for another unit, set `time_unit`",
            quoted(raw.trim_matches('"'))
        )
    })
}

/// Reads milliseconds since 1970. A fraction counts down to the microsecond.
fn epoch_milliseconds(text: &str) -> Option<Timestamp> {
    let milliseconds: f64 = text.parse().ok()?;
    Timestamp::from_microsecond((milliseconds * 1e3) as i64).ok()
}

/// Reads the commonest form of time, such as `2015-01-15T09:30:00.25Z`, faster than the general parser does.
fn utc_time(text: &str) -> Option<Timestamp> {
    let (whole, fraction) = text.as_bytes().strip_suffix(b"Z")?.split_first_chunk::<19>()?;
    let number = |digits: &[u8]| {
        digits
            .iter()
            .try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + i32::from(digit - b'0')))
    };
    let nanoseconds = match fraction {
        [] => 0,
        [b'.', digits @ ..] if (1..=9).contains(&digits.len()) => {
            number(digits)? * 10_i32.pow(9 - digits.len() as u32)
        }
        _ => return None,
    };
    // The two digits that follow the byte at `at`, which must be `separator`.
    let after = |at: usize, separator: u8| {
        let value = number(&whole[at + 1..at + 3])?;
        (whole[at] == separator).then_some(value as i8)
    };
    let year = number(&whole[..4])? as i16;
    let month = after(4, b'-')?;
    let day = after(7, b'-')?;
    let hour = after(10, b'T')?;
    let minute = after(13, b':')?;
    let second = after(16, b':')?;
    let time = DateTime::new(year, month, day, hour, minute, second, nanoseconds).ok()?;
    Offset::UTC.to_timestamp(time).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::one_edit_from;

    #[test]
    fn a_scanned_time_is_what_the_calendar_library_reads() {
        for text in ["2016-02-29T23:59:50Z", "2015-01-15T09:30:00.123456789Z", "9999-12-30T00:00:00.5Z"] {
            assert!(utc_time(text).is_some(), "{text}");
            for text in one_edit_from(text).iter().filter(|text| utc_time(text).is_some()) {
                assert_eq!(utc_time(text), text.parse().ok(), "{text}");
            }
        }
    }
}
