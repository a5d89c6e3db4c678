//! One stress scenario in every book.

use jiff::civil::Date;

use super::blocks::blocks;
use super::reverse_stress::most_plausible_loss;
use super::scenario_sets::of_stress;
use super::tail_losses::TailLosses;
use super::{Figure, Snapshot};
use crate::basics::{BookPath, Caveats, Quality};
use crate::market::FactorId;
use crate::models::CovarianceSpec;
use crate::pricing::{Revaluation, Valuation};
use crate::scenarios::{ScenarioSet, Stress, StressKind};

/// The outcome of one stress test.
#[derive(Debug, Default)]
pub(crate) struct StressResult {
    /// P&L by book.
    pub figures: Vec<Figure>,
    pub caveats: Vec<Caveats>,
    /// By book, the first and last close of the period that is replayed. Empty for a hypothetical scenario.
    pub periods: Vec<Option<(Date, Date)>>,
    /// Each factor's move, if all books share one scenario.
    pub moves: Vec<f64>,
    /// For a reverse stress, its Mahalanobis distance in one-day standard deviations.
    pub distance: Option<f64>,
}

impl StressResult {
    pub(super) fn new(snapshot: Snapshot<'_>, stress: &Stress, valuation: &Valuation<'_>) -> Self {
        match &stress.kind {
            StressKind::Episode { from, to } => {
                let periods = vec![Some((*from, *to)); valuation.books.len()];
                let scenario = of_stress(snapshot, stress);
                Self { periods, ..Self::of_scenario(snapshot, valuation, scenario, Quality::ShortHistory) }
            }
            StressKind::Shocks(_) => {
                Self::of_scenario(snapshot, valuation, of_stress(snapshot, stress), Quality::PoorFit)
            }
            StressKind::WorstRun { days, window } => of_stress(snapshot, stress)
                .and_then(|set| worst_runs(snapshot, &set, *days, *window, valuation))
                .unwrap_or_else(|| Self::of_scenario(snapshot, valuation, None, Quality::ShortHistory)),
            StressKind::Reverse { book, loss, covariance } => {
                // Sums cannot be repriced in a new scenario, so the search takes the positions behind them.
                let positions = valuation.portfolio.summed.as_deref();
                let of_positions =
                    positions.map(|portfolio| Valuation::new(portfolio, valuation.market_data));
                let valuation = of_positions.as_ref().unwrap_or(valuation);
                let (scenario, distance) =
                    reverse_scenario(snapshot, valuation, book, *loss, covariance).unzip();
                Self { distance, ..Self::of_scenario(snapshot, valuation, scenario, Quality::PoorFit) }
            }
        }
    }

    /// Revalues every book in one scenario. If there is none, the figures are unknown, with the quality
    /// `why_not`.
    fn of_scenario(
        snapshot: Snapshot<'_>,
        valuation: &Valuation<'_>,
        scenario: Option<ScenarioSet<'_>>,
        why_not: Quality,
    ) -> Self {
        let Some(scenario) = scenario else {
            return Self { figures: snapshot.unknown(valuation, why_not), ..Self::default() };
        };
        let block = (scenario.block)(0..1);
        let moves = snapshot.universe.ids().map(|factor| block.moves(factor)[0]).collect();
        Self { figures: snapshot.pnl(&scenario, valuation), moves, ..Self::default() }
    }
}

/// The most plausible scenario in which `book` loses `loss`, and its Mahalanobis distance.
fn reverse_scenario(
    snapshot: Snapshot<'_>,
    valuation: &Valuation<'_>,
    book: &BookPath,
    loss: f64,
    covariance: &CovarianceSpec,
) -> Option<(ScenarioSet<'static>, f64)> {
    let Snapshot { universe, market, .. } = snapshot;
    let book = valuation.portfolio.books.find(book)?;
    let covariance = snapshot.covariance(covariance)?;
    let (changes, distance) = most_plausible_loss(snapshot, valuation, book, &covariance, loss)?;
    // The search saw only that book, so every book's result rests on the quality of its figures.
    let qualities = snapshot.factor_qualities(|factor| covariance.quality[factor.index()]);
    let search_quality = qualities.figure(valuation, book, Some(())).quality;
    let moves = universe.ids().map(|id| {
        let movement = universe[id].shift.movement(market[id].level.unwrap_or(0.0), changes[id.index()]);
        (movement, search_quality.max(covariance.quality[id.index()]))
    });
    Some((ScenarioSet::single(moves), distance))
}

/// Each book's P&L in its own worst run. `set` has every run of `days` among the last `length` closes.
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
    let mut worst = vec![TailLosses::new(1); valuation.books.len()];
    for block in blocks(valuation, set.count) {
        let revaluation = Revaluation::new(valuation, set, block.clone());
        for (book, worst) in worst.iter_mut().enumerate() {
            worst.add_row(block.start, revaluation.book(book));
        }
    }
    let of_book = |(book, worst): (usize, TailLosses)| {
        let totals = valuation.totals(book);
        let worst = worst.ranked().and_then(|ranked| ranked.first().copied());
        let pnl = worst.map(|(loss, _)| totals.without_noise(0.0 - loss));
        let run = worst.map(|(_, run)| run as usize);
        // How many closes ago the run ended.
        let age = run.map_or(0, |run| set.count - 1 - run);
        let is_observed =
            |factor: FactorId| (age..age + days).all(|age| window.get(factor.index(), age).is_some());
        let figure = snapshot
            .factor_qualities(|factor| if is_observed(factor) { Quality::Ok } else { Quality::ShortHistory })
            .figure(valuation, book, pnl);
        let has_risk = figure.value != Some(0.0) && !totals.deltas.is_empty();
        (figure, run.filter(|_| has_risk).map(|run| (closes[run], closes[run + days])))
    };
    let (figures, periods) = worst.into_iter().enumerate().map(of_book).unzip();
    Some(StressResult { figures, periods, ..StressResult::default() })
}
