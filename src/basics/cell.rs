//! One value of a table, on the way in or out, and the description of a column.

use std::fmt;

use jiff::Timestamp;
use jiff::civil::Date;

use crate::error::{Problem, quoted};

super::keywords! {
    /// The type of a column.
    pub(crate) enum Kind {
        Text = "string",
        Number = "double",
        Integer = "int64",
        Date = "date",
        Bytes = "binary",
    }
}

/// A column of an input file, a message or an output table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    pub name: &'static str,
    pub kind: Kind,
    pub optional: bool,
    #[cfg_attr(not(test), expect(dead_code, reason = "read when `schemas/` is generated"))]
    pub doc: &'static str,
}

impl Column {
    pub const fn required(name: &'static str, kind: Kind, doc: &'static str) -> Self {
        Self { name, kind, optional: false, doc }
    }

    pub const fn optional(name: &'static str, kind: Kind, doc: &'static str) -> Self {
        Self { name, kind, optional: true, doc }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Cell<'a> {
    Empty,
    Text(&'a str),
    Number(f64),
    Integer(i64),
    Date(Date),
    Instant(Timestamp),
    Bytes(&'a [u8]),
}

impl Cell<'_> {
    pub fn number(self) -> Result<f64, Problem> {
        match self {
            Self::Number(number) => Some(number),
            Self::Integer(number) => Some(number as f64),
            Self::Text(text) => text.parse().ok(),
            _ => None,
        }
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| self.is_not("a number", "write a plain number such as -1234.5"))
    }

    pub fn date(self) -> Result<Date, Problem> {
        match self {
            Self::Date(date) => Some(date),
            // Longer text is a timestamp, whose day only the calendar can tell.
            Self::Text(text) if text.len() <= 10 => text.parse().ok(),
            _ => None,
        }
        .ok_or_else(|| self.is_not("a date", "write it as 2024-12-31"))
    }

    pub fn is_not(self, expected: &str, remedy: &str) -> Problem {
        Problem::new(format!("{} is not {expected}", quoted(&self.to_string())), remedy)
    }
}

impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Text(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Date(date) => date.fmt(f),
            Self::Instant(instant) => instant.fmt(f),
            Self::Bytes(bytes) => bytes.escape_ascii().fmt(f),
        }
    }
}
