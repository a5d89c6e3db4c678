//! What is doubtful in one factor's history. Nothing here changes a value: a real crash looks like a fault.

use jiff::civil::Date;
use serde::Serialize;

use crate::desk::Desk;
use crate::market::{Close, FactorId, FactorKind, Shift};

/// A change this many times the factor's typical one is worth a look.
const JUMP_RATIO: f64 = 20.0;
/// So is a value that is observed this many times in a row.
const STALE_RUN: usize = 10;
/// New shares for one old, as splits usually are. Reverse splits are their inverses.
const SPLIT_RATIOS: [f64; 13] = [1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0, 15.0, 20.0, 25.0, 50.0];

#[derive(Debug, Serialize)]
pub(crate) struct Gap {
    /// The observations on either side. The second is null if the factor is still silent.
    pub after: Date,
    pub before: Option<Date>,
    pub closes: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct StaleRun {
    pub from: Date,
    pub to: Date,
    pub value: f64,
    pub closes: usize,
}

#[derive(Debug, Serialize)]
pub(crate) struct Jump {
    pub date: Date,
    pub from: f64,
    pub to: f64,
    /// The size of the change over the median size of the factor's non-zero changes.
    pub times_typical: f64,
    /// A split or a change of unit that would explain it.
    pub likely: Option<String>,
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
    pub stale_runs: Vec<StaleRun>,
    /// Largest first.
    pub jumps: Vec<Jump>,
    #[serde(skip)]
    has_proxy: bool,
}

fn explanation(from: f64, to: f64, is_price: bool) -> Option<String> {
    let is_near = |ratio: f64, within: f64| (from / to / ratio).ln().abs() < within;
    if let Some(ratio) =
        [100.0, 1000.0].into_iter().find(|ratio| is_near(*ratio, 0.2) || is_near(1.0 / ratio, 0.2))
    {
        return Some(format!("a change of unit by {ratio} times"));
    }
    SPLIT_RATIOS.into_iter().filter(|_| is_price).find_map(|ratio| {
        match (is_near(ratio, 0.06), is_near(1.0 / ratio, 0.06)) {
            (true, _) => Some(format!("a {ratio}:1 split")),
            (_, true) => Some(format!("a 1:{ratio} reverse split")),
            _ => None,
        }
    })
}

impl Coverage {
    pub(super) fn new(desk: &Desk, id: FactorId, closes: &[Close]) -> Self {
        let (factor, date) = (&desk.universe[id], |i: usize| closes[i].date);
        let seen: Vec<(usize, f64)> =
            closes.iter().enumerate().filter_map(|(i, close)| Some((i, close.values[id.index()]?))).collect();
        let (mut gaps, mut changes) = (Vec::new(), Vec::new());
        for (k, &(before, from)) in seen.iter().enumerate() {
            let next = seen.get(k + 1);
            let missed = next.map_or(closes.len(), |(after, _)| *after) - before - 1;
            if missed > desk.model.stale_after as usize {
                gaps.push(Gap {
                    after: date(before),
                    before: next.map(|(after, _)| date(*after)),
                    closes: missed,
                });
            } else if let Some(&(after, to)) = next.filter(|(_, to)| *to != from) {
                let from = from / factor.split_between(date(before), date(after));
                changes.push((factor.shift.change(from, to).abs(), date(after), from, to));
            }
        }
        changes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let typical = changes.get(changes.len() / 2).map_or(0.0, |change| change.0);
        let jump = |&(size, date, from, to): &(f64, Date, f64, f64)| {
            let likely =
                explanation(from, to, factor.kind == FactorKind::Price && factor.shift == Shift::Log);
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
            jumps: changes
                .iter()
                .take_while(|change| change.0 > 0.4 * JUMP_RATIO * typical)
                .filter_map(jump)
                .collect(),
            has_proxy: factor.proxy.is_some(),
        }
    }

    /// Likely splits and changes of unit, and a history that is too short for the measures.
    pub(super) fn warnings(&self, desk: &Desk) -> Vec<String> {
        let (name, needed) = (&self.factor, desk.changes_needed());
        let explained = self.jumps.iter().filter_map(|Jump { date, from, to, likely, .. }| {
            let remedy = if likely.as_ref()?.ends_with("split") {
                "if it is one, add a [[split]], or remove the one for that day if the history is already adjusted"
            } else {
                "correct the values, or set `min` and `max`"
            };
            Some(format!(
                "factor {name:?} goes from {from} to {to} on {date}, which looks like {}; {remedy}",
                likely.as_ref()?
            ))
        });
        let closes = self.observations + self.missing;
        let short = (closes <= needed && !self.has_proxy).then(|| {
            format!("factor {name:?} has a short history: {closes} closes, where the measures need {}; add history, or give it a `proxy`", needed + 1)
        });
        let frozen = self.stale_runs.last().filter(|run| Some(run.to) == self.last).map(|run| {
            format!(
                "factor {name:?} has been {} since {}, which wears its volatility away; check its source",
                run.value, run.from
            )
        });
        explained.chain(short).chain(frozen).collect()
    }
}

/// A rate or a volatility whose size suggests that it is quoted in another unit than was declared.
pub(super) fn implausible_unit(desk: &Desk, id: FactorId, closes: &[Close]) -> Option<String> {
    let (factor, unit) = (&desk.universe[id], desk.universe[id].unit?);
    let largest =
        closes.iter().filter_map(|close| close.values[id.index()]).map(f64::abs).reduce(f64::max)?;
    let usual = if factor.kind == FactorKind::Rate { 0.001..0.6 } else { 0.01..5.0 };
    let percent = (1e6 * largest * unit.size()).round() / 1e4;
    (!usual.contains(&(largest * unit.size())) && largest > 0.0).then(|| {
        let (name, kind) = (&factor.name, factor.kind);
        format!("factor {name:?} has an implausible unit: its largest value is {largest}, which in unit \"{unit}\" is a {kind} of {percent}%; check `unit`")
    })
}
