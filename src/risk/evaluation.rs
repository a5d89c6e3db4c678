//! One measure, set up on one portfolio: each book's figure, and the means to split it.

use std::sync::Arc;

use jiff::civil::Date;
use rayon::prelude::*;

use super::delta_gamma::DeltaGamma;
use super::member::Subjects;
use super::parametric::Parametric;
use super::sets::of_measure;
use super::simulation::Simulation;
use super::snapshot::Flaws;
use super::tail::TailScenario;
use super::{Contributions, Drift, Figure, Measure, Member, Method, Risk, Snapshot};
use crate::basics::Quality;
use crate::market::FactorId;
use crate::pricing::{BookId, Deltas, Valuation};

/// What a method makes of one book.
#[derive(Debug, Clone, Default)]
pub(crate) struct Estimate {
    pub risk: Risk,
    /// Whether an approximation or a fit that it rests on has failed.
    pub is_poor: bool,
    /// Whether the book has no risk but for rounding. It then has no tail, and its members no components.
    pub is_flat: bool,
    pub risk_adjusted_cost: Option<f64>,
    /// The sampling error, for random scenarios.
    pub standard_error: Option<Risk>,
    /// For past scenarios, those that VaR and ES are read from, and the whole P&L vector.
    pub tail: Vec<TailScenario>,
    pub pnl: Arc<Vec<f64>>,
    /// The scenario with which that vector starts. The book's factors have no history before it.
    pub first_scenario: usize,
    /// If that is not the first of all, how far their moves from there on can be trusted.
    pub reach_quality: Option<Quality>,
}

/// Asks for the part of `weight` times a member in `book`, and in the next `levels − 1` books above.
#[derive(Debug, Clone, Copy)]
pub(super) struct Task {
    pub member: Member,
    pub weight: f64,
    pub book: BookId,
    pub levels: usize,
}

impl Task {
    pub fn books(&self, subjects: &Subjects<'_>) -> impl Iterator<Item = BookId> {
        subjects.valuation.portfolio.books.upwards(self.book).take(self.levels)
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub component: Risk,
    /// The book's VaR with the member taken out.
    pub var_without: f64,
}

/// Gives a book's VaR with a weight times one member taken out. It is quickest if each weight is near the last.
pub(super) type Resizing<'a> = Box<dyn FnMut(f64) -> f64 + 'a>;

/// What a method must supply. Its figures are for the days of one scenario, and without drift.
pub(super) trait Attribution: Sync {
    /// `None` for a book that it cannot revalue.
    fn estimate(&self, book: BookId) -> Option<Estimate>;

    /// One result for each book of each task, in order.
    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>>;

    /// If it has a quicker way than `split` to try many weights.
    fn resizing(&self, _member: Member, _book: BookId) -> Option<Resizing<'_>> {
        None
    }
}

/// Runs `work` on every task, on all cores, with reusable scratch space.
pub(super) fn for_tasks<S: Default>(
    tasks: &[Task],
    work: impl Fn(&Task, &mut S, &mut Vec<Option<Split>>) + Sync,
) -> Vec<Option<Split>> {
    let chunk = |tasks: &[Task]| {
        let (mut scratch, mut splits) = (S::default(), Vec::new());
        tasks.iter().for_each(|task| work(task, &mut scratch, &mut splits));
        splits
    };
    tasks.par_chunks(64).map(chunk).collect::<Vec<_>>().concat()
}

pub(super) struct Evaluation<'a> {
    pub subjects: Arc<Subjects<'a>>,
    pub estimates: Vec<Option<Estimate>>,
    pub is_linear: bool,
    /// The covariance model, and the size of any repair to its matrix.
    pub model: Option<(String, f64)>,
    pub dates: Vec<Date>,
    method: Box<dyn Attribution + 'a>,
    scale: f64,
    /// Each factor's expected change over the horizon.
    drift: Option<Vec<f64>>,
    flaws: Flaws,
    /// The same without the flaws of the scenarios, for a book that is read from only some of them.
    other_flaws: Option<Flaws>,
    /// The fewest scenarios from which a figure is trusted.
    fewest_scenarios: usize,
    /// Whether anything is known of each factor's changes.
    known: Vec<bool>,
}

impl<'a> Evaluation<'a> {
    /// `None` if there is no history to compute from.
    pub fn new(snapshot: Snapshot<'a>, measure: &'a Measure, valuation: &'a Valuation<'a>) -> Option<Self> {
        let Snapshot { universe, market, .. } = snapshot;
        let subjects = Arc::new(Subjects::new(valuation, measure.benchmark.as_ref()));
        let covariance = measure.covariance().and_then(|spec| snapshot.covariance(spec));
        let model = covariance.as_ref().map(|covariance| (covariance.name.clone(), covariance.repair));
        let (known, mut quality) = match &covariance {
            Some(covariance) => (covariance.known.clone(), covariance.quality.clone()),
            None => (universe.ids().map(|factor| market[factor].changes_seen > 0).collect(), Vec::new()),
        };
        let mut dates = Vec::new();
        let mut is_uneven = false;
        let method: Box<dyn Attribution> = match &measure.method {
            Method::Linear(_, per_deviation) => {
                Box::new(Parametric::new(subjects.clone(), covariance?, *per_deviation, snapshot.memo))
            }
            Method::Quadratic(_) => Box::new(DeltaGamma::new(
                subjects.clone(),
                &covariance?,
                measure.confidence,
                measure.contributions,
            )),
            Method::Scenarios(source, reader) => {
                let set = of_measure(snapshot, measure, source, covariance.as_ref())?;
                let too_few = set.count < reader.fewest_scenarios(measure.confidence);
                quality = set
                    .quality
                    .iter()
                    .zip(&known)
                    .map(|(own, known)| if too_few || !known { Quality::ShortHistory } else { *own })
                    .collect();
                dates.clone_from(&set.dates);
                is_uneven = !set.reach.is_empty();
                Box::new(Simulation::new(
                    subjects.clone(),
                    set,
                    *reader,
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
        let other_flaws = is_uneven.then(|| {
            let mut quality: Vec<_> =
                known.iter().map(|known| if *known { Quality::Ok } else { Quality::ShortHistory }).collect();
            measure.drift.iter().for_each(|drift| drop(expected_changes(snapshot, drift, 1, &mut quality)));
            snapshot.flaws(|factor| quality[factor.index()])
        });
        let (is_linear, scale) = (matches!(measure.method, Method::Linear(..)), measure.horizon_scale());
        let mut this = Self {
            subjects,
            estimates: Vec::new(),
            is_linear,
            model,
            dates,
            method,
            scale,
            drift,
            flaws: snapshot.flaws(|factor| quality[factor.index()]),
            other_flaws,
            fewest_scenarios: measure.fewest_scenarios(),
            known,
        };
        this.estimates = (0..valuation.books.len()).map(|book| this.estimate(book)).collect();
        Some(this)
    }

    fn expected_gain(&self, deltas: &[(FactorId, f64)]) -> f64 {
        self.drift
            .as_ref()
            .map_or(0.0, |drift| deltas.iter().map(|(factor, delta)| delta * drift[factor.index()]).sum())
    }

    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let mut estimate = self.method.estimate(book)?;
        let noise = self.subjects.valuation.totals(book).noise();
        if estimate.risk.var.abs().max(estimate.risk.es.abs()) <= noise {
            let standard_error = estimate.standard_error.map(|_| Risk::default());
            estimate = Estimate {
                is_flat: true,
                standard_error,
                risk_adjusted_cost: estimate.risk_adjusted_cost,
                pnl: estimate.pnl,
                first_scenario: estimate.first_scenario,
                reach_quality: estimate.reach_quality,
                ..Estimate::default()
            };
        }
        let gain = self.expected_gain(&self.subjects.deltas[book]);
        let risk = estimate.risk.scaled(self.scale).less(gain);
        let risk_adjusted_cost = estimate.risk_adjusted_cost.map(|cost| cost * self.scale - gain);
        let standard_error = estimate.standard_error.map(|error| error.scaled(self.scale));
        (risk.var + risk.es).is_finite().then_some(Estimate {
            risk,
            standard_error,
            risk_adjusted_cost,
            ..estimate
        })
    }

    pub fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        let (mut splits, mut deltas) = (self.method.split(tasks), Deltas::new());
        let gains: Vec<f64> = self.subjects.deltas.iter().map(|deltas| self.expected_gain(deltas)).collect();
        let mut slots = splits.iter_mut();
        for task in tasks {
            if self.drift.is_some() {
                self.subjects.member_deltas(task.member, task.weight, &mut deltas);
            }
            let gain = self.expected_gain(&deltas);
            for (book, slot) in task.books(&self.subjects).zip(&mut slots) {
                let is_flat = self.estimates[book].as_ref().is_some_and(|estimate| estimate.is_flat);
                let adjust = |split: Split| Split {
                    component: split.component.scaled(if is_flat { 0.0 } else { self.scale }).less(gain),
                    var_without: split.var_without * self.scale - (gains[book] - gain),
                };
                *slot = slot.map(adjust).filter(|split| {
                    (split.component.var + split.component.es + split.var_without).is_finite()
                });
            }
        }
        splits
    }

    /// Gives a book's VaR with each of some weights times a member taken out.
    pub fn vars_without(&self, member: Member, book: BookId) -> impl FnMut(Vec<f64>) -> Vec<Option<f64>> {
        let (mut resizing, mut deltas) = (self.method.resizing(member, book), Deltas::new());
        self.subjects.member_deltas(member, 1.0, &mut deltas);
        let (whole, own) = (self.expected_gain(&self.subjects.deltas[book]), self.expected_gain(&deltas));
        move |weights| match &mut resizing {
            Some(var) => {
                let vars =
                    weights.into_iter().map(|weight| var(weight) * self.scale - (whole - weight * own));
                vars.map(|var| var.is_finite().then_some(var)).collect()
            }
            None => {
                let tasks: Vec<_> =
                    weights.into_iter().map(|weight| Task { member, weight, book, levels: 1 }).collect();
                self.split(&tasks).into_iter().map(|split| Some(split?.var_without)).collect()
            }
        }
    }

    pub fn figure(&self, book: BookId) -> Figure<Risk> {
        let (valuation, estimate, deltas) =
            (self.subjects.valuation, self.estimates[book].as_ref(), &self.subjects.deltas[book]);
        let reach_quality = estimate.and_then(|estimate| {
            let is_too_few = estimate.pnl.len() < self.fewest_scenarios;
            estimate.reach_quality.map(|quality| if is_too_few { Quality::ShortHistory } else { quality })
        });
        let flaws = reach_quality.and(self.other_flaws.as_ref()).unwrap_or(&self.flaws);
        let of = |book| flaws.figure(valuation, book, estimate.map(|estimate| estimate.risk));
        let mut figure = of(book);
        figure.quality = figure.quality.max(reach_quality.unwrap_or_default());
        if let Some((benchmark, _)) = self.subjects.short(book) {
            // Against an empty benchmark the figure would be absolute, under a name that says otherwise.
            let against = if valuation.totals(benchmark).priced > 0 {
                of(benchmark)
            } else {
                Figure { value: None, quality: Quality::Unpriced }
            };
            figure = Figure {
                value: against.value.and(figure.value),
                quality: against.quality.max(figure.quality),
            };
        }
        if estimate.is_some_and(|estimate| estimate.is_poor) {
            figure.quality = figure.quality.max(Quality::PoorFit);
        }
        // With no change seen in any of its factors, a book's zero would be ignorance and not calm.
        if !deltas.is_empty() && !deltas.iter().any(|(factor, _)| self.known[factor.index()]) {
            figure.value = None;
        }
        figure
    }
}

/// Each book's figure, and nothing that explains it.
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

fn expected_changes(snapshot: Snapshot<'_>, drift: &Drift, days: u32, quality: &mut [Quality]) -> Vec<f64> {
    let daily = |(i, quality): (usize, &mut Quality)| match drift {
        Drift::Given(changes) => changes[i],
        Drift::Mean { window } => {
            let known: Vec<f64> = snapshot.models.window.known(i, *window).collect();
            *quality = if known.len() < *window { Quality::ShortHistory } else { *quality };
            known.iter().sum::<f64>() / known.len().max(1) as f64
        }
    };
    quality.iter_mut().enumerate().map(daily).map(|x| x * f64::from(days)).collect()
}
