//! What is doubtful in one factor's history. Nothing here changes a value: a real crash looks like a fault.

use jiff::civil::Date;
use serde::Serialize;

use crate::basics::Caveat;
use crate::engine::Settings;
use crate::market::{Close, Doubt, FactorId, FactorKind, Market};

/// A change this many times the factor's typical one is worth a look.
const JUMP_RATIO: f64 = 20.0;
/// So is a value that is observed this many times in a row.
const STALE_RUN: usize = 10;

const JUMP_REMEDY: &str = "if it is one, add a [[split]], or remove the one for that day if the history is already \
    adjusted; otherwise correct the values";

/// A run of closes on which a factor had no value.
#[derive(Debug, Serialize)]
pub(crate) struct Gap {
    /// The observations on either side. The second is null if the factor is still silent.
    pub after: Date,
    pub before: Option<Date>,
    pub closes: usize,
}

/// A run of observations that all have one value.
#[derive(Debug, Serialize)]
pub(crate) struct StaleRun {
    pub from: Date,
    pub to: Date,
    pub value: f64,
    pub closes: usize,
}

/// A change that is far larger than usual, or that has a caveat.
#[derive(Debug, Serialize)]
pub(crate) struct Jump {
    pub date: Date,
    pub from: f64,
    pub to: f64,
    /// The size of the change over the median size of the factor's non-zero changes.
    pub times_typical: f64,
    /// A split, a change of unit or a wrong value that would explain it.
    pub likely: Option<String>,
}

/// A non-zero change between two observations with no gap between them. `from` is adjusted for splits.
struct Change {
    /// The absolute size, in the factor's own kind of shift.
    size: f64,
    date: Date,
    from: f64,
    to: f64,
}

/// How complete one factor's history is, and where it looks faulty.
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
    pub stale_runs: Vec<StaleRun>,
    /// Largest first.
    pub jumps: Vec<Jump>,
    #[serde(skip)]
    has_proxy: bool,
    /// Every caveat that its history has ever raised, whether or not it still counts in a figure.
    #[serde(skip)]
    doubts: Vec<Doubt>,
}

impl Coverage {
    pub(crate) fn new(settings: &Settings, id: FactorId, closes: &[Close], market: &Market) -> Self {
        let doubts: Vec<Doubt> = market.doubts().iter().filter(|doubt| doubt.factor == id).cloned().collect();
        let factor = &settings.universe[id];
        let date = |i: usize| closes[i].date;
        // The index of each close that has a value, and that value.
        let seen: Vec<(usize, f64)> =
            closes.iter().enumerate().filter_map(|(i, close)| Some((i, close.values[id.index()]?))).collect();
        let mut gaps = Vec::new();
        let mut changes = Vec::new();
        for (k, &(before, from)) in seen.iter().enumerate() {
            let next = seen.get(k + 1);
            let missed = next.map_or(closes.len(), |(after, _)| *after) - before - 1;
            if missed > settings.model.stale_after as usize {
                gaps.push(Gap {
                    after: date(before),
                    before: next.map(|(after, _)| date(*after)),
                    closes: missed,
                });
            } else if let Some(&(after, to)) = next.filter(|(_, to)| *to != from) {
                let from = from / factor.split_between(date(before), date(after));
                let size = factor.shift.change(from, to).abs();
                changes.push(Change { size, date: date(after), from, to });
            }
        }
        changes.sort_by(|a, b| b.size.total_cmp(&a.size));
        let typical = changes.get(changes.len() / 2).map_or(0.0, |change| change.size);
        let jump = |&Change { size, date, from, to }: &Change| {
            let likely = doubts.iter().find_map(|doubt| match doubt.caveat {
                Caveat::Jump if doubt.from == date => {
                    doubt.cause.split_once("looks like ").map(|(_, likely)| likely.to_owned())
                }
                Caveat::Spike if doubt.from == date => Some("a wrong value".into()),
                _ => None,
            });
            (size > JUMP_RATIO * typical || likely.is_some()).then_some(Jump {
                date,
                from,
                to,
                times_typical: size / typical,
                likely,
            })
        };
        let runs = seen.chunk_by(|a, b| a.1 == b.1).filter(|run| run.len() >= STALE_RUN);
        Self {
            factor: factor.name.clone(),
            first: seen.first().map(|(i, _)| date(*i)),
            last: seen.last().map(|(i, _)| date(*i)),
            observations: seen.len(),
            missing: seen.first().map_or(0, |(first, _)| closes.len() - first - seen.len()),
            gaps,
            stale_runs: runs
                .map(|run| StaleRun {
                    from: date(run[0].0),
                    to: date(run[run.len() - 1].0),
                    value: run[0].1,
                    closes: run.len(),
                })
                .collect(),
            jumps: changes.iter().filter_map(jump).collect(),
            has_proxy: factor.proxy.is_some(),
            doubts,
        }
    }

    /// What looks like a fault, and a history that is too short for the measures.
    pub(crate) fn warnings(&self, settings: &Settings) -> Vec<String> {
        let name = &self.factor;
        let needed = settings.changes_needed();
        // Each roll renews the doubt about the series, and the last says enough.
        let last_roll =
            self.doubts.iter().rfind(|doubt| doubt.caveat == Caveat::RollJumps).map(|doubt| doubt.to);
        let is_current = |doubt: &&Doubt| doubt.caveat != Caveat::RollJumps || Some(doubt.to) == last_roll;
        let explained = self.doubts.iter().filter(is_current).map(|doubt| {
            let remedy = match doubt.caveat {
                Caveat::Jump => JUMP_REMEDY.into(),
                other => other.advice().split_once(". ").map_or("", |(_, remedy)| remedy).to_lowercase(),
            };
            format!("factor {name:?}: {}; {}", doubt.cause, remedy.trim_end_matches('.'))
        });
        let closes = self.observations + self.missing;
        let short = (closes <= needed && !self.has_proxy).then(|| {
            format!("factor {name:?} has a short history: {closes} closes, where the measures need {}; add history, or give it a `proxy`", needed + 1)
        });

        explained.chain(short).collect()
    }
}

/// A rate or a volatility whose size suggests that it is quoted in another unit than was declared.
pub(crate) fn implausible_unit(settings: &Settings, id: FactorId, closes: &[Close]) -> Option<String> {
    let factor = &settings.universe[id];
    let unit = factor.unit?;
    let largest =
        closes.iter().filter_map(|close| close.values[id.index()]).map(f64::abs).reduce(f64::max)?;
    // As fractions: a rate's peak lies from 0.1% to 60%, and a volatility's from 1% to 500%.
    let usual = if factor.kind == FactorKind::Rate { 0.001..0.6 } else { 0.01..5.0 };
    let percent = (1e6 * largest * unit.size()).round() / 1e4;
    (!usual.contains(&(largest * unit.size())) && largest > 0.0).then(|| {
        let name = &factor.name;
        let kind = factor.kind;
        format!("factor {name:?} has an implausible unit: its largest value is {largest}, which in unit \"{unit}\" is a {kind} of {percent}%; check `unit`")
    })
}
