//! The scenarios of each measure and stress test, and the sums of a portfolio's P&L under them all.

use std::sync::Arc;

use super::blocks::blocks;
use super::{Measure, Method, Scaling, Snapshot, Source};
use crate::basics::Quality;
use crate::market::MarketData;
use crate::models::Covariance;
use crate::pricing::{BookAggregate, BookAggregates, CrossGamma, Revaluation, Valuation};
use crate::scenarios::{Purpose, Replay, ScenarioSet, Stress, StressKind, previous_close};

/// A measure's scenarios. `None` if there is no history to make them from.
pub(super) fn of_measure<'a>(
    snapshot: Snapshot<'a>,
    measure: &Measure,
    source: &Source,
    covariance: Option<&Covariance<'_>>,
) -> Option<ScenarioSet<'a>> {
    let Snapshot { universe, market, models, .. } = snapshot;
    let days = measure.days_per_scenario();
    let purpose = Purpose::Measure(measure.name.clone());
    // `count` overlapping scenarios of `days` each take `count + days − 1` daily changes.
    let replay_latest = |window, count: usize| {
        let mut replay = Replay::new(window, universe.len(), count + days - 1);
        replay.require(measure.min_window.unwrap_or(count) + days - 1);
        replay
    };
    let mut replay = match *source {
        Source::Random(draws, _) => {
            return Some(draws.into_set(universe, market, covariance?).serving(purpose));
        }
        Source::Recent { window } => replay_latest(&models.window, window),
        Source::Period { from, to } => {
            let is_covered = market.date() >= Some(to)
                && market.first_date().is_some_and(|first| first <= snapshot.calendar.day_after(from));
            let mut replay = Replay::new(models.span(from, to)?, universe.len(), usize::MAX);
            replay.require(replay.dates().len());
            replay.flag(if is_covered { Quality::Ok } else { Quality::ShortHistory });
            replay
        }
        Source::Filtered { window, variance } => {
            let volatility_models = models.bank(variance)?;
            let mut replay = replay_latest(&volatility_models.standardised, window);
            let term_days = if measure.scaling == Scaling::TermStructure { measure.horizon_days } else { 1 };
            replay.rescale(universe, volatility_models.variances(term_days, snapshot.today).map(f64::sqrt));
            replay
        }
    };
    if measure.drift.is_some() {
        // The drift stands in for the window's own mean, which would otherwise count twice.
        replay.remove_means();
    }
    if measure.volatility_scale != 1.0 {
        replay.scale(measure.volatility_scale);
    }
    if days > 1 {
        replay.overlap(days);
    }
    Some(replay.into_set(universe, market)?.serving(purpose))
}

/// A stress test's scenarios. `None` if there is nothing to make them from, and for a reverse stress, whose
/// scenario depends on the positions.
pub(super) fn of_stress<'a>(snapshot: Snapshot<'a>, stress: &Stress) -> Option<ScenarioSet<'a>> {
    let Snapshot { universe, market, episodes, models, .. } = snapshot;
    let set = match &stress.kind {
        StressKind::Episode { from, to } => episodes.scenario(universe, market, *from, *to),
        StressKind::Shocks(shocks) => {
            let covariance = shocks.propagate.as_ref().and_then(|spec| snapshot.covariance(spec));
            shocks.scenario(universe, market, covariance.as_ref())
        }
        StressKind::WorstRun { days, window } => {
            let mut replay = Replay::as_observed(&models.window, universe.len(), *window);
            replay.overlap(*days);
            replay.into_set(universe, market)
        }
        StressKind::Reverse { .. } => None,
    };
    Some(set?.serving(Purpose::Stress(stress.name.clone())))
}

/// Every set of scenarios that some measures and stress tests use, and the one that gives today's loss.
pub(crate) struct ScenarioSets<'a> {
    /// The measures' sets, then the stress tests', and last the one for today's loss.
    sets: Vec<ScenarioSet<'a>>,
    /// Whether a delta-gamma measure needs the books' gammas summed too.
    has_quadratic: bool,
}

impl<'a> ScenarioSets<'a> {
    pub fn new(snapshot: Snapshot<'a>, measures: &'a [Measure], stress: &[Stress]) -> Self {
        let of_measure = |measure: &'a Measure| {
            let Method::Scenarios(source, _) = &measure.method else { return None };
            let covariance = measure.covariance().and_then(|spec| snapshot.covariance(spec));
            of_measure(snapshot, measure, source, covariance.as_ref())
        };
        let stress = stress.iter().filter_map(|stress| of_stress(snapshot, stress));
        let today = previous_close(snapshot.universe, snapshot.market);
        Self {
            sets: measures.iter().filter_map(of_measure).chain(stress).chain([today]).collect(),
            has_quadratic: measures.iter().any(|measure| matches!(measure.method, Method::Quadratic(_))),
        }
    }

    /// A checksum of each set's first scenario, by which shards on two machines can tell that their scenarios
    /// agree: `Σ |move| / (|move| + |level|)` over the factors.
    pub fn traces(&self, market_data: &MarketData<'_>) -> Vec<f64> {
        let trace = |set: &ScenarioSet<'_>| {
            let scenario = (set.block)(0..1);
            let relative = |id| {
                let size = scenario.moves(id)[0].abs();
                Some(size / (size + market_data.level(id).ok()?.abs()))
            };
            market_data.universe.ids().filter_map(relative).filter(|share| share.is_finite()).sum()
        };
        self.sets.iter().map(trace).collect()
    }

    /// The indices of the sets, in groups that are revalued together, so that each option is set up once a
    /// group. Only a group's first set may have several scenarios. Single stress scenarios form a group of
    /// their own, since one large move lengthens the power series that prices every scenario of its group.
    fn groups(&self) -> Vec<Vec<usize>> {
        let todays_loss = self.sets.len() - 1;
        let (single, long): (Vec<usize>, _) =
            (0..todays_loss).partition(|&index| self.sets[index].count == 1);
        let mut groups: Vec<Vec<usize>> = long.into_iter().map(|index| vec![index]).collect();
        if !single.is_empty() || groups.is_empty() {
            groups.push(single);
        }
        if let Some(last) = groups.last_mut() {
            last.push(todays_loss);
        }
        groups
    }

    /// Fills in the P&L vectors of one group's sets, for each book that is not empty.
    fn revalue(&self, group: &[usize], valuation: &Valuation<'_>, books: &mut [BookAggregate]) {
        let first = &self.sets[group[0]];
        let level = |id| valuation.market_data.level(id).unwrap_or(f64::NAN);
        for block in blocks(valuation, first.count) {
            // The group's single scenarios are appended to the last block of its first set.
            let appended = if block.end == first.count { &group[1..] } else { &[] };
            let singles = appended.iter().map(|&index| (self.sets[index].block)(0..1)).collect();
            let revaluation =
                Revaluation::of(valuation, (first.block)(block.clone()).followed_by(singles, level));
            for (book, sums) in books.iter_mut().enumerate().filter(|(_, sums)| !sums.totals.is_empty()) {
                let (of_first, of_appended) = revaluation.own(book).split_at(block.len());
                sums.pnl.resize(self.sets.len(), Vec::new());
                sums.pnl[group[0]].extend_from_slice(of_first);
                for (&index, pnl) in appended.iter().zip(of_appended) {
                    sums.pnl[index].push(*pnl);
                }
            }
        }
    }

    /// Each book's totals, P&L vectors and gammas, which can then stand in for its positions. The portfolio
    /// must hold positions, and no such sums.
    pub fn sums(&self, valuation: &Valuation<'_>) -> BookAggregates {
        debug_assert!(valuation.portfolio.sums.is_none());
        let mut books = valuation.book_sums();
        if !valuation.totals(0).is_empty() {
            for group in self.groups() {
                self.revalue(&group, valuation, &mut books);
            }
        }
        if self.has_quadratic {
            for (sums, gammas) in books.iter_mut().zip(CrossGamma::new(valuation).own) {
                sums.gammas = gammas;
            }
        }
        let paths = valuation.portfolio.books.iter().map(|book| book.path.clone());
        BookAggregates {
            purposes: self.sets.iter().filter_map(|set| set.purpose.clone()).collect(),
            books: paths.zip(books.into_iter().map(Arc::new)).collect(),
        }
    }
}
