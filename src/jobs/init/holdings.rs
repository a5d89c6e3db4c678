//! Works out how to read a fund's or a broker's list of holdings.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::guess::Guess;
use super::holding_dates::{self, DatedRow};
use super::question::Interview;
use super::shape::median;
use super::symbols::{Symbols, currency_of_exchange};
use crate::basics::error::InputError;
use crate::basics::{Cell, Currency, fold, letters};
use crate::io::input::{Dialect, Shape, Table, currency_in, headings, says_cash};
use crate::market::FactorKind;
use crate::products::is_sale;

/// What was understood of a list of holdings.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Holdings {
    pub file: PathBuf,
    pub format: String,
    /// Whether it has our own columns, and needs no mapping.
    pub is_native: bool,
    /// The file's heading, and the column of a position that it is.
    pub columns: Vec<(String, &'static str)>,
    pub defaults: Vec<(&'static str, String)>,
    /// By the file's symbol.
    pub overrides: BTreeMap<String, Override>,
    pub snapshots: bool,
    /// The currency in which it states values.
    pub currency: Option<String>,
    /// How many holdings have a history, and the symbols of those that have none.
    pub matched: usize,
    pub unmatched: Vec<String>,
}

/// What a holding's row does not say of it.
#[derive(Debug, Default, PartialEq, Serialize)]
pub(crate) struct Override {
    pub factor: Option<String>,
    pub currency: Option<String>,
    /// What turns its factor into its currency.
    pub multiplier: Option<f64>,
}

/// Opens a file as a list of holdings. `None` if it has no quantities, or is a history of prices.
pub(super) fn open(path: &Path, dialect: &Dialect) -> Option<Result<Table, InputError>> {
    let labels = [headings::SYMBOL, headings::NAME, &["id"]].concat();
    match Table::open(path, Shape::Listing(&[headings::QUANTITY, &labels]), dialect, &mut Vec::new()) {
        Ok(table) => {
            let has = |names: &[&str]| headings::find(table.header(), names).is_some();
            let is_history =
                has(&["close", "adjclose", "pxlast"]) && has(&["date", "tradedate", "timestamp"]);
            // A Parquet file opens whatever its columns are.
            (has(headings::QUANTITY) && has(&labels) && !is_history).then_some(Ok(table))
        }
        Err(error) if error.to_string().contains("starts here") => Some(Err(error)),
        Err(_) => None,
    }
}

/// One row that has a symbol or a name.
struct Holding<'a> {
    symbol: String,
    factor: Option<&'a Guess>,
    currency: Option<String>,
    quantity: Option<f64>,
    is_cash: bool,
    row: usize,
}

impl Holding<'_> {
    /// Its value in its own currency, by the history.
    fn local_value(&self) -> Option<f64> {
        Some(self.quantity? * if self.is_cash { 1.0 } else { self.factor?.level })
    }
}

/// The table of holdings, with its cells read as text.
struct Sheet<'a> {
    table: &'a Table,
    header: &'a [String],
}

impl Sheet<'_> {
    fn text(&self, row: usize, column: usize) -> String {
        self.table.cell(row, column).to_string()
    }

    fn texts(&self, column: usize) -> impl Iterator<Item = String> {
        (0..self.table.rows()).map(move |row| self.text(row, column)).filter(|text| !text.is_empty())
    }

    fn heading(&self, column: usize) -> String {
        self.table
            .own_name(column)
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| format!("column {}", column + 1))
    }

    /// Whether most cells of a column name a currency.
    fn has_currencies(&self, column: usize) -> bool {
        2 * self.texts(column).filter(|text| currency_in(text).is_some()).count() > self.texts(column).count()
    }

    /// The column that names most factors, or else the likeliest by its heading.
    fn symbol_column(&self, symbols: &Symbols<'_>) -> Option<usize> {
        let candidates =
            [headings::SYMBOL, headings::NAME].map(|names| headings::find_all(self.header, names)).concat();
        let matches = |column: &usize| {
            self.texts(*column).take(200).filter(|text| symbols.named(text).is_some()).count()
        };
        candidates.into_iter().rev().max_by_key(matches)
    }

    /// The columns of each holding's own currency and of its value in that. One broker puts both under one heading,
    /// in one cell or in two.
    fn local_columns(&self) -> (Option<usize>, Option<usize>) {
        let labels =
            [headings::SYMBOL, headings::NAME].map(|names| headings::find_all(self.header, names)).concat();
        let has_only_codes = |column: &usize| {
            let is_code = |text: String| currency_in(&text) == Some(&text);
            // The currency of a cost or of an account need not be that of the price.
            let heading = letters(&self.header[*column]);
            let is_another =
                ["cost", "base", "account", "report", "settle"].iter().any(|word| heading.contains(word));
            !is_another
                && !labels.contains(column)
                && self.texts(*column).next().is_some()
                && self.texts(*column).all(is_code)
        };
        let currency = headings::find(self.header, headings::CURRENCY)
            .or_else(|| (0..self.header.len()).find(has_only_codes));
        let is_local =
            |&column: &usize| letters(&self.header[column]).contains("local") || self.has_currencies(column);
        match headings::find_all(self.header, headings::LOCAL_VALUE).into_iter().find(is_local) {
            Some(column) if self.header.get(column + 1).is_some_and(String::is_empty) => {
                (Some(column), Some(column + 1))
            }
            Some(column) if self.table.numbers_in(column).iter().all(Option::is_none) => (Some(column), None),
            local_value => (currency, local_value),
        }
    }
}

/// The currencies of the holdings whose stated value is their value in that same currency, give or take pence.
/// Each comes with its typical |ln(our value / stated value)|, smallest first.
fn currencies_at_par(holdings: &[Holding<'_>], values: &[Option<f64>]) -> Vec<(f64, String)> {
    /// Stands among the distances for a match that settles the currency by itself.
    const EXACT: f64 = -1.0;
    let mut distances = BTreeMap::<&str, Vec<f64>>::new();
    for holding in holdings {
        if let Some(((code, ours), stated)) =
            holding.currency.as_deref().zip(holding.local_value()).zip(values[holding.row])
        {
            let distance = [1.0, 100.0]
                .map(|scale| (ours / stated / scale).ln().abs())
                .into_iter()
                .fold(f64::INFINITY, f64::min);
            // Cash shows it exactly, whatever the date of the history.
            let is_exact = holding.is_cash && distance < 0.001;
            distances.entry(code).or_default().push(if is_exact { EXACT } else { distance });
        }
    }
    let typical = |(code, all): (&str, Vec<f64>)| {
        Some((if all.contains(&EXACT) { 0.0 } else { median(all)? }, code.to_owned()))
    };
    let mut found: Vec<_> =
        distances.into_iter().filter_map(typical).filter(|(distance, _)| *distance < 0.03).collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found
}

/// The multiplier of a holding in pounds, rand or shekels, whose history may be in hundredths. `ratio` is its value by
/// the history over its stated one, give or take an exchange rate. `None` if its row already gives the right one.
fn multiplier(holding: &Holding<'_>, is_in_hundredths: bool, ratio: Option<f64>) -> Option<f64> {
    let factor =
        holding.factor.filter(|_| matches!(holding.currency.as_deref(), Some("GBP" | "ZAR" | "ILS")))?;
    let history_is_in_hundredths = match ratio {
        Some(ratio) => ratio > 20.0,
        None => {
            is_in_hundredths || [".L", ".JO", ".TA"].iter().any(|exchange| factor.factor.ends_with(exchange))
        }
    };
    (history_is_in_hundredths != is_in_hundredths).then_some(if history_is_in_hundredths {
        0.01
    } else {
        1.0
    })
}

/// Maps the columns of a list of holdings to those of a position, and its symbols to the series in `guesses`.
/// `base` is the base currency, if the user has named one.
pub(super) fn understand(
    path: &Path,
    table: &Table,
    guesses: &[&Guess],
    base: Option<Currency>,
    interview: &mut Interview<'_>,
) -> Holdings {
    let mut understood =
        Holdings { file: path.to_owned(), format: table.format.clone(), ..Holdings::default() };
    let sheet = Sheet { table, header: table.header() };
    let header = table.header();
    if ["id", "book", "type", "quantity", "currency"]
        .iter()
        .all(|name| header.iter().any(|own| fold(own) == *name))
    {
        return Holdings { is_native: true, ..understood };
    }
    let symbols = Symbols::new(guesses.iter().copied().filter(|guess| guess.kind != FactorKind::Rate));
    let symbol = sheet.symbol_column(&symbols);
    let quantity = headings::find(header, headings::QUANTITY);
    let (currency, mut local_value) = sheet.local_columns();
    let mut value = headings::find_all(header, headings::VALUE)
        .into_iter()
        .find(|column| ![currency, local_value].contains(&Some(*column)));
    let numbers =
        |column: Option<usize>| column.map_or(vec![None; table.rows()], |column| table.numbers_in(column));
    let quantities = numbers(quantity);
    let prices = numbers(headings::find(header, headings::PRICE));
    let values = numbers(value);
    let local_values = numbers(local_value);

    // Each row's series in the history, and its currency.
    let labels = [headings::SYMBOL, headings::NAME].map(|names| headings::find_all(header, names)).concat();
    let with_codes = currency.or(local_value);
    let code_of =
        |row: usize| with_codes.and_then(|column| currency_in(&sheet.text(row, column)).map(String::from));
    let holding = |row: usize| {
        let own = sheet.text(row, symbol?);
        let is_isin = own.len() == 12
            && own.starts_with(char::is_alphabetic)
            && own.ends_with(|c: char| c.is_ascii_digit());
        let factor = symbols.named(&own).or_else(|| symbols.closing_at(prices[row].filter(|_| is_isin)?));
        let stated =
            code_of(row).map(|code| Currency::major_unit(&code).map_or(code, |(major, _)| major.into()));
        let of_price =
            headings::find(header, headings::PRICE).map(|column| sheet.text(row, column)).and_then(|price| {
                [('€', "EUR"), ('£', "GBP")]
                    .into_iter()
                    .find_map(|(sign, code)| price.contains(sign).then_some(code))
            });
        let of_listing = || currency_of_exchange(&own).or_else(|| currency_of_exchange(&factor?.factor));
        let currency =
            stated.or(of_price.or_else(of_listing).filter(|_| with_codes.is_none()).map(String::from));
        let is_cash = factor.is_none() && labels.iter().any(|column| says_cash(&sheet.text(row, *column)));
        quantities[row].map(|quantity| Holding {
            symbol: own,
            factor,
            currency,
            quantity: Some(quantity),
            is_cash,
            row,
        })
    };
    let holdings: Vec<Holding<'_>> = (0..table.rows()).filter_map(holding).collect();

    // The currency in which the list states values. If each is in its own, the column is one of local values.
    let at_par = currencies_at_par(&holdings, &values);
    let stated_base = table.titles().into_iter().find(|title| Currency::is_known(title));
    let is_of_broker =
        stated_base.is_some() || headings::find(header, &["datadiscriminator", "currencyprimary"]).is_some();
    if local_value.is_none() && (is_of_broker || at_par.len() > 1 && at_par[1].0 < 0.005) {
        local_value = value.take();
    }
    let has_dollar_signs = value.is_some_and(|column| sheet.texts(column).any(|text| text.contains('$')));
    let rate_of_one = headings::find(header, &["fxratetobase"])
        .and_then(|column| table.numbers_in(column).iter().position(|rate| *rate == Some(1.0)));
    let in_heading = value.and_then(|column| headings::split_currency(&header[column]).0);
    let shared_by_all = || {
        let first = holdings.first()?.currency.clone();
        first.clone().filter(|_| value.is_none() && holdings.iter().all(|holding| holding.currency == first))
    };
    understood.currency = in_heading
        .or(stated_base)
        .map(str::to_uppercase)
        .or(rate_of_one.and_then(code_of))
        .or(value.and(at_par.first()).map(|(_, code)| code.clone()))
        .or(has_dollar_signs.then(|| "USD".into()))
        .or_else(shared_by_all);

    // The mapping of the columns.
    let is_other_base =
        base.zip(understood.currency.as_deref()).is_some_and(|(base, own)| base.as_str() != own);
    let date = headings::find(header, headings::DATE);
    let dates = date.and_then(|column| table.dates_in(column)).unwrap_or_default();

    let book = headings::find(header, headings::ACCOUNT)
        .filter(|column| sheet.texts(*column).collect::<BTreeSet<_>>().len() > 1);
    let dated = |holding: &Holding<'_>| DatedRow {
        date: date.map(|column| sheet.text(holding.row, column)).unwrap_or_default(),
        book: book.map(|column| sheet.text(holding.row, column)).unwrap_or_default(),
        symbol: holding.symbol.clone(),
        quantity: holding.quantity,
    };
    let (date_name, snapshots) = match date.filter(|_| dates.len() > 1) {
        Some(column) => holding_dates::settle(
            &sheet.heading(column),
            header,
            holdings.iter().map(dated).collect(),
            interview,
        ),
        None => (if dates.is_empty() { "" } else { "as_of" }, false),
    };
    understood.snapshots = snapshots;
    let side =
        headings::find(header, &["side", "longshort", "direction", "action", "buysell"]).filter(|&column| {
            (0..table.rows())
                .any(|row| quantities[row] > Some(0.0) && is_sale(table.cell(row, column), false))
        });
    let value_name = match (is_other_base, currency.or(local_value)) {
        (false, _) => "stated_value",
        (true, None) => "stated_local_value",
        (true, Some(_)) => "",
    };
    let columns = [
        (symbol, "factor"),
        (quantity, "quantity"),
        (currency, "currency"),
        (value, value_name),
        (local_value, "stated_local_value"),
        (headings::find(header, headings::MULTIPLIER), "multiplier"),
        (date, date_name),
        (book, "book"),
        (side, "side"),
    ];
    understood.columns =
        columns.into_iter().filter_map(|(column, name)| Some((sheet.heading(column?), name))).collect();
    understood.defaults = vec![("type", "spot".into()), ("book", "Holdings".into())];
    if let (None, Some(code)) = (currency, &understood.currency) {
        understood.defaults.push(("currency", code.clone()));
    }

    // What each symbol needs beyond its row.
    for holding in holdings
        .iter()
        .filter(|holding| !holding.is_cash && table.cell(holding.row, symbol.unwrap_or(0)) != Cell::Empty)
    {
        let Some(factor) = holding.factor else {
            understood.unmatched.push(holding.symbol.clone());
            continue;
        };
        understood.matched += 1;
        let is_in_hundredths = code_of(holding.row).is_some_and(|code| Currency::major_unit(&code).is_some());
        let local =
            local_values[holding.row].map(|value| if is_in_hundredths { value / 100.0 } else { value });
        let stated = local.or(values[holding.row].filter(|_| {
            holding.currency.as_deref() == Some("GBP") || holding.currency == understood.currency
        }));
        let ratio = holding.local_value().zip(stated).map(|(ours, stated)| ours / stated);
        let changes = Override {
            factor: (factor.factor != holding.symbol).then(|| factor.factor.clone()),
            currency: holding.currency.clone().filter(|_| with_codes.is_none()),
            multiplier: multiplier(holding, is_in_hundredths, ratio),
        };
        if changes != Override::default() {
            understood.overrides.insert(holding.symbol.clone(), changes);
        }
    }
    understood
}
