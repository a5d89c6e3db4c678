//! Finds factors whose markets close hours apart.
//!
//! News after the earlier close reaches that market a day late. Same-day correlation is then too low, and the rest of
//! it shows between one factor's change and the other's on the day after.

use rayon::prelude::*;

use crate::engine::Settings;
use crate::market::{Close, Market};

/// How many of the latest daily changes are compared: about two years.
const CHANGES: usize = 500;
/// A factor with fewer non-zero changes than this is not compared.
const FEWEST_CHANGES: usize = 100;
/// Each factor is compared with at most this many others, spread evenly over the list.
const MOST_LEADERS: usize = 200;
const MOST_WARNINGS: usize = 10;
/// A lagged correlation is reported if it is at least `STRONG`, and `STANDARD_ERRORS` / √n.
const STRONG: f64 = 0.2;
const STANDARD_ERRORS: f64 = 4.5;

/// One factor's daily changes as a vector of length one, so that a dot product is a correlation.
struct Series<'a> {
    name: &'a str,
    changes: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Scales changes to a length of one. They are first clipped at three standard deviations, or one crash would decide.
fn normalised(changes: Vec<f64>) -> Option<Vec<f64>> {
    let length = |x: &[f64]| dot(x, x).sqrt();
    let bound = 3.0 * length(&changes) / (changes.len() as f64).sqrt();
    let clipped: Vec<f64> = changes.iter().map(|x| x.max(-bound).min(bound)).collect();
    let scale = length(&clipped);
    let moves = clipped.iter().filter(|x| **x != 0.0).count();
    (scale.is_normal() && moves >= FEWEST_CHANGES).then(|| clipped.iter().map(|x| x / scale).collect())
}

/// Finds the factor that leads `follower` most, by at least `threshold`. Returns the size of the lagged correlation, and
/// a warning.
fn strongest_lag(follower: &Series<'_>, all: &[Series<'_>], threshold: f64) -> Option<(f64, String)> {
    let Series { name, changes } = follower;
    let day_after = &changes[1..];
    // A series that follows itself also follows whatever it moves with, so that part is taken off.
    let autocorrelation = dot(changes, day_after).max(0.0);
    let lagged = |leader: &[f64]| dot(leader, day_after) - dot(leader, changes) * autocorrelation;
    let (_, leader) = all
        .iter()
        .step_by(all.len().div_ceil(MOST_LEADERS))
        .filter(|leader| leader.name != *name)
        .map(|leader| (lagged(&leader.changes).abs(), leader))
        .filter(|(size, _)| *size >= threshold)
        .max_by(|(a, _), (b, _)| a.total_cmp(b))?;
    let next_day = dot(&leader.changes, day_after);
    let same_day = dot(&leader.changes, changes);
    let warning = format!(
        "factor {name:?} has a lagged correlation of {next_day:.2} with {:?} of the day before, beside \
         {same_day:.2} on the same day; if their markets close hours apart, one-day figures understate their \
         correlation, so take both at one time of day, or use overlapping changes of several days",
        leader.name
    );
    Some((next_day.abs(), warning))
}

/// A warning for each factor that follows another by a day, strongest first.
pub(super) fn warnings(settings: &Settings, closes: &[Close]) -> Vec<String> {
    let universe = &settings.universe;
    let mut market = Market::new(&settings.universe, settings.model.stale_after);
    let recent = &closes[closes.len().saturating_sub(CHANGES + 1)..];
    let changes: Vec<_> =
        recent.iter().map(|close| market.advance(universe, &settings.calendar, close)).collect();
    let mut series = Vec::new();
    for id in universe.ids() {
        let own = changes.iter().map(|day| day.x[id.index()].unwrap_or(0.0)).collect();
        if let Some(changes) = normalised(own) {
            series.push(Series { name: &universe[id].name, changes });
        }
    }
    let threshold = STRONG.max(STANDARD_ERRORS / (changes.len() as f64).sqrt());
    let mut found: Vec<(f64, String)> =
        series.par_iter().filter_map(|follower| strongest_lag(follower, &series, threshold)).collect();
    found.sort_by(|(a, _), (b, _)| b.total_cmp(a));
    found.into_iter().take(MOST_WARNINGS).map(|(_, warning)| warning).collect()
}
