//! A close beside an adjusted close: the first gives a day's level, and the second its change.
//!
//! An adjusted close is scaled down by every later dividend and split, so it is not what a holding was worth that day.

use jiff::civil::Date;

use super::Table;
use crate::basics::letters;

/// What an adjusted close is called, and the plain close beside it.
const ADJUSTED: [(&str, &str); 9] = [
    ("adjclose", "close"),
    ("adjustedclose", "close"),
    ("closeadjusted", "close"),
    ("closeadj", "close"),
    ("bereinigterschluss", "schluss"),
    ("coursajusté", "clôture"),
    ("clôtureajustée", "clôture"),
    ("cierreajustado", "cierre"),
    ("chiusuraaggiustata", "chiusura"),
];
/// An adjustment smaller than this is the rounding of the file.
const SMALLEST: f64 = 1e-7;

/// For a column of adjusted closes, the column of the same instrument's plain closes.
pub(super) fn plain_close(table: &Table, adjusted: usize) -> Option<usize> {
    let name = |place: usize| letters(&table.own_name(place).unwrap_or_default());
    let own = name(adjusted);
    let wanted = ADJUSTED
        .iter()
        .find(|(word, _)| own.contains(word))
        .map(|(word, plain)| own.replacen(word, plain, 1))?;
    (0..table.header().len()).find(|&place| name(place) == wanted)
}

/// From each day's close and adjusted close, in order, the days on which the two move differently. Each has the ratio
/// by which the close before is divided, as for a split.
pub(super) fn adjustments(days: &[(Date, f64, f64)]) -> Vec<(Date, f64)> {
    let ratio = |pair: &[(Date, f64, f64)]| {
        let [(_, close_before, adjusted_before), (date, close, adjusted)] = *pair else { return None };
        let ratio = (adjusted / close) / (adjusted_before / close_before);
        (ratio > 0.0 && ratio.is_finite() && (ratio - 1.0).abs() > SMALLEST).then_some((date, ratio))
    };
    days.windows(2).filter_map(ratio).collect()
}
