//! Validates a desk and reports on its data, writing nothing.

use rayon::prelude::*;
use serde::Serialize;

use super::Past;
use super::coverage::{Coverage, implausible_unit};
use crate::basics::Quality;
use crate::config::Config;
use crate::desk::Desk;
use crate::error::Result;
use crate::market::{Close, FactorId};
use crate::report::Report;
use crate::store::Store;

#[derive(Debug, Serialize)]
pub(crate) struct Findings {
    pub closes: usize,
    pub positions: usize,
    pub factors: Vec<Coverage>,
    pub warnings: Vec<String>,
    /// The rows of the `caveats` table at the last close.
    caveats: Vec<serde_json::Value>,
    /// The last close's.
    #[serde(skip)]
    pub report: Option<Report>,
}

pub(crate) fn run(mut config: Config) -> Result<Findings> {
    let store = Store::at(&config.output);
    let closes = Past::read(&mut config, &store)?.closes_after(None, &config.desk, &store)?;
    let (desk, positions) = (config.desk.clone(), config.schedule.positions().count());
    super::align_positions(
        &mut config,
        &closes,
        closes.last().map_or(jiff::civil::Date::MAX, |close| close.date),
        &store,
    )?;
    let mut engine = config.engine();
    engine.advance(&closes);
    let report = engine.report();
    let market = engine.snapshot().market;
    let factors: Vec<_> = (0..desk.universe.len())
        .into_par_iter()
        .map(|i| Coverage::new(&desk, FactorId::new(i), &closes, market))
        .collect();
    let no_history =
        || vec!["there is no history, so figures will be short_history until enough days have closed".into()];
    let sparse = desk.universe.ids().filter(|id| market[*id].is_sparse()).map(|id| {
        let name = &desk.universe[id].name;
        format!(
            "factor {name:?} is not a daily series, so its changes are not one day's; give it daily values"
        )
    });
    let misdated = desk
        .universe
        .misdated
        .iter()
        .map(|(id, cause)| format!("factor {:?}: {cause}", desk.universe[*id].name));
    let warnings = (desk.universe.ids().filter_map(|factor| implausible_unit(&desk, factor, &closes)))
        .chain(factors.iter().flat_map(|factor| factor.warnings(&desk)))
        .chain(sparse)
        .chain(thin_tails(&desk))
        .chain(holes(&desk, &closes))
        .chain(misdated)
        .chain(super::lags::warnings(&desk, &closes))
        .chain(report.as_ref().map_or_else(no_history, doubts))
        .collect();
    let caveats = report
        .as_ref()
        .map(|report| crate::report::json_rows(report.date(), report.caveats()))
        .unwrap_or_default();
    Ok(Findings { closes: closes.len(), positions, warnings, factors, caveats, report })
}

fn thin_tails(desk: &Desk) -> impl Iterator<Item = String> {
    desk.measures.iter().filter_map(|measure| {
        let (name, fewest) = (&measure.name, measure.fewest_scenarios());
        let count = measure.scenario_count().filter(|count| *count < fewest)?;
        Some(format!(
            "measure {name:?} will always be short_history: it needs {fewest} scenarios, and has {count}"
        ))
    })
}

fn holes(desk: &Desk, closes: &[Close]) -> impl Iterator<Item = String> {
    closes.windows(2).filter_map(|pair| {
        let (from, to) = (pair[0].date, pair[1].date);
        let missed = Some(desk.calendar.days_between(from, to)).filter(|missed| *missed > desk.model.stale_after as usize)?;
        Some(format!("the {missed} business days between {from} and {to} have no value at all, so the models take the move across them as one day's"))
    })
}

/// What is not `ok` for the whole portfolio at the last close.
fn doubts(report: &Report) -> Vec<String> {
    let date = report.date();
    let measures = report.risk().map(|row| (row.book, "measure", row.measure, row.quality));
    let stress = report.stress().map(|row| (row.book, "stress", row.scenario, row.quality));
    let flagged =
        measures.chain(stress).filter(|(book, .., quality)| *book == "/" && *quality != Quality::Ok);
    let left_out = report
        .positions_left_out()
        .map(|(id, _, why)| format!("position {id:?} is not in the figures of {date}: {why}"));
    flagged
        .map(|(_, noun, name, quality)| format!("{noun} {name:?} is {quality} on {date}"))
        .chain(left_out)
        .collect()
}
