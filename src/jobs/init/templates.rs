//! The text of a new desk's files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use jiff::civil::Weekday;

use super::guess::Guess;
use super::split_series::latest_parts;
use super::{HistoryFile, Holdings, InitOptions, NewDesk, Override};
use crate::basics::Keyword;
use crate::basics::error::{Error, Result};
use crate::io::input::DateOrder;
use crate::market::{FactorKind, Shift, Tenor};

/// The size of each sample position, in its own currency or for cash in the base.
const SAMPLE_SIZE: f64 = 1_000_000.0;
const MOST_SAMPLES: usize = 5;
pub(super) const CONFIG: &str = "riskstream.toml";

/// As a TOML string. `${` is escaped so that it stays text.
fn toml_text(text: &str) -> String {
    toml::Value::from(text.replace("${", "$${")).to_string()
}

fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Writing to memory cannot fail.
    for row in rows {
        drop(writer.write_record(row));
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

fn row(cells: &str) -> Vec<String> {
    cells.split(',').map(String::from).collect()
}

/// `file` as seen from `folder`, which may not exist yet.
fn relative(file: &Path, folder: &Path) -> Result<PathBuf> {
    let locate = |path: &Path| {
        let path = std::path::absolute(path)?;
        let existing = path.ancestors().find(|known| known.exists()).unwrap_or(&path);
        Ok(existing
            .canonicalize()?
            .join(path.strip_prefix(existing).unwrap_or(Path::new("")))
            .components()
            .collect())
    };
    let [file, folder]: [std::io::Result<PathBuf>; 2] = [file, folder].map(locate);
    let (file, folder) = file
        .and_then(|file| Ok((file, folder?)))
        .map_err(|cause| Error::io("locate", Path::new("."), cause))?;
    // A file that is not near the desk is unlikely to move with it.
    let near = folder
        .ancestors()
        .take(3)
        .enumerate()
        .find_map(|(up, shared)| Some((up, file.strip_prefix(shared.parent().and(Some(shared))?).ok()?)));
    Ok(near
        .map_or(file.clone(), |(up, rest)| std::iter::repeat_n(Path::new(".."), up).chain([rest]).collect()))
}

/// The name and the text of each file to write.
pub(super) fn files(desk: &NewDesk, options: &InitOptions) -> Result<Vec<(&'static str, String)>> {
    let guesses = latest_parts(&desk.files);
    let base = base_currency(desk, &guesses, options);
    let mut files =
        vec![(CONFIG, config(desk, &guesses, &base, options)?), ("factors.csv", factors(desk, &guesses))];
    if desk.holdings.is_none() {
        files.push(("positions.csv", positions(&guesses, &base)));
    }
    Ok(files)
}

/// The factors file, with a row for each of the `guesses`.
fn factors(desk: &NewDesk, guesses: &[&Guess]) -> String {
    // By factor, its part in each history file.
    let mut parts = BTreeMap::<&str, Vec<&Guess>>::new();
    for part in desk.files.iter().flat_map(|file| &file.series) {
        parts.entry(&part.factor).or_default().push(part);
    }
    let count = |guess: &Guess| parts[guess.factor.as_str()].iter().map(|part| part.values).sum::<usize>();
    // A node that starts late or has a long gap borrows from the nearest one of its curve that is whole.
    let proxy = |own: &Guess| {
        let nodes = || guesses.iter().filter(|other| own.curve.is_some() && other.curve == own.curve);
        let is_whole = |node: &Guess| nodes().all(|other| 100 * count(node) >= 99 * count(other));
        let years = |node: &Guess| {
            node.tenor.as_deref().and_then(|tenor| Tenor::parse(tenor).ok()).map_or(0.0, |tenor| tenor.years)
        };
        let nearest = nodes()
            .filter(|node| is_whole(node))
            .min_by(|a, b| (years(a) - years(own)).abs().total_cmp(&(years(b) - years(own)).abs()));
        nearest.filter(|_| !is_whole(own)).map_or("", |node| node.factor.as_str())
    };
    let factor_row = |guess: &&Guess| {
        let parts = &parts[guess.factor.as_str()];
        let is_absolute =
            guess.kind != FactorKind::Fx && parts.iter().any(|part| part.shift == Some(Shift::Absolute));
        let missing = parts.iter().find_map(|part| part.missing.as_ref()).map(|(value, _)| value.to_string());
        vec![
            guess.factor.clone(),
            guess.kind.to_string(),
            guess.cell("pair", guess.pair.as_deref().unwrap_or_default()),
            guess.curve.clone().unwrap_or_default(),
            guess.tenor.clone().unwrap_or_default(),
            guess.cell("unit", guess.unit.map_or("", Keyword::word)),
            if is_absolute { "absolute" } else { "" }.into(),
            proxy(guess).into(),
            String::new(),
            String::new(),
            missing.unwrap_or_default(),
            guess.cell("returns", guess.returns.map_or("", Keyword::word)),
            if guess.peg { "true" } else { "" }.into(),
            String::new(),
        ]
    };
    let header =
        row("factor,kind,pair,curve,tenor,unit,shift,proxy,min,max,missing,returns,peg,liquidity_horizon");
    csv(std::iter::once(header).chain(guesses.iter().map(factor_row)))
}

/// That of the flag, or else of the holdings. Otherwise it is USD, unless there are pairs and none has USD: then it is
/// the quote currency of the first.
fn base_currency(desk: &NewDesk, guesses: &[&Guess], options: &InitOptions) -> String {
    if let Some(code) = options.base_currency {
        return code.to_string();
    }
    let pairs = || guesses.iter().filter_map(|guess| guess.pair.as_deref());
    let has_dollar = pairs().any(|pair| pair.starts_with("USD") || pair.ends_with("USD"));
    let of_pairs = if has_dollar { None } else { pairs().next().and_then(|pair| pair.get(3..)) };
    let of_holdings = desk.holdings.as_ref().and_then(|holdings| holdings.currency.as_deref());
    of_holdings.or(of_pairs).unwrap_or("USD").into()
}

/// The TOML lines that repeat the flags `--date-format`, `--decimal` and `--sheet`.
fn dialect_keys(options: &InitOptions) -> String {
    let dialect = &options.dialect;
    let keys = [
        ("date_format", dialect.date_format.map(DateOrder::format)),
        ("decimal", dialect.decimal.map(Keyword::word)),
        ("sheet", dialect.sheet.as_deref()),
    ];
    keys.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}\n", toml_text(value?)))).collect()
}

/// As a TOML key, which unlike a value is not searched for variables.
fn toml_key(text: &str) -> String {
    serde_json::Value::from(text).to_string().replace('\u{7f}', "\\u007f")
}

fn positions_section(holdings: &Holdings, options: &InitOptions) -> Result<String> {
    let path = toml_text(&relative(&holdings.file, &options.dir)?.to_string_lossy());
    let mut text = format!("\n[positions]\npath = {path}\n{}", dialect_keys(options));
    if holdings.is_native {
        return Ok(text);
    }
    let columns =
        holdings.columns.iter().map(|(heading, name)| format!("{} = \"{name}\"", toml_key(heading)));
    let defaults = holdings.defaults.iter().map(|(name, value)| format!("{name} = {}", toml_text(value)));
    text += &format!("columns = {{ {} }}\n", columns.collect::<Vec<_>>().join(", "));
    text += &format!("defaults = {{ {} }}\n", defaults.collect::<Vec<_>>().join(", "));
    if holdings.snapshots {
        text += "snapshots = true   # each date lists all holdings, so one that is missing was sold\n";
    }
    text += "\n# For a symbol of that file: the factor that it is, and 0.01 as the multiplier of a price in pence.\n[positions.overrides]\n";
    for (symbol, Override { factor, currency, multiplier }) in &holdings.overrides {
        let currency = currency.as_ref().map(|code| format!("currency = {}", toml_text(code)));
        let factor = factor.as_ref().map(|name| format!("factor = {}", toml_text(name)));
        let cells: Vec<_> = factor
            .into_iter()
            .chain(currency)
            .chain(multiplier.map(|by| format!("multiplier = {by}")))
            .collect();
        text += &format!("{} = {{ {} }}\n", toml_key(symbol), cells.join(", "));
    }
    Ok(text)
}

/// A calendar for markets that all trade on Sundays and not on Fridays. Times of day would call for a time zone instead.
fn calendar_section(desk: &NewDesk) -> Option<&'static str> {
    let is_weekend = |day| matches!(day, Weekday::Saturday | Weekday::Sunday);
    let trades_on_sundays = |guess: &Guess| {
        crate::io::input::idle_and_traded(guess.history.iter().map(|(date, _)| *date), is_weekend)
            == Some((Weekday::Friday, Weekday::Sunday))
    };
    let fits = |file: &HistoryFile| {
        !file.dates.starts_with("timestamps") && file.series.iter().all(trades_on_sundays)
    };
    desk.files
        .iter()
        .all(fits)
        .then_some("\n[calendar]\nweekend = [\"Fri\", \"Sat\"]   # the history has Sundays and no Fridays\n")
}

/// The text of the configuration file.
fn config(desk: &NewDesk, guesses: &[&Guess], base: &str, options: &InitOptions) -> Result<String> {
    let mut text = String::from("# Kinds, pairs and units in factors.csv are guesses: check them.\n");
    if desk.holdings.is_none() {
        text += "# Put your own holdings in positions.csv, in place of the samples.\n";
    }
    text += "# Then run `riskstream check` and `riskstream eod` on this file.\n";
    for question in &desk.questions {
        let lines = [&question.text, &format!("Likely: {}.", question.choices.join(", ")), &question.remedy];
        text += "#\n# A question mark here or in factors.csv is still to be filled in.\n";
        text.extend(lines.map(|line| format!("# {}\n", line.replace(char::is_control, " "))));
    }
    text += &format!("\nbase_currency = \"{base}\"\nfactors = \"factors.csv\"\n");
    match &desk.holdings {
        Some(holdings) => text += &positions_section(holdings, options)?,
        None => text += "positions = \"positions.csv\"\n",
    }
    text.extend(calendar_section(desk));
    for file in desk.files.iter().filter(|file| !file.series.is_empty()) {
        text += &format!(
            "\n[[history]]\npath = {}\n",
            toml_text(&relative(&file.file, &options.dir)?.to_string_lossy())
        );
        text += &dialect_keys(options);
        text += "\n[history.columns]\n";
        text.extend(
            file.series
                .iter()
                .map(|guess| format!("{} = {}\n", toml_key(&guess.column), toml_text(&guess.factor))),
        );
    }
    for curve in guesses.iter().filter_map(|guess| guess.curve.as_deref()).collect::<BTreeSet<_>>() {
        let quotes = if curve.contains("ZERO") || curve.contains("SPOT") { "zero" } else { "par" };
        text += &format!(
            "\n[curve.{}]\nquotes = \"{quotes}\"   # a guess: \"par\" for par yields or swap rates, \"zero\" for zero rates\n",
            toml_text(curve)
        );
    }
    Ok(text
        + "\n# With no [[measure]], every book gets 99% VaR and 97.5% ES by the recommended method. To choose your own:\n#\n\
           # [[measure]]\n# name = \"var99\"\n# method = \"historical\"\n# confidence = 0.99\n# window = 500\n#\n\
           # [[limit]]\n# name = \"Total VaR\"\n# book = \"/\"\n# measure = \"var99\"\n# amount = 100_000\n")
}

/// The value in `base` of one unit of each currency that a chain of pairs links to it. The base itself comes first.
fn unit_values<'a>(guesses: &[&'a Guess], base: &'a str) -> Vec<(&'a str, f64)> {
    let mut values = vec![(base, 1.0)];
    loop {
        let value_of = |code: &str| values.iter().find(|(known, _)| *known == code).map(|(_, value)| *value);
        let next = guesses.iter().find_map(|guess| {
            let (unit, quote) = guess.pair.as_deref()?.split_at(3);
            match (value_of(unit), value_of(quote)) {
                (Some(known), None) => Some((quote, known / guess.level)),
                (None, Some(known)) => Some((unit, known * guess.level)),
                _ => None,
            }
        });
        let Some(next) = next else { return values };
        values.push(next);
    }
}

/// A positions file with a few samples of each kind of series that has a value in the last week of the history.
fn positions(guesses: &[&Guess], base: &str) -> String {
    let last = guesses.iter().map(|guess| guess.last).max();
    let is_live =
        |guess: &&&Guess| last.is_some_and(|last| last.duration_since(guess.last).as_hours() <= 7 * 24);
    let live: Vec<&Guess> = guesses.iter().filter(is_live).copied().collect();
    // To two significant digits.
    let round = |quantity: f64| {
        format!("{quantity:.1e}")
            .parse::<f64>()
            .ok()
            .filter(|size| size.is_normal())
            .unwrap_or(1.0)
            .to_string()
    };
    let cash = unit_values(&live, base).into_iter().skip(1).take(MOST_SAMPLES).map(|(code, unit_value)| {
        row(&format!("sample-{code},Currencies,cash,{},{code},,,,", round(SAMPLE_SIZE / unit_value)))
    });
    let unsettled = live.iter().filter(|guess| guess.unsettled == Some("pair")).take(MOST_SAMPLES);
    let cash = cash.chain(unsettled.map(|Guess { factor, .. }| {
        row(&format!("sample-{factor},Currencies,cash,{SAMPLE_SIZE},{factor},,,,"))
    }));
    let has_prices = live.iter().any(|guess| guess.kind == FactorKind::Price);
    let spots = live
        .iter()
        .filter(|guess| guess.kind == if has_prices { FactorKind::Price } else { FactorKind::Vol })
        .take(MOST_SAMPLES)
        .map(|guess| {
            let cells = [
                &format!("sample-{}", guess.factor),
                "Prices",
                "spot",
                &round(SAMPLE_SIZE / guess.level.abs()),
                base,
                &guess.factor,
                "",
                "",
                "",
            ];
            cells.map(String::from).into()
        });
    let curves: BTreeSet<&str> = live.iter().filter_map(|guess| guess.curve.as_deref()).collect();
    let bonds = curves
        .into_iter()
        .map(|curve| row(&format!("sample-{curve}-5Y,Rates,bond,{SAMPLE_SIZE},{base},,{curve},5Y,4")));
    let mut samples: Vec<_> = cash.chain(spots).chain(bonds).collect();
    if samples.is_empty() {
        samples.push(row(&format!("sample-{base},Currencies,cash,{SAMPLE_SIZE},{base},,,,")));
    }
    csv(std::iter::once(row("id,book,type,quantity,currency,factor,curve,maturity,rate_pct")).chain(samples))
}
