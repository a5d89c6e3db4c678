//! An Avro message as JSON, read with the schema that it was written with.

use std::collections::{BTreeSet, HashMap};

use apache_avro::reader::datum::GenericDatumReader;
use apache_avro::schema::{Name, RecordField, ResolvedSchema};
use apache_avro::types::Value as Avro;
use apache_avro::{BigDecimal, Schema};
use jiff::Timestamp;
use jiff::tz::Offset;
use serde_json::Value;

use crate::engine::messages::json::shortened_error;

/// A few bytes can claim a list of any length, so the memory for one message is capped.
const MAX_DECODED_BYTES: usize = 16 << 20;

const NANOSECONDS_PER_DAY: i128 = 86_400_000_000_000;

/// A writer's schema, parsed and with its references resolved.
pub(super) struct AvroSchema {
    root: Schema,
    /// The schemas that it refers to, each before those that use it.
    references: Vec<Schema>,
    /// Every type that `root` and `references` define, by name.
    named: HashMap<Name, Schema>,
}

impl AvroSchema {
    pub fn parse(schema: &str, references: &[String]) -> Result<Self, String> {
        apache_avro::util::max_allocation_bytes(MAX_DECODED_BYTES);
        let (root, references) = Schema::parse_str_with_list(schema, references).map_err(shortened_error)?;
        let resolved = ResolvedSchema::new_with_schemata(references.iter().chain([&root]).collect())
            .map_err(shortened_error)?;
        let named = resolved.get_names().iter().map(|(name, schema)| (name.clone(), (*schema).clone()));
        Ok(Self { named: named.collect(), root, references })
    }

    /// Decodes a message's body. A field whose own name is not among `names_read` takes an alias that is.
    pub fn read(&self, mut body: &[u8], names_read: &BTreeSet<String>) -> Result<Value, String> {
        let schemas = self.references.iter().chain([&self.root]).collect();
        let builder =
            GenericDatumReader::builder(&self.root).writer_schemata(schemas).map_err(shortened_error)?;
        let reader = builder.build().map_err(shortened_error)?;
        let datum = reader.read_value(&mut body).map_err(shortened_error)?;
        if !body.is_empty() {
            return Err(format!("{} byte(s) are left over", body.len()));
        }
        self.as_json(datum, &self.root, names_read)
    }

    /// Walks a value and its schema together, since only the schema has a field's aliases and a decimal's scale.
    fn as_json(&self, datum: Avro, schema: &Schema, names_read: &BTreeSet<String>) -> Result<Value, String> {
        let inner = |datum, schema| self.as_json(datum, schema, names_read);
        match (datum, schema) {
            (datum, Schema::Ref { name }) => {
                let definition = self.named.get(name).ok_or_else(|| format!("type {name} is not defined"))?;
                inner(datum, definition)
            }
            (Avro::Union(index, datum), Schema::Union(union)) => {
                let branch = union.variants().get(index as usize).ok_or("a union has no such branch")?;
                inner(*datum, branch)
            }
            (Avro::Record(values), Schema::Record(record)) => {
                let mut object = serde_json::Map::with_capacity(values.len());
                for ((_, datum), field) in values.into_iter().zip(&record.fields) {
                    object.insert(name_of(field, &record.fields, names_read), inner(datum, &field.schema)?);
                }
                Ok(Value::Object(object))
            }
            (Avro::Array(items), Schema::Array(array)) => {
                items.into_iter().map(|item| inner(item, &array.items)).collect()
            }
            (Avro::Map(entries), Schema::Map(map)) => {
                let mut entries = Vec::from_iter(entries);
                entries.sort_by(|a, b| a.0.cmp(&b.0));
                entries.into_iter().map(|(key, datum)| Ok((key, inner(datum, &map.types)?))).collect()
            }
            (Avro::Decimal(unscaled), Schema::Decimal(decimal)) => {
                Ok(number(BigDecimal::new(unscaled.into(), decimal.scale as i64)))
            }
            (datum, _) => scalar(datum),
        }
    }
}

/// The name that a field gets in JSON: the first of its name and aliases that is read, or else its name.
/// An alias that is a sibling's name does not count.
fn name_of(field: &RecordField, siblings: &[RecordField], names_read: &BTreeSet<String>) -> String {
    let is_free = |alias: &&String| siblings.iter().all(|sibling| sibling.name != **alias);
    let mut names = std::iter::once(&field.name).chain(field.aliases.iter().filter(is_free));
    names.find(|name| names_read.contains(*name)).unwrap_or(&field.name).clone()
}

/// Converts a number through its decimal digits, so that the 32-bit float 1.1708 stays 1.1708. One that is not finite
/// stays text, since JSON's null would pass for a field that was left out.
fn number(digits: impl ToString) -> Value {
    let digits = digits.to_string();
    digits.parse().map_or(Value::String(digits), Value::Number)
}

/// The time that is `count` units after the Unix epoch.
fn instant(count: i64, nanoseconds_each: i128) -> Result<Timestamp, String> {
    Timestamp::from_nanosecond(i128::from(count) * nanoseconds_each).map_err(shortened_error)
}

/// Converts a value that needs no schema. Dates and timestamps become ISO 8601 text.
fn scalar(datum: Avro) -> Result<Value, String> {
    let utc = |count, unit| instant(count, unit).map(|at| Value::String(at.to_string()));
    // A local timestamp has no offset, so it is refused as a message's time, as it would be in JSON.
    let local = |count, unit| instant(count, unit).map(|at| Offset::UTC.to_datetime(at).to_string().into());
    match datum {
        Avro::Null => Ok(Value::Null),
        Avro::Boolean(switch) => Ok(switch.into()),
        Avro::Int(whole) | Avro::TimeMillis(whole) => Ok(whole.into()),
        Avro::Long(whole) | Avro::TimeMicros(whole) => Ok(whole.into()),
        Avro::Float(value) => Ok(number(value)),
        Avro::Double(value) if value.is_finite() => Ok(value.into()),
        Avro::Double(value) => Ok(number(value)),
        Avro::BigDecimal(value) => Ok(number(value)),
        Avro::String(text) | Avro::Enum(_, text) => Ok(text.into()),
        Avro::Uuid(id) => Ok(id.to_string().into()),
        // The prefix keeps bytes that happen to be digits from being read as a number.
        Avro::Bytes(bytes) | Avro::Fixed(_, bytes) => Ok(format!("bytes:{}", bytes.escape_ascii()).into()),
        Avro::Date(days) => instant(days.into(), NANOSECONDS_PER_DAY)
            .map(|at| Offset::UTC.to_datetime(at).date().to_string().into()),
        Avro::TimestampMillis(count) => utc(count, 1_000_000),
        Avro::TimestampMicros(count) => utc(count, 1000),
        Avro::TimestampNanos(count) => utc(count, 1),
        Avro::LocalTimestampMillis(count) => local(count, 1_000_000),
        Avro::LocalTimestampMicros(count) => local(count, 1000),
        Avro::LocalTimestampNanos(count) => local(count, 1),
        other => Ok(format!("{other:?}").into()),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(fields: Value, body: &[u8]) -> Result<Value, String> {
        let schema = json!({ "type": "record", "name": "Tick", "fields": fields }).to_string();
        AvroSchema::parse(&schema, &[])?.read(body, &BTreeSet::from(["value".into()]))
    }

    fn one(kind: Value, body: &[u8]) -> Result<Value, String> {
        read(json!([{ "name": "value", "type": kind }]), body).map(|record| record["value"].clone())
    }

    /// The bytes follow the Avro specification: whole numbers are zigzag varints, and a length comes before bytes.
    #[test]
    fn logical_types_become_the_numbers_and_times_that_they_stand_for() {
        let decimal = json!({ "type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2 });
        assert_eq!(one(decimal.clone(), &[4, 0x30, 0x39]), Ok(json!(123.45)));
        assert_eq!(one(json!(["null", decimal]), &[2, 2, 0xff]), Ok(json!(-0.01)));
        assert_eq!(one(json!("float"), &1.1708_f32.to_le_bytes()), Ok(json!(1.1708)));
        assert_eq!(one(json!("double"), &f64::NAN.to_le_bytes()), Ok(json!("NaN")));
        assert_eq!(one(json!({ "type": "int", "logicalType": "date" }), &[62]), Ok(json!("1970-02-01")));
        let micros = json!({ "type": "long", "logicalType": "timestamp-micros" });
        assert_eq!(one(micros, &[0xd0, 0x0f]), Ok(json!("1970-01-01T00:00:00.001Z")));
    }

    #[test]
    fn a_body_that_is_too_short_or_too_long_is_refused() {
        assert!(one(json!("double"), &[0; 7]).is_err());
        assert!(one(json!(["null", "double"]), &[]).is_err());
        assert!(one(json!("double"), &[0; 9]).unwrap_err().contains("left over"));
        assert!(
            one(json!({ "type": "array", "items": "null" }), &[0xfe, 0xff, 0xff, 0xff, 0x0f, 0]).is_err()
        );
    }

    #[test]
    fn a_renamed_field_is_found_by_its_alias() {
        let fields = json!([{ "name": "price", "aliases": ["value"], "type": "int" }]);
        assert_eq!(read(fields, &[14]), Ok(json!({ "value": 7 })));
    }
}
