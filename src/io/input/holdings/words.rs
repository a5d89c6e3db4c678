//! The words by which a list of holdings marks cash, totals and classes of asset.

use crate::basics::{Currency, Keyword, is_among, letters};
use crate::products::InstrumentType;

fn words(text: &str) -> impl Iterator<Item = String> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_lowercase)
}

/// Whether a text has one of the `keywords` and otherwise only `fillers` and currency codes. So "Total
/// Equities" is a total and "Total Energies" is not.
fn consists_of(text: &str, keywords: &str, fillers: &str) -> bool {
    words(text).any(|word| is_among(keywords, &word))
        && words(text)
            .all(|word| is_among(keywords, &word) || is_among(fillers, &word) || Currency::is_known(&word))
}

const TOTALS: &str = "total totals subtotal sum summe gesamt gesamtsumme totaal totale";

pub(super) fn says_total(text: &str) -> bool {
    let fillers = "grand sub account accounts position positions holdings portfolio fund net assets market value all of \
        for equity equities stocks bonds cash investments";
    consists_of(text, TOTALS, fillers)
}

/// A looser test than `says_total`, for rows with no quantity: the first or last word is enough, as in "Total
/// Technology".
pub(super) fn may_say_total(text: &str) -> bool {
    [words(text).next(), words(text).last()].into_iter().flatten().any(|word| is_among(TOTALS, &word))
}

/// For the title of a section, whether it says that its holdings are short, or that they are long.
pub(super) fn says_short(title: &str) -> Option<bool> {
    let fillers = "open position positions holdings securities equities equity stocks sold sales book";
    [("short shorts", true), ("long longs", false)]
        .into_iter()
        .find_map(|(keywords, is_short)| consists_of(title, keywords, fillers).then_some(is_short))
}

/// Whether a name has a coupon and a date, as `ACME 4.75% 01/15/2043` has.
pub(super) fn names_a_bond(name: &str) -> bool {
    let starts_with_digit = |part: &&str| part.starts_with(|c: char| c.is_ascii_digit());
    let is_date =
        |part: &str| part.matches(['/', '-']).count() == 2 || part.parse().is_ok_and(|year: u16| year > 2000);
    let numbers = || name.split_whitespace().filter(starts_with_digit);
    numbers().any(|part| part.ends_with('%')) && numbers().any(is_date)
}

/// The currencies that cash lines name in words.
const CURRENCY_NAMES: [(&str, &str); 8] = [
    ("usdollar", "USD"),
    ("euro", "EUR"),
    ("poundsterling", "GBP"),
    ("britishpound", "GBP"),
    ("japaneseyen", "JPY"),
    ("swissfranc", "CHF"),
    ("canadiandollar", "CAD"),
    ("australiandollar", "AUD"),
];

/// Whether a name or a class stands for cash or a money market fund.
pub(crate) fn says_cash(text: &str) -> bool {
    let keywords = "cash geldmarkt bargeld liquidität liquidités efectivo contanten sweep pending";
    let fillers = "and und fund funds f ftx investments investment equivalents equivalent other others collateral margin \
        margins balance balances money market held in activity futures core deposit account bank net us";
    let name = letters(text);
    consists_of(text, keywords, fillers)
        || name.contains("moneymarket")
        || CURRENCY_NAMES.iter().any(|(known, _)| name.trim_end_matches('s') == *known)
        // Fidelity marks an account's cash in this way.
        || text.ends_with("**")
}

/// A currency's code or name within a text such as `CASH (EUR)` or `USD 1234.50`.
pub(crate) fn currency_in(text: &str) -> Option<&str> {
    let is_code = |word: &&str| {
        Currency::major_unit(word).is_some()
            || (Currency::is_known(word) && word.bytes().all(|byte| byte.is_ascii_uppercase()))
    };
    let name = letters(text);
    let named =
        CURRENCY_NAMES.iter().find(|(known, _)| name.trim_end_matches('s') == *known).map(|(_, code)| *code);
    text.split(|c: char| !c.is_alphabetic()).find(is_code).or(named)
}

/// A source's asset class, as one of our instrument types.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Class {
    Known(InstrumentType),
    /// A class such as warrants or swaps, which a row of holdings cannot price and which must not pass as a
    /// share.
    Unsupported,
}

/// The asset class that a text names. `None` if the text does not say, as an account's "Margin" does not.
pub(super) fn class_of(text: &str) -> Option<Class> {
    if let Some(kind) = InstrumentType::from_word(text) {
        return Some(Class::Known(kind));
    }
    let has = |list: &str| words(text).any(|word| is_among(list, &word));
    Some(match text {
        _ if says_cash(text) => Class::Known(InstrumentType::Cash),
        _ if has("option options opt fop optionen") => Class::Known(InstrumentType::Option),
        _ if has("future futures fut") => Class::Known(InstrumentType::Future),
        _ if has("fx forward forwards swap swaps warrant warrants war optionsscheine cfd cfds") => {
            Class::Unsupported
        }
        _ if has("etf etfs fund funds fonds") => Class::Known(InstrumentType::Spot),
        _ if has("bond bonds bill bills anleihen renten") || letters(text) == "fixedincome" => {
            Class::Known(InstrumentType::Bond)
        }
        _ if has("equity equities stock stocks stk aktien share shares reit adr") => {
            Class::Known(InstrumentType::Spot)
        }
        _ => return None,
    })
}
