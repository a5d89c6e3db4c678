//! The positions that count most against a limit.

use super::evaluation::{Evaluation, Task};
use super::stress::StressResult;
use super::{Contributions, Limit, Measure, Member, Snapshot, Watched};
use crate::basics::Quality;
use crate::pricing::{BookId, Revaluation, Valuation};
use crate::scenarios::{self, ScenarioSet, Stress};

const MOST: usize = 5;

/// Positions' indices with their parts of the figure, largest first. A worst run has none.
pub(crate) fn top_contributors(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    (measures, stress): (&[Measure], &[Stress]),
    limit: &Limit,
) -> Vec<(usize, f64)> {
    let Some(book) = valuation.portfolio.books.find(&limit.book) else { return Vec::new() };
    let held = valuation.portfolio.books[book].all.clone();
    let exposures = held.clone().filter_map(|i| Some((i, valuation.positions[i].ok()?.exposure)));
    let pnl = |scenario: ScenarioSet<'_>, sign: f64| {
        let revaluation = Revaluation::new(valuation, &scenario, 0..1);
        let of = |position| {
            let mut pnl = Vec::new();
            revaluation.position(position, &mut pnl);
            (position, sign * pnl[0])
        };
        held.clone().map(of).collect()
    };
    let mut parts: Vec<(usize, f64)> = match limit.watched {
        Watched::Var(i) => components(snapshot, &measures[i], valuation, book, |risk| risk.var),
        Watched::Es(i) => components(snapshot, &measures[i], valuation, book, |risk| risk.es),
        Watched::Stress(i) => match StressResult::new(snapshot, &stress[i], valuation).moves {
            moves if moves.is_empty() => Vec::new(),
            moves => {
                pnl(ScenarioSet::single(moves.into_iter().map(|movement| (movement, Quality::Ok))), -1.0)
            }
        },
        Watched::Loss => pnl(scenarios::previous_close(snapshot.universe, snapshot.market), 1.0),
        Watched::GrossExposure => exposures.map(|(i, exposure)| (i, exposure.abs())).collect(),
        Watched::NetExposure => {
            let sign = valuation.totals(book).net_exposure.signum();
            exposures.map(|(i, exposure)| (i, sign * exposure)).collect()
        }
    };
    parts.retain(|(_, amount)| amount.is_finite() && *amount > 0.0);
    parts.sort_by(|a, b| b.1.total_cmp(&a.1));
    parts.truncate(MOST);
    parts
}

fn components(
    snapshot: Snapshot<'_>,
    measure: &Measure,
    valuation: &Valuation<'_>,
    book: BookId,
    pick: fn(super::Risk) -> f64,
) -> Vec<(usize, f64)> {
    let measure = Measure { contributions: Contributions::Books, ..measure.clone() };
    let Some(evaluation) = Evaluation::new(snapshot, &measure, valuation) else { return Vec::new() };
    let held = valuation.portfolio.books[book].all.clone();
    let tasks: Vec<_> =
        held.clone().map(|i| Task { member: Member::Position(i), weight: 1.0, book, levels: 1 }).collect();
    held.zip(evaluation.split(&tasks))
        .filter_map(|(position, split)| Some((position, pick(split?.component))))
        .collect()
}
