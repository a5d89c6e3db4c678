//! The kinds of stress scenario, and those that are written by hand.

use jiff::civil::Date;
use nalgebra::DVector;

use super::{Purpose, ScenarioSet, Shock};
use crate::basics::{BookPath, Quality};
use crate::market::{CurveId, FactorId, Lookback, Market, Universe};
use crate::models::{Covariance, CovarianceSpec, ModelPlan};
use crate::numerics::matrix;

/// The validated settings of one stress test.
#[derive(Debug, Clone)]
pub(crate) struct Stress {
    pub name: String,
    pub kind: StressKind,
}

/// Where a stress test's scenario comes from.
#[derive(Debug, Clone)]
pub(crate) enum StressKind {
    /// Each factor's total change between two past dates.
    Episode { from: Date, to: Date },
    /// Hypothetical shocks from the configuration.
    Shocks(Shocks),
    /// For each book, the worst run of `days` among the last `window` closes.
    WorstRun { days: usize, window: usize },
    /// The most plausible change in which a book loses an amount.
    Reverse { book: BookPath, loss: f64, covariance: CovarianceSpec },
}

impl Stress {
    /// Whether each factor's move depends on no other level but those of its own curve.
    pub fn is_factorwise(&self) -> bool {
        match &self.kind {
            StressKind::Shocks(shocks) => shocks.propagate.is_none(),
            StressKind::Reverse { .. } => false,
            StressKind::Episode { .. } | StressKind::WorstRun { .. } => true,
        }
    }

    /// The book whose positions decide the scenario, if any do.
    pub fn book(&self) -> Option<&BookPath> {
        if let StressKind::Reverse { book, .. } = &self.kind { Some(book) } else { None }
    }

    /// The past changes that the scenario rests on. A faulty close among those gives its figures a caveat.
    pub fn lookbacks(&self, garch_window: usize) -> Vec<Lookback> {
        match &self.kind {
            StressKind::Episode { from, to } => vec![Lookback::Between(*from, *to)],
            StressKind::Shocks(shocks) => {
                shocks.propagate.iter().flat_map(|spec| spec.lookback(garch_window)).collect()
            }
            StressKind::WorstRun { window, .. } => vec![Lookback::Recent(*window)],
            StressKind::Reverse { covariance, .. } => covariance.lookback(garch_window).into_iter().collect(),
        }
    }

    /// The dates whose levels this scenario needs.
    pub fn dates(&self) -> Vec<Date> {
        if let StressKind::Episode { from, to } = self.kind { vec![from, to] } else { Vec::new() }
    }

    /// Adds to `plan` the models and the history that the engine must keep for this stress test.
    pub fn plan(&self, plan: &mut ModelPlan) {
        match &self.kind {
            StressKind::Episode { .. } => {}
            StressKind::Shocks(shocks) => {
                if let Some(spec) = &shocks.propagate {
                    plan.need_covariance(spec);
                }
            }
            StressKind::WorstRun { window, .. } => plan.need_changes(*window),
            StressKind::Reverse { covariance, .. } => plan.need_covariance(covariance),
        }
    }
}

/// A hypothetical scenario: shocks to factors and to curves' zero rates.
#[derive(Debug, Clone)]
pub(crate) struct Shocks {
    /// A shock, or none, for each factor. It wins over a shift of the factor's curve.
    pub by_factor: Vec<Option<Shock>>,
    /// Shifts of a curve's zero rates at its nodes, as decimals.
    pub zero_shifts: Vec<(CurveId, Vec<f64>)>,
    /// The covariance by which unshocked factors follow.
    pub propagate: Option<CovarianceSpec>,
}

impl Shocks {
    /// By factor, its move in quoted units if it is shocked. A curve is bootstrapped, its zero rates are
    /// shifted, and its nodes' quotes are worked out again from those.
    fn moves(&self, universe: &Universe, market: &Market) -> Vec<Option<f64>> {
        let level = |factor: FactorId| market[factor].level;
        let mut moves: Vec<_> = universe
            .ids()
            .map(|id| self.by_factor[id.index()].zip(level(id)).map(|(shock, level)| shock.movement(level)))
            .collect();
        for (curve, shifts) in &self.zero_shifts {
            let whole = &universe.curves[*curve];
            let curve = whole.with_known_nodes(|factor| level(factor).is_some());
            let shifts = whole
                .nodes
                .iter()
                .zip(shifts)
                .filter(|(node, _)| level(node.factor).is_some())
                .map(|(_, shift)| shift);
            let mut zeros: Vec<f64> =
                curve.nodes.iter().map(|node| level(node.factor).unwrap_or(f64::NAN) * node.unit).collect();
            curve.bootstrap(&mut zeros);
            for (zero, shift) in zeros.iter_mut().zip(shifts) {
                *zero += shift;
            }
            for (k, node) in curve.nodes.iter().enumerate() {
                let movement = level(node.factor).map(|level| curve.quote(k, &zeros) / node.unit - level);
                let slot = &mut moves[node.factor.index()];
                if slot.is_none() {
                    *slot = movement.filter(|movement| movement.is_finite());
                }
            }
        }
        moves
    }

    /// With a covariance, each unshocked factor moves by its expectation given the shocks,
    /// `Σ_us Σ_ss⁻¹ x_s`. `None` if a shock is no finite change, as when a log-shifted price goes to zero.
    pub fn scenario<'a>(
        &self,
        universe: &Universe,
        market: &Market,
        covariance: Option<&Covariance<'_>>,
    ) -> Option<ScenarioSet<'a>> {
        let moves = self.moves(universe, market);
        let Some(covariance) = covariance else {
            return Some(ScenarioSet::single(
                moves.into_iter().map(|movement| (movement.unwrap_or(0.0), Quality::Ok)),
            ));
        };
        let level = |factor: FactorId| market[factor].level.unwrap_or(0.0);
        let change =
            |id: FactorId| Some((id, universe[id].shift.change(level(id), level(id) + moves[id.index()]?)));
        let (shocked, x): (Vec<FactorId>, Vec<f64>) = universe.ids().filter_map(change).unzip();
        let shocked_quality = shocked.iter().map(|factor| covariance.quality[factor.index()]).max()?;
        let weights = matrix::solve(&covariance.among(&shocked), &DVector::from(x))
            .filter(|weights| weights.sum().is_finite())?;
        let weights: Vec<_> = shocked.into_iter().zip(weights.iter().copied()).collect();
        let expected = covariance.times(&weights);
        Some(ScenarioSet::single(universe.ids().map(|id| match moves[id.index()] {
            Some(movement) => (movement, Quality::Ok),
            None => (
                universe[id].shift.movement(level(id), expected[id.index()]),
                shocked_quality.max(covariance.quality[id.index()]),
            ),
        })))
    }
}

/// The scenario in which every factor goes back to its level at the close before.
pub(crate) fn previous_close<'a>(universe: &Universe, market: &Market) -> ScenarioSet<'a> {
    ScenarioSet::single(universe.ids().map(|factor| match (market[factor].previous, market[factor].level) {
        (Some(previous), Some(level)) => {
            (previous - level, if market[factor].after_gap { Quality::Stale } else { Quality::Ok })
        }
        _ => (0.0, Quality::ShortHistory),
    }))
    .serving(Purpose::TodaysLoss)
}
