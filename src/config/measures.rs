//! The `[[measure]]` sections.

use super::document::Key;
use super::file::MeasureSection;
use super::settings::{decay, within};
use crate::basics::Confidence;
use crate::error::{FieldError, InputError, Problem};
use crate::models::{CovarianceSpec, Volatility};
use crate::risk::{Measure, Method, MethodName};

pub(super) const MAX_WINDOW: usize = 100_000;

/// The measures of a desk that names none.
pub(super) const DEFAULT_MEASURES: &str = r#"
[[measure]]
name = "var99"
method = "historical"
confidence = 0.99

[[measure]]
name = "es975"
method = "historical"
confidence = 0.975
"#;

const COMMON_KEYS: &[&str] = &["name", "method", "confidence", "horizon_days", "contributions"];

fn keys_of(method: MethodName) -> &'static [&'static str] {
    match method {
        MethodName::DeltaNormal => &["volatility", "decay"],
        MethodName::Historical => &["window", "quantile"],
    }
}

pub(super) fn measure(
    section: &MeasureSection,
    at: Key<'_>,
    usual_decay: f64,
) -> Result<Measure, InputError> {
    // A setting that is ignored would let its author believe in a figure that was never computed.
    let keys = keys_of(section.method);
    if let Some(key) = at.keys().find(|key| !COMMON_KEYS.contains(key) && !keys.contains(key)) {
        let what = format!("`{key}` does not apply to method \"{}\"", section.method);
        return Err(at
            .key(key)
            .refuse(Problem::new(what, format!("remove it; this method takes {}", keys.join(", ")))));
    }
    read(section, usual_decay).map_err(|error| at.locate(error))
}

fn read(section: &MeasureSection, usual_decay: f64) -> Result<Measure, FieldError> {
    let method = match section.method {
        MethodName::DeltaNormal => Method::DeltaNormal {
            covariance: CovarianceSpec {
                volatility: section.volatility.unwrap_or(Volatility::Ewma),
                decay: decay("decay", section.decay.unwrap_or(usual_decay))?,
            },
        },
        MethodName::Historical => Method::Historical {
            window: within("window", section.window.unwrap_or(500), 1..=MAX_WINDOW)?,
            quantile: section.quantile.unwrap_or_default(),
        },
    };
    Ok(Measure {
        name: section.name.clone(),
        method,
        confidence: Confidence::new(section.confidence).map_err(|problem| problem.of("confidence"))?,
        horizon_days: within("horizon_days", section.horizon_days.unwrap_or(1), 1..=10_000)?,
        contributions: section.contributions.unwrap_or_default(),
    })
}
