//! Guesses what the series in a history file are, from their names and sizes.

use jiff::civil::Date;
use serde::Serialize;

use super::fx_table::{self, Columns};
use super::question::{Interview, Question};
use super::vendor_codes::in_plain_words;
use super::{quotes, shape};
use crate::basics::{Currency, Keyword, letters};
use crate::io::input::Series;
use crate::market::{FactorKind, Shift, Tenor, UNSETTLED, Unit};

/// What one series of a history file seems to be. Most fields are columns of the factors file.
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
    /// How many values it has.
    pub values: usize,
    /// Its last value, or 1 for a series of returns.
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
    if name.ends_with(" CURNCY") && ["EUR", "GBP", "AUD", "NZD"].contains(&code.as_str()) {
        code.push_str("USD");
    } else if code.len() == 3 && (name.ends_with("=X") || name.ends_with(" CURNCY")) {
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

/// Whether one of the words of `name` is among `words`, in any case.
fn says(name: &str, words: &[&str]) -> bool {
    name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

/// A series as a plain price, without the values that stand for missing ones.
fn price(series: &Series, name: String, is_named_by_file: bool) -> Option<Guess> {
    let mut history: Vec<(Date, f64)> =
        series.times.iter().zip(&series.values).map(|(time, number)| (time.date(), number.value)).collect();
    let values: Vec<f64> = history.iter().map(|(_, value)| *value).collect();
    let mut missing = None;
    if let Some(stand_in) = shape::stand_in(&values) {
        let removed = history.extract_if(.., |(_, value)| *value == stand_in);
        missing = Some((stand_in, removed.map(|(date, _)| date).collect()));
    }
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

/// Makes a series an exchange rate. With no `pair`, the user must fill that in.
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
    let dollars = codes.iter().find(|guess| guess.factor.eq_ignore_ascii_case("USD"));
    let has_price_of_euro = dollars.is_some_and(|guess| fx_table::has_price_of_euro(&guess.history));
    let quoting = match fx_table::settle(stem, &rates, has_price_of_euro, base, interview) {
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
        guess.kind = FactorKind::Rate;
        guess.shift = None;
        guess.unit = unit;
        guess.unsettled = unit.is_none().then_some("unit");
    }
}

/// Makes a series one of daily returns, in the unit that its file or its sizes show, or else asks.
fn settle_returns(guess: &mut Guess, is_percent: bool, interview: &mut Interview<'_>) {
    let shown = is_percent.then_some(Unit::Percent).or(shape::unit_of_returns(&values(guess)));
    guess.returns = shown.or_else(|| {
        let Guess { factor, level, .. } = &guess;
        let question = Question {
            text: format!(
                "{factor} has changes and not levels, the last of them {level}. In which unit are these daily \
                 returns?"
            ),
            choices: vec!["percent".into(), "decimal".into()],
            remedy: "Write it under `returns`. If they are no returns, give the levels instead.".into(),
        };
        interview.settle(question, Unit::from_word)
    });
    guess.unsettled = guess.returns.is_none().then_some("returns");
    guess.shift = None;
    guess.level = 1.0;
}

/// Whether a series is called a return, and is neither daily returns nor an index: 1 + r, or returns to date.
fn is_other_return(guess: &Guess) -> bool {
    let excess: Vec<f64> = values(guess).iter().map(|value| value - 1.0).collect();
    says(&guess.factor, &["return", "returns", "ret", "performance"])
        && (guess.shift.is_some() || guess.missing.is_some() || shape::is_of_changes(&excess))
}

/// Guesses each series of the file named `stem`. The first rule that fits wins: a table of currencies, daily returns, a
/// currency pair, other returns, a volatility, a curve's node, a rate. What is left is a price.
///
/// `base` is the base currency, if the user has named one.
pub(super) fn guess(
    stem: &str,
    all: &[Series],
    base: Option<Currency>,
    interview: &mut Interview<'_>,
) -> Vec<Guess> {
    let start = |quotes::Subject { series, name, is_named_by_file }| {
        let is_percent = series.is_in_percent || series.values.iter().any(|number| number.is_percent);
        Some((price(series, in_plain_words(&name).unwrap_or(name), is_named_by_file)?, is_percent))
    };
    let (mut guesses, percents): (Vec<Guess>, Vec<bool>) =
        quotes::subjects(stem, all).into_iter().filter_map(start).unzip();
    read_currency_columns(stem, &mut guesses, base, interview);
    let is_curve =
        guesses.iter().filter(|guess| tenor_in(&guess.factor).is_some()).count() >= guesses.len().min(2);
    // By curve: its nodes, and whether any is written in percent.
    let mut curves = std::collections::BTreeMap::<String, (Vec<&mut Guess>, bool)>::new();
    for (guess, is_percent) in
        guesses.iter_mut().zip(percents).filter(|(guess, _)| guess.kind == FactorKind::Price)
    {
        let name = guess.factor.clone();
        let node = tenor_in(&name)
            .filter(|(words, _)| is_curve || ["UST", "BUND", "GILT", "JGB"].contains(&words.as_str()));
        if shape::is_of_changes(&values(guess)) && node.is_none() {
            settle_returns(guess, is_percent, interview);
        } else if let Some(pair) = pair_in(&name).filter(|_| guess.shift.is_none()) {
            let rates = [guess.level, shape::median(values(guess)).unwrap_or(guess.level)];
            guess.factor.clone_from(&pair);
            make_fx(guess, fx_table::confirm_pair(pair, rates, interview));
        } else if is_other_return(guess) {
            guess.unsettled = Some("returns");
            interview.open.push(Question {
                text: format!(
                    "{name} is called a return, but its values are not daily returns. What are they?"
                ),
                choices: vec!["returns to date".into(), "one plus the return".into()],
                remedy: "Turn the history into levels, and then clear the cell under `returns`.".into(),
            });
        } else if says(
            &name,
            &["vix", "vxn", "vstoxx", "vdax", "ovx", "gvz", "vol", "iv", "ivol", "volatility"],
        ) {
            let is_percent = is_percent || values(guess).iter().any(|value| *value > 3.0);
            guess.kind = FactorKind::Vol;
            guess.unit = Some(if is_percent { Unit::Percent } else { Unit::Decimal });
        } else if let Some((words, tenor)) = node {
            guess.is_named_by_file = words.is_empty();
            let curve = if words.is_empty() { stem.to_uppercase() } else { words };
            guess.factor = format!("{curve}_{tenor}");
            guess.curve = Some(curve.clone());
            guess.tenor = Some(tenor);
            let (nodes, any_is_percent) = curves.entry(curve).or_default();
            nodes.push(guess);
            *any_is_percent |= is_percent;
        } else if is_percent || says(&name, &["rate", "yield", "sofr", "libor", "euribor", "estr", "sonia"]) {
            settle_unit(&mut [guess], is_percent, interview);
        } else {
            // A money fund is held at one.
            guess.peg = values(guess).iter().all(|value| *value == 1.0);
        }
    }
    for (mut nodes, is_percent) in curves.into_values() {
        settle_unit(&mut nodes, is_percent, interview);
    }
    guesses
}
