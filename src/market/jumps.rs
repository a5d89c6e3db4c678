//! What a jump in a level looks like: a split, another unit, an inverted quote or another instrument.

use super::screen::Step;
use super::{Factor, FactorKind, Shift};

/// A level that falls to this part of itself, or a price that rises this many times, is doubted whatever its shape.
pub(super) const WILD_FALL: f64 = 8.0;
pub(super) const WILD_RISE: f64 = 4.0;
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

/// The usual splits whose ratio is within `tolerance` of this one in logarithm, as in `4:1` or `1:15 or 1:20`.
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

/// The power of ten by which two levels differ, give or take a fifth.
fn change_of_unit(from: f64, to: f64) -> Option<String> {
    let power = ratio_of(from, to).log10();
    ((power - power.round()).abs() < 0.08 && power > 0.5)
        .then(|| format!("a change of unit by {} times", 10_f64.powf(power.round())))
}

/// What a move that is beyond what markets do looks like.
pub(super) fn explain_wild(factor: &Factor, Step { from, to, .. }: Step) -> Option<String> {
    let is_share = factor.kind == FactorKind::Price && factor.shift == Shift::Log;
    // A share that needs a large reverse split often moves a lot on the day, too.
    let near = splits_near(from, to, 0.04).or_else(|| splits_near(from, to, 0.25));
    near.filter(|_| is_share).or_else(|| change_of_unit(from, to))
}

/// What a large move looks like, if it is within a day's usual noise of a split or of an inverted quote.
pub(super) fn explain_jump(
    factor: &Factor,
    Step { from, to, split, .. }: Step,
    usual: f64,
) -> Option<String> {
    let size = ratio_of(from, to).ln();
    match factor.kind {
        _ if ratio_of(from * split, to).ln() < 0.5 * size => {
            Some("a split that the history already allows for".into())
        }
        FactorKind::Price if factor.shift == Shift::Log => {
            // Crashes of a third are common, so 3:2 must fit more closely.
            let tolerance = if ratio_of(from, to) < 1.75 { 2.0 * usual } else { (3.0 * usual).max(0.02) };
            let is_odd = (ODD_RATIO.ln().max(ODD_DEVIATIONS * usual)..WILD_FALL.ln()).contains(&size);
            splits_near(from, to, tolerance.min(0.06)).or(is_odd.then(|| "a split or a new currency".into()))
        }
        FactorKind::Fx => ((from * to).ln().abs() < 3.0 * usual && ratio_of(from, to) > 1.05)
            .then(|| "a quote that is turned upside down".into()),
        _ => None,
    }
}

/// What a move across a long gap looks like, if it is more than so many days explain.
pub(super) fn explain_gap(
    factor: &Factor,
    step: Step,
    days: u32,
    usual: Option<f64>,
    is_wild: bool,
) -> Option<String> {
    let ratio = ratio_of(step.from, step.to);
    let is_beyond_drift = usual.is_some_and(|usual| ratio.ln() > 5.0 * usual * f64::from(days).sqrt());
    let is_share = factor.kind == FactorKind::Price && factor.shift == Shift::Log;
    (is_wild || (is_share && (ratio >= 3.0 || (ratio >= 1.25 && is_beyond_drift))))
        .then(|| format!("another instrument or a split, after a gap of {days} business days"))
}
