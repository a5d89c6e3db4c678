//! Reads the plain ticks that most feeds send faster than a general JSON parser can.
//!
//! It takes a flat object of numbers and unescaped strings, and leaves all else, errors included, to that parser.

use std::borrow::Cow;

use serde::Deserialize;

use crate::engine::messages::json::{MAX_MESSAGE_BYTES, decode, raw};

/// A tick message, such as `{"ts": "2015-01-15T09:30:00Z", "factor": "EURCHF", "value": 1.028}`.
#[derive(Debug, PartialEq, Deserialize)]
pub(super) struct Tick<'a> {
    /// The event time as raw JSON: a string with its quotes, or a number.
    #[serde(borrow, default, deserialize_with = "raw")]
    pub ts: Option<&'a str>,
    #[serde(borrow)]
    pub factor: Cow<'a, str>,
    pub value: f64,
}

impl<'a> Tick<'a> {
    pub fn read(payload: &'a [u8]) -> Result<Self, String> {
        if payload.len() <= MAX_MESSAGE_BYTES
            && let Ok(text) = std::str::from_utf8(payload)
            && let Some(tick) = scan_tick(text)
        {
            return Ok(tick);
        }
        decode(payload)
    }
}

/// A cursor over JSON text. Its methods return `None` at anything that they leave to the general parser.
struct Scanner<'a> {
    text: &'a str,
    /// The offset of the next byte to read.
    at: usize,
}

/// Searches eight bytes at once for one that ends a plain string: a quote, a backslash or a control character.
/// The lowest set bit of the result is the top bit of the first such byte. Higher bits mean nothing.
#[inline(always)]
fn string_ends(word: u64) -> u64 {
    let repeated = |byte: u8| u64::from_ne_bytes([byte; 8]);
    // Subtracting `bound` turns on the top bit of a byte that is below `bound`.
    let bytes_below = |word: u64, bound: u8| word.wrapping_sub(repeated(bound)) & !word;
    let quotes = bytes_below(word ^ repeated(b'"'), 1);
    let backslashes = bytes_below(word ^ repeated(b'\\'), 1);
    let controls = bytes_below(word, b' ');
    (quotes | backslashes | controls) & repeated(0x80)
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

    /// Moves past `bytes` if they come next, and returns whether they did.
    #[inline(always)]
    fn consume<const N: usize>(&mut self, bytes: &[u8; N]) -> bool {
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

    /// Moves past one punctuation byte and any space around it.
    #[inline(always)]
    fn punctuation(&mut self, byte: u8) -> Option<()> {
        self.skip_space();
        self.consume(&[byte]).then(|| self.skip_space())
    }

    /// Reads a string that has no escapes, and returns it without its quotes.
    #[inline(always)]
    fn string(&mut self) -> Option<&'a str> {
        let start = self.consume(b"\"").then_some(self.at)?;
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
        self.text.get(start..self.at).filter(|_| self.consume(b"\""))
    }

    /// Reads one or more digits, appends them to the decimal number `mantissa`, and returns how many there were.
    #[inline(always)]
    fn digits(&mut self, mantissa: &mut u64) -> Option<usize> {
        let start = self.at;
        while let Some(digit) = self.peek().filter(u8::is_ascii_digit) {
            *mantissa = mantissa.wrapping_mul(10).wrapping_add(u64::from(digit - b'0'));
            self.at += 1;
        }
        Some(self.at - start).filter(|count| *count > 0)
    }

    /// Reads a number that has no exponent.
    #[inline(always)]
    fn number(&mut self) -> Option<f64> {
        const POWERS_OF_TEN: [f64; 16] =
            [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
        let start = self.at;
        let mut mantissa = 0;
        let sign = if self.consume(b"-") { -1.0 } else { 1.0 };
        let whole = if self.consume(b"0") { 0 } else { self.digits(&mut mantissa)? };
        let decimals = if self.consume(b".") { self.digits(&mut mantissa)? } else { 0 };
        // Up to 15 digits, both sides of this division are exact, so it is rounded correctly.
        if whole + decimals < POWERS_OF_TEN.len() {
            return Some(sign * mantissa as f64 / POWERS_OF_TEN[decimals]);
        }
        self.text.get(start..self.at)?.parse().ok().filter(|value: &f64| value.is_finite())
    }

    /// Reads a string or a number, and returns it as it is written.
    #[inline(always)]
    fn token(&mut self) -> Option<&'a str> {
        let start = self.at;
        let is_whole = if self.peek()? == b'"' { self.string().is_some() } else { self.number().is_some() };
        self.text.get(start..self.at).filter(|_| is_whole)
    }
}

/// `None` unless `text` is a flat object with a factor and a value, in which no field that is read comes twice.
fn scan_tick(text: &str) -> Option<Tick<'_>> {
    let mut scanner = Scanner { text, at: 0 };
    let mut ts = None;
    let mut factor = None;
    let mut value = None;
    scanner.punctuation(b'{')?;
    loop {
        let is_repeated = if scanner.consume(b"\"ts\"") {
            scanner.punctuation(b':')?;
            ts.replace(scanner.token()?).is_some()
        } else if scanner.consume(b"\"factor\"") {
            scanner.punctuation(b':')?;
            factor.replace(scanner.string()?).is_some()
        } else if scanner.consume(b"\"value\"") {
            scanner.punctuation(b':')?;
            value.replace(scanner.number()?).is_some()
        } else {
            // Any other field is skipped.
            scanner.string()?;
            scanner.punctuation(b':')?;
            scanner.token()?;
            false
        };
        if is_repeated {
            return None;
        }
        if scanner.punctuation(b',').is_none() {
            break;
        }
    }
    scanner.punctuation(b'}')?;
    if scanner.at != text.len() {
        return None;
    }
    Some(Tick { ts, factor: factor?.into(), value: value? })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::one_edit_from;

    #[test]
    fn what_is_scanned_is_what_the_json_parser_reads() {
        let plain = [
            r#"{"ts": "2015-01-15T09:30:00Z", "factor": "EURCHF", "value": 1.028}"#,
            r#" {"value":-0.30000000000000004,"venue":"Zürich","factor":"é","ts":1421314200000,"tsx":0} "#,
            r#"{"factor":"A","value":10,"valu":7}"#,
        ];
        for text in plain {
            assert!(scan_tick(text).is_some(), "{text}");
            for text in one_edit_from(text).iter().filter(|text| scan_tick(text).is_some()) {
                assert_eq!(scan_tick(text), decode(text.as_bytes()).ok(), "{text}");
            }
        }
        assert_eq!(scan_tick(r#"{"factor":"A","value":1,"value":2}"#), None);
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
}
