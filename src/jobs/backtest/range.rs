//! Which days a backtest can cover.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;

use crate::desk::Desk;
use crate::engine::{Holdings, Schedule};
use crate::error::{InputError, Place, Problem, quoted};
use crate::market::{Close, FactorId};
use crate::pricing::{Prices, Valuation};

/// The indices of the closes from `from` to `to`.
pub(super) fn between(closes: &[Close], from: Option<Date>, to: Option<Date>) -> Range<usize> {
    closes.partition_point(|close| Some(close.date) < from)
        ..closes.partition_point(|close| to.is_none_or(|to| close.date <= to))
}

/// The indices of the closes whose P&L is judged. Each has enough history before it for every measure.
pub(super) fn choose(
    desk: &Desk,
    schedule: &Schedule,
    closes: &[Close],
    from: Option<Date>,
    to: Option<Date>,
) -> Result<Range<usize>, InputError> {
    let (asked, needed) = (between(closes, from, to), desk.changes_needed().max(1));
    let refuse =
        |what: String, remedy: String| Err(Problem::new(what, remedy).at(Place::named("--from and --to")));
    let first_seen =
        |factor: FactorId| closes.iter().position(|close| close.values[factor.index()].is_some());
    // The first close at which a factor has a value and its stand-ins have enough changes.
    let ready = |factor: FactorId| {
        Some(
            first_seen(factor)?
                .max(desk.universe.stand_ins(factor).filter_map(|(id, _)| first_seen(id)).min()? + needed),
        )
    };
    let fixed = desk.measures.iter().filter_map(|measure| {
        let (_, end) = measure.period()?;
        Some((closes.partition_point(|close| close.date < end), format!("measure {}", quoted(&measure.name))))
    });
    let (mut start, mut why) = (asked.start, None);
    if needed >= start {
        (start, why) = (needed + 1, Some("the desk".to_owned()));
    }
    let mut needs: Vec<(usize, String)> = fixed.collect();
    // Dated positions may bring in other factors by the day that the first ones are ready.
    for _ in 0..3 {
        let held = closes
            .get(start.saturating_sub(1))
            .map(|close| held_factors(desk, schedule, closes, close.date))
            .unwrap_or_default();
        needs.extend(held.into_iter().filter_map(|factor| {
            Some((ready(factor)?, format!("factor {}", quoted(&desk.universe[factor].name))))
        }));
        // What is never ready in time is flagged day by day, and does not hold up the rest.
        let in_time = start..closes.len().saturating_sub(1);
        if let Some((forecast, cause)) = needs.iter().filter(|(forecast, _)| in_time.contains(forecast)).max()
        {
            (start, why) = (forecast + 1, Some(cause.clone()));
        }
    }
    match (closes.get(start), from, why) {
        (None, _, Some(_)) => refuse(
            format!(
                "{} closes are too few: the measures need {needed} changes before a first forecast",
                closes.len()
            ),
            "add history, or shorten their windows".into(),
        ),
        (Some(first), _, Some(why)) if from.is_some() || start >= asked.end => refuse(
            format!("{why} has too little history before {}", from.or(to).unwrap_or(first.date)),
            format!("the first date that would work is {}", first.date),
        ),
        _ if start >= asked.end => refuse(
            "there is no close in that range".into(),
            "choose days that the history covers, with --from before --to".into(),
        ),
        _ => Ok(start..asked.end),
    }
}

/// The factors on which the file's positions depend on a day, whether or not they have a value by then.
fn held_factors(desk: &Desk, schedule: &Schedule, closes: &[Close], date: Date) -> Vec<FactorId> {
    // But a curve does without a node that begins later than the rest of it.
    let known =
        |factor: FactorId, closes: &[Close]| closes.iter().find_map(|close| close.values[factor.index()]);
    let by_then = &closes[..closes.partition_point(|close| close.date <= date)];
    let mut levels: Vec<_> = desk.universe.ids().map(|factor| known(factor, closes)).collect();
    for curve in desk
        .universe
        .curves
        .iter()
        .filter(|curve| curve.nodes.iter().any(|node| known(node.factor, by_then).is_some()))
    {
        curve.nodes.iter().for_each(|node| levels[node.factor.index()] = known(node.factor, by_then));
    }
    let (prices, portfolio) = (
        Prices::of(&desk.universe, levels, date),
        Holdings::new(Arc::new(desk.clone()), schedule.clone()).on(date),
    );
    Valuation::new(&portfolio, &prices).totals(0).deltas.iter().map(|(factor, _)| *factor).collect()
}
