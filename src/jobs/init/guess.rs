//! Guesses what the series in a history file are, from their names and sizes.

use jiff::civil::Date;
use serde::Serialize;

use super::fx_table::{self, Columns};
use super::question::{Interview, Question};
use super::{quotes, shape};
use crate::basics::{Currency, Keyword, letters};
use crate::input::Series;
use crate::market::UNSETTLED;
use crate::market::{FactorKind, Shift, Tenor, Unit};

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
    /// The unit of its values, if they are daily returns.
    pub returns: Option<Unit>,
    /// The value that stands for a missing one, and the days that have it.
    pub missing: Option<(f64, Vec<Date>)>,
    pub peg: bool,
    /// The column of the factors file that is left to be filled in.
    pub unsettled: Option<&'static str>,
    pub first: Date,
    pub last: Date,
    pub values: usize,
    #[serde(skip)]
    pub level: f64,
    /// Each day's value.
    #[serde(skip)]
    pub history: Vec<(Date, f64)>,
    /// Whether it is named after its file, which may be one of several that the series is split over.
    #[serde(skip)]
    pub is_named_by_file: bool,
}

impl Guess {
    /// What the factors file gets under one of the columns that may be unsettled.
    pub fn cell(&self, column: &str, settled: &str) -> String {
        if self.unsettled == Some(column) { UNSETTLED } else { settled }.into()
    }
}

/// `EURUSD` from `eur/usd` or `EURUSD=X`, and `USDJPY` from `JPY=X`.
fn pair_in(name: &str) -> Option<String> {
    let name = name.to_uppercase();
    let ticker = ["=X", "_X", " CURNCY"].into_iter().find_map(|ending| name.strip_suffix(ending));
    let mut code = letters(ticker.unwrap_or(&name).trim_end_matches(" BGN")).to_uppercase();
    if code.len() == 3 && name.ends_with("=X") {
        code.insert_str(0, "USD");
    }
    let is_currency = Currency::is_known;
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
    // The Federal Reserve's own codes: RIFLGFCY02_N.B is two years, and RIFLGFCM03_N.B three months.
    if let Some((unit, rest)) = code.strip_prefix("RIFLGFC").and_then(|tenor| tenor.split_at_checked(1)) {
        return Some(format!("UST {}{unit}", rest.get(..2)?.parse::<u8>().ok()?));
    }
    // Both of these name the quote currency first.
    if let Some((quote, unit)) = code.strip_prefix("DEX").and_then(|pair| pair.split_at_checked(2)) {
        return Some(format!("{}{}", currency(unit)?, currency(quote)?));
    }
    let mut key = code.split_once("EXR.D.").map(|(_, key)| key.split('.'));
    let pair = key.as_mut().and_then(|key| Some((key.next()?, key.next()?)));
    pair.map(|(quote, unit)| format!("{unit}{quote}")).or((code == "VIXCLS").then(|| "VIX".into()))
}

fn says(name: &str, words: &[&str]) -> bool {
    name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

/// A series as a plain price, without the values that stand for missing ones.
fn price(series: &Series, name: String, is_named_by_file: bool) -> Option<Guess> {
    let mut history: Vec<(Date, f64)> =
        series.times.iter().zip(&series.values).map(|(time, number)| (time.date(), number.value)).collect();
    let missing =
        shape::stand_in(&history.iter().map(|(_, value)| *value).collect::<Vec<_>>()).map(|stand_in| {
            (
                stand_in,
                history.extract_if(.., |(_, value)| *value == stand_in).map(|(date, _)| date).collect(),
            )
        });
    Some(Guess {
        column: series.name.clone(),
        factor: name,
        kind: FactorKind::Price,
        pair: None,
        curve: None,
        tenor: None,
        unit: None,
        shift: history.iter().any(|(_, value)| *value <= 0.0).then_some(Shift::Absolute),
        returns: None,
        missing,
        peg: false,
        unsettled: None,
        first: history.first()?.0,
        last: history.last()?.0,
        values: history.len(),
        level: history.last()?.1,
        history,
        is_named_by_file,
    })
}

fn values(guess: &Guess) -> Vec<f64> {
    guess.history.iter().map(|(_, value)| *value).collect()
}

fn make_fx(guess: &mut Guess, pair: Option<String>) {
    guess.kind = FactorKind::Fx;
    guess.peg = shape::is_pegged(&values(guess));
    guess.unsettled = pair.is_none().then_some("pair");
    guess.factor = pair.clone().unwrap_or_else(|| guess.factor.to_uppercase());
    guess.pair = pair;
}

/// Takes columns that are named like currencies as exchange rates, if most of the file's are.
fn read_currency_columns(
    stem: &str,
    guesses: &mut [Guess],
    base: Option<Currency>,
    interview: &mut Interview<'_>,
) {
    let count = guesses.len();
    let is_code = |guess: &&mut Guess| {
        Currency::is_known(&guess.factor) && !guess.is_named_by_file && guess.shift.is_none()
    };
    let codes: Vec<&mut Guess> = guesses.iter_mut().filter(is_code).collect();
    // A table may list its own currency too, at one.
    let (own, codes): (Vec<_>, Vec<_>) =
        codes.into_iter().partition(|guess| values(guess).iter().all(|value| *value == 1.0));
    if codes.is_empty() || 2 * (codes.len() + own.len()) <= count {
        return;
    }
    let rates: Vec<_> = codes
        .iter()
        .map(|guess| (guess.factor.to_uppercase(), shape::median(values(guess)).unwrap_or(1.0)))
        .collect();
    let base = own.first().and_then(|guess| Currency::parse(&guess.factor).ok()).or(base);
    let quoting = match fx_table::settle(stem, &rates, base, interview) {
        Columns::Prices => return,
        Columns::Rates(quoting) => Some(quoting),
        Columns::Unsettled => None,
    };
    for (guess, (code, _)) in codes.into_iter().zip(&rates) {
        make_fx(guess, quoting.as_ref().map(|quoting| quoting.pair(code)));
    }
}

/// Gives rates that share a unit the one that their sizes or their file show, or else asks.
fn settle_unit(rates: &mut [&mut Guess], is_percent: bool, interview: &mut Interview<'_>) {
    let all: Vec<Vec<f64>> = rates.iter().map(|guess| values(guess)).collect();
    let shown = shape::unit_of_rates(&all.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let unit = is_percent.then_some(Unit::Percent).or(shown).or_else(|| {
        let Guess { factor, level, .. } = rates.first()?;
        let question = Question {
            text: format!("Rate {factor} is {level}. In which unit is that?"),
            choices: Unit::words().into_iter().map(String::from).collect(),
            remedy: "Write it as the `unit` of that factor, and of any others on its curve.".into(),
        };
        interview.settle(question, Unit::from_word)
    });
    for guess in rates {
        (guess.kind, guess.shift, guess.unit) = (FactorKind::Rate, None, unit);
        guess.unsettled = unit.is_none().then_some("unit");
    }
}

fn settle_returns(guess: &mut Guess, is_percent: bool, interview: &mut Interview<'_>) {
    guess.returns = is_percent.then_some(Unit::Percent).or(shape::unit_of_returns(&values(guess))).or_else(|| {
        let question = Question {
            text: format!("{} has changes and not levels, the last of them {}. In which unit are these daily returns?", guess.factor, guess.level),
            choices: vec!["percent".into(), "decimal".into()],
            remedy: "Write it under `returns`. If they are no returns, give the levels instead.".into(),
        };
        interview.settle(question, Unit::from_word)
    });
    guess.unsettled = guess.returns.is_none().then_some("returns");
    (guess.shift, guess.level) = (None, 1.0);
}

/// `base` is the base currency, if the user has named one.
pub(super) fn guess(
    stem: &str,
    all: &[Series],
    base: Option<Currency>,
    interview: &mut Interview<'_>,
) -> Vec<Guess> {
    let start = |(series, name, is_named_by_file): (&Series, String, bool)| {
        let is_percent = series.is_in_percent || series.values.iter().any(|number| number.is_percent);
        Some((price(series, in_plain_words(&name).unwrap_or(name), is_named_by_file)?, is_percent))
    };
    let (mut guesses, percents): (Vec<Guess>, Vec<bool>) =
        quotes::subjects(stem, all).into_iter().filter_map(start).unzip();
    read_currency_columns(stem, &mut guesses, base, interview);
    let is_curve =
        guesses.iter().filter(|guess| tenor_in(&guess.factor).is_some()).count() >= guesses.len().min(2);
    let mut curves = std::collections::BTreeMap::<String, (Vec<&mut Guess>, bool)>::new();
    for (guess, is_percent) in
        guesses.iter_mut().zip(percents).filter(|(guess, _)| guess.kind == FactorKind::Price)
    {
        let name = guess.factor.clone();
        let node = tenor_in(&name).filter(|_| is_curve);
        if shape::is_of_changes(&values(guess)) && node.is_none() {
            settle_returns(guess, is_percent, interview);
        } else if let Some(pair) = pair_in(&name).filter(|_| guess.shift.is_none()) {
            make_fx(guess, Some(pair));
        } else if says(
            &name,
            &["vix", "vxn", "vstoxx", "vdax", "ovx", "gvz", "vol", "iv", "ivol", "volatility"],
        ) {
            let is_percent = is_percent || values(guess).iter().any(|value| *value > 3.0);
            (guess.kind, guess.unit) =
                (FactorKind::Vol, Some(if is_percent { Unit::Percent } else { Unit::Decimal }));
        } else if let Some((words, tenor)) = node {
            guess.is_named_by_file = words.is_empty();
            let curve = if words.is_empty() { stem.to_uppercase() } else { words };
            guess.factor = format!("{curve}_{tenor}");
            (guess.curve, guess.tenor) = (Some(curve.clone()), Some(tenor));
            let (nodes, any_is_percent) = curves.entry(curve).or_default();
            nodes.push(guess);
            *any_is_percent |= is_percent;
        } else if is_percent || says(&name, &["rate", "yield", "sofr", "libor", "euribor", "estr", "sonia"]) {
            settle_unit(&mut [guess], is_percent, interview);
        }
    }
    curves.into_values().for_each(|(mut nodes, is_percent)| settle_unit(&mut nodes, is_percent, interview));
    guesses
}
