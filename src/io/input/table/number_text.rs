//! One number as people write it: `1,234.5`, `1.234,5 €`, `(12)`, `2.5%`, or a word for a missing value.

use crate::basics::error::Problem;
use crate::basics::{Cell, keywords};

keywords! {
    /// The mark between a number's whole part and its fraction.
    pub(crate) enum DecimalMark {
        Point = ".",
        Comma = ",",
    }
}

const MINUS_SIGNS: [char; 3] = ['-', '−', '–'];
const CURRENCY_SYMBOLS: [char; 12] = ['$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '₫', '฿', '₿'];

/// A number, and whether it was shown as a percentage: 2.5% has the value 2.5.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Number {
    pub value: f64,
    pub is_percent: bool,
}

impl Number {
    /// Whether a text is a number with either decimal mark.
    pub fn is_written(text: &str) -> bool {
        looks_like_number(Cell::Text(text))
    }

    /// The value in a unit whose `size` is given as a decimal: 0.01 for percent, 0.0001 for basis points.
    ///
    /// Only a percentage is converted, and it is an error where there is no unit. Other numbers are taken to be in
    /// the unit already.
    #[inline]
    pub fn in_unit(self, size: Option<f64>) -> Result<f64, Problem> {
        match (self.is_percent, size) {
            (false, _) => Ok(self.value),
            (true, Some(size)) => {
                // Shifting the decimal exponent avoids the rounding error of a multiplication.
                let exponent = (0.01 / size).log10().round();
                Ok(format!("{}e{exponent}", self.value).parse().unwrap_or(f64::NAN))
            }
            (true, None) => {
                Err(Problem::new(format!("\"{}%\" is a percentage", self.value), "write a plain number here"))
            }
        }
    }
}

/// Whether a text stands for a missing value, as `N/A`, `null` and `-` do.
#[inline(always)]
pub(crate) fn is_missing_word(text: &str) -> bool {
    // The first byte or two rule out nearly every name, number and book path, without a search of the list.
    let rules_out = |byte: &u8| byte.is_ascii_alphanumeric() && !matches!(byte, b'N' | b'n');
    !matches!(text.as_bytes(), [first, ..] if rules_out(first))
        && !matches!(text.as_bytes(), [b'-' | b'/', second, ..] if rules_out(second))
        && is_listed_as_missing(text)
}

fn is_listed_as_missing(text: &str) -> bool {
    const WORDS: [&str; 16] =
        ["", ".", "..", "-", "--", "–", "—", "N/A", "NA", "n.a.", "ND", "NaN", "NaT", "null", "None", "<NA>"];
    // Market data terminals give a reason after `#N/A`.
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
        || text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("#N/A"))
}

/// Whether a cell is blank or has a word for a missing value.
pub(super) fn is_missing(cell: Cell<'_>) -> bool {
    matches!(cell, Cell::Text(text) if is_missing_word(text.trim())) || cell == Cell::Empty
}

/// Whether a cell is a number, or text that is one with either decimal mark.
pub(super) fn looks_like_number(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text(text) => WrittenNumber::parse(text).is_some_and(|number| {
            number.value(DecimalMark::Point).is_some() || number.value(DecimalMark::Comma).is_some()
        }),
        other => matches!(other, Cell::Number(_) | Cell::Integer(_) | Cell::Percent(_)),
    }
}

/// A number's text taken apart, while its decimal mark is still unknown.
pub(super) struct WrittenNumber<'a> {
    /// With their decimal and thousands marks, but without sign, currency or percent sign.
    pub digits: &'a str,
    /// Such as `e-3`, or empty.
    exponent: &'a str,
    is_negative: bool,
    pub is_percent: bool,
    /// Whether it has brackets, `$` or `£`, as in American and British accounts.
    pub is_english_style: bool,
}

impl<'a> WrittenNumber<'a> {
    /// `None` unless the digits have around them only one sign or pair of brackets, a currency and a percent sign.
    pub fn parse(text: &'a str) -> Option<Self> {
        let start = text.find(|c: char| c.is_ascii_digit() || c == '.' || c == ',')?;
        let end = text.rfind(|c: char| c.is_ascii_digit())? + 1;
        if start >= end {
            return None;
        }
        let prefix = &text[..start];
        let body = &text[start..end];
        let mut suffix = &text[end..];
        // A whole number may end in a point, as `12.` does.
        if body.bytes().all(|byte| byte.is_ascii_digit()) {
            suffix = suffix.strip_prefix('.').unwrap_or(suffix);
        }

        let count = |marks: &[char]| prefix.matches(marks).count() + suffix.matches(marks).count();
        let minus_signs = count(&MINUS_SIGNS);
        let opening = prefix.matches('(').count();
        let closing = suffix.matches(')').count();
        let has_sound_brackets = opening == closing && count(&['(', ')']) == 2 * opening;
        let signs = minus_signs + opening + count(&['+']);
        if !has_sound_brackets || signs > 1 {
            return None;
        }
        let is_sign_or_space = |c: char| "+-−–()% \u{a0}\u{202f}".contains(c);
        let mut words = prefix.split(is_sign_or_space).chain(suffix.split(is_sign_or_space));
        if !words.all(|word| word.is_empty() || is_currency(word, text)) {
            return None;
        }

        let (digits, exponent) = body.split_at(body.find(['e', 'E']).unwrap_or(body.len()));
        Some(Self {
            digits,
            exponent,
            is_negative: minus_signs + opening == 1,
            is_percent: count(&['%']) == 1,
            is_english_style: opening == 1 || prefix.ends_with(['$', '£']),
        })
    }

    /// The value with that decimal mark, if its thousands are then properly grouped.
    pub fn value(&self, mark: DecimalMark) -> Option<f64> {
        let (decimal, thousands) = match mark {
            DecimalMark::Point => ('.', ','),
            DecimalMark::Comma => (',', '.'),
        };
        let (whole, fraction) = self.digits.split_once(decimal).unwrap_or((self.digits, ""));
        let groups: Vec<&str> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        let whole = groups.concat();
        let has_only_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
        if !has_only_digits || !is_properly_grouped(&groups) {
            return None;
        }
        let value: f64 = format!("{whole}.{fraction}{}", self.exponent).parse().ok()?;
        value.is_finite().then_some(if self.is_negative { -value } else { value })
    }
}

/// Whether a word of `whole_text` is a currency: a code beside a space, as in `12 USD`, or a symbol after at most two
/// letters, as in `US$12`. The letters of `1.2K` and `3M` are neither.
fn is_currency(word: &str, whole_text: &str) -> bool {
    let letters = word.trim_end_matches(CURRENCY_SYMBOLS);
    let is_code = letters.len() == 3 && letters == word && whole_text.contains([' ', '\u{a0}']);
    let is_symbol = letters != word && letters.len() <= 2;
    letters.bytes().all(|byte| byte.is_ascii_uppercase()) && (is_code || is_symbol)
}

/// Whether the digits between thousands marks are grouped as in `1,234,567`, or as in India's `12,34,567`.
fn is_properly_grouped(groups: &[&str]) -> bool {
    let [first, middle @ .., last] = groups else { return true };
    let is_in_groups_of = |length: usize| {
        (1..=length).contains(&first.len()) && middle.iter().all(|group| group.len() == length)
    };
    last.len() == 3 && !first.starts_with('0') && (is_in_groups_of(3) || is_in_groups_of(2))
}
