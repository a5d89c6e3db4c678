//! Reads the plain ticks that most feeds send faster than a general JSON parser can.
//!
//! It takes a flat object of numbers and unescaped strings, and leaves all else, errors included, to that parser.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::message::Tick;

struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Returns how many bytes it passed.
    #[inline]
    fn skip(&mut self, is_skipped: impl Fn(u8) -> bool) -> usize {
        let count = self.text.as_bytes()[self.at..].iter().take_while(|byte| is_skipped(**byte)).count();
        self.at += count;
        count
    }

    #[inline]
    fn takes(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    /// A mark, with any space around it.
    #[inline]
    fn mark(&mut self, byte: u8) -> Option<()> {
        let is_space = |byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r');
        self.skip(is_space);
        self.takes(byte).then(|| self.skip(is_space)).map(drop)
    }

    /// A string with its quotes, or a number with no exponent.
    #[inline]
    fn token(&mut self) -> Option<&'a str> {
        let start = self.at;
        let is_whole = if self.takes(b'"') {
            self.skip(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            self.takes(b'"')
        } else {
            let is_digit = |byte: u8| byte.is_ascii_digit();
            self.takes(b'-');
            (self.takes(b'0') || self.skip(is_digit) > 0) && (!self.takes(b'.') || self.skip(is_digit) > 0)
        };
        self.text.get(start..self.at).filter(|_| is_whole)
    }
}

pub(super) fn tick(text: &str) -> Option<Tick<'_>> {
    let (mut scanner, mut ts, mut factor, mut value) = (Scanner { text, at: 0 }, None, None, None);
    scanner.mark(b'{')?;
    loop {
        let key = scanner.token().filter(|key| key.starts_with('"'))?;
        scanner.mark(b':')?;
        let token = scanner.token()?;
        let earlier = match key {
            "\"ts\"" => ts.replace(token),
            "\"factor\"" => factor.replace(token),
            "\"value\"" => value.replace(token),
            _ => None,
        };
        if earlier.is_some() {
            return None;
        }
        if scanner.mark(b',').is_none() {
            break;
        }
    }
    scanner.mark(b'}').filter(|()| scanner.at == text.len())?;
    let factor = factor?.strip_prefix('"')?.strip_suffix('"')?.into();
    Some(Tick { ts, factor, value: value?.parse().ok().filter(|value: &f64| value.is_finite())? })
}

/// A time such as `2015-01-15T09:30:00.25Z`.
pub(super) fn utc_time(text: &str) -> Option<Timestamp> {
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
    let after = |at: usize, mark: u8| {
        number(&whole[at + 1..at + 3]).filter(|_| whole[at] == mark).map(|number| number as i8)
    };
    let (year, month, day) = (number(&whole[..4])? as i16, after(4, b'-')?, after(7, b'-')?);
    let time =
        DateTime::new(year, month, day, after(10, b'T')?, after(13, b':')?, after(16, b':')?, nanoseconds);
    Offset::UTC.to_timestamp(time.ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::super::message::decode;
    use super::*;

    /// The text itself, and each that differs from it by one character.
    fn near(text: &str) -> Vec<String> {
        let edits = |(at, old): (usize, char)| {
            let pieces = [
                "", "\"", "\\", ",", ":", "}", "0", "9", "6", ".", "-", "+", "e", " ", "\n", "\u{c}", "é",
                "\u{1}",
            ];
            pieces.into_iter().flat_map(move |new| {
                [0, old.len_utf8()].map(|cut| [&text[..at], new, &text[at + cut..]].concat())
            })
        };
        text.char_indices().flat_map(edits).collect()
    }

    #[test]
    fn what_is_scanned_is_what_the_json_parser_reads() {
        let plain = [
            r#"{"ts": "2015-01-15T09:30:00Z", "factor": "EURCHF", "value": 1.028}"#,
            r#" {"value":-0.30000000000000004,"venue":"Zürich","factor":"é","ts":1421314200000,"tsx":0} "#,
            r#"{"factor":"A","value":10,"valu":7}"#,
        ];
        for text in plain {
            assert!(tick(text).is_some(), "{text}");
            for text in near(text).iter().filter(|text| tick(text).is_some()) {
                assert_eq!(tick(text), decode(text.as_bytes()).ok(), "{text}");
            }
        }
        assert_eq!(tick(r#"{"factor":"A","value":1,"value":2}"#), None);
    }

    #[test]
    fn a_scanned_time_is_what_the_calendar_library_reads() {
        for text in ["2016-02-29T23:59:50Z", "2015-01-15T09:30:00.123456789Z", "9999-12-30T00:00:00.5Z"] {
            assert!(utc_time(text).is_some(), "{text}");
            for text in near(text).iter().filter(|text| utc_time(text).is_some()) {
                assert_eq!(utc_time(text), text.parse().ok(), "{text}");
            }
        }
    }
}
