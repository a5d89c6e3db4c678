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

/// The top bit of the first byte that ends a plain string: a quote, a backslash or a control. Later bits mean nothing.
#[inline(always)]
fn string_ends(word: u64) -> u64 {
    let each = |byte: u8| u64::from_ne_bytes([byte; 8]);
    let below = |word: u64, bound: u8| word.wrapping_sub(each(bound)) & !word;
    (below(word ^ each(b'"'), 1) | below(word ^ each(b'\\'), 1) | below(word, b' ')) & each(0x80)
}

impl<'a> Scanner<'a> {
    #[inline(always)]
    fn rest(&self) -> &'a [u8] {
        self.text.as_bytes().get(self.at..).unwrap_or_default()
    }

    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline(always)]
    fn takes<const N: usize>(&mut self, bytes: &[u8; N]) -> bool {
        let is_next = self.rest().first_chunk() == Some(bytes);
        if is_next {
            self.at += N;
        }
        is_next
    }

    #[inline(always)]
    fn skip_space(&mut self) {
        while matches!(self.peek(), Some(b' ' | b'\t' | b'\n' | b'\r')) {
            self.at += 1;
        }
    }

    /// A mark, with any space around it.
    #[inline(always)]
    fn mark(&mut self, byte: u8) -> Option<()> {
        self.skip_space();
        self.takes(&[byte]).then(|| self.skip_space())
    }

    /// Without its quotes.
    #[inline(always)]
    fn string(&mut self) -> Option<&'a str> {
        let start = self.takes(b"\"").then_some(self.at)?;
        while let Some(word) = self.rest().first_chunk() {
            let ends = string_ends(u64::from_le_bytes(*word));
            self.at += ends.trailing_zeros() as usize / 8;
            if ends != 0 {
                break;
            }
        }
        while self.peek().is_some_and(|byte| byte >= b' ' && byte != b'"' && byte != b'\\') {
            self.at += 1;
        }
        self.text.get(start..self.at).filter(|_| self.takes(b"\""))
    }

    /// Appends at least one digit to `sum`, and returns how many.
    #[inline(always)]
    fn digits(&mut self, sum: &mut u64) -> Option<usize> {
        let start = self.at;
        while let Some(digit) = self.peek().filter(u8::is_ascii_digit) {
            *sum = sum.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
            self.at += 1;
        }
        Some(self.at - start).filter(|count| *count > 0)
    }

    /// One with no exponent.
    #[inline(always)]
    fn number(&mut self) -> Option<f64> {
        const TENS: [f64; 16] =
            [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
        let (start, mut sum) = (self.at, 0);
        let sign = if self.takes(b"-") { -1.0 } else { 1.0 };
        let whole = if self.takes(b"0") { 0 } else { self.digits(&mut sum)? };
        let decimals = if self.takes(b".") { self.digits(&mut sum)? } else { 0 };
        // Up to 15 digits, both sides of this division are exact, so it is rounded correctly.
        if whole + decimals < TENS.len() {
            return Some(sign * sum as f64 / TENS[decimals]);
        }
        self.text.get(start..self.at)?.parse().ok().filter(|value: &f64| value.is_finite())
    }

    /// A string or a number, as it is written.
    #[inline(always)]
    fn token(&mut self) -> Option<&'a str> {
        let start = self.at;
        let is_whole = if self.peek()? == b'"' { self.string().is_some() } else { self.number().is_some() };
        self.text.get(start..self.at).filter(|_| is_whole)
    }
}

pub(super) fn tick(text: &str) -> Option<Tick<'_>> {
    let (mut scanner, mut ts, mut factor, mut value) = (Scanner { text, at: 0 }, None, None, None);
    scanner.mark(b'{')?;
    loop {
        let is_repeated = if scanner.takes(b"\"ts\"") {
            scanner.mark(b':')?;
            ts.replace(scanner.token()?).is_some()
        } else if scanner.takes(b"\"factor\"") {
            scanner.mark(b':')?;
            factor.replace(scanner.string()?).is_some()
        } else if scanner.takes(b"\"value\"") {
            scanner.mark(b':')?;
            value.replace(scanner.number()?).is_some()
        } else {
            scanner.string()?;
            scanner.mark(b':')?;
            scanner.token()?;
            false
        };
        if is_repeated {
            return None;
        }
        if scanner.mark(b',').is_none() {
            break;
        }
    }
    scanner.mark(b'}').filter(|()| scanner.at == text.len())?;
    Some(Tick { ts, factor: factor?.into(), value: value? })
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

    proptest::proptest! {
        #[test]
        fn a_scanned_number_is_the_nearest_double(
            numbers in proptest::collection::vec(r"-?(0|[1-9][0-9]{0,21})(\.[0-9]{1,21})?", 200),
        ) {
            for text in numbers {
                let scanned = Scanner { text: &text, at: 0 }.number();
                assert_eq!(scanned.map(f64::to_bits), text.parse().ok().map(f64::to_bits), "{text}");
            }
        }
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
