//! Guesses what the series in a history file are, from their names and sizes.

use jiff::civil::Date;
use serde::Serialize;

use crate::input::Series;
use crate::market::{FactorKind, Shift, Tenor, Unit};

/// Currencies in use, and those that a long table of exchange rates still lists.
const CURRENCIES: &str = "USD EUR JPY GBP CHF AUD CAD NZD SEK NOK DKK ISK PLN CZK HUF RON BGN HRK RUB UAH TRY ZAR ILS SAR AED QAR KWD EGP NGN \
    KES MAD CNY CNH HKD TWD KRW SGD MYR THB IDR PHP VND INR PKR BRL MXN CLP COP PEN ARS KZT CYP EEK LTL LVL MTL ROL SIT SKK TRL";

/// The closing price of a quote download, best first.
const CLOSES: [&str; 12] = [
    "adjclose",
    "adjustedclose",
    "close",
    "closelast",
    "pxlast",
    "last",
    "settle",
    "último",
    "cierre",
    "schluss",
    "price",
    "value",
];

/// The other columns of such a download.
const COMPANIONS: [&str; 19] = [
    "time",
    "openint",
    "open",
    "high",
    "low",
    "volume",
    "vol",
    "change",
    "dividends",
    "stocksplits",
    "capitalgains",
    "openinterest",
    "pxopen",
    "pxhigh",
    "pxlow",
    "apertura",
    "máximo",
    "mínimo",
    "var",
];

#[derive(Debug, Serialize)]
pub(crate) struct Guess {
    /// Its name in the file.
    pub column: String,
    pub factor: String,
    pub kind: FactorKind,
    pub pair: Option<String>,
    pub curve: Option<String>,
    pub tenor: Option<String>,
    pub unit: Option<Unit>,
    pub shift: Option<Shift>,
    pub first: Date,
    pub last: Date,
    pub values: usize,
    #[serde(skip)]
    pub level: f64,
}

fn letters(name: &str) -> String {
    name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

fn is_currency(code: &str) -> bool {
    CURRENCIES.split_whitespace().any(|known| known.eq_ignore_ascii_case(code))
}

/// `EURUSD` from `eur/usd` or `EURUSD=X`.
fn pair_in(name: &str) -> Option<String> {
    let code = letters(name.trim_end_matches("=X").trim_end_matches(" Curncy")).to_uppercase();
    code.split_at_checked(3)
        .filter(|(unit, quote)| is_currency(unit) && is_currency(quote) && unit != quote)
        .map(|_| code.clone())
}

/// The words of a name, and the tenor at its end: `UST` and `10Y` from `UST 10 Yr`.
fn tenor_in(name: &str) -> Option<(String, String)> {
    let name = name
        .to_uppercase()
        .replace("MONTHS", "M")
        .replace("MONTH", "M")
        .replace("YEARS", "Y")
        .replace("YEAR", "Y");
    let (words, tenor) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
    let label = Tenor::parse(&tenor.replace(['-', '_'], ""))
        .ok()?
        .label
        .replace("MO", "M")
        .replace("YR", "Y")
        .replace("WK", "W");
    Some((letters(words).to_uppercase(), label))
}

/// What a well-known vendor code stands for.
fn in_plain_words(code: &str) -> Option<String> {
    const COUNTRIES: &str = "US:USD EU:EUR UK:GBP JP:JPY SZ:CHF CA:CAD AL:AUD NZ:NZD CH:CNY MX:MXN SD:SEK NO:NOK DN:DKK BZ:BRL IN:INR KO:KRW HK:HKD SI:SGD SF:ZAR";
    let currency =
        |country: &str| COUNTRIES.split(' ').find_map(|entry| entry.strip_prefix(country)?.strip_prefix(':'));
    if let Some(tenor) = code.strip_prefix("DGS").or(code.strip_prefix("USGG")) {
        let tenor = tenor.trim_end_matches(" Index");
        return Some(format!("UST {tenor}{}", if tenor.parse::<u8>().is_ok() { "Y" } else { "" }));
    }
    // Both of these name the quote currency first.
    if let Some((quote, unit)) = code.strip_prefix("DEX").and_then(|pair| pair.split_at_checked(2)) {
        return Some(format!("{}{}", currency(unit)?, currency(quote)?));
    }
    let mut key = code.split_once("EXR.D.").map(|(_, key)| key.split('.'));
    let pair = key.as_mut().and_then(|key| Some((key.next()?, key.next()?)));
    pair.map(|(quote, unit)| format!("{unit}{quote}")).or((code == "VIXCLS").then(|| "VIX".into()))
}

/// The series worth reading, each with the name of what it is. A quote download has one price per
/// instrument among other columns, and is named after its file if it names no instrument.
fn subjects<'a>(stem: &str, all: &'a [Series]) -> Vec<(&'a Series, String)> {
    // A tall header gives names like "Close AAPL".
    let split = |series: &Series| {
        let is_field = |text: &str| CLOSES.iter().chain(&COMPANIONS).any(|word| *word == letters(text));
        let halves = series
            .name
            .match_indices(' ')
            .map(|(at, _)| series.name.split_at(at))
            .flat_map(|(a, b)| [(a, b), (b, a)]);
        let found =
            std::iter::once((series.name.as_str(), "")).chain(halves).find(|(field, _)| is_field(field));
        found.map(|(field, subject)| {
            (CLOSES.iter().position(|word| *word == letters(field)), subject.trim().to_owned())
        })
    };
    let parts: Vec<_> = all.iter().map(split).collect();
    let best = |subject: &str| {
        parts.iter().flatten().filter(|(_, own)| own == subject).filter_map(|(rank, _)| *rank).min()
    };
    let named = |(series, part): (&'a Series, &Option<(Option<usize>, String)>)| match part {
        Some((rank, subject)) if best(subject).is_some() => (*rank == best(subject))
            .then(|| (series, if subject.is_empty() { stem.to_uppercase() } else { subject.clone() })),
        _ => Some((series, series.name.clone())),
    };
    all.iter().zip(&parts).filter(|(series, _)| !series.values.is_empty()).filter_map(named).collect()
}

pub(super) fn guess(stem: &str, all: &[Series]) -> Vec<Guess> {
    let subjects: Vec<_> = subjects(stem, all)
        .into_iter()
        .map(|(series, name)| (series, in_plain_words(&name).unwrap_or(name)))
        .collect();
    let codes: Vec<String> =
        subjects.iter().map(|(_, name)| name.to_uppercase()).filter(|name| is_currency(name)).collect();
    // A table of currencies is quoted against one that it does not list.
    let anchor = ["USD", "EUR", "GBP"]
        .into_iter()
        .find(|code| !codes.iter().any(|listed| listed == code))
        .filter(|_| 2 * codes.len() > subjects.len());
    let is_curve =
        subjects.iter().filter(|(_, name)| tenor_in(name).is_some()).count() >= subjects.len().min(2);
    let largest = |series: &Series| series.values.iter().map(|number| number.value.abs()).fold(0.0, f64::max);
    let largest_rate = subjects
        .iter()
        .filter(|(_, name)| tenor_in(name).is_some())
        .map(|(series, _)| largest(series))
        .fold(0.0, f64::max);
    let one = |(series, name): &(&Series, String)| {
        let (first, last) = (series.times.first()?.date(), series.times.last()?.date());
        let is_positive = series.values.iter().all(|number| number.value > 0.0);
        let mut guess = Guess {
            column: series.name.clone(),
            factor: name.clone(),
            kind: FactorKind::Price,
            pair: pair_in(name)
                .or_else(|| {
                    anchor
                        .filter(|_| is_currency(name))
                        .map(|anchor| format!("{anchor}{}", name.to_uppercase()))
                })
                .filter(|_| is_positive),
            curve: None,
            tenor: None,
            unit: None,
            shift: (!is_positive).then_some(Shift::Absolute),
            first,
            last,
            values: series.values.len(),
            level: series.values.last()?.value,
        };
        let is_percent = series.is_in_percent || series.values.iter().any(|number| number.is_percent);
        let says = |words: &[&str]| {
            name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
        };
        let rate_unit = |largest: f64| match largest {
            _ if is_percent => Unit::Percent,
            ..0.3 => Unit::Decimal,
            ..60.0 => Unit::Percent,
            _ => Unit::BasisPoints,
        };
        if let Some(pair) = &guess.pair {
            (guess.factor, guess.kind) = (pair.clone(), FactorKind::Fx);
        } else if says(&["vix", "vxn", "vstoxx", "vdax", "ovx", "gvz", "vol", "iv", "ivol", "volatility"]) {
            (guess.kind, guess.unit) = (
                FactorKind::Vol,
                Some(if is_percent || largest(series) > 3.0 { Unit::Percent } else { Unit::Decimal }),
            );
        } else if let Some((words, tenor)) = tenor_in(name).filter(|_| is_curve) {
            let curve = if words.is_empty() { stem.to_uppercase() } else { words };
            (guess.factor, guess.kind, guess.unit, guess.shift) =
                (format!("{curve}_{tenor}"), FactorKind::Rate, Some(rate_unit(largest_rate)), None);
            (guess.curve, guess.tenor) = (Some(curve), Some(tenor));
        } else if is_percent || says(&["rate", "yield", "sofr", "libor", "euribor", "estr", "sonia"]) {
            (guess.kind, guess.unit, guess.shift) =
                (FactorKind::Rate, Some(rate_unit(largest(series))), None);
        }
        Some(guess)
    };
    subjects.iter().filter_map(one).collect()
}
