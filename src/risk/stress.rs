//! One stress scenario in every book.

use jiff::civil::Date;

use super::reverse_stress::most_plausible_loss;
use super::sets::of_stress;
use super::simulation::blocks;
use super::worst::Worst;
use super::{Figure, Snapshot};
use crate::basics::Quality;
use crate::market::FactorId;
use crate::pricing::{Revaluation, Valuation};
use crate::scenarios::{ScenarioSet, Stress, StressKind};

#[derive(Debug, Default)]
pub(crate) struct StressResult {
    /// P&L by book.
    pub figures: Vec<Figure>,
    pub caveats: Vec<crate::basics::Caveats>,
    /// By book, the closes between which it replays the past. Empty if it does not.
    pub periods: Vec<Option<(Date, Date)>>,
    /// Each factor's move, if all books share one scenario.
    pub moves: Vec<f64>,
    /// For a reverse stress, its Mahalanobis distance in one-day standard deviations.
    pub distance: Option<f64>,
}

impl StressResult {
    pub(super) fn new(snapshot: Snapshot<'_>, stress: &Stress, valuation: &Valuation<'_>) -> Self {
        let Snapshot { universe, market, .. } = snapshot;
        let summed = valuation
            .portfolio
            .summed
            .as_deref()
            .filter(|_| matches!(stress.kind, StressKind::Reverse { .. }));
        let summed = summed.map(|summed| Valuation::new(summed, valuation.prices));
        let valuation = summed.as_ref().unwrap_or(valuation);
        let of = |scenario: Option<ScenarioSet<'_>>, why_not: Quality| match scenario {
            Some(scenario) => {
                let block = (scenario.block)(0..1);
                let moves = universe.ids().map(|factor| block.moves(factor)[0]).collect();
                Self { figures: snapshot.pnl(&scenario, valuation), moves, ..Self::default() }
            }
            None => Self { figures: snapshot.unknown(valuation, why_not), ..Self::default() },
        };
        match &stress.kind {
            StressKind::Episode { from, to } => {
                let periods = vec![Some((*from, *to)); valuation.books.len()];
                Self { periods, ..of(of_stress(snapshot, stress), Quality::ShortHistory) }
            }
            StressKind::Shocks(_) => of(of_stress(snapshot, stress), Quality::PoorFit),
            StressKind::WorstRun { days, window } => of_stress(snapshot, stress)
                .and_then(|set| worst_runs(snapshot, &set, *days, *window, valuation))
                .unwrap_or_else(|| of(None, Quality::ShortHistory)),
            StressKind::Reverse { book, loss, covariance } => {
                let search = || {
                    let (book, covariance) =
                        (valuation.portfolio.books.find(book)?, snapshot.covariance(covariance)?);
                    let (x, distance) = most_plausible_loss(snapshot, valuation, book, &covariance, *loss)?;
                    // The search saw only that book, so every result rests on the quality of its figures.
                    let found = snapshot
                        .flaws(|factor| covariance.quality[factor.index()])
                        .figure(valuation, book, Some(()))
                        .quality;
                    let movement = |id: FactorId| {
                        universe[id].shift.movement(market[id].level.unwrap_or(0.0), x[id.index()])
                    };
                    Some((
                        ScenarioSet::single(
                            universe
                                .ids()
                                .map(|id| (movement(id), found.max(covariance.quality[id.index()]))),
                        ),
                        distance,
                    ))
                };
                let (scenario, distance) = search().unzip();
                Self { distance, ..of(scenario, Quality::PoorFit) }
            }
        }
    }
}

/// `set` has every run of `days` among the last `length` closes.
fn worst_runs(
    snapshot: Snapshot<'_>,
    set: &ScenarioSet<'_>,
    days: usize,
    length: usize,
    valuation: &Valuation<'_>,
) -> Option<StressResult> {
    let window = &snapshot.models.window;
    let closes: Vec<Date> =
        std::iter::once(window.close_before(length)?).chain(window.dates(length)).collect();
    let mut worst = vec![Worst::new(1); valuation.books.len()];
    for block in blocks(valuation, set.count) {
        let revaluation = Revaluation::new(valuation, set, block.clone());
        worst
            .iter_mut()
            .enumerate()
            .for_each(|(book, worst)| worst.add_row(block.start, revaluation.book(book)));
    }
    let of_book = |(book, worst): (usize, Worst)| {
        let found =
            worst.ranked().and_then(|ranked| ranked.first().map(|&(loss, run)| (0.0 - loss, run as usize)));
        let age = found.map_or(0, |(_, run)| set.count - 1 - run);
        let is_observed =
            |factor: FactorId| (age..age + days).all(|age| window.get(factor.index(), age).is_some());
        let figure = snapshot
            .flaws(|factor| if is_observed(factor) { Quality::Ok } else { Quality::ShortHistory })
            .figure(valuation, book, found.map(|(pnl, _)| valuation.totals(book).without_noise(pnl)));
        let has_risk = figure.value != Some(0.0) && !valuation.totals(book).deltas.is_empty();
        (figure, found.filter(|_| has_risk).map(|(_, run)| (closes[run], closes[run + days])))
    };
    let (figures, periods) = worst.into_iter().enumerate().map(of_book).unzip();
    Some(StressResult { figures, periods, ..StressResult::default() })
}
