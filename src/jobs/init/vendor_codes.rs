//! What the codes of well-known vendors stand for.

/// The Federal Reserve's letters for a country, and its currency.
const COUNTRIES: &str = "US:USD EU:EUR UK:GBP JP:JPY SZ:CHF CA:CAD AL:AUD NZ:NZD CH:CNY MX:MXN SD:SEK NO:NOK DN:DKK \
    BZ:BRL IN:INR KO:KRW HK:HKD SI:SGD SF:ZAR";
/// How the codes of government yields start, before their tenors.
const CURVES: [(&str, &str); 5] =
    [("DGS", "UST"), ("USGG", "UST"), ("GDBR", "BUND"), ("GUKG", "GILT"), ("GJGB", "JGB")];

/// A name that says what the series is, such as `UST 10Y` or `EURUSD`.
pub(super) fn in_plain_words(code: &str) -> Option<String> {
    let currency = |country: &str| {
        COUNTRIES.split_whitespace().find_map(|entry| entry.strip_prefix(country)?.strip_prefix(':'))
    };
    for (start, curve) in CURVES {
        if let Some(tenor) =
            code.strip_prefix(start).filter(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
        {
            let tenor = tenor.trim_end_matches(" Index");
            return Some(format!("{curve} {tenor}{}", if tenor.parse::<u8>().is_ok() { "Y" } else { "" }));
        }
    }
    // The Federal Reserve's own codes: RIFLGFCY02_N.B is two years, and RIFLGFCM03_N.B three months.
    if let Some((unit, rest)) = code.strip_prefix("RIFLGFC").and_then(|tenor| tenor.split_at_checked(1)) {
        return Some(format!("UST {}{unit}", rest.get(..2)?.parse::<u8>().ok()?));
    }
    // Both of these name the quote currency first.
    if let Some((quote, unit)) = code.strip_prefix("DEX").and_then(|pair| pair.split_at_checked(2)) {
        return Some(format!("{}{}", currency(unit)?, currency(quote)?));
    }
    if let Some((_, key)) = code.split_once("EXR.D.") {
        let mut codes = key.split('.');
        let (quote, unit) = (codes.next()?, codes.next()?);
        return Some(format!("{unit}{quote}"));
    }
    Some(match code {
        "VIXCLS" => "VIX".into(),
        "^IRX" => "UST 3M".into(),
        "^FVX" => "UST 5Y".into(),
        "^TNX" => "UST 10Y".into(),
        "^TYX" => "UST 30Y".into(),
        "EFFR" | "DFF" | "FEDFUNDS" | "DPRIME" => format!("{code} rate"),
        _ => return None,
    })
}
