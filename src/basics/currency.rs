//! Currency codes.

use std::fmt;

use crate::error::{Problem, quoted};

/// A code of three to eight letters or digits, in upper case.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Currency([u8; 8]);

impl Currency {
    #[inline]
    pub fn parse(text: &str) -> Result<Self, Problem> {
        if let &[a @ b'A'..=b'Z', b @ b'A'..=b'Z', c @ b'A'..=b'Z'] = text.as_bytes() {
            return Ok(Self([a, b, c, 0, 0, 0, 0, 0]));
        }
        let text = text.trim();
        // Vendors write pence this way. Folding the case would value them as pounds.
        if text == "GBp" {
            return Err(Problem::new("\"GBp\" means pence", "write GBP and set multiplier to 0.01"));
        }
        if !(3..=8).contains(&text.len()) || !text.bytes().all(|b| b.is_ascii_alphanumeric()) {
            let what = format!("{} is not a currency code", quoted(text));
            return Err(Problem::new(what, "write a code such as USD"));
        }
        let mut code = [0; 8];
        code[..text.len()].copy_from_slice(text.as_bytes());
        code.make_ascii_uppercase();
        Ok(Self(code))
    }

    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or_default().trim_end_matches('\0')
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
