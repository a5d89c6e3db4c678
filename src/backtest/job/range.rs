//! Which days a backtest can cover.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::error::{InputError, Place, Problem, quoted};
use crate::engine::{Holdings, PositionHistory, Settings};
use crate::market::{Close, FactorId, MarketData};
use crate::pricing::Valuation;

/// The indices of the closes from `from` to `to`, both included.
pub(super) fn between(closes: &[Close], from: Option<Date>, to: Option<Date>) -> Range<usize> {
    let start = closes.partition_point(|close| Some(close.date) < from);
    let end = closes.partition_point(|close| to.is_none_or(|to| close.date <= to));
    start..end
}

/// The indices of the closes whose P&L is tested. Each has enough history before it for every measure.
///
/// With no `from`, the range starts as early as that allows. A `from` that is too early is refused.
pub(super) fn choose(
    settings: &Settings,
    schedule: &PositionHistory,
    closes: &[Close],
    from: Option<Date>,
    to: Option<Date>,
) -> Result<Range<usize>, InputError> {
    let asked = between(closes, from, to);
    let needed = settings.changes_needed().max(1);
    let refuse =
        |what: String, remedy: String| Err(Problem::new(what, remedy).at(Place::named("--from and --to")));
    let first_seen =
        |factor: FactorId| closes.iter().position(|close| close.values[factor.index()].is_some());
    // The first close at which a factor has a value, and it or one of its proxies has enough changes.
    let ready_at = |factor: FactorId| {
        let with_proxies = settings.universe.stand_ins(factor);
        let history_start = with_proxies.filter_map(|(id, _)| first_seen(id)).min()?;
        Some(first_seen(factor)?.max(history_start + needed))
    };

    let mut start = asked.start;
    // What has moved the start to a later close than was asked for, in words.
    let mut delayed_by = None;
    if needed >= start {
        start = needed + 1;
        delayed_by = Some("the desk".to_owned());
    }
    // The index of the first close at which a measure or a factor allows a forecast, with its name in words.
    let mut first_forecasts: Vec<(usize, String)> = Vec::new();
    for measure in &settings.measures {
        if let Some((_, window_end)) = measure.period() {
            let index = closes.partition_point(|close| close.date < window_end);
            first_forecasts.push((index, format!("measure {}", quoted(&measure.name))));
        }
    }
    // Dated positions may bring in other factors by the day that the first ones are ready, so this is repeated.
    for _ in 0..3 {
        if let Some(forecast_close) = closes.get(start.saturating_sub(1)) {
            for factor in held_factors(settings, schedule, closes, forecast_close.date) {
                if let Some(index) = ready_at(factor) {
                    first_forecasts
                        .push((index, format!("factor {}", quoted(&settings.universe[factor].name))));
                }
            }
        }
        // A measure or a factor that is never ready in time is flagged day by day, and does not hold up the rest.
        let in_time = start..closes.len().saturating_sub(1);
        let latest = first_forecasts.iter().filter(|(index, _)| in_time.contains(index)).max();
        if let Some((index, name)) = latest {
            start = index + 1;
            delayed_by = Some(name.clone());
        }
    }
    match (closes.get(start), delayed_by) {
        (None, Some(_)) => refuse(
            format!(
                "{} closes are too few: the measures need {needed} changes before a first forecast",
                closes.len()
            ),
            "add history, or shorten their windows".into(),
        ),
        (Some(first), Some(name)) if from.is_some() || start >= asked.end => refuse(
            format!("{name} has too little history before {}", from.or(to).unwrap_or(first.date)),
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
fn held_factors(
    settings: &Settings,
    schedule: &PositionHistory,
    closes: &[Close],
    date: Date,
) -> Vec<FactorId> {
    let first_value =
        |factor: FactorId, closes: &[Close]| closes.iter().find_map(|close| close.values[factor.index()]);
    let mut levels: Vec<_> = settings.universe.ids().map(|factor| first_value(factor, closes)).collect();
    // Curve nodes are the exception: a curve that has begun by then does without its nodes that begin later.
    let by_then = &closes[..closes.partition_point(|close| close.date <= date)];
    for curve in settings.universe.curves.iter() {
        if curve.nodes.iter().any(|node| first_value(node.factor, by_then).is_some()) {
            for node in &curve.nodes {
                levels[node.factor.index()] = first_value(node.factor, by_then);
            }
        }
    }
    let market_data = MarketData::of(&settings.universe, levels, date);
    let portfolio = Holdings::new(Arc::new(settings.clone()), schedule.clone()).on(date);
    Valuation::new(&portfolio, &market_data).totals(0).deltas.iter().map(|(factor, _)| *factor).collect()
}
