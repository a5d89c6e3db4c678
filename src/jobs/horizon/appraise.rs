//! `appraise`: decisions under risk aversion, and without probabilities.

use rayon::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{ModelOptions, Results, Sheet, reading};
use crate::config::{ANY, NOT_NEGATIVE, POSITIVE, Section};
use crate::error::Result;
use crate::horizon::prospect::{Amount, Count, Prospect, crossings};
use crate::horizon::shares::{best_share, by_ranking, optimum};
use crate::html::pictures;
use crate::models::distribution::Class;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Form {
    Discrete,
    Histogram,
    Normal,
    Gamma,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Counting {
    Binomial,
    Poisson,
    NegativeBinomial,
}

struct Entry {
    name: String,
    prospect: Prospect,
    /// What all of a project costs, or what insuring a loss does.
    price: Option<f64>,
}

struct Plan {
    aversion: f64,
    profile: Option<Vec<f64>>,
    budget: Option<f64>,
    projects: Vec<Entry>,
    losses: Vec<Entry>,
    optimism: f64,
    choices: Vec<(String, Vec<f64>)>,
}

fn count(section: &Section<'_>) -> Result<Count> {
    Ok(match section.need("distribution")? {
        Counting::Binomial => Count::Binomial {
            trials: f64::from(section.present("trials", section.bounded("trials", 1..=u32::MAX)?)?),
            probability: section.number("probability", 0.0..=1.0)?,
        },
        Counting::Poisson => Count::Poisson { mean: section.number("mean", POSITIVE)? },
        Counting::NegativeBinomial => Count::NegativeBinomial {
            mean: section.number("mean", POSITIVE)?,
            size: section.number("size", POSITIVE)?,
        },
    })
}

fn amount(section: &Section<'_>, is_loss: bool) -> Result<Amount> {
    // A P&L vector is negative for a loss, and a sample of losses is positive for one.
    for (key, sign) in [("sample", 1.0), ("pnl", if is_loss { -1.0 } else { 1.0 })] {
        if let Some(values) = section.section(key, reading::sample)? {
            let probability = 1.0 / values.len() as f64;
            return Ok(Amount::Classes(
                values.iter().map(|x| Class { low: sign * x, high: sign * x, probability }).collect(),
            ));
        }
    }
    Ok(match section.get("distribution")?.unwrap_or(Form::Discrete) {
        Form::Discrete => Amount::Classes(reading::classes(section, false)?),
        Form::Histogram => Amount::Classes(reading::classes(section, true)?),
        Form::Normal => Amount::Normal {
            mean: section.number("mean", ANY)?,
            deviation: section.number("deviation", NOT_NEGATIVE)?,
        },
        Form::Gamma => Amount::Gamma {
            shape: section.number("shape", 1e-6..=1000.0)?,
            scale: section.number("scale", POSITIVE)?,
            cap: section.bounded("cap", POSITIVE)?,
        },
    })
}

fn read(top: &Section<'_>) -> Result<Plan> {
    let entries = |key, is_loss, price, is_needed: bool| {
        top.each(key, |name, section| {
            let prospect = Prospect {
                amount: amount(section, is_loss)?,
                count: section.section("count", count)?,
                is_loss,
            };
            let price = if is_needed {
                Some(section.number(price, POSITIVE)?)
            } else {
                section.bounded(price, POSITIVE)?
            };
            Ok(Entry { name, prospect, price })
        })
    };
    let (budget, mut states) = (top.bounded("budget", NOT_NEGATIVE)?, None);
    let (projects, losses) =
        (entries("project", false, "cost", budget.is_some())?, entries("loss", true, "premium", false)?);
    let choices = top.each("choice", |name, section| {
        match section.present("payoffs", section.numbers("payoffs")?)? {
            payoffs if payoffs.len() == *states.get_or_insert(payoffs.len()) => Ok((name, payoffs)),
            _ => section.fail(
                "payoffs",
                "the choices have different numbers of payoffs",
                "give each one for every state of the world",
            ),
        }
    })?;
    let aversion = top.bounded("aversion", if budget.is_some() { NOT_NEGATIVE } else { ANY })?;
    let aversion = match (projects.len() + losses.len(), choices.len()) {
        (0, 0) => {
            return top.fail(
                "project",
                "there is nothing to appraise",
                "add a [[project]], a [[loss]] or a [[choice]]",
            );
        }
        (0, _) => 0.0,
        _ => top.present("aversion", aversion)?,
    };
    Ok(Plan {
        aversion,
        profile: top.numbers("profile")?,
        budget,
        projects,
        losses,
        optimism: top.bounded("optimism", 0.0..=1.0)?.unwrap_or(0.5),
        choices,
    })
}

impl Plan {
    fn project(&self, Entry { name, prospect, .. }: &Entry) -> Value {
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

    fn loss(&self, Entry { name, prospect, price }: &Entry) -> Value {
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

    fn budget(&self) -> Vec<Value> {
        let Some(budget) = self.budget else { return Vec::new() };
        let projects: Vec<_> =
            self.projects.iter().filter_map(|entry| Some((&entry.prospect, entry.price?))).collect();
        let found = by_ranking(&projects, self.aversion, budget).into_iter().zip(optimum(
            &projects,
            self.aversion,
            budget,
        ));
        let mut rows: Vec<_> = self.projects.iter().zip(found).collect();
        rows.sort_by(|a, b| b.1.0.0.total_cmp(&a.1.0.0));
        let row = |(entry, ((ratio, ranked), best)): (&Entry, ((f64, f64), f64))| {
            let [by_rank, at_best] =
                [ranked, best].map(|share| entry.prospect.value_of_share(share, self.aversion) + 0.0);
            json!({ "project": entry.name, "cost": entry.price, "value_per_cost": ratio, "ranked_share": ranked, "ranked_value": by_rank, "optimal_share": best, "optimal_value": at_best })
        };
        rows.into_iter().map(row).collect()
    }

    fn choices(&self) -> Vec<Value> {
        let best_in =
            |state: usize| self.choices.iter().map(|(_, payoffs)| payoffs[state]).fold(f64::MIN, f64::max);
        let scores = |payoffs: &[f64]| {
            let (worst, best) =
                payoffs.iter().fold((f64::MAX, f64::MIN), |(worst, best), x| (worst.min(*x), best.max(*x)));
            let regret =
                payoffs.iter().enumerate().map(|(state, payoff)| best_in(state) - payoff).fold(0.0, f64::max);
            [
                payoffs.iter().sum::<f64>() / payoffs.len() as f64,
                self.optimism * best + (1.0 - self.optimism) * worst,
                worst,
                -regret,
            ]
        };
        let all: Vec<[f64; 4]> = self.choices.iter().map(|(_, payoffs)| scores(payoffs)).collect();
        let row = |((name, _), own): (&(String, Vec<f64>), &[f64; 4])| {
            let rules = ["laplace", "hurwicz", "maximin", "regret"].into_iter().enumerate();
            let won: Vec<_> = rules
                .filter(|(i, _)| all.iter().all(|other| other[*i] <= own[*i]))
                .map(|(_, rule)| rule)
                .collect();
            json!({ "choice": name, "laplace": own[0], "hurwicz": own[1], "maximin": own[2], "regret": 0.0 - own[3], "best_by": won.join(", ") })
        };
        self.choices.iter().zip(&all).map(row).collect()
    }
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let plan = Section::open(&options.model, read)?;
    let all: Vec<&Entry> = plan.projects.iter().chain(&plan.losses).collect();
    if let Some(entry) =
        all.iter().find(|entry| plan.aversion != 0.0 && !entry.prospect.value(plan.aversion).is_finite())
    {
        tracing::warn!("at this aversion {:?} has no finite value, which is shown as n/a", entry.name);
    }
    let scale = all.iter().map(|entry| entry.prospect.scale()).fold(0.0, f64::max);
    let listed = plan
        .profile
        .clone()
        .unwrap_or_else(|| [0.0, 0.01, 0.1, 0.5, 1.0, 2.0, 5.0].map(|size| size / scale).into());
    let (low, high) = listed
        .iter()
        .fold((plan.aversion.min(0.0), plan.aversion), |(low, high), r| (low.min(*r), high.max(*r)));
    let grid: Vec<f64> =
        (0..=100).filter(|_| !all.is_empty()).map(|i| low + (high - low) * f64::from(i) / 100.0).collect();
    let curves: Vec<(String, Vec<f64>)> = all
        .iter()
        .map(|entry| (entry.name.clone(), grid.par_iter().map(|r| entry.prospect.value(*r)).collect()))
        .collect();
    let profiles = all.iter().flat_map(|entry| {
        listed.iter().map(|r| json!({ "name": entry.name, "aversion": r, "value": entry.prospect.value(*r) }))
    });
    let pairs: Vec<_> =
        all.iter().enumerate().flat_map(|(i, a)| all[i + 1..].iter().map(move |b| (a, b))).collect();
    let crossed = pairs.par_iter().flat_map_iter(|(a, b)| {
        let found = crossings(
            |r| a.prospect.value(r) - b.prospect.value(r),
            a.prospect.scale().max(b.prospect.scale()),
        );
        found.into_iter().map(
            |r| json!({ "first": a.name, "second": b.name, "aversion": r, "value": a.prospect.value(r) }),
        )
    });
    let sheets = vec![
        Sheet::new("projects", "Projects", plan.projects.iter().map(|entry| plan.project(entry))),
        Sheet::new("losses", "Losses", plan.losses.iter().map(|entry| plan.loss(entry))),
        Sheet::new("budget", "Within the budget", plan.budget()),
        Sheet::new("crossings", "Where two profiles cross", crossed.collect::<Vec<_>>()),
        Sheet::new("profiles", "Risk profiles: the certainty equivalent at each aversion", profiles),
        Sheet::new("choices", "Without probabilities", plan.choices()),
    ];
    let pictures = vec![pictures::profiles(&grid, &curves)];
    Ok(Results { sheets, pictures, sample: [vec![("aversion".into(), grid)], curves].concat() })
}
