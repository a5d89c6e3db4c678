//! The `check` command: validates a configuration and reports on its data, writing nothing.

use jiff::civil::Date;
use rayon::prelude::*;
use serde::Serialize;

use crate::basics::Quality;
use crate::basics::error::Result;
use crate::engine::Settings;
use crate::engine::report::{Report, json_rows};
use crate::io::config::Config;
use crate::io::coverage::{Coverage, implausible_unit};
use crate::io::store::Store;
use crate::io::{KnownCloses, align_positions};
use crate::market::{Close, FactorId};

/// What `check` prints.
#[derive(Debug, Serialize)]
pub(crate) struct Findings {
    /// How many closes are known.
    pub closes: usize,
    /// How many rows of the positions file hold a position.
    pub positions: usize,
    pub factors: Vec<Coverage>,
    pub warnings: Vec<String>,
    /// The rows of the `caveats` table at the last close.
    caveats: Vec<serde_json::Value>,
    /// The report of the last close, if there is any history.
    #[serde(skip)]
    pub report: Option<Report>,
}

pub(crate) fn run(mut config: Config) -> Result<Findings> {
    let store = Store::at(&config.output);
    let closes = KnownCloses::read(&mut config, &store)?.closes_after(None, &config.settings, &store)?;
    let settings = config.settings.clone();
    let universe = &settings.universe;
    let positions = config.schedule.positions().count();
    let last_day = closes.last().map_or(Date::MAX, |close| close.date);
    align_positions(&mut config, &closes, last_day, &store)?;

    let mut engine = config.engine();
    engine.advance(&closes);
    let report = engine.report();
    let market = engine.snapshot().market;
    let factors: Vec<_> = (0..universe.len())
        .into_par_iter()
        .map(|i| Coverage::new(&settings, FactorId::new(i), &closes, market))
        .collect();

    let mut warnings = Vec::new();
    warnings.extend(universe.ids().filter_map(|factor| implausible_unit(&settings, factor, &closes)));
    warnings.extend(factors.iter().flat_map(|factor| factor.warnings(&settings)));
    for id in universe.ids().filter(|id| market[*id].is_sparse()) {
        let name = &universe[id].name;
        warnings.push(format!(
            "factor {name:?} is not a daily series, so its changes are not one day's; give it daily values"
        ));
    }
    warnings.extend(too_few_scenarios(&settings));
    warnings.extend(gaps_in_all_factors(&settings, &closes));
    for (id, cause) in &universe.misdated {
        warnings.push(format!("factor {:?}: {cause}", universe[*id].name));
    }
    warnings.extend(super::lags::warnings(&settings, &closes));
    let mut caveats = Vec::new();
    if let Some(report) = &report {
        warnings.extend(flagged_figures(report));
        caveats = json_rows(report.date(), report.caveats());
    } else {
        warnings.push(
            "there is no history, so figures will be short_history until enough days have closed".into(),
        );
    }
    Ok(Findings { closes: closes.len(), positions, warnings, factors, caveats, report })
}

/// A warning for each measure whose window or number of paths is too small for its confidence.
fn too_few_scenarios(settings: &Settings) -> impl Iterator<Item = String> {
    settings.measures.iter().filter_map(|measure| {
        let name = &measure.name;
        let fewest = measure.fewest_scenarios();
        let count = measure.scenario_count().filter(|count| *count < fewest)?;
        Some(format!(
            "measure {name:?} will always be short_history: it needs {fewest} scenarios, and has {count}"
        ))
    })
}

/// A warning for each run of more than `stale_after` business days with no close.
fn gaps_in_all_factors(settings: &Settings, closes: &[Close]) -> impl Iterator<Item = String> {
    closes.windows(2).filter_map(|pair| {
        let (from, to) = (pair[0].date, pair[1].date);
        let missed = settings.calendar.days_between(from, to);
        (missed > settings.model.stale_after as usize).then(|| {
            format!(
                "the {missed} business days between {from} and {to} have no value at all, so the models take the \
                 move across them as one day's"
            )
        })
    })
}

/// A warning for each figure of the whole portfolio whose quality is not `ok`, and for each position left out.
fn flagged_figures(report: &Report) -> Vec<String> {
    let date = report.date();
    let measures = report.risk().map(|row| (row.book, "measure", row.measure, row.quality));
    let stress = report.stress().map(|row| (row.book, "stress", row.scenario, row.quality));
    let mut warnings = Vec::new();
    for (book, noun, name, quality) in measures.chain(stress) {
        if book == "/" && quality != Quality::Ok {
            warnings.push(format!("{noun} {name:?} is {quality} on {date}"));
        }
    }
    for (id, _, why) in report.positions_left_out() {
        warnings.push(format!("position {id:?} is not in the figures of {date}: {why}"));
    }
    warnings
}
