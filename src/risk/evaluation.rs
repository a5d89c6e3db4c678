//! One measure, set up on one portfolio. This picks the `VarMethod`, and adds what all methods share: scaling
//! to the horizon, drift, and the quality of each figure.

use std::sync::Arc;

use jiff::civil::Date;

use super::delta_gamma::DeltaGamma;
use super::member::MeasuredBooks;
use super::method::{Estimate, Split, SplitTask, VarMethod};
use super::parametric::Parametric;
use super::scenario_sets::of_measure;
use super::simulation::Simulation;
use super::snapshot::FactorQualities;

use super::{Contributions, Drift, Figure, Measure, Member, Method, Risk, Snapshot};
use crate::basics::Quality;
use crate::market::{Deltas, FactorId};
use crate::pricing::{BookId, Valuation};

/// A measure's estimate for every book, and the means to split those among the books' members.
pub(super) struct Evaluation<'a> {
    pub measured: Arc<MeasuredBooks<'a>>,
    /// By book, at the measure's horizon and net of drift. `None` for a book that cannot be revalued.
    pub estimates: Vec<Option<Estimate>>,
    /// Whether the method sees deltas only, so that a book has no non-linear part.
    pub is_linear: bool,
    /// The covariance model's name, and the size of any repair to its matrix.
    pub model: Option<(String, f64)>,
    /// The close that each scenario ends on. Empty unless the scenarios are historical.
    pub dates: Vec<Date>,
    method: Box<dyn VarMethod + 'a>,
    /// Takes the method's figures to the measure's horizon.
    horizon_scale: f64,
    /// Each factor's expected change over the horizon.
    drift: Option<Vec<f64>>,
    qualities: FactorQualities,
    /// `qualities` without the scenarios' own share in them. A book that is read from only the later
    /// scenarios takes these, together with its `Estimate::reach_quality`.
    qualities_without_scenarios: Option<FactorQualities>,
    /// The fewest scenarios from which a figure is trusted.
    fewest_scenarios: usize,
    /// By factor, whether any change of it has been seen.
    has_history: Vec<bool>,
}

impl<'a> Evaluation<'a> {
    /// `None` if there is no history to compute from.
    pub fn new(snapshot: Snapshot<'a>, measure: &'a Measure, valuation: &'a Valuation<'a>) -> Option<Self> {
        let Snapshot { universe, market, .. } = snapshot;
        let measured = Arc::new(MeasuredBooks::new(valuation, measure.benchmark.as_ref()));
        let covariance = measure.covariance().and_then(|spec| snapshot.covariance(spec));
        let model = covariance.as_ref().map(|covariance| (covariance.name.clone(), covariance.repair));
        let (has_history, mut quality) = match &covariance {
            Some(covariance) => (covariance.known.clone(), covariance.quality.clone()),
            None => (universe.ids().map(|factor| market[factor].changes_seen > 0).collect(), Vec::new()),
        };
        let mut dates = Vec::new();
        let mut histories_differ = false;
        let method: Box<dyn VarMethod> = match &measure.method {
            Method::Linear(_, per_std_dev) => {
                Box::new(Parametric::new(measured.clone(), covariance?, *per_std_dev, snapshot.memo))
            }
            Method::Quadratic(_) => Box::new(DeltaGamma::new(
                measured.clone(),
                &covariance?,
                measure.confidence,
                measure.contributions,
            )),
            Method::Scenarios(source, estimator) => {
                let set = of_measure(snapshot, measure, source, covariance.as_ref())?;
                let too_few = set.count < estimator.fewest_scenarios(measure.confidence);
                quality = set
                    .quality
                    .iter()
                    .zip(&has_history)
                    .map(
                        |(own, has_history)| {
                            if too_few || !has_history { Quality::ShortHistory } else { *own }
                        },
                    )
                    .collect();
                dates.clone_from(&set.dates);
                histories_differ = !set.reach.is_empty();
                Box::new(Simulation::new(
                    measured.clone(),
                    set,
                    *estimator,
                    measure.confidence,
                    measure.contributions != Contributions::None,
                    measure.risk_aversion.map(|aversion| aversion * measure.horizon_scale()),
                ))
            }
        };
        let drift = measure
            .drift
            .as_ref()
            .map(|drift| expected_changes(snapshot, drift, measure.horizon_days, &mut quality));
        let qualities_without_scenarios = histories_differ.then(|| {
            let of_factor =
                |&has_history: &bool| if has_history { Quality::Ok } else { Quality::ShortHistory };
            let mut quality: Vec<_> = has_history.iter().map(of_factor).collect();
            if let Some(drift) = &measure.drift {
                // Called only to mark the factors whose history is too short for a mean.
                expected_changes(snapshot, drift, 1, &mut quality);
            }
            snapshot.factor_qualities(|factor| quality[factor.index()])
        });
        let mut this = Self {
            measured,
            estimates: Vec::new(),
            is_linear: matches!(measure.method, Method::Linear(..)),
            model,
            dates,
            method,
            horizon_scale: measure.horizon_scale(),
            drift,
            qualities: snapshot.factor_qualities(|factor| quality[factor.index()]),
            qualities_without_scenarios,
            fewest_scenarios: measure.fewest_scenarios(),
            has_history,
        };
        this.estimates = (0..valuation.books.len()).map(|book| this.estimate(book)).collect();
        Some(this)
    }

    /// The gain over the horizon from drift alone: `Σ δᵢ μᵢ`.
    fn expected_gain(&self, deltas: &[(FactorId, f64)]) -> f64 {
        let Some(drift) = &self.drift else { return 0.0 };
        deltas.iter().map(|(factor, delta)| delta * drift[factor.index()]).sum()
    }

    /// The method's estimate, scaled to the horizon and less the expected gain. Mere rounding counts as no
    /// risk.
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let mut estimate = self.method.estimate(book)?;
        let noise = self.measured.valuation.totals(book).noise();
        if estimate.risk.var.abs().max(estimate.risk.es.abs()) <= noise {
            estimate = Estimate {
                is_flat: true,
                standard_error: estimate.standard_error.map(|_| Risk::default()),
                risk_adjusted_cost: estimate.risk_adjusted_cost,
                pnl: estimate.pnl,
                first_scenario: estimate.first_scenario,
                reach_quality: estimate.reach_quality,
                ..Estimate::default()
            };
        }
        let gain = self.expected_gain(&self.measured.deltas[book]);
        let risk = estimate.risk.scaled(self.horizon_scale).less(gain);
        if !(risk.var + risk.es).is_finite() {
            return None;
        }
        let risk_adjusted_cost = estimate.risk_adjusted_cost.map(|cost| cost * self.horizon_scale - gain);
        let standard_error = estimate.standard_error.map(|error| error.scaled(self.horizon_scale));
        Some(Estimate { risk, standard_error, risk_adjusted_cost, ..estimate })
    }

    /// `VarMethod::split`, scaled to the horizon and net of drift. A result that is not finite becomes
    /// `None`.
    pub fn split(&self, tasks: &[SplitTask]) -> Vec<Option<Split>> {
        let mut splits = self.method.split(tasks);
        let book_gains: Vec<f64> =
            self.measured.deltas.iter().map(|deltas| self.expected_gain(deltas)).collect();
        let mut member_deltas = Deltas::new();
        let mut slots = splits.iter_mut();
        for task in tasks {
            if self.drift.is_some() {
                self.measured.member_deltas(task.member, task.weight, &mut member_deltas);
            }
            let member_gain = self.expected_gain(&member_deltas);
            for (book, slot) in task.books(&self.measured).zip(&mut slots) {
                let Some(split) = *slot else { continue };
                let is_flat = self.estimates[book].as_ref().is_some_and(|estimate| estimate.is_flat);
                let component_scale = if is_flat { 0.0 } else { self.horizon_scale };
                let component = split.component.scaled(component_scale).less(member_gain);
                let var_without = split.var_without * self.horizon_scale - (book_gains[book] - member_gain);
                let is_finite = (component.var + component.es + var_without).is_finite();
                *slot = is_finite.then_some(Split { component, var_without });
            }
        }
        splits
    }

    /// A function from some weights to the book's VaR with each weight times `member` taken out.
    pub fn vars_without(&self, member: Member, book: BookId) -> impl FnMut(Vec<f64>) -> Vec<Option<f64>> {
        let mut resizing = self.method.resizing(member, book);
        let mut member_deltas = Deltas::new();
        self.measured.member_deltas(member, 1.0, &mut member_deltas);
        let book_gain = self.expected_gain(&self.measured.deltas[book]);
        let member_gain = self.expected_gain(&member_deltas);
        move |weights| match &mut resizing {
            Some(var_without) => {
                let at_horizon = |weight: f64| {
                    let var = var_without(weight) * self.horizon_scale - (book_gain - weight * member_gain);
                    var.is_finite().then_some(var)
                };
                weights.into_iter().map(at_horizon).collect()
            }
            None => {
                let tasks: Vec<_> =
                    weights.into_iter().map(|weight| SplitTask { member, weight, book, levels: 1 }).collect();
                self.split(&tasks).into_iter().map(|split| Some(split?.var_without)).collect()
            }
        }
    }

    /// A book's VaR and ES, with the worst quality among its factors, its benchmark and the method's fit.
    pub fn figure(&self, book: BookId) -> Figure<Risk> {
        let valuation = self.measured.valuation;
        let estimate = self.estimates[book].as_ref();
        let reach_quality = estimate.and_then(|estimate| {
            let is_too_few = estimate.pnl.len() < self.fewest_scenarios;
            estimate.reach_quality.map(|quality| if is_too_few { Quality::ShortHistory } else { quality })
        });
        let qualities = match (reach_quality, &self.qualities_without_scenarios) {
            (Some(_), Some(qualities)) => qualities,
            _ => &self.qualities,
        };
        let risk = estimate.map(|estimate| estimate.risk);
        let mut figure = qualities.figure(valuation, book, risk);
        figure.quality = figure.quality.max(reach_quality.unwrap_or_default());
        if let Some((benchmark, _)) = self.measured.short(book) {
            // Against an empty benchmark the figure would be absolute, under a name that says otherwise.
            let of_benchmark = if valuation.totals(benchmark).priced > 0 {
                qualities.figure(valuation, benchmark, risk)
            } else {
                Figure { value: None, quality: Quality::Unpriced }
            };
            figure = Figure {
                value: of_benchmark.value.and(figure.value),
                quality: of_benchmark.quality.max(figure.quality),
            };
        }
        if estimate.is_some_and(|estimate| estimate.is_poor_fit) {
            figure.quality = figure.quality.max(Quality::PoorFit);
        }
        // If no change has been seen in any of a book's factors, its risk is unknown rather than zero.
        let deltas = &self.measured.deltas[book];
        if !deltas.is_empty() && !deltas.iter().any(|(factor, _)| self.has_history[factor.index()]) {
            figure.value = None;
        }
        figure
    }
}

/// Each book's VaR and ES alone, with no contributions or tail scenarios.
pub(crate) fn forecast(
    snapshot: Snapshot<'_>,
    measure: &Measure,
    valuation: &Valuation<'_>,
) -> Vec<Figure<Risk>> {
    match Evaluation::new(snapshot, measure, valuation) {
        Some(evaluation) => (0..valuation.books.len()).map(|book| evaluation.figure(book)).collect(),
        None => snapshot.unknown(valuation, Quality::ShortHistory),
    }
}

/// Each factor's expected change over `days`. Sets `quality` to `ShortHistory` where a mean has too few
/// changes.
fn expected_changes(snapshot: Snapshot<'_>, drift: &Drift, days: u32, quality: &mut [Quality]) -> Vec<f64> {
    let mut expected = Vec::with_capacity(quality.len());
    for (factor, quality) in quality.iter_mut().enumerate() {
        let daily = match drift {
            Drift::Given(changes) => changes[factor],
            Drift::Mean { window } => {
                let changes: Vec<f64> = snapshot.models.window.known(factor, *window).collect();
                if changes.len() < *window {
                    *quality = Quality::ShortHistory;
                }
                changes.iter().sum::<f64>() / changes.len().max(1) as f64
            }
        };
        expected.push(daily * f64::from(days));
    }
    expected
}
