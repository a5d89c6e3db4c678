//! A row or a message as named cells, so that files, topics and stored tables share one parser.

use std::borrow::Cow;

use jiff::civil::Date;

use super::{Cell, Keyword};
use crate::basics::error::{FieldError, Problem};

/// The cells of one record that are not empty. Its methods are inlined, which makes comparing a name cheap.
#[derive(Debug, Clone, Default)]
pub(crate) struct Fields<'a>(Vec<(&'static str, Cell<'a>)>);

impl<'a> Fields<'a> {
    /// Adds a field that the record does not have yet. An empty cell is left out.
    #[inline(always)]
    pub fn set(&mut self, name: &'static str, cell: Cell<'a>) {
        if !matches!(cell, Cell::Empty) {
            self.0.push((name, cell));
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, Cell<'a>)> {
        self.0.iter().copied()
    }

    /// Sets a field in place of any that it has. An empty cell removes it.
    pub fn replace(&mut self, name: &'static str, cell: Cell<'a>) {
        self.0.retain(|(known, _)| *known != name);
        self.set(name, cell);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline(always)]
    pub fn cell(&self, name: &str) -> Option<Cell<'a>> {
        for (known, cell) in &self.0 {
            if *known == name {
                return Some(*cell);
            }
        }
        None
    }

    #[inline(always)]
    pub fn text(&self, name: &str) -> Option<Cow<'a, str>> {
        self.cell(name).map(|cell| match cell {
            Cell::Text(text) => Cow::Borrowed(text),
            other => Cow::Owned(other.to_string()),
        })
    }

    /// The field's text as `parse` reads it.
    #[inline(always)]
    pub fn parsed<T>(
        &self,
        name: &'static str,
        parse: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Result<Option<T>, FieldError> {
        self.text(name).map(|text| parse(&text).map_err(|problem| problem.of(name))).transpose()
    }

    #[inline(always)]
    pub fn number(&self, name: &'static str) -> Result<Option<f64>, FieldError> {
        self.cell(name).map(|cell| cell.number().map_err(|problem| problem.of(name))).transpose()
    }

    #[inline(always)]
    pub fn date(&self, name: &'static str) -> Result<Option<Date>, FieldError> {
        self.cell(name).map(|cell| cell.date().map_err(|problem| problem.of(name))).transpose()
    }

    /// The field as a boolean: true, yes, y or 1, or their opposites, in any letter case.
    pub fn switch(&self, name: &'static str) -> Result<Option<bool>, FieldError> {
        self.parsed(name, |text| match text.to_lowercase().as_str() {
            "true" | "yes" | "y" | "1" => Ok(true),
            "false" | "no" | "n" | "0" => Ok(false),
            _ => Err(Cell::Text(text).is_not("true or false", "write one of those")),
        })
    }

    #[inline(always)]
    pub fn keyword<K: Keyword>(&self, name: &'static str) -> Result<Option<K>, FieldError> {
        self.parsed(name, |text| K::parse(name, text))
    }

    /// A field that must be there, as `read` reads it: `fields.need("quantity", Fields::number)`.
    #[inline(always)]
    pub fn need<T>(
        &self,
        name: &'static str,
        read: impl FnOnce(&Self, &'static str) -> Result<Option<T>, FieldError>,
    ) -> Result<T, FieldError> {
        read(self, name)?.ok_or_else(|| Problem::new(format!("`{name}` is missing"), "fill it in").of(name))
    }

    /// The text of a field that must be there, as `parse` reads it.
    #[inline(always)]
    pub fn need_parsed<T>(
        &self,
        name: &'static str,
        parse: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Result<T, FieldError> {
        self.need(name, |fields, name| fields.parsed(name, parse))
    }
}
