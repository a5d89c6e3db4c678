//! What funds and brokers call the columns of a list of holdings.
//!
//! Each list has the surest name first. Names are in the form that `letters` gives: lower case, with no spaces or
//! punctuation.

use crate::basics::{Currency, letters};

pub(crate) const SYMBOL: &[&str] = &[
    "factor",
    "ticker",
    "symbol",
    "issuerticker",
    "emittententicker",
    "tickersymbol",
    "holdingticker",
    "stockticker",
    "securityticker",
    "financialinstrument",
    "instrument",
    "symbolisin",
    "symboolisin",
    "tickerisin",
    "simboloisin",
    "símboloisin",
    "symbolcusip",
    "code",
    "epic",
    "ric",
    "isin",
    "cusip",
    "sedol",
    "identifier",
    "securityid",
];
pub(crate) const NAME: &[&str] = &[
    "name",
    "description",
    "company",
    "product",
    "produkt",
    "produit",
    "producto",
    "prodotto",
    "investmentname",
    "securityname",
    "securitydescription",
    "security",
    "holdingname",
    "holding",
    "stock",
    "bezeichnung",
];
pub(crate) const QUANTITY: &[&str] = &[
    "quantity",
    "shares",
    "sharesheld",
    "qty",
    "qtyquantity",
    "units",
    "numberofshares",
    "sharespar",
    "sharesparvalue",
    "position",
    "nominal",
    "nominale",
    "parvalue",
    "anzahl",
    "menge",
    "stück",
    "stückzahl",
    "aantal",
    "quantité",
    "cantidad",
    "quantità",
    "quantidade",
    "amount",
];
pub(crate) const VALUE: &[&str] = &[
    "statedvalue",
    "marketvalue",
    "mktvalmarketvalue",
    "mktval",
    "currentvalue",
    "totalvalue",
    "positionvalue",
    "marktwert",
    "kurswert",
    "valuation",
    "marktwaarde",
    "valeurdemarché",
    "value",
    "wert",
    "waarde",
    "valeur",
    "montant",
    "valor",
    "valore",
];
pub(crate) const LOCAL_VALUE: &[&str] = &[
    "statedlocalvalue",
    "localvalue",
    "localmarketvalue",
    "lokalewaarde",
    "valorlocal",
    "valorelocale",
    "devise",
    "wert",
];
pub(crate) const CURRENCY: &[&str] = &[
    "marketcurrency",
    "marktwährung",
    "localcurrency",
    "tradingcurrency",
    "currencyprimary",
    "currency",
    "ccy",
    "crncy",
    "währung",
    "valuta",
    "divisa",
];
pub(crate) const CLASS: &[&str] = &[
    "assetclass",
    "assetcategory",
    "assettype",
    "securitytype",
    "anlageklasse",
    "vermögenswertkategorie",
    "instrumenttype",
    "investmenttype",
    "type",
];
pub(crate) const MULTIPLIER: &[&str] = &["multiplier", "mult", "multipl", "contractsize", "pointvalue"];
pub(crate) const PRICE: &[&str] = &[
    "closing",
    "closeprice",
    "markprice",
    "lastprice",
    "shareprice",
    "price",
    "slotkoers",
    "schlusskurs",
    "schlußkurs",
    "clôture",
    "preciode",
    "kurs",
];
pub(crate) const DATE: &[&str] = &[
    "asof",
    "date",
    "asofdate",
    "reportdate",
    "holdingsdate",
    "positiondate",
    "valuationdate",
    "businessdate",
    "cob",
    "cobdate",
    "asat",
    "stichtag",
    "datum",
    "fecha",
];
pub(crate) const ACCOUNT: &[&str] = &["book", "accountname", "account", "portfolio"];

/// The currency in a heading such as `Value in EUR` or `market value ($)`, and the heading's letters without it.
pub(crate) fn split_currency(heading: &str) -> (Option<&str>, String) {
    let words: Vec<&str> =
        heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    match words[..] {
        [ref name @ .., "in" | "en" | "em" | "IN" | "EN" | "EM" | "In", code] | [ref name @ .., code]
            if !name.is_empty() && Currency::is_known(code) =>
        {
            (Some(code), letters(&name.concat()))
        }
        _ => {
            let signs = [('$', "USD"), ('€', "EUR"), ('£', "GBP")];
            let code = signs.into_iter().find(|(sign, _)| heading.contains(*sign)).map(|(_, code)| code);
            (code, letters(heading))
        }
    }
}

/// The columns whose headings are among `names`, in the order of `names`. A currency in a heading is ignored.
pub(crate) fn find_all(header: &[impl AsRef<str>], names: &[&str]) -> Vec<usize> {
    let plain: Vec<String> = header.iter().map(|heading| split_currency(heading.as_ref()).1).collect();
    let mut columns = Vec::new();
    for name in names {
        columns.extend((0..plain.len()).filter(|&column| plain[column] == *name));
    }
    columns
}

/// The column that has the earliest of `names`.
pub(crate) fn find(header: &[impl AsRef<str>], names: &[&str]) -> Option<usize> {
    find_all(header, names).first().copied()
}
