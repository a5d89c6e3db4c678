//! Series that are split over several files, such as yearly downloads: which parts belong together, and which only
//! share a name.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::guess::Guess;
use super::history_file::HistoryFile;
use super::shape;

/// Whether a series is a curve node whose column gives only a tenor, so that the curve is named after the file.
fn is_bare_tenor(guess: &Guess) -> bool {
    guess.is_named_by_file && guess.curve.is_some()
}

/// Whether each node ends in one file within 12 typical daily changes of where it starts in the next. Two countries'
/// curves would not.
fn nodes_meet(files: &[HistoryFile]) -> bool {
    let nodes = || files.iter().flat_map(|file| &file.series).filter(|guess| is_bare_tenor(guess));
    nodes().all(|node| {
        let next_part = nodes()
            .filter(|next| next.tenor == node.tenor && next.first > node.last)
            .min_by_key(|next| next.first);
        let rates: Vec<f64> = node.history.iter().map(|(_, rate)| *rate).collect();
        next_part.zip(shape::typical_change(&rates)).is_none_or(|(next, typical)| {
            let (_, first_rate) = next.history[0];
            (first_rate - node.level).abs() <= 12.0 * typical
        })
    })
}

/// The days that one file has of a curve.
struct CurvePart {
    curve: String,
    first: Date,
    last: Date,
}

/// Files that name only tenors, and each start within 31 days after another ends, are one curve whatever they are
/// called. The curve takes the name of the latest file.
pub(super) fn join_curves(files: &mut [HistoryFile]) {
    let part_of = |file: &HistoryFile| {
        let nodes = || file.series.iter().filter(|guess| is_bare_tenor(guess));
        Some(CurvePart {
            curve: nodes().next()?.curve.clone()?,
            first: nodes().map(|node| node.first).min()?,
            last: nodes().map(|node| node.last).max()?,
        })
    };
    let mut parts: Vec<CurvePart> = files.iter().filter_map(part_of).collect();
    parts.sort_by_key(|part| part.first);
    let are_consecutive = parts.windows(2).all(|pair| {
        let gap_days = pair[1].first.duration_since(pair[0].last).as_hours() / 24;
        (1..=31).contains(&gap_days)
    });
    let Some(CurvePart { curve, .. }) = parts.last() else { return };
    if !(are_consecutive && nodes_meet(files)) {
        return;
    }
    for node in files.iter_mut().flat_map(|file| &mut file.series).filter(|guess| is_bare_tenor(guess)) {
        node.factor = format!("{curve}_{}", node.tenor.as_deref().unwrap_or_default());
        node.curve = Some(curve.clone());
    }
}

/// One name in two files is one series, unless they differ on a day that both have. The later one then becomes
/// `NAME_2`, and is on no curve.
pub(super) fn rename_clashing_series(files: &mut [HistoryFile]) {
    let mut known = BTreeMap::<String, BTreeMap<Date, f64>>::new();
    for guess in files.iter_mut().flat_map(|file| &mut file.series) {
        let differs = |days: &BTreeMap<_, f64>| {
            guess.history.iter().any(|(date, value)| days.get(date).is_some_and(|own| own != value))
        };
        if known.get(&guess.factor).is_some_and(differs) {
            guess.factor = (2..)
                .map(|n| format!("{}_{n}", guess.factor))
                .find(|name| !known.contains_key(name))
                .unwrap_or_default();
            guess.curve = None;
            guess.tenor = None;
        }
        known.entry(guess.factor.clone()).or_default().extend(guess.history.iter().copied());
    }
}

/// One guess for each factor, in the order of the files. A series that is split over files is described by its latest part.
pub(super) fn latest_parts(files: &[HistoryFile]) -> Vec<&Guess> {
    let mut by_name = BTreeMap::<&str, (usize, &Guess)>::new();
    for (order, guess) in files.iter().flat_map(|file| &file.series).enumerate() {
        let (_, latest) = by_name.entry(&guess.factor).or_insert((order, guess));
        if guess.last > latest.last {
            *latest = guess;
        }
    }
    let mut factors: Vec<_> = by_name.into_values().collect();
    factors.sort_by_key(|(order, _)| *order);
    factors.into_iter().map(|(_, guess)| guess).collect()
}
