//! Validates a desk and describes its data, writing nothing.

use jiff::civil::Date;
use rayon::prelude::*;
use serde::Serialize;

use super::Past;
use crate::basics::Quality;
use crate::config::Config;
use crate::desk::Desk;
use crate::error::Result;
use crate::market::{Close, FactorId};
use crate::report::Report;
use crate::store::Store;

/// A change this many times the factor's typical one is worth a look. Real crashes reach it too.
const JUMP_RATIO: f64 = 20.0;

#[derive(Debug, Serialize)]
pub(crate) struct Gap {
    /// The observations on either side.
    pub after: Date,
    pub before: Date,
    pub closes: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct Jump {
    pub date: Date,
    pub from: f64,
    pub to: f64,
    /// The size of the change over the median size of the factor's non-zero changes.
    pub times_typical: f64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Coverage {
    pub factor: String,
    pub first: Option<Date>,
    pub last: Option<Date>,
    pub observations: usize,
    /// Closes since the first observation that have none.
    pub missing: usize,
    /// Runs of missed closes that were long enough to make the factor stale.
    pub gaps: Vec<Gap>,
    /// Largest first.
    pub jumps: Vec<Jump>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Findings {
    pub closes: usize,
    pub positions: usize,
    pub factors: Vec<Coverage>,
    pub warnings: Vec<String>,
}

pub(crate) fn run(mut config: Config) -> Result<Findings> {
    let store = Store::at(&config.output);
    let closes = Past::read(&mut config, &store)?.closes_after(None, &config.desk, &store)?;
    let (desk, positions) = (config.desk.clone(), config.schedule.positions().count());
    let factors = (0..desk.universe.len())
        .into_par_iter()
        .map(|i| coverage(&desk, FactorId::new(i), &closes))
        .collect();
    let mut warnings = Vec::new();
    for measure in &desk.measures {
        let fewest = measure.confidence.fewest_scenarios();
        if let Some(window) = measure.window().filter(|window| *window < fewest) {
            let name = &measure.name;
            warnings.push(format!("measure {name:?} will always be short_history: its confidence needs {fewest} scenarios, and its window is {window}"));
        }
    }
    let mut engine = config.engine();
    engine.advance(&closes);
    match engine.report() {
        Some(report) => warnings.extend(doubts(&report)),
        None => warnings.push(
            "there is no history, so figures will be short_history until enough days have closed".into(),
        ),
    }
    Ok(Findings { closes: closes.len(), positions, factors, warnings })
}

/// What is not `ok` for the whole portfolio at the last close.
fn doubts(report: &Report) -> Vec<String> {
    let date = report.date();
    let measures = report.risk().map(|row| (row.book, "measure", row.measure, row.quality));
    let stress = report.stress().map(|row| (row.book, "stress", row.scenario, row.quality));
    let flagged =
        measures.chain(stress).filter(|(book, .., quality)| *book == "/" && *quality != Quality::Ok);
    let unpriced = report.positions().filter_map(|row| {
        Some(format!("position {:?} is unpriced on {date}: {}", row.terms.text("id")?, row.figures.unpriced?))
    });
    flagged
        .map(|(_, noun, name, quality)| format!("{noun} {name:?} is {quality} on {date}"))
        .chain(unpriced)
        .collect()
}

fn coverage(desk: &Desk, id: FactorId, closes: &[Close]) -> Coverage {
    let factor = &desk.universe[id];
    let seen: Vec<(usize, f64)> =
        closes.iter().enumerate().filter_map(|(i, close)| Some((i, close.values[id.index()]?))).collect();
    let (mut gaps, mut changes) = (Vec::new(), Vec::new());
    for (&(before, from), &(after, to)) in seen.iter().zip(seen.iter().skip(1)) {
        match after - before - 1 {
            missed if missed > desk.model.stale_after as usize => {
                gaps.push(Gap { after: closes[before].date, before: closes[after].date, closes: missed })
            }
            _ if from != to => {
                changes.push((factor.shift.change(from, to).abs(), closes[after].date, from, to))
            }
            _ => {}
        }
    }
    changes.sort_by(|a, b| b.0.total_cmp(&a.0));
    let typical = changes.get(changes.len() / 2).map_or(0.0, |change| change.0);
    let jumps = changes.iter().take_while(|change| change.0 > JUMP_RATIO * typical);
    Coverage {
        factor: factor.name.clone(),
        first: seen.first().map(|(i, _)| closes[*i].date),
        last: seen.last().map(|(i, _)| closes[*i].date),
        observations: seen.len(),
        missing: seen.first().map_or(0, |(first, _)| closes.len() - first - seen.len()),
        gaps,
        jumps: jumps
            .map(|&(size, date, from, to)| Jump { date, from, to, times_typical: size / typical })
            .collect(),
    }
}
