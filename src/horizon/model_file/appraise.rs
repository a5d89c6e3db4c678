//! The model file of `appraise`: projects, losses, and choices without probabilities.

use std::path::Path;

use serde::Deserialize;

use super::checks::{
    ANY, NOT_NEGATIVE, POSITIVE, check_list, optional_list, optional_within, read_named, refuse_unused_keys,
    required, required_within,
};
use super::classes::ClassKeys;
use super::data::SampleSection;
use super::open::open;
use crate::basics::error::{FieldError, Problem, Result};
use crate::horizon::prospect::{Amount, Count, Prospect};
use crate::io::config::{Key, within};
use crate::models::distribution::Class;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AppraisalFile {
    aversion: Option<f64>,
    profile: Option<Vec<f64>>,
    budget: Option<f64>,
    optimism: Option<f64>,
    #[serde(default)]
    project: Vec<ProspectSection>,
    #[serde(default)]
    loss: Vec<ProspectSection>,
    #[serde(default)]
    choice: Vec<Choice>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum AmountDistribution {
    #[default]
    Discrete,
    Histogram,
    Normal,
    Gamma,
}

/// A `[[project]]` or a `[[loss]]`. [`Self::amount_keys`] says which keys go together.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct ProspectSection {
    name: String,
    /// For a project.
    cost: Option<f64>,
    /// For a loss.
    premium: Option<f64>,
    count: Option<CountSection>,
    sample: Option<SampleSection>,
    pnl: Option<SampleSection>,
    #[serde(default)]
    distribution: AmountDistribution,
    values: Option<Vec<f64>>,
    edges: Option<Vec<f64>>,
    probabilities: Option<Vec<f64>>,
    counts: Option<Vec<f64>>,
    mean: Option<f64>,
    deviation: Option<f64>,
    shape: Option<f64>,
    scale: Option<f64>,
    cap: Option<f64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum CountDistribution {
    Binomial,
    Poisson,
    NegativeBinomial,
}

/// The distribution of the number of events.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct CountSection {
    distribution: CountDistribution,
    trials: Option<u32>,
    probability: Option<f64>,
    mean: Option<f64>,
    size: Option<f64>,
}

/// An option in a decision that has no probabilities.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(crate) struct Choice {
    pub name: String,
    /// One for each state of the world.
    pub payoffs: Vec<f64>,
}

/// A project or a loss.
pub(crate) struct NamedProspect {
    pub name: String,
    pub prospect: Prospect,
    /// The cost of a whole project, or the premium for insuring a loss.
    pub price: Option<f64>,
}

/// A validated model file of `appraise`.
pub(crate) struct Appraisal {
    /// The coefficient of absolute risk aversion, per unit of money.
    pub aversion: f64,
    /// The aversions at which risk profiles are tabulated.
    pub profile: Option<Vec<f64>>,
    /// The money to share among the projects. If there is any, every project has a price.
    pub budget: Option<f64>,
    pub projects: Vec<NamedProspect>,
    pub losses: Vec<NamedProspect>,
    /// Hurwicz's weight on a choice's best payoff.
    pub optimism: f64,
    pub choices: Vec<Choice>,
}

pub(crate) fn read(path: &Path) -> Result<Appraisal> {
    open(path, AppraisalFile::validate)
}

impl AppraisalFile {
    fn validate(&self, top: Key<'_>, folder: &Path) -> Result<Appraisal> {
        let locate = |error| top.locate(error);
        let budget = optional_within("budget", self.budget, NOT_NEGATIVE).map_err(locate)?;

        let read_project = |section: &ProspectSection, at: Key<'_>| {
            let project = section.read(false, at, folder)?;
            if budget.is_some() {
                required("cost", project.price).map_err(|error| at.locate(error))?;
            }
            Ok(project)
        };
        let projects = read_named(&self.project, top.key("project"), |section| &section.name, read_project)?;
        let read_loss = |section: &ProspectSection, at: Key<'_>| section.read(true, at, folder);
        let losses = read_named(&self.loss, top.key("loss"), |section| &section.name, read_loss)?;
        let choices = self.choices(top)?;

        let aversion_range = if budget.is_some() { NOT_NEGATIVE } else { ANY };
        let aversion = optional_within("aversion", self.aversion, aversion_range).map_err(locate)?;
        let has_prospects = !projects.is_empty() || !losses.is_empty();
        if !has_prospects && choices.is_empty() {
            let remedy = "add a [[project]], a [[loss]] or a [[choice]]";
            return Err(top
                .key("project")
                .refuse(Problem::new("there is nothing to appraise", remedy))
                .into());
        }
        Ok(Appraisal {
            aversion: if has_prospects { required("aversion", aversion).map_err(locate)? } else { 0.0 },
            profile: optional_list("profile", self.profile.as_deref()).map_err(locate)?.map(<[f64]>::to_vec),
            budget,
            projects,
            losses,
            optimism: within("optimism", self.optimism.unwrap_or(0.5), 0.0..=1.0).map_err(locate)?,
            choices,
        })
    }

    fn choices(&self, top: Key<'_>) -> Result<Vec<Choice>> {
        let states = self.choice.first().map_or(0, |first| first.payoffs.len());
        let read = |choice: &Choice, at: Key<'_>| {
            let refuse = |problem| at.key("payoffs").refuse(problem);
            if check_list(&choice.payoffs).map_err(refuse)?.len() != states {
                let problem = Problem::new(
                    "the choices have different numbers of payoffs",
                    "give each one for every state of the world",
                );
                return Err(refuse(problem).into());
            }
            Ok(choice.clone())
        };
        read_named(&self.choice, top.key("choice"), |choice| &choice.name, read)
    }
}

impl ProspectSection {
    fn read(&self, is_loss: bool, at: Key<'_>, folder: &Path) -> Result<NamedProspect> {
        let amount = self.amount(is_loss, at, folder)?;
        let count = self.count.as_ref().map(|count| count.read(at.key("count"))).transpose()?;
        let (price_key, price) = if is_loss { ("premium", self.premium) } else { ("cost", self.cost) };
        let price = optional_within(price_key, price, POSITIVE).map_err(|error| at.locate(error))?;
        refuse_unused_keys(at, &[vec!["name", "count", price_key], self.amount_keys()].concat())?;
        Ok(NamedProspect { name: self.name.clone(), prospect: Prospect { amount, count, is_loss }, price })
    }

    /// The keys that [`Self::amount`] reads.
    fn amount_keys(&self) -> Vec<&'static str> {
        if self.sample.is_some() {
            return vec!["sample"];
        }
        if self.pnl.is_some() {
            return vec!["pnl"];
        }
        let mut keys = vec!["distribution"];
        match self.distribution {
            AmountDistribution::Discrete | AmountDistribution::Histogram => {
                keys.extend(self.classes().used())
            }
            AmountDistribution::Normal => keys.extend(["mean", "deviation"]),
            AmountDistribution::Gamma => keys.extend(["shape", "scale", "cap"]),
        }
        keys
    }

    fn classes(&self) -> ClassKeys<'_> {
        ClassKeys {
            is_histogram: self.distribution == AmountDistribution::Histogram,
            values: self.values.as_deref(),
            edges: self.edges.as_deref(),
            probabilities: self.probabilities.as_deref(),
            counts: self.counts.as_deref(),
        }
    }

    fn amount(&self, is_loss: bool, at: Key<'_>, folder: &Path) -> Result<Amount> {
        if let Some(sample) = &self.sample {
            return Ok(equally_likely(&sample.read(at.key("sample"), folder)?, 1.0));
        }
        if let Some(pnl) = &self.pnl {
            // A P&L vector is negative for a loss, where the amount of a loss is positive.
            let sign = if is_loss { -1.0 } else { 1.0 };
            return Ok(equally_likely(&pnl.read(at.key("pnl"), folder)?, sign));
        }
        Ok(self.given_amount().map_err(|error| at.locate(error))?)
    }

    fn given_amount(&self) -> Result<Amount, FieldError> {
        Ok(match self.distribution {
            AmountDistribution::Discrete | AmountDistribution::Histogram => {
                Amount::Classes(self.classes().read()?)
            }
            AmountDistribution::Normal => Amount::Normal {
                mean: required_within("mean", self.mean, ANY)?,
                deviation: required_within("deviation", self.deviation, NOT_NEGATIVE)?,
            },
            AmountDistribution::Gamma => Amount::Gamma {
                shape: required_within("shape", self.shape, 1e-6..=1000.0)?,
                scale: required_within("scale", self.scale, POSITIVE)?,
                cap: optional_within("cap", self.cap, POSITIVE)?,
            },
        })
    }
}

/// The empirical distribution of `sign × values`.
fn equally_likely(values: &[f64], sign: f64) -> Amount {
    let probability = 1.0 / values.len() as f64;
    Amount::Classes(values.iter().map(|x| Class { low: sign * x, high: sign * x, probability }).collect())
}

impl CountSection {
    fn read(&self, at: Key<'_>) -> Result<Count> {
        let count = self.count().map_err(|error| at.locate(error))?;
        let used: &[&str] = match self.distribution {
            CountDistribution::Binomial => &["distribution", "trials", "probability"],
            CountDistribution::Poisson => &["distribution", "mean"],
            CountDistribution::NegativeBinomial => &["distribution", "mean", "size"],
        };
        refuse_unused_keys(at, used)?;
        Ok(count)
    }

    fn count(&self) -> Result<Count, FieldError> {
        Ok(match self.distribution {
            CountDistribution::Binomial => Count::Binomial {
                trials: f64::from(required_within("trials", self.trials, 1..=u32::MAX)?),
                probability: required_within("probability", self.probability, 0.0..=1.0)?,
            },
            CountDistribution::Poisson => {
                Count::Poisson { mean: required_within("mean", self.mean, POSITIVE)? }
            }
            CountDistribution::NegativeBinomial => Count::NegativeBinomial {
                mean: required_within("mean", self.mean, POSITIVE)?,
                size: required_within("size", self.size, POSITIVE)?,
            },
        })
    }
}
