//! One value of a table, on the way in or out, and the description of a column.

use std::fmt;

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;

use crate::error::{Problem, quoted};

super::keywords! {
    /// The type of a column.
    pub(crate) enum Kind {
        Text = "string",
        Number = "double",
        Integer = "int64",
        Switch = "boolean",
        Date = "date",
 Time = "timestamp",
        Bytes = "binary",
    }
}

/// A column's name without its letter case, stray spaces or choice of word separator.
pub(crate) fn fold(name: &str) -> String {
    name.split(|c: char| c.is_whitespace() || matches!(c, '_' | '-' | '<' | '>'))
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
        .to_lowercase()
}

/// A name's letters and digits alone, in lower case: `marketvalue` for `Market Value ($)`.
pub(crate) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a word is in a list that has spaces between its words.
pub(crate) fn is_among(list: &str, word: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known == word)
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

    /// Refuses a name among `given` that looks like a slip for this column, which is missing: ignoring a
    /// `multipler` would give a wrong figure in silence.
    pub fn refuse_slips<'a>(
        &self,
        mut given: impl Iterator<Item = &'a str>,
        known: &[Self],
    ) -> Result<(), Problem> {
        let slips = match self.name.len() {
            ..5 => 0,
            5..9 => 1,
            _ => 2,
        };
        let stem = self.name.trim_end_matches("_pct").trim_end_matches("_bp");
        let is_other_form = |name: &str| {
            let mut words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
            let first = words.next().unwrap_or_default();
            let is_short = first.len() >= 4 && stem.starts_with(first) && !stem.contains('_');
            (is_short || first.strip_suffix("imum") == Some(stem))
                && words.all(|word| ["bp", "bps", "pct", "percent", "factor", "date"].contains(&word))
        };
        let is_slip = |name: &&str| {
            let is_near = || {
                name.len().abs_diff(self.name.len()) <= slips
                    && strsim::osa_distance(&name.to_lowercase(), self.name) <= slips
            };
            !known.iter().any(|column| column.name == *name)
                && (is_near() || is_other_form(&name.to_lowercase()))
        };
        given.find(is_slip).map_or(Ok(()), |name| {
            Err(Problem::unknown("column", name, [self.name], "give it a name that is less alike"))
        })
    }
}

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

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Cell<'a> {
    Empty,
    Text(&'a str),
    Number(f64),
    /// 2.5 for a cell that shows 2.5%.
    Percent(f64),
    Integer(i64),
    Switch(bool),
    Date(Date),
    Moment(Moment),
    Bytes(&'a [u8]),
    /// Written as text.
    Caveats(super::Caveats),
}

impl Cell<'_> {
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
