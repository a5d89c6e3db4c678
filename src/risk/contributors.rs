//! The positions that count most against a limit.

use super::evaluation::Evaluation;
use super::method::SplitTask;
use super::stress::StressResult;
use super::{Contributions, Limit, LimitSubject, Measure, Member, Risk, Snapshot};
use crate::basics::Quality;
use crate::pricing::{BookId, Revaluation, Valuation};
use crate::scenarios::{self, ScenarioSet, Stress};

const MAX_CONTRIBUTORS: usize = 5;

/// The positions that add most to a limit's figure, largest first, as pairs of index and amount in base
/// currency. A worst-run stress test has none, as it has no one scenario for all books.
pub(crate) fn top_contributors(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    (measures, stress): (&[Measure], &[Stress]),
    limit: &Limit,
) -> Vec<(usize, f64)> {
    let Some(book) = valuation.portfolio.books.find(&limit.book) else { return Vec::new() };
    let held = valuation.portfolio.books[book].all.clone();
    let exposures = held.clone().filter_map(|i| Some((i, valuation.positions[i].ok()?.exposure)));
    let signed_pnl = |scenario: ScenarioSet<'_>, sign: f64| {
        let revaluation = Revaluation::new(valuation, &scenario, 0..1);
        let of_position = |position| {
            let mut pnl = Vec::new();
            revaluation.position(position, &mut pnl);
            (position, sign * pnl[0])
        };
        held.clone().map(of_position).collect()
    };
    let mut parts: Vec<(usize, f64)> = match limit.watched {
        LimitSubject::Var(i) => components(snapshot, &measures[i], valuation, book, |risk| risk.var),
        LimitSubject::Es(i) => components(snapshot, &measures[i], valuation, book, |risk| risk.es),
        LimitSubject::Stress(i) => {
            let moves = StressResult::new(snapshot, &stress[i], valuation).moves;
            if moves.is_empty() {
                return Vec::new();
            }
            signed_pnl(ScenarioSet::single(moves.into_iter().map(|movement| (movement, Quality::Ok))), -1.0)
        }
        // What a position would gain by going back to the close before is what it has lost today.
        LimitSubject::Loss => signed_pnl(scenarios::previous_close(snapshot.universe, snapshot.market), 1.0),
        LimitSubject::GrossExposure => exposures.map(|(i, exposure)| (i, exposure.abs())).collect(),
        LimitSubject::NetExposure => {
            let sign = valuation.totals(book).net_exposure.signum();
            exposures.map(|(i, exposure)| (i, sign * exposure)).collect()
        }
    };
    parts.retain(|(_, amount)| amount.is_finite() && *amount > 0.0);
    parts.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    parts.truncate(MAX_CONTRIBUTORS);
    parts
}

/// The component VaR or ES, as `pick` chooses, of each position in `book`.
fn components(
    snapshot: Snapshot<'_>,
    measure: &Measure,
    valuation: &Valuation<'_>,
    book: BookId,
    pick: fn(Risk) -> f64,
) -> Vec<(usize, f64)> {
    // Any depth but `None` makes the method keep what a split needs.
    let measure = Measure { contributions: Contributions::Books, ..measure.clone() };
    let Some(evaluation) = Evaluation::new(snapshot, &measure, valuation) else { return Vec::new() };
    let held = valuation.portfolio.books[book].all.clone();
    let tasks: Vec<_> = held.clone().map(|i| SplitTask::in_book(Member::Position(i), book)).collect();
    held.zip(evaluation.split(&tasks))
        .filter_map(|(position, split)| Some((position, pick(split?.component))))
        .collect()
}
