//! Scenarios that replay past closes.

use super::Scenarios;
use crate::basics::Quality;
use crate::market::{Market, Universe, Window};

/// The last `length` changes applied to today's levels, oldest first. `None` before the first change.
pub(crate) fn historical(
    universe: &Universe,
    market: &Market,
    window: &Window,
    length: usize,
) -> Option<Scenarios> {
    let dates = window.dates(length);
    if dates.is_empty() {
        return None;
    }
    let coverage = if dates.len() < length { Quality::ShortHistory } else { Quality::Ok };
    let mut scenarios = Scenarios::build(universe.len(), dates.len(), |factor, row| {
        let quality = window.fill(factor.index(), row);
        let (shift, level) = (universe[factor].shift, market[factor].level.unwrap_or(0.0));
        row.iter_mut().for_each(|x| *x = shift.movement(level, *x));
        quality.max(coverage)
    });
    scenarios.dates = dates;
    Some(scenarios)
}

/// The single scenario in which every factor goes back to its level at the close before.
pub(crate) fn previous_close(universe: &Universe, market: &Market) -> Scenarios {
    Scenarios::build(universe.len(), 1, |factor, row| match (market[factor].previous, market[factor].level) {
        (Some(previous), Some(level)) => {
            row[0] = previous - level;
            Quality::Ok
        }
        _ => Quality::ShortHistory,
    })
}
