//! Finds the series of the history that a holding's symbol stands for. Vendors spell one share in many ways.

use super::guess::Guess;
use crate::basics::letters;

/// What vendors add to a ticker for its exchange. A single A, B or C is a class of share, and stays.
const EXCHANGES: &str = "US UW UN UQ UR UA UP LN GY GR FP NA SW JT JP HK CN AU IM SM SS DC L T DE F PA AS MI MC ST CO OL HE \
    BR LS VI TO AX KS SI SZ TW NS BO SA MX N O OQ UK";

/// For each currency but the US dollar, the suffixes of the exchanges that trade in it.
const CURRENCIES: [(&str, &str); 12] = [
    ("EUR", "GY GR FP NA IM SM DE F PA AS MI MC HE BR LS VI"),
    ("GBP", "LN L"),
    ("CHF", "SW"),
    ("JPY", "JT JP T"),
    ("HKD", "HK"),
    ("CAD", "CN TO"),
    ("AUD", "AU AX"),
    ("SEK", "ST"),
    ("DKK", "DC CO"),
    ("NOK", "OL"),
    ("KRW", "KS"),
    ("INR", "NS BO"),
];

/// The currency of the exchange that a symbol such as `SAP.DE` names.
pub(super) fn currency_of_exchange(symbol: &str) -> Option<&'static str> {
    let (_, suffix) = symbol.trim_end_matches(" Equity").rsplit_once([' ', '.', ':'])?;
    CURRENCIES
        .iter()
        .find(|(_, exchanges)| exchanges.split(' ').any(|known| known == suffix))
        .map(|(code, _)| *code)
}

/// A symbol's letters without any exchange: `vod` from `VOD.L` and `VOD LN Equity`, and `rep` from `REPe`.
fn bare(symbol: &str) -> String {
    let symbol = symbol.trim_end_matches(" Equity");
    let is_exchange =
        |suffix: &str| EXCHANGES.split_ascii_whitespace().any(|known| known.eq_ignore_ascii_case(suffix));
    match symbol.rsplit_once([' ', '.', ':']) {
        Some((ticker, suffix)) if is_exchange(suffix) => letters(ticker),
        _ if symbol.starts_with(char::is_uppercase)
            && symbol.chars().filter(|c| c.is_lowercase()).count() == 1 =>
        {
            letters(symbol.trim_end_matches(char::is_lowercase))
        }
        _ => letters(symbol),
    }
}

/// The first series found, unless another factor is found too.
fn only<'a>(mut found: impl Iterator<Item = &'a Guess>) -> Option<&'a Guess> {
    let first = found.next()?;
    found.all(|other| other.factor == first.factor).then_some(first)
}

/// A price of the history, with two looser spellings of its name.
struct Spellings<'a> {
    guess: &'a Guess,
    /// Its letters alone.
    plain: String,
    /// Its letters without any exchange.
    ticker: String,
}

/// The prices of the history, to be looked up by a holding's symbol.
pub(super) struct Symbols<'a>(Vec<Spellings<'a>>);

impl<'a> Symbols<'a> {
    pub fn new(prices: impl Iterator<Item = &'a Guess>) -> Self {
        let spell = |guess: &'a Guess| Spellings {
            guess,
            plain: letters(&guess.factor),
            ticker: bare(&guess.factor),
        };
        Self(prices.map(spell).collect())
    }

    /// The one series that has this name, in the closest spelling that any has.
    pub fn named(&self, symbol: &str) -> Option<&'a Guess> {
        let plain = letters(symbol);
        let ticker = bare(symbol);
        let having = |fits: &dyn Fn(&Spellings<'_>) -> bool| {
            only(self.0.iter().filter(|own| fits(own)).map(|own| own.guess))
        };
        having(&|own| own.guess.factor == symbol)
            .or_else(|| having(&|own| own.plain == plain))
            .or_else(|| having(&|own| own.ticker == ticker))
            .filter(|_| !plain.is_empty())
    }

    /// The one series that has lately closed at this price to the cent. Some brokers give no ticker, only an ISIN.
    pub fn closing_at(&self, price: f64) -> Option<&'a Guess> {
        let has_closed_at = |guess: &&Guess| {
            guess.history.iter().rev().take(3).any(|(_, close)| (close - price).abs() < 0.00501)
        };
        only(self.0.iter().map(|own| own.guess).filter(has_closed_at)).filter(|_| price >= 5.0)
    }
}
