//! Currency codes.

use std::fmt;

use crate::basics::error::{Problem, quoted};

/// A code of three to eight letters or digits, in upper case. Unused bytes are zero.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Currency([u8; 8]);

impl Currency {
    #[inline]
    pub fn parse(text: &str) -> Result<Self, Problem> {
        if let &[a @ b'A'..=b'Z', b @ b'A'..=b'Z', c @ b'A'..=b'Z'] = text.as_bytes() {
            return Ok(Self([a, b, c, 0, 0, 0, 0, 0]));
        }
        let text = text.trim();
        // Vendors write pence as `GBp`. Putting that in upper case would value them as pounds.
        if let Some(advice) = Self::minor_unit_advice(text).filter(|_| text.ends_with(char::is_lowercase)) {
            return Err(advice);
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

    /// The currency whose hundredths a code stands for, and their name: `GBP` and `pence` for `GBX`.
    pub fn major_unit(code: &str) -> Option<(&'static str, &'static str)> {
        match code {
            "GBp" | "GBX" | "GBx" => Some(("GBP", "pence")),
            "ZAc" | "ZAC" | "ZAX" => Some(("ZAR", "South African cents")),
            "ILa" | "ILA" => Some(("ILS", "agorot")),
            "USd" | "USX" | "USc" => Some(("USD", "US cents")),
            _ => None,
        }
    }

    /// If a code stands for hundredths of a currency, the problem that says what to write instead.
    pub fn minor_unit_advice(code: &str) -> Option<Problem> {
        let (major, name) = Self::major_unit(code)?;
        Some(Problem::new(
            format!("\"{code}\" means {name}"),
            format!("write {major} and set multiplier to 0.01"),
        ))
    }

    /// Whether a code is that of a common currency, or of a former one that long histories of exchange rates
    /// have.
    pub fn is_known(code: &str) -> bool {
        const CODES: &str = "USD EUR JPY GBP CHF AUD CAD NZD SEK NOK DKK ISK PLN CZK HUF RON BGN HRK RUB UAH TRY ZAR ILS SAR \
        AED QAR KWD EGP NGN KES MAD CNY CNH HKD TWD KRW SGD MYR THB IDR PHP VND INR PKR BRL MXN CLP COP PEN ARS KZT \
        CYP EEK LTL LVL MTL ROL SIT SKK TRL";
        code.len() == 3 && CODES.split_whitespace().any(|known| known.eq_ignore_ascii_case(code))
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
