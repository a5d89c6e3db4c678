//! TOML text with `${NAME}` expanded, which can say on which line any key stands.
//!
//! Errors never quote the line itself, as it may hold a secret.

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::basics::error::{FieldError, InputError, Place, Problem};

/// A parsed TOML file, with its text kept so that a byte offset can be turned into a line and a column.
pub(crate) struct Document<'a> {
    file: Place,
    text: &'a str,
    root: Spanned<DeTable<'a>>,
}

/// Looks up an environment variable.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

impl<'a> Document<'a> {
    pub fn parse(file: Place, text: &'a str, environment: Environment<'_>) -> Result<Self, InputError> {
        let text = text.trim_start_matches('\u{feff}');
        let mut document = Self { file, text, root: Spanned::new(0..0, DeTable::new()) };
        let mut root = DeTable::parse(text).map_err(|cause| {
            Problem::new(
                cause.message(),
                "correct the TOML; text needs quotes, and a path is safest in single ones",
            )
            .at(document.place_of(&cause))
        })?;
        for (_, value) in root.get_mut().iter_mut() {
            prepare(value, environment).map_err(|(byte, problem)| problem.at(document.place_at(byte)))?;
        }
        document.root = root;
        Ok(document)
    }

    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        T::deserialize(toml::de::Deserializer::from(self.root.clone()))
            .map_err(|cause| explain(cause.message()).at(self.place_of(&cause)))
    }

    fn place_of(&self, cause: &toml::de::Error) -> Place {
        cause.span().map_or_else(|| self.file.clone(), |span| self.place_at(span.start))
    }

    fn place_at(&self, byte: usize) -> Place {
        let before = self.text.get(..byte).unwrap_or(self.text);
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        self.file.clone().then("line", before.matches('\n').count() + 1).then("column", column)
    }

    /// The top of the document, from which to go down to a key.
    pub fn top(&self) -> Key<'_> {
        Key { document: self, value: None, byte: None }
    }
}

/// A key of the document. One that is not written there stands for the nearest section that is.
#[derive(Clone, Copy)]
pub(crate) struct Key<'a> {
    document: &'a Document<'a>,
    /// `None` at the top of the document, and for a key that is not written.
    value: Option<&'a DeValue<'a>>,
    /// The offset in the text at which errors are placed. `None` only at the top.
    byte: Option<usize>,
}

impl<'a> Key<'a> {
    fn down(self, found: Option<&'a Spanned<DeValue<'a>>>) -> Self {
        Self {
            value: found.map(Spanned::get_ref),
            byte: found.map(|value| value.span().start).or(self.byte.or(Some(0))),
            ..self
        }
    }

    /// The key `name` of this section.
    pub fn key(self, name: &str) -> Self {
        let is_top = self.byte.is_none();
        self.down(if is_top {
            self.document.root.get_ref().get(name)
        } else {
            self.value.and_then(|value| value.get(name))
        })
    }

    /// An element of this array.
    pub fn item(self, index: usize) -> Self {
        self.down(self.value.and_then(|value| value.get(index)))
    }

    /// The section of this array that has that `name`.
    pub fn named(self, name: &str) -> Self {
        let has_name = |item: &&Spanned<DeValue<'_>>| {
            item.get_ref().get("name").and_then(|own| own.get_ref().as_str()) == Some(name)
        };
        self.down(self.value.and_then(DeValue::as_array).and_then(|items| items.iter().find(has_name)))
    }

    /// The keys written in this section.
    pub fn keys(self) -> impl Iterator<Item = &'a str> {
        let is_top = self.byte.is_none();
        let table =
            if is_top { Some(self.document.root.get_ref()) } else { self.value.and_then(DeValue::as_table) };
        table.into_iter().flat_map(|table| table.keys().map(|key| &**key.get_ref()))
    }

    /// `None` if the key is not written.
    pub fn deserialize<T: DeserializeOwned>(self) -> Result<Option<T>, InputError> {
        let read = |value: &DeValue<'a>| {
            T::deserialize(toml::de::ValueDeserializer::from(Spanned::new(0..0, value.clone())))
        };
        self.value.map(read).transpose().map_err(|cause| self.refuse(explain(cause.message())))
    }

    pub fn place(self) -> Place {
        self.document.place_at(self.byte.unwrap_or(0))
    }

    /// Places a problem at this key.
    pub fn refuse(self, problem: Problem) -> InputError {
        problem.at(self.place())
    }

    /// Places an error at one of this section's keys.
    pub fn locate(self, error: FieldError) -> InputError {
        self.key(error.field).refuse(error.problem)
    }
}

/// Expands variables, and turns dates and times into text so that they may be written with or without quotes.
fn prepare(value: &mut Spanned<DeValue<'_>>, environment: Environment<'_>) -> Result<(), (usize, Problem)> {
    let byte = value.span().start;
    match value.get_mut() {
        DeValue::String(text) => *text = expand(text, environment).map_err(|problem| (byte, problem))?.into(),
        DeValue::Datetime(moment) => *value.get_mut() = DeValue::String(moment.to_string().into()),
        DeValue::Array(items) => items.iter_mut().try_for_each(|item| prepare(item, environment))?,
        DeValue::Table(table) => table.iter_mut().try_for_each(|(_, item)| prepare(item, environment))?,
        _ => {}
    }
    Ok(())
}

/// Replaces each `${NAME}`. `$${` stands for `${` itself.
fn expand(mut text: &str, environment: Environment<'_>) -> Result<String, Problem> {
    let mut expanded = String::new();
    while let Some((before, after)) = text.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            text = after;
            continue;
        }
        let (name, rest) = after.split_once('}').ok_or_else(|| {
            Problem::new("\"${\" is never closed", "write ${NAME}, or $${ for the text itself")
        })?;
        let value = environment(name).ok_or_else(|| {
            Problem::new(
                format!("environment variable {name:?} is not set"),
                "set it, or write the value here",
            )
        })?;
        expanded.push_str(&value);
        text = rest;
    }
    Ok(expanded + text)
}

/// Rewords serde's messages, which list names between backticks.
fn explain(message: &str) -> Problem {
    let mut names = message.split('`').skip(1).step_by(2);
    let noun = [("unknown field", "key"), ("unknown variant", "value")]
        .into_iter()
        .find(|(start, _)| message.starts_with(start));
    match (noun, names.next()) {
        (Some((_, noun)), Some(name)) => {
            let known: Vec<&str> = names.collect();
            Problem::unknown(noun, name, known.iter().copied(), &format!("use one of {}", known.join(", ")))
        }
        (None, Some(name)) if message.starts_with("missing field") => {
            Problem::new(format!("key `{name}` is missing"), "add it")
        }
        _ => Problem::new(message, "correct the value; the manual in docs/ describes every key"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_expand_once_and_can_be_escaped() {
        let environment = |name: &str| (name == "HOST").then(|| "${X}".to_owned());
        assert_eq!(expand("${HOST}:9092 $${HOST} $5", &environment).unwrap(), "${X}:9092 ${HOST} $5");
        assert!(expand("${PORT}", &environment).unwrap_err().what.contains("\"PORT\" is not set"));
    }
}
