//! Columns and message fields that are not ours, and that may still say what a position is.
//!
//! Most, such as a trader's name, change nothing. But a `side` can make a purchase a sale, and a `barrier` can make an
//! option worthless. They are told by their values as well as by their names.

use super::InstrumentType;
use crate::basics::{Cell, Fields, Keyword, letters};
use crate::error::{Problem, quoted};

/// All lists are of names and values as `letters` gives them.
fn is_among(words: &str, word: &str) -> bool {
    words.split_ascii_whitespace().any(|known| known == word)
}

const SIDE_NAMES: &str = "side direction dir buysell bs longshort ls action tradeside positionside ordertype \
    tradetype transactiontype transaction transtype payreceive payrec payrcv payerreceiver pr sign way sens kaufverkauf";
const SHORT_FLAG_NAMES: &str = "short isshort shortflag sold issold issell payfixed ispayer payer";
/// Columns in which "Sell", "Short" or "Asian" describes something else than the position's terms.
const DESCRIPTIVE_STEMS: [&str; 17] = [
    "rating",
    "recommend",
    "analyst",
    "signal",
    "duration",
    "bucket",
    "horizon",
    "period",
    "strategy",
    "size",
    "region",
    "country",
    "desk",
    "trader",
    "sector",
    "issuer",
    "counterparty",
];
const SALES: &str = "sell sells sold sale sld short shortsell shortsale sellshort soldshort selltoopen selltoclose \
    sellopen sellclose sto stc write written yousold verkauf vente venta vendita verkoop";
/// These mean a sale only in a column of sides.
const TERSE_SALES: &str = "s ss sl sh sht shrt ssh sse so sc v w";
const PURCHASES: &str = "buy buys bought bot long purchase buytoopen buytoclose buytocover cover bto btc youbought b l by \
    bc kauf achat compra acquisto koop receive receiver rec rcv r receivefixed recfixed payfloat payfloating";
const PAYING: &str = "pay payer pays payfixed payfix fixedpayer receivefloat receivefloating";

const VALUE_NAMES: &str =
    "marketvalue mktvalue marketval mktval mv value currentvalue positionvalue marktomarket mtm npv pv";
const PRICE_NAMES: &str = "price px marketprice mktprice lastprice closeprice closingprice midprice mid mark markprice \
    cleanpx pxlast bondprice currentprice";

/// Names of terms that no product honours yet.
const TERM_STEMS: [&str; 22] = [
    "barrier",
    "knock",
    "rebate",
    "exercisestyle",
    "exercisetype",
    "callable",
    "putable",
    "puttable",
    "calldate",
    "callprice",
    "callschedule",
    "putdate",
    "amorti",
    "sinking",
    "inflation",
    "indexratio",
    "convertible",
    "conversionratio",
    "conversionprice",
    "quanto",
    "stepup",
    "averaging",
];
const TERM_NAMES: &str = "exercise optionstyle ko ki kolevel kilevel cap floor caprate floorrate cappct floorpct capstrike \
    floorstrike couponcap couponfloor ratecap ratefloor collar payout digital binary asian american isamerican \
    nextcall firstcall gearing leverage poolfactor discountcurve exchangenotional";
/// Values of those columns that say that the term does not apply.
const PLAIN_VALUES: &str = "no n false f none na nan null vanilla plain european euro eu eur e bullet standard \
    noncallable notcallable nc straight";
/// Values that name an exotic kind, in whatever column.
const OPTION_STYLES: &str = "american bermudan bermuda asian barrier digital binary lookback quanto onetouch notouch \
    knockout knockin upandout upandin downandout downandin americancall americanput";
const NOTE_STYLES: &str = "callable putable puttable convertible cancellable cancelable amortising amortizing sinkable \
    perpetual inflationlinked indexlinked linker tips stepup capped floored inversefloater";

#[derive(Debug, Clone, Copy, PartialEq)]
enum Role {
    Side,
    ShortFlag,
    /// A term that changes a payoff.
    Term,
    DayCount,
    EndOfMonth,
    Value,
    Price,
    Descriptive,
    /// Only its values can say.
    Unknown,
}

/// One column or field that is not among ours.
#[derive(Debug, Clone)]
pub(crate) struct OtherField<'a> {
    name: &'a str,
    role: Role,
}

/// Whether a word in a column of sides means short. A swap is short if it pays the fixed rate.
pub(crate) fn is_sale(side: Cell<'_>, is_swap: bool) -> bool {
    let word = letters(&side.to_string());
    side.number().is_ok_and(|sign| sign == -1.0)
        || is_among(SALES, &word)
        || is_among(TERSE_SALES, &word)
        || (is_swap && (is_among(PAYING, &word) || word == "p"))
}

impl<'a> OtherField<'a> {
    pub fn new(name: &'a str) -> Self {
        let word = letters(name);
        let is_value = |word: &str| {
            let stem = word.split_at_checked(word.len().saturating_sub(3));
            is_among(VALUE_NAMES, word)
                || stem.is_some_and(|(stem, code)| {
                    crate::basics::Currency::is_known(code) && is_among(VALUE_NAMES, stem)
                })
        };
        let role = match word.as_str() {
            word if is_among(SIDE_NAMES, word) => Role::Side,
            word if is_among(SHORT_FLAG_NAMES, word) => Role::ShortFlag,
            word if is_among(TERM_NAMES, word) || TERM_STEMS.iter().any(|stem| word.contains(stem)) => {
                Role::Term
            }
            "daycount" | "daycountconvention" | "daycountbasis" | "dcc" | "fixeddaycount" => Role::DayCount,
            "endofmonth" | "eom" => Role::EndOfMonth,
            word if is_value(word) => Role::Value,
            word if is_among(PRICE_NAMES, word) => Role::Price,
            "term" | "tenor" | "taxterm" => Role::Descriptive,
            word if DESCRIPTIVE_STEMS.iter().any(|stem| word.contains(stem)) => Role::Descriptive,
            _ => Role::Unknown,
        };
        Self { name, role }
    }

    /// Whether its cells are amounts, which a file's reader must parse first.
    pub fn is_amount(&self) -> bool {
        matches!(self.role, Role::Value | Role::Price)
    }

    /// Judges a file's column by its distinct values, each with its count. `None` if no row need look at it.
    pub fn in_view_of<'v>(self, values: impl Iterator<Item = (&'v str, usize)>) -> Option<Self> {
        if self.role != Role::Unknown {
            return (self.role != Role::Descriptive).then_some(self);
        }
        let (mut rows, mut sides, mut is_telling) = (0, 0, false);
        for (value, count) in values {
            let word = letters(value);
            rows += count;
            sides += count
                * usize::from([SALES, TERSE_SALES, PURCHASES, PAYING].iter().any(|all| is_among(all, &word)));
            is_telling |= [SALES, PAYING, OPTION_STYLES, NOTE_STYLES].iter().any(|all| is_among(all, &word));
        }
        let role = if 5 * sides > 4 * rows { Role::Side } else { Role::Unknown };
        (role == Role::Side || is_telling).then_some(Self { role, ..self })
    }

    /// Whether only its values can say what it is.
    pub fn needs_values(&self) -> bool {
        self.role == Role::Unknown
    }

    fn says_sale(&self, cell: Cell<'_>, word: &str, is_swap: bool) -> bool {
        match self.role {
            Role::Side => is_sale(cell, is_swap),
            Role::ShortFlag => is_among("true yes y 1 x", word) || is_among(SALES, word),
            Role::Unknown => is_among(SALES, word) || (is_swap && is_among(PAYING, word)),
            _ => false,
        }
    }

    fn changes_payoff(&self, cell: Cell<'_>, word: &str, kind: InstrumentType) -> bool {
        use InstrumentType::{Bond, Cash, Floater, Future, Option, Spot, Swap};
        let pays_coupons = matches!(kind, Bond | Floater | Swap);
        match self.role {
            _ if matches!(kind, Cash | Spot | Future) || word.is_empty() => false,
            Role::Term => match (cell.number(), letters(self.name).as_str()) {
                (Ok(number), "gearing" | "leverage" | "poolfactor" | "indexratio") => number != 1.0,
                // Exports fill unused columns with zeros, but a floor at zero is the commonest of all.
                (Ok(0.0), name) => name.contains("floor") && matches!(kind, Floater | Swap),
                _ => !is_among(PLAIN_VALUES, word),
            },
            // Every other day count pays the yearly rate, give or take a day.
            Role::DayCount => {
                matches!(kind, Bond | Floater | Swap) && is_among("act360 a360 actual360", word)
            }
            Role::EndOfMonth => kind == Swap && is_among("true yes y 1", word),
            Role::Unknown | Role::Side => {
                (kind == Option && is_among(OPTION_STYLES, word))
                    || (pays_coupons && is_among(NOTE_STYLES, word))
            }
            _ => false,
        }
    }
}

/// Reads a position's other fields, and adds the figures that they state to `fields`. Returns the terms that cannot be
/// honoured. An error has the place, among `others`, of a field that contradicts the quantity's sign.
pub(crate) fn examine<'o, 'c>(
    fields: &mut Fields<'_>,
    others: impl Iterator<Item = (&'o OtherField<'o>, Cell<'c>)>,
) -> Result<Option<String>, (usize, Problem)> {
    let kind = fields.text("type").and_then(|text| InstrumentType::from_word(&text));
    let quantity = fields.number("quantity").ok().flatten().unwrap_or(0.0);
    let is_swap = kind == Some(InstrumentType::Swap);
    let mut unsupported = Vec::new();
    for (place, (field, cell)) in others.enumerate().filter(|(_, (_, cell))| *cell != Cell::Empty) {
        if field.is_amount() {
            let is_note = matches!(kind, Some(InstrumentType::Bond | InstrumentType::Floater));
            let targets: &[&'static str] = match field.role {
                Role::Value => &["stated_value", "stated_local_value"],
                _ if is_note => &["clean_price"],
                _ => &[],
            };
            if let Some(amount) =
                cell.number().ok().filter(|_| targets.iter().all(|name| fields.cell(name).is_none()))
            {
                targets.iter().for_each(|name| fields.set(name, Cell::Number(amount)));
            }
            continue;
        }
        let (text, word) = (cell.to_string(), letters(&cell.to_string()));
        if quantity > 0.0 && field.says_sale(cell, &word, is_swap) {
            let what = format!(
                "{} under {} makes this a sale, but its quantity is positive",
                quoted(&text),
                quoted(field.name)
            );
            let remedy = "make the quantity negative: only its sign says that a position is short, or pays the fixed rate";
            return Err((place, Problem::new(what, remedy)));
        }
        if quantity < 0.0
            && is_swap
            && field.role == Role::Side
            && is_among("receive receiver rec rcv receivefixed", &word)
        {
            let what =
                format!("{} under {} contradicts the negative quantity", quoted(&text), quoted(field.name));
            return Err((
                place,
                Problem::new(what, "make the quantity positive for a swap that receives the fixed rate"),
            ));
        }
        if kind.is_some_and(|kind| field.changes_payoff(cell, &word, kind)) {
            unsupported.push(format!("{} = {text}", field.name));
        }
    }
    Ok((!unsupported.is_empty()).then(|| unsupported.join(", ")))
}
