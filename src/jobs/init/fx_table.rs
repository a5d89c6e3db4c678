//! A table of exchange rates whose columns name only one currency each. The other one, and which way round the rates
//! are quoted, must be told from their sizes.

use super::question::{Interview, Question};
use crate::basics::{Currency, letters};

/// Roughly the fewest and the most units that a US dollar has bought since 1999.
const UNITS_PER_DOLLAR: &str = "USD 1 1, EUR .62 1.22, JPY 75 175, GBP .47 .97, CHF .72 1.83, AUD .9 2.1, CAD .9 1.62, \
    NZD 1.12 2.56, SEK 5.8 11.6, NOK 4.9 12, DKK 4.6 9, ISK 58 150, PLN 2 5.1, CZK 14 42, HUF 143 450, RON 2.2 5.2, \
    BGN 1.22 2.37, HRK 4.5 9.2, RUB 21 140, UAH 3.4 50, TRY 1.1 70, ZAR 5.6 20, ILS 2.8 5, SAR 3.7 3.8, AED 3.6 3.7, \
    QAR 3.6 3.7, KWD .26 .31, EGP 3.4 60, NGN 90 1800, KES 60 165, MAD 7 12, CNY 6 8.3, CNH 6 7.5, HKD 7.7 7.9, \
    TWD 27 35.3, KRW 900 1600, SGD 1.2 1.86, MYR 2.9 4.8, THB 28 46, IDR 6500 19000, PHP 37 64, VND 13800 28000, \
    INR 39 100, PKR 50 310, BRL 1.2 6.5, MXN 8.9 25.5, CLP 430 1060, COP 1500 5100, PEN 2.5 4.2, ARS 1 1800, \
    KZT 83 560, CYP .39 .7, EEK 9.7 19, LTL 2.1 4.1, LVL .43 .65, MTL .28 .48, ROL 11000 35000, SIT 160 260, \
    SKK 18 52, TRL 310000 1800000";
/// The median of the European Central Bank's dollars per euro, in each year from 1999.
const DOLLARS_PER_EURO: &[f64] = &[
    1.06, 0.92, 0.90, 0.97, 1.13, 1.23, 1.23, 1.27, 1.36, 1.48, 1.41, 1.33, 1.40, 1.29, 1.33, 1.35, 1.11,
    1.11, 1.14, 1.17, 1.12, 1.13, 1.19, 1.05, 1.08, 1.08, 1.15, 1.16,
];
/// The factor by which a rate may lie outside its range in `UNITS_PER_DOLLAR`.
const SLACK: f64 = 1.08;
/// The words for a currency that a file's name may have.
const NAMES: [(&str, &str); 7] = [
    ("dollar", "USD"),
    ("euro", "EUR"),
    ("zloty", "PLN"),
    ("yen", "JPY"),
    ("franc", "CHF"),
    ("sterling", "GBP"),
    ("pound", "GBP"),
];

/// How every rate of a table is quoted.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Quoting {
    /// The currency that the table does not list.
    anchor: String,
    /// Whether a rate is units of its column's currency for one of the anchor, and not the other way round.
    is_per_anchor: bool,
}

impl Quoting {
    /// The pair, such as `EURUSD`, that the column of currency `code` stands for.
    pub fn pair(&self, code: &str) -> String {
        if self.is_per_anchor { format!("{}{code}", self.anchor) } else { format!("{code}{}", self.anchor) }
    }

    /// The quoting under which the column of currency `code` is `pair`.
    fn of_pair(pair: &str, code: &str) -> Option<Self> {
        let pair = letters(pair).to_uppercase();
        let (anchor, is_per_anchor) = pair
            .strip_suffix(code)
            .map(|anchor| (anchor, true))
            .or(pair.strip_prefix(code).map(|anchor| (anchor, false)))?;
        (anchor.len() == 3 && anchor != code).then(|| Self { anchor: anchor.into(), is_per_anchor })
    }
}

/// Each entry of `UNITS_PER_DOLLAR`, as (currency, fewest, most).
fn ranges() -> impl Iterator<Item = (&'static str, f64, f64)> {
    UNITS_PER_DOLLAR.split(',').filter_map(|entry| {
        let mut words = entry.split_whitespace();
        Some((words.next()?, words.next()?.parse().ok()?, words.next()?.parse().ok()?))
    })
}

/// The ways of quoting under which the rates are sizes that their currencies have had.
fn plausible(rates: &[(String, f64)]) -> Vec<Quoting> {
    let fits = |anchor_per_dollar: f64, is_per_anchor: bool| {
        let is_odd = |(code, rate): &&(String, f64)| {
            let per_dollar = if is_per_anchor { anchor_per_dollar * rate } else { anchor_per_dollar / rate };
            ranges().any(|(known, low, high)| {
                known == code && !(low / SLACK..=high * SLACK).contains(&per_dollar)
            })
        };
        // One currency in eight may be out of range, since a long table may reach back before 1999.
        rates.iter().filter(is_odd).count() <= rates.len() / 8
    };
    let mut found = Vec::new();
    for (anchor, low, high) in ranges().filter(|(anchor, ..)| rates.iter().all(|(code, _)| code != anchor)) {
        for is_per_anchor in [true, false] {
            // Try 101 values of the anchor, spread geometrically over its range.
            if (0..=100).any(|step| fits(low * (high / low).powf(f64::from(step) / 100.0), is_per_anchor)) {
                found.push(Quoting { anchor: anchor.into(), is_per_anchor });
            }
        }
    }
    found
}

/// Whether a pair has been at about this rate. True if either currency is not known here.
fn has_been_at(unit: &str, quote: &str, rate: f64) -> bool {
    let [unit, quote] = [unit, quote].map(|code| ranges().find(|(known, ..)| *known == code));
    unit.zip(quote).is_none_or(|((_, fewest_units, most_units), (_, fewest, most))| {
        (fewest / most_units / SLACK..=most / fewest_units * SLACK).contains(&rate)
    })
}

/// The pair that a column's name gives, unless its `rates` only fit the other way round, or for a hundred units.
pub(super) fn confirm_pair(pair: String, rates: [f64; 2], interview: &mut Interview<'_>) -> Option<String> {
    let (unit, quote) = pair.split_at_checked(3)?;
    let fits = |unit, quote, scale: f64| rates.iter().any(|rate| has_been_at(unit, quote, rate / scale));
    let is_by_the_hundred =
        "JPY KRW HUF IDR ISK SEK NOK DKK CZK INR".contains(unit) && fits(unit, quote, 100.0);
    if fits(unit, quote, 1.0) || !(fits(quote, unit, 1.0) || is_by_the_hundred) {
        return Some(pair);
    }
    let choices = vec![format!("{quote}{unit}"), pair.clone()];
    let question = Question {
        text: format!(
            "{pair} is about {}, which is not a likely price of one {unit} in {quote}. Which pair is that?",
            crate::basics::display::significant(rates[0])
        ),
        remedy:
            "Write it as the factor's `pair`. If it is the price of a hundred, divide the history by 100."
                .into(),
        choices: choices.clone(),
    };
    interview.settle(question, |answer| choices.iter().find(|pair| letters(pair) == letters(answer)).cloned())
}

/// Whether a file's name implies this quoting, as `usd_per_unit`, `per_eur` and `ecb` do.
fn is_named(quoting: &Quoting, stem: &str) -> bool {
    let stem = stem.to_lowercase();
    if stem.contains("ecb") || stem.contains("eurofxref") {
        return quoting.anchor == "EUR" && quoting.is_per_anchor;
    }
    let words: Vec<&str> = stem.split(|c: char| !c.is_alphabetic()).collect();
    let names_anchor = |word: &&str| {
        word.eq_ignore_ascii_case(&quoting.anchor)
            || NAMES.contains(&(word.trim_end_matches('s'), quoting.anchor.as_str()))
    };
    match (words.iter().position(names_anchor), words.iter().position(|word| *word == "per")) {
        (Some(anchor), Some(per)) => quoting.is_per_anchor == (per < anchor),
        (anchor, _) => anchor.is_some(),
    }
}

/// Whether a table's column of dollars is mostly near the euro's price of its year, as that of the ECB's table is.
pub(super) fn has_price_of_euro(dollars: &[(jiff::civil::Date, f64)]) -> bool {
    let is_near = |(date, own): &&(jiff::civil::Date, f64)| {
        let usual = usize::try_from(date.year() - 1999).ok().and_then(|years| DOLLARS_PER_EURO.get(years));
        usual.is_some_and(|usual| (own / usual - 1.0).abs() < 0.07)
    };
    3 * dollars.iter().filter(is_near).count() > 2 * dollars.len()
}

/// What columns that are named like currencies turn out to be.
pub(super) enum Columns {
    Rates(Quoting),
    Unsettled,
    /// Shares whose tickers happen to be currency codes.
    Prices,
}

/// Works out how a table is quoted from its sizes, its name and the base currency, or else asks.
///
/// `rates` has each column's currency and its median. `base` is the base currency, if the user has named one.
pub(super) fn settle(
    stem: &str,
    rates: &[(String, f64)],
    has_price_of_euro: bool,
    base: Option<Currency>,
    interview: &mut Interview<'_>,
) -> Columns {
    let mut plausible = plausible(rates);
    let is_major = |quoting: &Quoting| ["USD", "EUR"].contains(&quoting.anchor.as_str());
    let is_ticker = |(code, _): &(String, f64)| {
        ["COP", "PEN", "MAD", "ARS", "ROL", "SAR", "KES", "LTL", "MTL"].contains(&code.as_str())
    };
    if rates.iter().all(is_ticker) && !plausible.iter().any(is_major) {
        return Columns::Prices;
    }
    let hints: [&dyn Fn(&Quoting) -> bool; 3] = [
        &|quoting| is_named(quoting, stem),
        &|quoting| base.is_some_and(|base| base.as_str() == quoting.anchor),
        &|quoting| quoting.anchor == "EUR" && quoting.is_per_anchor && has_price_of_euro,
    ];
    for hint in hints {
        if plausible.iter().any(hint) {
            plausible.retain(hint);
        }
    }
    if let [only] = &plausible[..] {
        return Columns::Rates(only.clone());
    }
    let (code, rate) = &rates[0];
    let choices: Vec<String> = plausible.iter().take(6).map(|quoting| quoting.pair(code)).collect();
    let question = Question {
        text: format!(
            "In {stem}, {code} is about {}. Which pair is that? EURUSD is dollars per euro.",
            crate::basics::display::significant(*rate)
        ),
        remedy: format!(
            "Write each currency's `pair` in the same way, or set its `kind` to price if {code} is no exchange rate."
        ),
        choices,
    };
    interview
        .settle(question, |answer| Quoting::of_pair(answer, code))
        .map_or(Columns::Unsettled, Columns::Rates)
}
