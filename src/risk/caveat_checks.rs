//! Checks that raise caveats on today's rates and on the book tree. `caveats` decides which figures get them.

use crate::basics::display::significant;
use crate::basics::{Caveat, Map};
use crate::market::{FactorId, Market, Node, Universe};
use crate::pricing::{BookId, Valuation};

/// A rate's unit is suspect if its curve has never been as high as this decimal rate,
const MIN_PLAUSIBLE_PEAK: f64 = 0.001;
/// or while the rate is above this one.
const MAX_PLAUSIBLE_RATE: f64 = 0.6;
/// Beside nodes that are all above this decimal rate, a node is judged by its own peak and not by its
/// curve's.
const WELL_ABOVE_ZERO: f64 = 0.015;

/// Rates whose size does not fit their unit, and the last nodes of curves whose long end has no value.
/// Each comes with its cause in words.
pub(super) fn check_rates(universe: &Universe, market: &Market) -> Vec<(FactorId, Caveat, String)> {
    let unit_size = |id: FactorId| universe.rate_unit(id).map_or(0.0, |unit| unit.size());
    // The largest absolute level that a rate has had, as a decimal.
    let peak_of = |id: FactorId| market[id].screen.largest * unit_size(id);
    let mut found = Vec::new();
    let mut check_unit = |id: FactorId, peak: f64| {
        let (Some(level), Some(unit)) = (market[id].level, universe[id].unit) else { return };
        let is_too_small = peak > 0.0 && peak < MIN_PLAUSIBLE_PEAK;
        if is_too_small || level.abs() * unit.size() > MAX_PLAUSIBLE_RATE {
            let percent = significant(100.0 * level * unit.size());
            let cause =
                format!("it is {}, which in unit \"{unit}\" is a rate of {percent}%", significant(level));
            found.push((id, Caveat::ImplausibleUnit, cause));
        }
    };
    for id in universe.ids().filter(|id| universe.rate_unit(*id).is_some() && universe[*id].node.is_none()) {
        check_unit(id, peak_of(id));
    }
    let is_high =
        |node: &Node| market[node.factor].level.is_none_or(|level| level * node.unit > WELL_ABOVE_ZERO);
    for curve in &universe.curves {
        let curve_peak = curve.nodes.iter().map(|node| peak_of(node.factor)).fold(0.0, f64::max);
        for node in &curve.nodes {
            // A short rate may well stay near zero, but not while the rest of its curve is at several
            // percent.
            let others_are_high =
                curve.nodes.iter().all(|other| other.factor == node.factor || is_high(other));
            check_unit(node.factor, if others_are_high { peak_of(node.factor) } else { curve_peak });
        }
    }
    for curve in &universe.curves {
        let last_known = curve.nodes.iter().rposition(|node| market[node.factor].level.is_some());
        if let Some([last, missing, ..]) = last_known.map(|last| &curve.nodes[last..]) {
            let name = &curve.settings.name;
            let tenor = &missing.tenor.label;
            let cause = format!("curve {name} ends here, as its {tenor} node has no value");
            found.push((last.factor, Caveat::MissingNode, cause));
        }
    }
    found
}

/// An empty portfolio, and books whose names differ from a sibling's only in letter case or spacing.
/// Each comes with its cause in words.
pub(super) fn check_books(valuation: &Valuation<'_>) -> Vec<(BookId, Caveat, String)> {
    let books = &valuation.portfolio.books;
    let mut found = Vec::new();
    if valuation.totals(0).is_empty() {
        let cause = format!("no position is held on {}", valuation.market_data.date);
        found.extend((0..books.len()).map(|book| (book, Caveat::NoPositions, cause.clone())));
    }

    let normalised = |book: BookId| books[book].path.as_str().to_lowercase().replace([' ', '_', '-'], "");
    for parent in books.iter().filter(|parent| parent.children.len() > 1) {
        let mut first_by_name = Map::default();
        for &book in &parent.children {
            let first = *first_by_name.entry(normalised(book)).or_insert(book);
            if first != book {
                for (own, other) in [(first, book), (book, first)] {
                    let cause = format!("there is also a book {}", books[other].path);
                    found.push((own, Caveat::SimilarBooks, cause));
                }
            }
        }
    }
    found
}
