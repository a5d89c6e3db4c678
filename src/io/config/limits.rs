//! The `[[limit]]` sections.

use schemars::JsonSchema;
use serde::Deserialize;

use super::checks::{section_index, within};
use crate::basics::BookPath;
use crate::basics::error::{FieldError, Problem, quoted};
use crate::risk::{Limit, LimitMetric, LimitSubject, Measure};
use crate::scenarios::Stress;

/// A limit on one figure of one book.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LimitSection {
    /// Names the limit in tables and metrics.
    pub name: String,
    /// Default: /, the whole portfolio.
    pub book: Option<String>,
    /// The measure whose var or es is limited.
    pub measure: Option<String>,
    /// The stress scenario whose loss is limited.
    pub stress: Option<String>,
    /// Default: var, or stress if a scenario is named.
    pub metric: Option<LimitMetric>,
    /// The limit, in base currency.
    pub amount: f64,
    /// The share of the limit from which the status is a warning. Default: 0.8.
    pub warn_at: Option<f64>,
}

/// Validates a limit, and finds the measure or the stress scenario that it names.
pub(super) fn read(
    section: &LimitSection,
    measures: &[Measure],
    stress: &[Stress],
) -> Result<Limit, FieldError> {
    let measure = section
        .measure
        .as_ref()
        .map(|name| section_index("measure", name, measures.iter().map(|m| m.name.as_str())))
        .transpose()?;
    let scenario = section
        .stress
        .as_ref()
        .map(|name| section_index("stress", name, stress.iter().map(|s| s.name.as_str())))
        .transpose()?;
    let watched = match (section.metric, measure, scenario) {
        (None | Some(LimitMetric::Var), Some(measure), None) => LimitSubject::Var(measure),
        (Some(LimitMetric::Es), Some(measure), None) => LimitSubject::Es(measure),
        (None | Some(LimitMetric::Stress | LimitMetric::Loss), None, Some(scenario)) => {
            LimitSubject::Stress(scenario)
        }
        (Some(LimitMetric::Loss), _, None) => LimitSubject::Loss,
        (Some(LimitMetric::GrossExposure), _, None) => LimitSubject::GrossExposure,
        (Some(LimitMetric::NetExposure), _, None) => LimitSubject::NetExposure,
        _ => {
            let what = format!("limit {} does not say which one figure it watches", quoted(&section.name));
            let remedy = "name a `measure` for var or es, or a `stress` alone, or set `metric` to loss, gross_exposure or net_exposure";
            return Err(Problem::new(what, remedy).of("metric"));
        }
    };
    if !(section.amount.is_normal() && section.amount > 0.0) {
        let what = format!("amount {} is not above zero", section.amount);
        return Err(Problem::new(what, "write a limit on a loss as a positive amount").of("amount"));
    }
    Ok(Limit {
        name: section.name.clone(),
        book: BookPath::parse(section.book.as_deref().unwrap_or("/"))
            .map_err(|problem| problem.of("book"))?,
        watched,
        amount: section.amount,
        warn_at: within("warn_at", section.warn_at.unwrap_or(0.8), 0.0..=1.0)?,
    })
}
