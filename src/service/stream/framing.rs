//! Messages in Confluent's framing: a zero byte, the id of their schema in four bytes, and the body.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::avro::AvroSchema;
use crate::engine::messages::json::{self, decode};

/// The id of a message's schema and its body, if it is framed. No JSON starts with a zero byte.
#[inline]
pub(crate) fn unframe(message: &[u8]) -> Option<(u32, &[u8])> {
    let (id, body) = message.strip_prefix(&[0])?.split_first_chunk()?;
    Some((u32::from_be_bytes(*id), body))
}

/// What a schema registry has under an id.
pub(crate) enum Registered {
    /// `references` are the schemas that `schema` refers to, each before those that use it.
    Avro {
        schema: String,
        references: Vec<String>,
    },
    Json,
    /// Another type of schema, by the registry's name for it.
    Other(String),
    /// The registry has no schema with that id.
    Nothing,
}

/// How the messages of one schema id are decoded.
enum Format {
    Avro(Box<AvroSchema>),
    Json,
    /// Why no message of this schema can be read.
    Unreadable(String),
    Unregistered,
}

/// The schemas that have been fetched. A registered schema never changes, so none is fetched twice.
pub(crate) struct Schemas {
    by_id: crate::basics::Map<u32, Format>,
    /// The names of the fields that are read, so that a field which was renamed is found by its alias.
    names_read: BTreeSet<String>,
}

impl Schemas {
    pub(super) fn new(names_read: BTreeSet<String>) -> Self {
        Self { by_id: Default::default(), names_read }
    }

    pub fn knows(&self, id: u32) -> bool {
        self.by_id.contains_key(&id)
    }

    /// Keeps the registry's answer for an id.
    pub fn learn(&mut self, id: u32, registered: Registered) {
        let format = match registered {
            Registered::Avro { schema, references } => match AvroSchema::parse(&schema, &references) {
                Ok(schema) => Format::Avro(schema.into()),
                Err(cause) => Format::Unreadable(format!("Avro schema {id} cannot be read: {cause}")),
            },
            Registered::Json => Format::Json,
            Registered::Other(kind) => Format::Unreadable(format!(
                "schema {id} is of type {}; send Avro or JSON",
                crate::basics::error::quoted(&kind)
            )),
            Registered::Nothing => Format::Unregistered,
        };
        self.by_id.insert(id, format);
    }

    /// An id that the registry did not have may be given to a schema later.
    pub fn forget_unregistered(&mut self) {
        self.by_id.retain(|_, format| !matches!(format, Format::Unregistered));
    }

    fn decode_body(&self, id: u32, body: &[u8]) -> Result<Value, String> {
        json::refuse_oversized(body)?;
        match self.by_id.get(&id) {
            Some(Format::Avro(schema)) => schema
                .read(body, &self.names_read)
                .map_err(|cause| format!("the message does not fit Avro schema {id}: {cause}")),
            Some(Format::Json) => serde_json::from_slice(body).map_err(json::shortened_error),
            Some(Format::Unreadable(why)) => Err(why.clone()),
            Some(Format::Unregistered) => Err(format!("the schema registry has no schema {id}")),
            None => Err("the message is framed for a schema registry; add [kafka.schema_registry]".into()),
        }
    }

    /// The fields of a message, framed or not.
    pub(super) fn object(&self, payload: &[u8]) -> Result<Map<String, Value>, String> {
        let Some((id, body)) = unframe(payload) else { return decode(payload) };
        match self.decode_body(id, body)? {
            Value::Object(object) => Ok(object),
            _ => Err(format!("a message of schema {id} is no record or object")),
        }
    }

    /// Decodes a framed record key to text. If it is a record with one field, that field's value is the key.
    /// A key that is not framed, or cannot be decoded, stays as it is.
    pub(super) fn key<'a>(&self, key: &'a [u8]) -> Cow<'a, [u8]> {
        let Some((id, body)) = unframe(key) else { return key.into() };
        let Ok(value) = self.decode_body(id, body) else { return key.into() };
        let only_field = value.as_object().filter(|fields| fields.len() == 1);
        match only_field.and_then(|fields| fields.values().next()).unwrap_or(&value) {
            Value::String(text) => text.clone().into_bytes().into(),
            other => other.to_string().into_bytes().into(),
        }
    }
}
