//! What the values of a series show by themselves: a stand-in for a missing value, returns, a unit, a peg.

use crate::market::Unit;

/// What vendors write for a missing value.
const STAND_INS: [f64; 7] = [0.0, -1.0, -99.0, -99.99, -999.0, -9999.0, -99999.0];

pub(super) fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The median size of the changes that are not zero.
pub(super) fn typical_change(values: &[f64]) -> Option<f64> {
    median(values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|size| *size > 0.0).collect())
}

/// A value that stands for a missing one: the series is otherwise above zero, and never comes near it.
pub(super) fn stand_in(values: &[f64]) -> Option<f64> {
    let found = STAND_INS.into_iter().find(|stand_in| values.contains(stand_in))?;
    let others: Vec<f64> = values.iter().copied().filter(|value| *value != found).collect();
    let typical = typical_change(&others).unwrap_or(0.0);
    let is_far = |value: f64| {
        value == found
            || (value - found).abs()
                > (10.0 * typical).max(0.3_f64.min(0.5 * median(others.clone()).unwrap_or(0.0)))
    };
    let is_approached =
        values.windows(2).any(|pair| pair.contains(&found) && !(is_far(pair[0]) && is_far(pair[1])));
    let is_possible = found <= -99.0 || others.iter().all(|value| *value > 0.0);
    (is_possible && !is_approached && 2 * others.len() > values.len()).then_some(found)
}

/// Whether a series is of changes and not of levels: it is as often negative as positive, and its
/// autocorrelation at lag one is under a half.
pub(super) fn is_of_changes(values: &[f64]) -> bool {
    let count = values.len() as f64;
    let share = |sign: f64| values.iter().filter(|value| sign * **value > 0.0).count() as f64 / count;
    let mean = values.iter().sum::<f64>() / count;
    let variance: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let memory: f64 = values.windows(2).map(|pair| (pair[0] - mean) * (pair[1] - mean)).sum();
    values.len() >= 10 && share(-1.0) > 0.15 && share(1.0) > 0.15 && memory < 0.5 * variance
}

/// The unit of daily returns, by their root mean square. From 0.045 to 0.15 it is unknown: they may be a bond's in
/// percent, or a wild share's as fractions.
pub(super) fn unit_of_returns(values: &[f64]) -> Option<Unit> {
    let size = (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt();
    match size {
        ..0.045 => Some(Unit::Decimal),
        0.15..15.0 => Some(Unit::Percent),
        _ => None,
    }
}

/// The unit of some rates that share one, such as the nodes of a curve.
pub(super) fn unit_of_rates(series: &[&[f64]]) -> Option<Unit> {
    let all = || series.iter().flat_map(|values| values.iter().copied());
    let largest = all().map(f64::abs).fold(0.0, f64::max);
    let lowest = all().fold(0.0, f64::min);
    let change = series.iter().filter_map(|values| typical_change(values)).reduce(f64::min).unwrap_or(0.0);
    match largest {
        // As fractions these would be rates below −2%, or move by 20 basis points on a usual day.
        ..0.3 if lowest < -0.02 || (change >= 0.002 && series.iter().any(|values| values.len() > 20)) => {
            Some(Unit::Percent)
        }
        // As percentages these would move by under a tenth of a basis point, which is finer than yields are quoted.
        ..0.3 if change > 0.0 && change < 0.00095 => Some(Unit::Decimal),
        ..0.3 => None,
        ..25.0 => Some(Unit::Percent),
        ..100.0 => None,
        _ => Some(Unit::BasisPoints),
    }
}

/// Whether an exchange rate is evidently held: it has stood still for two years, or hardly moves on a usual day.
/// Months of one value in a rate that otherwise moves are more likely a fault in the data.
pub(super) fn is_pegged(values: &[f64]) -> bool {
    let longest_run = values.chunk_by(|a, b| a == b).map(<[f64]>::len).max().unwrap_or(0);
    let usual_move =
        typical_change(values).zip(median(values.to_vec())).map_or(0.0, |(change, level)| change / level);
    longest_run >= 500 || (values.len() > 20 && usual_move < 0.0004)
}
