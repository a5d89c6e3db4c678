//! Columns and message fields that are not ours, and that may still say what a position is.
//!
//! Most, such as a trader's name, change nothing. But a `side` can make a purchase a sale, and a `barrier` can make an
//! option worthless. They are told by their values as well as by their names.

use super::vocabulary::*;
use crate::basics::error::{Problem, quoted};
use crate::basics::{Cell, Fields, Keyword, is_among, letters};
use crate::products::catalog::InstrumentType;
use crate::products::product::Family;

/// What a column says, as far as its name shows.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Role {
    /// Buy or sell, pay or receive.
    Side,
    /// True for a short position.
    ShortFlag,
    /// A second quantity, which is held short.
    ShortQuantity,
    /// Whether the paid or the received leg of a swap is fixed or floating.
    Leg {
        is_paid: bool,
    },
    /// A trade's state, such as "cancelled".
    Status,
    /// True for a position that has ended.
    EndedFlag,
    /// What a database's change feed did to the row, such as "d" for delete.
    Operation,
    /// A term that changes a payoff, such as a barrier.
    Term,
    /// One of our own terms under another name.
    Alias(&'static Alias),
    DayCount,
    EndOfMonth,
    /// The source's value of the position.
    Value,
    /// A price that may be the trade's or the market's. It is checked only for a bond or a floater.
    Price,
    /// Today's price of one unit.
    MarketPrice,
    /// Text that changes nothing, such as a trader's name.
    Descriptive,
    /// The name says nothing, so the column is judged by its values.
    Unknown,
}

/// One column or field that is not among ours.
#[derive(Debug, Clone)]
pub(crate) struct OtherField<'a> {
    name: &'a str,
    role: Role,
    /// Whether it holds free text, such as a description, in which a phrase may name an exotic product.
    is_prose: bool,
}

/// Whether any word of a text, such as "Market sell", is in a list.
fn has_word_among(list: &str, text: &str) -> bool {
    text.split(|c: char| !c.is_alphabetic()).any(|word| is_among(list, &word.to_lowercase()))
}

/// Whether a word in a column of sides means short. A swap is short if it pays the fixed rate.
pub(crate) fn is_sale(side: Cell<'_>, is_swap: bool) -> bool {
    let text = side.to_string();
    let word = letters(&side.to_string());
    // In FIX, 2 is a sale, and 5 and 6 are short sales.
    side.number().is_ok_and(|code| [-1.0, 2.0, 5.0, 6.0].contains(&code))
        || is_among(SALES, &word)
        || (has_word_among(SALES, &text) && !has_word_among("buy bought cover long term", &text))
        || word == "selllong"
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
        let alias = ALIASES.iter().find(|alias| is_among(alias.names, &word));
        let role = match word.as_str() {
            word if is_among(SHORT_QUANTITY_NAMES, word) => Role::ShortQuantity,
            word if is_among(PAID_LEG_NAMES, word) => Role::Leg { is_paid: true },
            word if is_among(RECEIVED_LEG_NAMES, word) => Role::Leg { is_paid: false },
            word if is_among(STATUS_NAMES, word) => Role::Status,
            "deleted" | "isdeleted" | "iscancelled" | "iscanceled" => Role::EndedFlag,
            "op" | "operation" => Role::Operation,
            word if is_among(MARKET_PRICE_NAMES, word) => Role::MarketPrice,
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
        let is_prose = role == Role::Unknown && PROSE_STEMS.iter().any(|stem| word.contains(stem));
        Self { name, role: alias.map_or(role, Role::Alias), is_prose }
    }

    /// Whether its cells are amounts, which a file's reader must parse first.
    pub fn is_amount(&self) -> bool {
        matches!(self.role, Role::Value | Role::Price | Role::MarketPrice)
    }

    /// Judges a file's column by its distinct values, each with its count. `None` if no row need look at it.
    pub fn in_view_of<'v>(self, values: impl Iterator<Item = (&'v str, usize)>) -> Option<Self> {
        if self.role != Role::Unknown {
            return (self.role != Role::Descriptive).then_some(self);
        }
        let mut rows = 0;
        let mut sides = 0;
        // Whether any value would matter, such as "sell" or "american".
        let mut is_telling = false;
        for (value, count) in values {
            let word = letters(value);
            rows += count;
            let is_side = [SALES, TERSE_SALES, PURCHASES, PAYING].iter().any(|all| is_among(all, &word))
                || has_word_among("buy sell bought sold", value);
            sides += count * usize::from(is_side);
            is_telling |=
                [SALES, PAYING, OPTION_STYLES, NOTE_STYLES, FLOATING].iter().any(|all| is_among(all, &word));
        }
        // A column is one of sides if over four fifths of its values are.
        let role = if 5 * sides > 4 * rows { Role::Side } else { Role::Unknown };
        (role == Role::Side || is_telling || self.is_prose).then_some(Self { role, ..self })
    }

    /// Whether only its values can say what it is.
    pub fn needs_values(&self) -> bool {
        self.role == Role::Unknown
    }

    fn says_sale(&self, cell: Cell<'_>, word: &str, is_swap: bool) -> bool {
        match self.role {
            Role::Side => is_sale(cell, is_swap),
            Role::ShortFlag => is_among("true yes y 1 x", word) || is_among(SALES, word),
            Role::Leg { is_paid: true } => is_swap && is_among("fixed fix true yes y", word),
            Role::Leg { is_paid: false } => is_swap && is_among(FLOATING, word),
            Role::Unknown | Role::Operation => is_among(SALES, word) || (is_swap && is_among(PAYING, word)),
            _ => false,
        }
    }

    /// Whether a cell, whose letters are `word`, says that the position is not simply what its type prices.
    fn changes_payoff(&self, cell: Cell<'_>, word: &str, kind: InstrumentType) -> bool {
        use Family::{Cash, FixedRateNote, FloatingRateNote, Future, Option, Spot, Swap};
        let family = kind.family();
        let pays_coupons = matches!(family, FixedRateNote | FloatingRateNote | Swap);
        match self.role {
            Role::Status => is_among(ENDED, word),
            Role::EndedFlag => is_among("true yes y 1", word),
            Role::Operation => is_among("d delete", word),
            _ if matches!(family, Cash | Spot | Future) || word.is_empty() => false,
            _ if is_among(kind.style_words(), word) => false,
            Role::Term => match (cell.number(), letters(self.name).as_str()) {
                (Ok(number), "gearing" | "leverage" | "poolfactor" | "currentfactor" | "indexratio") => {
                    number != 1.0
                }
                // Exports fill unused columns with zeros, but a floor at zero is the commonest of all.
                (Ok(0.0), name) => name.contains("floor") && matches!(family, FloatingRateNote | Swap),
                _ => !is_among(PLAIN_VALUES, word),
            },
            // Every other day count pays the yearly rate, give or take a day.
            Role::DayCount => pays_coupons && is_among("act360 a360 actual360", word),
            Role::EndOfMonth => family == Swap && is_among("true yes y 1", word),
            Role::Unknown | Role::Side => {
                let has_phrase_among = |phrases: &str| {
                    let is_denied = word.contains("noncall") || word.contains("notcall");
                    let is_foreign =
                        |phrase: &str| word.contains(phrase) && !is_among(kind.style_words(), phrase);
                    self.is_prose && !is_denied && phrases.split_ascii_whitespace().any(is_foreign)
                };
                let is_exotic_option =
                    family == Option && (is_among(OPTION_STYLES, word) || has_phrase_among(OPTION_PHRASES));
                let is_exotic_note =
                    pays_coupons && (is_among(NOTE_STYLES, word) || has_phrase_among(NOTE_PHRASES));
                let is_floater_typed_as_bond = family == FixedRateNote
                    && is_among(FLOATING, word)
                    && letters(self.name).contains("type");
                is_exotic_option || is_exotic_note || is_floater_typed_as_bond
            }
            _ => false,
        }
    }
}

/// Takes in a term that is given under another name than ours. Returns whether it is left unread, and may matter.
fn is_unread_term(
    alias: &Alias,
    cell: Cell<'_>,
    kind: Option<InstrumentType>,
    fields: &mut Fields<'_>,
) -> bool {
    let is_given = |name| fields.cell(name).is_some();
    if !kind.is_some_and(|kind| alias.families.contains(&kind.family()))
        || is_given(alias.ours)
        || (alias.ours == "yield_pct" && is_given("foreign_curve"))
    {
        return false;
    }
    // Nearly every swap has an effective date, and a date needs no unit.
    let text = cell.to_string();
    if let Some(date) = text.get(..10).and_then(|day| day.parse().ok()).filter(|_| alias.ours == "start") {
        fields.set(alias.ours, Cell::Date(date));
        return false;
    }
    let word = cell.number().map_or_else(|_| letters(&text), |number| number.to_string());
    !word.is_empty() && !is_among(alias.defaults, &word) && !is_among("none na nan null", &word)
}

/// Has a value checked whose currency is not said: it may be the base, or the position's own.
fn state_value(fields: &mut Fields<'_>, value: f64) {
    let names = ["stated_value", "stated_local_value"];
    if names.iter().all(|name| fields.cell(name).is_none()) {
        for name in names {
            fields.set(name, Cell::Number(value));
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
    let family = kind.map(InstrumentType::family);
    let is_swap = family == Some(Family::Swap);
    let mut unsupported = Vec::new();
    let mut share_price = None;
    for (place, (field, cell)) in others.enumerate().filter(|(_, (_, cell))| *cell != Cell::Empty) {
        if field.is_amount() {
            let is_note = family.is_some_and(Family::is_note);
            match (field.role, cell.number().ok()) {
                (Role::Value, Some(value)) => state_value(fields, value),
                (_, Some(price)) if is_note && fields.cell("clean_price").is_none() => {
                    fields.set("clean_price", Cell::Number(price));
                }
                (Role::MarketPrice, price) if family == Some(Family::Spot) => share_price = price,
                _ => {}
            }
            continue;
        }
        let text = cell.to_string();
        let word = letters(&cell.to_string());
        if field.role == Role::ShortQuantity && quantity >= 0.0 && word.contains(|c| ('1'..='9').contains(&c))
        {
            let what = format!(
                "{text} under {} is held short, but the quantity is not negative",
                quoted(field.name)
            );
            return Err((
                place,
                Problem::new(what, "give one net quantity, which is negative for a short position"),
            ));
        }
        if let Role::Alias(alias) = field.role
            && is_unread_term(alias, cell, kind, fields)
        {
            unsupported.push(format!("{} = {text} (give it as `{}`)", field.name, alias.ours));
        }
        if quantity > 0.0 && field.says_sale(cell, &word, is_swap) {
            let what = format!(
                "{} under {} makes this a sale, but its quantity is positive",
                quoted(&text),
                quoted(field.name)
            );
            let remedy =
                "make it negative: only its sign says that a position is short, or pays the fixed rate";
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
    // With a multiplier, the price may be in other units than the history.
    if let Some(price) = share_price.filter(|price| *price > 0.0 && fields.cell("multiplier").is_none()) {
        state_value(fields, quantity * price);
    }
    Ok((!unsupported.is_empty()).then(|| unsupported.join(", ")))
}
