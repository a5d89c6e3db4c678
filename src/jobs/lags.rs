//! Finds factors whose markets close hours apart.
//!
//! News after the earlier close reaches that market a day late. Same-day correlation is then too low, and the rest of
//! it shows between one factor's change and the other's on the day after.

use rayon::prelude::*;

use crate::desk::Desk;
use crate::market::{Close, Market};

/// The last two years, and the fewest changes that are compared.
const CHANGES: usize = 500;
const FEWEST_CHANGES: usize = 100;
/// Every factor is compared with this many, spread over them all.
const MOST_LEADERS: usize = 200;
const MOST_WARNINGS: usize = 10;
/// A lagged correlation is reported from this size on, if it is also this many standard errors from zero.
const STRONG: f64 = 0.2;
const STANDARD_ERRORS: f64 = 4.5;

/// Changes scaled to a length of one. They are first cut to three standard deviations, or one crash would decide.
fn normalised(changes: Vec<f64>) -> Option<Vec<f64>> {
    let length = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>().sqrt();
    let bound = 3.0 * length(&changes) / (changes.len() as f64).sqrt();
    let cut: Vec<f64> = changes.iter().map(|x| x.max(-bound).min(bound)).collect();
    let scale = Some(length(&cut)).filter(|length| length.is_normal())?;
    (cut.iter().filter(|x| **x != 0.0).count() >= FEWEST_CHANGES)
        .then(|| cut.iter().map(|x| x / scale).collect())
}

pub(super) fn warnings(desk: &Desk, closes: &[Close]) -> Vec<String> {
    let universe = &desk.universe;
    let mut market = Market::new(&desk.universe, desk.model.stale_after);
    let recent = &closes[closes.len().saturating_sub(CHANGES + 1)..];
    let changes: Vec<_> =
        recent.iter().map(|close| market.advance(universe, &desk.calendar, close)).collect();
    let of_factor = |id: crate::market::FactorId| {
        Some((
            &universe[id].name,
            normalised(changes.iter().map(|day| day.x[id.index()].unwrap_or(0.0)).collect())?,
        ))
    };
    let series: Vec<_> = universe.ids().filter_map(of_factor).collect();
    let least = STRONG.max(STANDARD_ERRORS / (changes.len() as f64).sqrt());
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let strongest = |(name, own): &(&String, Vec<f64>)| {
        // A series that follows itself also follows whatever it moves with.
        let lagged =
            |leader: &[f64]| dot(leader, &own[1..]) - dot(leader, own) * dot(own, &own[1..]).max(0.0);
        let leaders =
            series.iter().step_by(series.len().div_ceil(MOST_LEADERS)).filter(|(leader, _)| leader != name);
        let (_, leader, x) = leaders
            .map(|(leader, x)| (lagged(x).abs(), leader, x))
            .filter(|(size, ..)| *size >= least)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let (next_day, same_day) = (dot(x, &own[1..]), dot(x, own));
        Some((
            next_day.abs(),
            format!(
                "factor {name:?} has a lagged correlation of {next_day:.2} with {leader:?} of the day before, beside {same_day:.2} on the same day; \
             if their markets close hours apart, one-day figures understate their correlation, so take both at one time of day, or use overlapping changes of several days"
            ),
        ))
    };
    let mut found: Vec<(f64, String)> = series.par_iter().filter_map(strongest).collect();
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().take(MOST_WARNINGS).map(|(_, warning)| warning).collect()
}
