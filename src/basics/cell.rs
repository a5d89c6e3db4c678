//! One value of a table, on the way in or out.

use std::fmt;

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use crate::basics::error::{Problem, quoted};

/// A date and a time as a file gives them, with the offset from UTC if it says.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Moment {
    pub local: DateTime,
    pub offset: Option<Offset>,
}

impl From<Date> for Moment {
    fn from(date: Date) -> Self {
        Self { local: date.into(), offset: None }
    }
}

/// One value of a row or a message, with the type that its source gave it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Cell<'a> {
    Empty,
    Text(&'a str),
    Number(f64),
    /// 2.5 for a cell that shows 2.5%.
    Percent(f64),
    Integer(i64),
    /// A boolean.
    Switch(bool),
    Date(Date),
    Moment(Moment),
    Bytes(&'a [u8]),
    /// Written as the caveats' codes between commas.
    Caveats(super::Caveats),
}

impl Cell<'_> {
    /// The cell as a finite number. Text is parsed, and a percentage is refused.
    #[inline]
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

    /// The problem that this cell is not what was `expected`, such as "a date".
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
            Self::Switch(switch) => switch.fmt(f),
            Self::Date(date) => date.fmt(f),
            Self::Percent(number) => write!(f, "{number}%"),
            Self::Moment(moment) => moment.local.fmt(f),
            Self::Bytes(bytes) => bytes.escape_ascii().fmt(f),
            Self::Caveats(caveats) => caveats.fmt(f),
        }
    }
}
