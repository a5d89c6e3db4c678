//! What a jump in a level looks like: a split, another unit, an inverted quote or another instrument.

use super::step::Step;
use super::{Factor, FactorKind, Shift};

/// A level that moves by this ratio, up or down, is beyond what markets do, whatever the move's shape.
pub(super) const EXTREME_RATIO: f64 = 8.0;
/// The lower ratio that is enough for a price's rise, if that is also far outside its usual moves.
pub(super) const EXTREME_RISE: f64 = 4.0;
/// New shares for one old, as splits usually are. Reverse splits are their inverses.
const SPLIT_RATIOS: [f64; 17] =
    [1.5, 2., 3., 4., 5., 6., 7., 8., 10., 12., 15., 20., 25., 30., 40., 50., 80.];
/// A price that moves by this ratio, and by this many usual moves, may have a split or a new currency at any ratio.
const ODD_RATIO: f64 = 2.2;
const ODD_DEVIATIONS: f64 = 25.0;

/// How many times larger the larger of two levels is. Infinite unless both have one sign.
pub(super) fn ratio_of(a: f64, b: f64) -> f64 {
    if a * b > 0.0 { (a / b).max(b / a) } else { f64::INFINITY }
}

/// Names the one or two common splits nearest to a move, as in `a 4:1 split` or `a 1:15 or 1:20 reverse split`.
/// `tolerance` bounds the logarithm of the move's ratio over the split's.
fn splits_near(from: f64, to: f64, tolerance: f64) -> Option<String> {
    let distance = |split: &f64| (ratio_of(from, to) / split).ln().abs();
    // A rise of a half is a takeover far more often than a reverse split.
    let is_usual = |split: &f64| to < from || *split >= 2.0;
    let mut near: Vec<f64> =
        SPLIT_RATIOS.into_iter().filter(|split| is_usual(split) && distance(split) <= tolerance).collect();
    near.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let name = |split: &f64| match (*split == 1.5, to < from) {
        (true, true) => "3:2".into(),
        (false, true) => format!("{split}:1"),
        (_, false) => format!("1:{split}"),
    };
    let names: Vec<String> = near.iter().take(2).map(name).collect();
    let kind = if to < from { "split" } else { "reverse split" };
    (!names.is_empty()).then(|| format!("a {} {kind}", names.join(" or ")))
}

/// Names the power of ten by which two levels differ, if they do so to within about 20%.
fn change_of_unit(from: f64, to: f64) -> Option<String> {
    let power = ratio_of(from, to).log10();
    let is_power_of_ten = (power - power.round()).abs() < 0.08 && power > 0.5;
    is_power_of_ten.then(|| format!("a change of unit by {} times", 10_f64.powf(power.round())))
}

/// The likely cause of an extreme move, in words: a split or a change of unit.
pub(super) fn explain_extreme(factor: &Factor, Step { from, to, .. }: Step) -> Option<String> {
    let is_share = factor.kind == FactorKind::Price && factor.shift == Shift::Log;
    // A share that needs a large reverse split often moves a lot on the day, too.
    let near = splits_near(from, to, 0.04).or_else(|| splits_near(from, to, 0.25));
    near.filter(|_| is_share).or_else(|| change_of_unit(from, to))
}

/// The likely cause of a large move, in words, if it is within a day's noise of a split or of an inverted quote.
/// `usual` is the factor's usual daily change.
pub(super) fn explain_jump(
    factor: &Factor,
    Step { from, to, split, .. }: Step,
    usual: f64,
) -> Option<String> {
    let size = ratio_of(from, to).ln();
    // If undoing a configured split removes most of the move, the history was adjusted for it already.
    if ratio_of(from * split, to).ln() < 0.5 * size {
        return Some("a split that the history already allows for".into());
    }
    match factor.kind {
        FactorKind::Price if factor.shift == Shift::Log => {
            // Crashes of a third are common, so 3:2 must fit more closely.
            let tolerance = if ratio_of(from, to) < 1.75 { 2.0 * usual } else { (3.0 * usual).max(0.02) };
            let is_odd = (ODD_RATIO.ln().max(ODD_DEVIATIONS * usual)..EXTREME_RATIO.ln()).contains(&size);
            splits_near(from, to, tolerance.min(0.06)).or(is_odd.then(|| "a split or a new currency".into()))
        }
        FactorKind::Fx => {
            let is_reciprocal = (from * to).ln().abs() < 3.0 * usual && ratio_of(from, to) > 1.05;
            is_reciprocal.then(|| "a quote that is turned upside down".into())
        }
        _ => None,
    }
}

/// The likely cause of a move across a gap of `days` business days, in words, if the move is more than a random
/// walk with the `usual` daily change explains.
pub(super) fn explain_gap(
    factor: &Factor,
    step: Step,
    days: u32,
    usual: Option<f64>,
    is_extreme: bool,
) -> Option<String> {
    let ratio = ratio_of(step.from, step.to);
    let is_beyond_drift = usual.is_some_and(|usual| ratio.ln() > 5.0 * usual * f64::from(days).sqrt());
    let is_share = factor.kind == FactorKind::Price && factor.shift == Shift::Log;
    let is_too_far_for_a_share = ratio >= 3.0 || (ratio >= 1.25 && is_beyond_drift);
    (is_extreme || (is_share && is_too_far_for_a_share))
        .then(|| format!("another instrument or a split, after a gap of {days} business days"))
}
