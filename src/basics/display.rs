//! Numbers as people read them.

/// Whole units with thousands separators; small amounts keep their cents.
pub(crate) fn money(amount: Option<f64>) -> String {
    let Some(amount) = amount else { return "n/a".into() };
    if amount != 0.0 && amount.abs() < 100.0 {
        return format!("{amount:.2}").replace("-0.00", "0.00");
    }
    let digits = format!("{:.0}", amount.abs());
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if amount < 0.0 { "-" } else { "" }, groups.join(","))
}

/// Seven significant digits.
pub(crate) fn significant(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    if rounded == 0.0 || rounded.abs() >= 1e-4 { rounded.to_string() } else { format!("{rounded:e}") }
}

/// A share as a whole percentage: `80%` for 0.8. Adding zero turns `-0` into `0`.
pub(crate) fn percent(share: Option<f64>) -> String {
    share.map_or("n/a".into(), |share| format!("{:.0}%", (100.0 * share).round() + 0.0))
}

/// A confidence level, as in `97.5%`.
pub(crate) fn level(confidence: f64) -> String {
    format!("{}%", (confidence * 1e8).round() / 1e6)
}

#[cfg(test)]
mod tests {
    #[test]
    fn money_is_grouped() {
        let amounts = [Some(-1_234_567.8), Some(999.5), Some(0.0), Some(-0.001), Some(12.345_6), None];
        assert_eq!(amounts.map(super::money), ["-1,234,568", "1,000", "0", "0.00", "12.35", "n/a"]);
    }
}
