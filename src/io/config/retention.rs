//! The section `[retention]`.

use std::collections::BTreeMap;

use jiff::Span;

use super::document::Key;
use crate::basics::error::{InputError, Problem, quoted};

/// The tables from which days are restated, backtested and reported, and the records of what happened.
const KEPT_FOR_GOOD: [&str; 8] =
    ["factors", "positions", "risk", "stress", "limits", "caveats", "rejects", "limit_events"];

/// The tables that only explain figures, and the snapshots between closes.
pub(crate) const PRUNABLE: [&str; 8] = [
    "contributions",
    "pnl_vectors",
    "covariance",
    "dv01",
    "tail_scenarios",
    "stress_moves",
    "models",
    "intraday",
];

/// The tables that are pruned, each with how long before the latest close its days are kept.
pub(crate) type Retention = Vec<(&'static str, Span)>;

pub(super) fn read(section: &BTreeMap<String, String>, at: Key<'_>) -> Result<Retention, InputError> {
    let choices = format!("choose among {}", PRUNABLE.join(", "));
    let read = |name: &str, text: &str| {
        if KEPT_FOR_GOOD.contains(&name) {
            let what = format!("table {name} cannot be pruned, as restating and auditing need it");
            return Err(Problem::new(what, choices.as_str()));
        }
        let table = PRUNABLE.into_iter().find(|table| *table == name);
        let table = table.ok_or_else(|| Problem::unknown("table", name, PRUNABLE, &choices))?;
        // "6m" would be six minutes.
        let is_in_days =
            |span: &Span| span.is_positive() && span.years(0).months(0).weeks(0).days(0).is_zero();
        let span = text.parse().ok().filter(is_in_days).ok_or_else(|| {
            let what = format!("{} is not a number of days, weeks, months or years", quoted(text));
            Problem::new(what, "write it like \"30d\", \"6w\", \"3mo\" or \"2y\"")
        })?;
        Ok((table, span))
    };
    section
        .iter()
        .map(|(name, text)| read(name, text).map_err(|problem| at.key(name).refuse(problem)))
        .collect()
}
