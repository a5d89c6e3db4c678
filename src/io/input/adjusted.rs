//! A close beside an adjusted close: the first gives a day's level, and the second its change.
//!
//! An adjusted close is scaled down by every later dividend and split, so it is not what a holding was worth
//! that day.

use jiff::civil::Date;

use super::Table;
use crate::basics::letters;

/// What an adjusted close is called, and the plain close beside it.
const ADJUSTED_AND_PLAIN_NAMES: [(&str, &str); 9] = [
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
const SMALLEST_ADJUSTMENT: f64 = 1e-7;

/// For a column of adjusted closes, the column of the same instrument's plain closes.
pub(super) fn plain_close(table: &Table, adjusted: usize) -> Option<usize> {
    let heading = |column: usize| letters(&table.own_name(column).unwrap_or_default());
    let adjusted_heading = heading(adjusted);
    let (adjusted_word, plain_word) =
        ADJUSTED_AND_PLAIN_NAMES.iter().find(|(word, _)| adjusted_heading.contains(word))?;
    let wanted = adjusted_heading.replacen(adjusted_word, plain_word, 1);
    (0..table.header().len()).find(|&column| heading(column) == wanted)
}

/// One day's plain and adjusted close.
#[derive(Clone, Copy)]
pub(super) struct ClosePair {
    pub day: Date,
    pub close: f64,
    pub adjusted: f64,
}

/// The days on which the plain and the adjusted close move differently. Each has the ratio by which the close
/// before is divided, as for a split: `adjusted / close` over its value on the day before. `days` are in
/// order.
pub(super) fn adjustments(days: &[ClosePair]) -> Vec<(Date, f64)> {
    let mut adjustments = Vec::new();
    for (before, today) in days.iter().zip(days.iter().skip(1)) {
        let ratio = (today.adjusted / today.close) / (before.adjusted / before.close);
        if ratio > 0.0 && ratio.is_finite() && (ratio - 1.0).abs() > SMALLEST_ADJUSTMENT {
            adjustments.push((today.day, ratio));
        }
    }
    adjustments
}
