//! Numbers as people write them. The decimal mark is decided from the whole column.

use super::{Body, Table};
use crate::basics::{Cell, keywords};
use crate::error::{InputError, Problem, quoted};

keywords! {
    /// The mark between a number's whole part and its fraction.
    pub(crate) enum DecimalMark {
        Point = ".",
        Comma = ",",
    }
}

/// A number, and whether it was shown as a percentage: 2.5% has the value 2.5.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Number {
    pub value: f64,
    pub is_percent: bool,
}

#[inline(always)]
pub(crate) fn is_missing_word(text: &str) -> bool {
    let is_usual = |first: &u8| first.is_ascii_alphanumeric() && !matches!(first, b'N' | b'n');
    !matches!(text.as_bytes(), [first, ..] if is_usual(first))
        && !matches!(text.as_bytes(), [b'-' | b'/', second, ..] if is_usual(second))
        && is_listed_as_missing(text)
}

fn is_listed_as_missing(text: &str) -> bool {
    const WORDS: [&str; 16] =
        ["", ".", "..", "-", "--", "–", "—", "N/A", "NA", "n.a.", "ND", "NaN", "NaT", "null", "None", "<NA>"];
    // Terminals give a reason after `#N/A`.
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
        || text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("#N/A"))
}

pub(super) fn is_missing(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text(text) if is_missing_word(text.trim())) || cell == Cell::Empty
}

pub(super) fn looks_like(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text(text) => Written::of(text).is_some_and(|written| written.readings() != (None, None)),
        other => matches!(other, Cell::Number(_) | Cell::Integer(_) | Cell::Percent(_)),
    }
}

/// A number without its sign, currency or percent sign.
struct Written<'a> {
    digits: &'a str,
    exponent: &'a str,
    is_negative: bool,
    is_percent: bool,
    /// Whether it is dressed as American and British accounts are.
    is_english: bool,
}

impl<'a> Written<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let (start, end) = (
            text.find(|c: char| c.is_ascii_digit() || c == '.' || c == ',')?,
            text.rfind(|c: char| c.is_ascii_digit())? + 1,
        );
        let (before, after) = (&text[..start], text.get(end..).filter(|_| start < end)?);
        let after = after
            .strip_prefix('.')
            .filter(|_| text[start..end].bytes().all(|byte| byte.is_ascii_digit()))
            .unwrap_or(after);
        let is_sign = |c: char| "+-−–()% \u{a0}\u{202f}".contains(c);
        let is_currency = |word: &str| {
            let letters = word.trim_end_matches(['$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '₫', '฿', '₿']);
            // A code beside a space, or a symbol after at most two letters. `1.2K` and `3M` are neither.
            let is_code = letters.len() == 3 && letters == word && text.contains([' ', '\u{a0}']);
            letters.bytes().all(|byte| byte.is_ascii_uppercase())
                && (is_code || (letters != word && letters.len() <= 2))
        };
        let count = |marks: &[char]| before.matches(marks).count() + after.matches(marks).count();
        let (minus, brackets) =
            (count(&['-', '−', '–']), (before.matches('(').count(), after.matches(')').count()));
        let is_sound = matches!(brackets, (0, 0) | (1, 1))
            && count(&['(', ')']) == 2 * brackets.0
            && minus + brackets.0 + count(&['+']) <= 1;
        if !is_sound
            || !before
                .split(is_sign)
                .chain(after.split(is_sign))
                .all(|word| word.is_empty() || is_currency(word))
        {
            return None;
        }
        let (digits, exponent) =
            text[start..end].split_at(text[start..end].find(['e', 'E']).unwrap_or(end - start));
        Some(Self {
            digits,
            exponent,
            is_negative: minus + brackets.0 == 1,
            is_percent: count(&['%']) == 1,
            is_english: brackets.0 == 1 || before.ends_with(['$', '£']),
        })
    }

    /// The value with that mark, if its thousands are then properly grouped.
    fn read(&self, mark: DecimalMark) -> Option<f64> {
        let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
        let (whole, fraction) = self.digits.split_once(decimal).unwrap_or((self.digits, ""));
        let groups: Vec<&str> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        let is_grouped = match groups[..] {
            // India groups in twos before the last three digits.
            [first, ref middle @ .., last] => {
                let all_are = |length| middle.iter().all(|group| group.len() == length);
                last.len() == 3
                    && !first.starts_with('0')
                    && (((1..=3).contains(&first.len()) && all_are(3))
                        || ((1..=2).contains(&first.len()) && all_are(2)))
            }
            _ => true,
        };
        let whole = groups.concat();
        let is_plain = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
        let value: f64 =
            format!("{whole}.{fraction}{}", self.exponent).parse().ok().filter(|_| is_grouped && is_plain)?;
        value.is_finite().then_some(if self.is_negative { -value } else { value })
    }

    fn readings(&self) -> (Option<f64>, Option<f64>) {
        (self.read(DecimalMark::Point), self.read(DecimalMark::Comma))
    }
}

/// The first row of a column that can be read with only a point, with only a comma, and in two ways.
#[derive(Default)]
struct Evidence {
    point: Option<usize>,
    comma: Option<usize>,
    either: Option<usize>,
}

pub(crate) struct Numbers<'a> {
    table: &'a Table,
    column: usize,
    pub mark: DecimalMark,
}

impl Table {
    fn texts(&self, column: usize) -> impl Iterator<Item = (usize, &str)> {
        (0..self.rows()).filter_map(move |row| {
            if let Cell::Text(text) = self.cell(row, column) { Some((row, text)) } else { None }
        })
    }

    /// Whether anything in a column could call for a decimal comma.
    fn may_have_marks(&self, column: usize) -> bool {
        match &self.body {
            Body::Grid(grid) => !grid.has_plain_numbers,
            Body::Typed(columns) => columns[column].has_text(),
        }
    }

    fn evidence(&self, column: usize) -> Evidence {
        let mut evidence = Evidence::default();
        if !self.may_have_marks(column) {
            return evidence;
        }
        for (row, text) in self.texts(column) {
            let (points, commas) = text.bytes().fold((0, 0), |(points, commas), byte| {
                (points + usize::from(byte == b'.'), commas + usize::from(byte == b','))
            });
            // Once a point is proved, a number with a single one has nothing to add.
            if commas == 0 && points <= usize::from(evidence.point.is_some()) {
                continue;
            }
            match Written::of(text.trim()).map(|written| written.readings()) {
                Some((Some(_), None)) => evidence.point.get_or_insert(row),
                Some((None, Some(_))) => evidence.comma.get_or_insert(row),
                Some((point, comma)) if point != comma => evidence.either.get_or_insert(row),
                _ => continue,
            };
        }
        evidence
    }

    fn shared_mark(&self) -> Option<DecimalMark> {
        *self.shared_mark.get_or_init(|| {
            let is_named = |column: &usize| {
                Some(*column) == self.time_column()
                    || ["id", "book", "factor"].contains(&super::fold(&self.header()[*column]).as_str())
            };
            let all: Vec<Evidence> = (0..self.header().len())
                .filter(|column| !is_named(column))
                .map(|column| self.evidence(column))
                .collect();
            match (all.iter().any(|own| own.point.is_some()), all.iter().any(|own| own.comma.is_some())) {
                (true, false) => Some(DecimalMark::Point),
                (false, true) => Some(DecimalMark::Comma),
                _ => None,
            }
        })
    }

    /// Programs write points, and so does anyone whose separator is a comma. A comma inside such a cell is
    /// for thousands if the number is dressed that way, or if whole numbers stand beside it.
    fn customary_mark(&self, column: usize) -> Option<DecimalMark> {
        let by_commas = matches!(&self.body, Body::Grid(grid) if grid.delimiter == Some(b','))
            || matches!(self.body, Body::Typed(_));
        let written = || self.texts(column).filter_map(|(_, text)| Written::of(text.trim()));
        let shows_thousands = |number: Written<'_>| {
            number.is_english
                || (number.digits.len() > 1 && number.digits.bytes().all(|byte| byte.is_ascii_digit()))
        };
        (by_commas
            && (written().all(|number| !number.digits.contains(',')) || written().any(shows_thousands)))
        .then_some(DecimalMark::Point)
    }

    pub(in crate::input) fn numbers(&self, column: usize) -> Result<Numbers<'_>, InputError> {
        let text = |row: usize| quoted(&self.cell(row, column).to_string());
        let decide = || {
            match self.evidence(column) {
            Evidence { point: Some(point), comma: Some(comma), .. } => {
                let what = format!("{} has a decimal comma, but {} at {} has a decimal point", text(comma), text(point), self.row_place(point));
                Err(Problem::new(what, "write the whole column one way").at(self.place(comma, column)))
            }
            Evidence { comma: Some(_), .. } => Ok(DecimalMark::Comma),
            Evidence { point: None, either: Some(row), .. } => {
                self.shared_mark().or_else(|| self.customary_mark(column)).ok_or_else(|| {
                    let what = format!("the mark in {} may be for decimals or for thousands, and nothing in the file settles it", text(row));
                    Problem::new(what, "set `decimal` (or --decimal) to \".\" or \",\"").at(self.place(row, column))
                })
            }
            _ => Ok(DecimalMark::Point),
        }
        };
        Ok(Numbers { table: self, column, mark: self.dialect.decimal.map_or_else(decide, Ok)? })
    }
}

impl Numbers<'_> {
    /// `None` for a missing value.
    #[inline]
    pub fn get(&self, row: usize) -> Result<Option<Number>, Problem> {
        self.read(self.table.cell(row, self.column))
    }

    /// Text of the column, if it is a number as a program writes one.
    #[inline]
    pub fn plain(&self, text: &str) -> Option<f64> {
        text.parse().ok().filter(|number: &f64| self.mark == DecimalMark::Point && number.is_finite())
    }

    /// A cell of the column.
    #[inline]
    pub fn read(&self, cell: Cell<'_>) -> Result<Option<Number>, Problem> {
        let plain = |value: f64| value.is_finite().then_some(Number { value, is_percent: false });
        let number = match cell {
            Cell::Number(value) => plain(value),
            Cell::Integer(value) => plain(value as f64),
            Cell::Percent(value) => plain(value).map(|number| Number { is_percent: true, ..number }),
            Cell::Text(text) => self.plain(text).and_then(plain).or_else(|| {
                let written = Written::of(text.trim())?;
                Some(Number { value: written.read(self.mark)?, is_percent: written.is_percent })
            }),
            _ => None,
        };
        match number {
            None if !is_missing(cell) => {
                Err(cell.is_not("a number", &format!("write it like -1234{}5, or leave it blank", self.mark)))
            }
            number => Ok(number),
        }
    }
}

impl Number {
    pub fn is_written(text: &str) -> bool {
        looks_like(Cell::Text(text))
    }

    /// The value in a unit that is `size` as a decimal. Only a percentage is converted.
    #[inline]
    pub fn in_unit(self, size: Option<f64>) -> Result<f64, Problem> {
        match (self.is_percent, size) {
            (false, _) => Ok(self.value),
            (true, Some(size)) => {
                Ok(format!("{}e{}", self.value, (0.01 / size).log10().round()).parse().unwrap_or(f64::NAN))
            }
            (true, None) => {
                Err(Problem::new(format!("\"{}%\" is a percentage", self.value), "write a plain number here"))
            }
        }
    }
}
