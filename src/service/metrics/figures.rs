//! The figures as metrics. They are made anew for each scrape, so an unknown one disappears.

use prometheus::proto::MetricFamily;
use prometheus::{GaugeVec, Registry};

use super::backtest::lights;
use super::{add, options, seconds, set, set_state};
use crate::basics::{Keyword, Quality};
use crate::report::Timed;
use crate::risk::LimitStatus;
use crate::service::board::View;

/// For each caveat. The API has more.
const MOST_CAUSES: usize = 10;

/// Books that lie more than `book_depth` levels below the whole portfolio have series only for their limits.
pub(super) fn figures(view: &View, book_depth: usize) -> prometheus::Result<Vec<MetricFamily>> {
    let is_shown = |book: &str| book == "/" || book.matches('/').count() <= book_depth;
    let Some((close, latest)) = view.close.as_ref().zip(view.latest()) else { return Ok(Vec::new()) };
    let (report, desk, exceptions) = (&close.report, &close.situation.base.desk, &view.exceptions);
    let registry = Registry::new();
    let gauges = |name, help, labels: &[&str]| add(&registry, GaugeVec::new(options(name, help), labels));
    let value =
        gauges("market_value", "The value of a book's priced positions, in base currency.", &["book"])?;
    let var = gauges("var", "Value at risk in base currency, positive for a loss.", &["book", "measure"])?;
    let es = gauges("es", "Expected shortfall in base currency, positive for a loss.", &["book", "measure"])?;
    let quality = gauges(
        "quality",
        "1 for the quality that a measure's figures have.",
        &["book", "measure", "quality"],
    )?;
    let pnl =
        gauges("pnl", "What a book's positions have made since the levels of the close before.", &["book"])?;
    for (book, market_value, made) in latest.report.books().filter(|(book, ..)| is_shown(book)) {
        set(&value, &[book], market_value);
        set(&pnl, &[book], made);
    }
    let time = gauges("as_of_timestamp_seconds", "The event time of a measure's figures.", &["measure"])?;
    for (_, Timed { as_of, row }) in view.risk().into_iter().filter(|(_, timed)| is_shown(timed.row.book)) {
        set(&time, &[row.measure], Some(seconds(as_of)));
        set(&var, &[row.book, row.measure], row.var);
        set(&es, &[row.book, row.measure], row.es);
        set_state::<Quality>(&quality, [row.book, row.measure], row.quality);
    }
    let pnl =
        gauges("stress_pnl", "Stress P&L in base currency, negative for a loss.", &["book", "scenario"])?;
    let quality = gauges(
        "stress_quality",
        "1 for the quality that a stress result has.",
        &["book", "scenario", "quality"],
    )?;
    for (_, Timed { row, .. }) in view.stress().into_iter().filter(|(_, timed)| is_shown(timed.row.book)) {
        set(&pnl, &[row.book, row.scenario], row.pnl);
        set_state::<Quality>(&quality, [row.book, row.scenario], row.quality);
    }
    let amount = gauges("limit_amount", "A limit, in base currency.", &["limit", "book"])?;
    let utilisation =
        gauges("limit_utilisation_ratio", "The share of a limit that is used.", &["limit", "book"])?;
    let status = gauges("limit_status", "1 for the status that a limit has.", &["limit", "book", "status"])?;
    for (_, Timed { row, .. }) in view.limits() {
        set(&amount, &[row.name, row.book], Some(row.amount));
        set(&utilisation, &[row.name, row.book], row.utilisation);
        set_state::<LimitStatus>(&status, [row.name, row.book], row.status);
    }
    let caveat = gauges("caveat", "1 for each caveat that any figure of a book has.", &["book", "caveat"])?;
    for (book, caveats) in view.caveats().into_iter().filter(|(book, _)| is_shown(book)) {
        caveats.iter().for_each(|own| set(&caveat, &[book, own.word()], Some(1.0)));
    }
    let causes = gauges(
        "caveat_cause",
        "The first few positions, factors or books that have a caveat, with its cause. The value is how many have it.",
        &["caveat", "subject", "cause"],
    )?;
    let findings = view.findings();
    let open: Vec<_> = findings.rows().filter(|row| row.accepted.is_none()).collect();
    for row in open.chunk_by(|a, b| a.caveat == b.caveat).flat_map(|rows| rows.iter().take(MOST_CAUSES)) {
        set(&causes, &[row.caveat.word(), row.subject(), row.cause], Some(row.subjects as f64));
    }
    let missed = gauges("factor_stale_closes", "Closes since a factor's last observation.", &["factor"])?;
    report.factors().for_each(|row| set(&missed, &[row.factor], row.stale_days.map(f64::from)));
    let suspect =
        gauges("factor_suspect", "1 if a factor's value may be in other units than before.", &["factor"])?;
    let market = latest.situation.snapshot().market;
    desk.universe
        .ids()
        .for_each(|id| set(&suspect, &[&desk.universe[id].name], Some(f64::from(market[id].is_suspect()))));
    let ticked =
        gauges("factor_last_tick_timestamp_seconds", "The event time of a factor's last tick.", &["factor"])?;
    desk.universe
        .factors()
        .iter()
        .zip(&*view.last_ticks)
        .for_each(|(factor, at)| set(&ticked, &[&factor.name], at.map(seconds)));
    let fallbacks =
        gauges("garch_fallbacks", "Series whose variance is the EWMA for want of a GARCH fit.", &["model"])?;
    report.garch_fallbacks().for_each(|(model, count)| set(&fallbacks, &[model], Some(count as f64)));
    let repair = gauges(
        "covariance_repair",
        "The largest change to a correlation that making a matrix valid took.",
        &["measure"],
    )?;
    report
        .risk()
        .take(desk.measures.len())
        .for_each(|row| set(&repair, &[row.measure], row.covariance_repair));
    let counts = exceptions.counts().into_iter().filter(|([book, _], _)| is_shown(book));
    lights(
        &registry,
        "rolling",
        counts.map(|(labels, (count, days, zone))| (labels, count, days, Some(zone))),
    )?;
    let close = gauges("last_close_timestamp_seconds", "The closing time of the last day that closed.", &[])?;
    set(&close, &[], Some(seconds(desk.calendar.close_of(report.date()))));
    let next =
        gauges("next_close_timestamp_seconds", "The closing time of the business day after that.", &[])?;
    set(&next, &[], Some(seconds(desk.calendar.close_of(desk.calendar.day_after(report.date())))));
    Ok(registry.gather())
}
