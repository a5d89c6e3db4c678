//! The scenarios of each measure and stress test, and the sums of a portfolio's P&L under them all.

use std::sync::Arc;

use super::simulation::blocks;
use super::{Measure, Method, Scaling, Snapshot, Source};
use crate::basics::Quality;
use crate::models::Covariance;
use crate::pricing::{BookSums, Curvature, Prices, Revaluation, Sums, Valuation};
use crate::scenarios::{Purpose, Replay, ScenarioSet, Stress, StressKind, previous_close};

/// `None` if there is no history to make them from.
pub(super) fn of_measure<'a>(
    snapshot: Snapshot<'a>,
    measure: &Measure,
    source: &Source,
    covariance: Option<&Covariance<'_>>,
) -> Option<ScenarioSet<'a>> {
    let (Snapshot { universe, market, models, .. }, days) = (snapshot, measure.days_a_scenario());
    let purpose = Purpose::Measure(measure.name.clone());
    let last = |window, count: usize| {
        let mut replay = Replay::new(window, universe.len(), count + days - 1);
        replay.require(measure.min_window.unwrap_or(count) + days - 1);
        replay
    };
    let mut replay = match *source {
        Source::Random(draws, _) => {
            return Some(draws.into_set(universe, market, covariance?).serving(purpose));
        }
        Source::Recent { window } => last(&models.window, window),
        Source::Period { from, to } => {
            let is_covered = market.date() >= Some(to)
                && market.first_date().is_some_and(|first| first <= snapshot.calendar.day_after(from));
            let mut replay = Replay::new(models.span(from, to)?, universe.len(), usize::MAX);
            replay.require(replay.dates().len());
            replay.flag(if is_covered { Quality::Ok } else { Quality::ShortHistory });
            replay
        }
        Source::Filtered { window, variance } => {
            let bank = models.bank(variance)?;
            let mut replay = last(&bank.standardised, window);
            let term = if measure.scaling == Scaling::TermStructure { measure.horizon_days } else { 1 };
            replay.rescale(universe, bank.variances(term, snapshot.today).map(f64::sqrt));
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

/// `None` if there is nothing to make them from, and for a reverse stress, whose scenario depends on the positions.
pub(super) fn of_stress<'a>(snapshot: Snapshot<'a>, stress: &Stress) -> Option<ScenarioSet<'a>> {
    let Snapshot { universe, market, episodes, models, .. } = snapshot;
    let set = match &stress.kind {
        StressKind::Episode { from, to } => episodes.scenario(universe, market, *from, *to),
        StressKind::Shocks(shocks) => shocks.scenario(
            universe,
            market,
            shocks.propagate.as_ref().and_then(|spec| snapshot.covariance(spec)).as_ref(),
        ),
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
pub(crate) struct Sets<'a> {
    sets: Vec<ScenarioSet<'a>>,
    has_quadratic: bool,
}

impl<'a> Sets<'a> {
    pub fn new(snapshot: Snapshot<'a>, measures: &'a [Measure], stress: &[Stress]) -> Self {
        let of_measure = |measure: &'a Measure| {
            let Method::Scenarios(source, _) = &measure.method else { return None };
            of_measure(
                snapshot,
                measure,
                source,
                measure.covariance().and_then(|spec| snapshot.covariance(spec)).as_ref(),
            )
        };
        let stress = stress.iter().filter_map(|stress| of_stress(snapshot, stress));
        let today = previous_close(snapshot.universe, snapshot.market);
        Self {
            sets: measures.iter().filter_map(of_measure).chain(stress).chain([today]).collect(),
            has_quadratic: measures.iter().any(|measure| matches!(measure.method, Method::Quadratic(_))),
        }
    }

    /// For each set, a number that sums up its first scenario, by which two machines can compare theirs.
    pub fn traces(&self, prices: &Prices<'_>) -> Vec<f64> {
        let trace = |set: &ScenarioSet<'_>| {
            let scenario = (set.block)(0..1);
            let relative = |id| {
                Some(scenario.moves(id)[0].abs())
                    .zip(prices.level(id).ok())
                    .map(|(size, level)| size / (size + level.abs()))
            };
            prices.universe.ids().filter_map(relative).filter(|share| share.is_finite()).sum()
        };
        self.sets.iter().map(trace).collect()
    }

    /// The indices of the sets, in groups that are revalued together: each option is then set up once for all. Only
    /// a group's first set may have several scenarios. Stress tests keep apart from those, since one large move
    /// lengthens the series for all.
    fn groups(&self) -> Vec<Vec<usize>> {
        let today = self.sets.len() - 1;
        let (single, long): (Vec<usize>, _) = (0..today).partition(|&index| self.sets[index].count == 1);
        let mut groups: Vec<Vec<usize>> = long.into_iter().map(|index| vec![index]).collect();
        groups.extend((!single.is_empty() || groups.is_empty()).then_some(single));
        groups.last_mut().into_iter().for_each(|last| last.push(today));
        groups
    }

    /// Sets each book's vectors for one group, unless the book is empty.
    fn revalue(&self, group: &[usize], valuation: &Valuation<'_>, books: &mut [BookSums]) {
        let (first, level) = (&self.sets[group[0]], |id| valuation.prices.level(id).unwrap_or(f64::NAN));
        for block in blocks(valuation, first.count) {
            let riders = if block.end == first.count { &group[1..] } else { &[] };
            let more = riders.iter().map(|&index| (self.sets[index].block)(0..1)).collect();
            let revaluation =
                Revaluation::of(valuation, (first.block)(block.clone()).followed_by(more, level));
            for (book, sums) in books.iter_mut().enumerate().filter(|(_, sums)| !sums.totals.is_empty()) {
                let (own, more) = revaluation.own(book).split_at(block.len());
                sums.pnl.resize(self.sets.len(), Vec::new());
                sums.pnl[group[0]].extend_from_slice(own);
                riders.iter().zip(more).for_each(|(&index, pnl)| sums.pnl[index].push(*pnl));
            }
        }
    }

    /// For a portfolio that has its positions at hand.
    pub fn sums(&self, valuation: &Valuation<'_>) -> Sums {
        debug_assert!(valuation.portfolio.sums.is_none());
        let mut books = valuation.book_sums();
        if !valuation.totals(0).is_empty() {
            self.groups().iter().for_each(|group| self.revalue(group, valuation, &mut books));
        }
        if self.has_quadratic {
            books
                .iter_mut()
                .zip(Curvature::new(valuation).own)
                .for_each(|(sums, gammas)| sums.gammas = gammas);
        }
        let paths = valuation.portfolio.books.iter().map(|book| book.path.clone());
        Sums {
            purposes: self.sets.iter().filter_map(|set| set.purpose.clone()).collect(),
            books: paths.zip(books.into_iter().map(Arc::new)).collect(),
        }
    }
}
