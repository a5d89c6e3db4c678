//! `appraise`: decisions under risk aversion, and without probabilities.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::options::{ModelOptions, Results};
use super::sheet::Sheet;
use crate::basics::error::Result;
use crate::horizon::allocation::{Project, best_share, by_ranking, optimum};
use crate::horizon::charts;
use crate::horizon::model_file::appraise::{Appraisal, NamedProspect, read};
use crate::horizon::prospect::crossings;

/// The rules for choosing among payoffs whose probabilities are unknown.
const DECISION_RULES: [&str; 4] = ["laplace", "hurwicz", "maximin", "regret"];

// Below, `x + 0.0` and `0.0 - x` keep a zero from being printed as −0.
impl Appraisal {
    /// The critical aversion is the lowest at which the project is worth nothing.
    fn project_row(&self, NamedProspect { name, prospect, .. }: &NamedProspect) -> Value {
        let share = best_share(prospect, self.aversion, 0.0);
        json!({
            "project": name,
            "mean": prospect.value(0.0),
            "certainty_equivalent": prospect.value(self.aversion),
            "critical_aversion": crossings(|r| prospect.value(r), prospect.scale()).first(),
            "best_share": share,
            "value_of_best_share": prospect.value_of_share(share, self.aversion) + 0.0,
        })
    }

    /// The critical aversion is the highest at which the risk-adjusted cost equals the premium.
    fn loss_row(&self, NamedProspect { name, prospect, price }: &NamedProspect) -> Value {
        let cost = -prospect.value(self.aversion);
        json!({
            "loss": name,
            "mean": -prospect.value(0.0),
            "risk_adjusted_cost": cost,
            "premium": price,
            "decision": price.map(|premium| if cost > premium { "insure" } else { "retain" }),
            "critical_aversion": price.and_then(|premium| crossings(|r| prospect.value(r) + premium, prospect.scale()).pop()),
        })
    }

    /// Each project's share of the budget by ranking and at the optimum, in the order of the ranking.
    fn budget_rows(&self) -> Vec<Value> {
        let Some(budget) = self.budget else { return Vec::new() };
        let projects: Vec<_> = self
            .projects
            .iter()
            .filter_map(|entry| Some(Project { prospect: &entry.prospect, cost: entry.price? }))
            .collect();
        let ranked = by_ranking(&projects, self.aversion, budget);
        let optimal = optimum(&projects, self.aversion, budget);
        let mut order: Vec<usize> = (0..projects.len()).collect();
        order.sort_by(|a, b| ranked[*b].value_per_cost.total_cmp(&ranked[*a].value_per_cost));
        let row = |i: usize| {
            let entry = &self.projects[i];
            let value_of = |share| entry.prospect.value_of_share(share, self.aversion) + 0.0;
            json!({
                "project": entry.name,
                "cost": entry.price,
                "value_per_cost": ranked[i].value_per_cost,
                "ranked_share": ranked[i].share,
                "ranked_value": value_of(ranked[i].share),
                "optimal_share": optimal[i],
                "optimal_value": value_of(optimal[i]),
            })
        };
        order.into_iter().map(row).collect()
    }

    /// A choice's score under each of `DECISION_RULES`. Higher is better, so the largest regret is negated.
    fn scores(&self, payoffs: &[f64]) -> [f64; 4] {
        let best_in =
            |state: usize| self.choices.iter().map(|choice| choice.payoffs[state]).fold(f64::MIN, f64::max);
        let worst = payoffs.iter().copied().fold(f64::MAX, f64::min);
        let best = payoffs.iter().copied().fold(f64::MIN, f64::max);
        let mean = payoffs.iter().sum::<f64>() / payoffs.len() as f64;
        let hurwicz = self.optimism * best + (1.0 - self.optimism) * worst;
        let largest_regret =
            payoffs.iter().enumerate().map(|(state, payoff)| best_in(state) - payoff).fold(0.0, f64::max);
        [mean, hurwicz, worst, -largest_regret]
    }

    fn choice_rows(&self) -> Vec<Value> {
        let all_scores: Vec<_> = self.choices.iter().map(|choice| self.scores(&choice.payoffs)).collect();
        let mut rows = Vec::new();
        for (choice, scores) in self.choices.iter().zip(&all_scores) {
            let is_best_by = |rule: &usize| all_scores.iter().all(|other| other[*rule] <= scores[*rule]);
            let best_by: Vec<_> =
                (0..DECISION_RULES.len()).filter(is_best_by).map(|rule| DECISION_RULES[rule]).collect();
            let [laplace, hurwicz, maximin, negated_regret] = *scores;
            rows.push(json!({
                "choice": choice.name,
                "laplace": laplace,
                "hurwicz": hurwicz,
                "maximin": maximin,
                "regret": 0.0 - negated_regret,
                "best_by": best_by.join(", "),
            }));
        }
        rows
    }

    /// The aversions at which risk profiles are tabulated. By default they suit the size of the largest
    /// prospect.
    fn profile_aversions(&self, prospects: &[&NamedProspect]) -> Vec<f64> {
        let scale = prospects.iter().map(|entry| entry.prospect.scale()).fold(0.0, f64::max);
        self.profile
            .clone()
            .unwrap_or_else(|| [0.0, 0.01, 0.1, 0.5, 1.0, 2.0, 5.0].map(|size| size / scale).into())
    }

    /// The even grid on which risk profiles are drawn. It spans the `tabulated` aversions and the model's
    /// own, and starts no higher than zero.
    fn chart_aversions(&self, tabulated: &[f64]) -> Vec<f64> {
        let low = tabulated.iter().copied().fold(self.aversion.min(0.0), f64::min);
        let high = tabulated.iter().copied().fold(self.aversion, f64::max);
        (0..=100).map(|i| low + (high - low) * f64::from(i) / 100.0).collect()
    }
}

/// For each pair of prospects, the aversions at which both have the same certainty equivalent.
fn crossing_rows(prospects: &[&NamedProspect]) -> Vec<Value> {
    let mut pairs = Vec::new();
    for (i, first) in prospects.iter().enumerate() {
        pairs.extend(prospects[i + 1..].iter().map(|second| (*first, *second)));
    }
    let rows = pairs.into_par_iter().flat_map_iter(|(first, second)| {
        let scale = first.prospect.scale().max(second.prospect.scale());
        let aversions = crossings(|r| first.prospect.value(r) - second.prospect.value(r), scale);
        aversions.into_iter().map(move |r| {
            json!({ "first": first.name, "second": second.name, "aversion": r, "value": first.prospect.value(r) })
        })
    });
    rows.collect()
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let model = read(&options.model)?;
    let prospects: Vec<&NamedProspect> = model.projects.iter().chain(&model.losses).collect();
    if model.aversion != 0.0
        && let Some(entry) = prospects.iter().find(|entry| !entry.prospect.value(model.aversion).is_finite())
    {
        tracing::warn!("at this aversion {:?} has no finite value, which is shown as n/a", entry.name);
    }

    let tabulated = model.profile_aversions(&prospects);
    let profile_rows = prospects.iter().flat_map(|entry| {
        tabulated
            .iter()
            .map(|r| json!({ "name": entry.name, "aversion": r, "value": entry.prospect.value(*r) }))
    });
    let sheets = vec![
        Sheet::new("projects", "Projects", model.projects.iter().map(|entry| model.project_row(entry))),
        Sheet::new("losses", "Losses", model.losses.iter().map(|entry| model.loss_row(entry))),
        Sheet::new("budget", "Within the budget", model.budget_rows()),
        Sheet::new("crossings", "Where two profiles cross", crossing_rows(&prospects)),
        Sheet::new("profiles", "Risk profiles: the certainty equivalent at each aversion", profile_rows),
        Sheet::new("choices", "Without probabilities", model.choice_rows()),
    ];

    let grid = if prospects.is_empty() { Vec::new() } else { model.chart_aversions(&tabulated) };
    let curves: Vec<(String, Vec<f64>)> = prospects
        .iter()
        .map(|entry| (entry.name.clone(), grid.par_iter().map(|r| entry.prospect.value(*r)).collect()))
        .collect();
    let charts = vec![charts::profiles(&grid, &curves)];
    let mut sample = vec![("aversion".into(), grid)];
    sample.extend(curves);
    Ok(Results { sheets, charts, sample })
}
