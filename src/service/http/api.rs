//! The routes that read figures.

use std::sync::Arc;

use axum::Router;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::routing::get;
use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::answer::{Answer, ApiError, json_response};
use super::query::{Query, latest_figures};
use super::server::{CachedContributions, Server};
use crate::engine::Settings;
use crate::engine::report::{Row, Timed, json_dated_rows};
use crate::service::published::{Figures, View};
use crate::service::threads::lock;

/// The answer of every route that returns a table.
fn rows(view: &View, rows: Vec<Value>) -> Answer {
    Ok(json_response(&json!({ "currency": latest_figures(view)?.report.currency(), "rows": rows })))
}

/// Answers with the rows that pass `keep`. Each row has its own date and time.
fn timed<R: Row>(view: &View, all: Vec<(Date, Timed<R>)>, keep: impl Fn(&R) -> bool) -> Answer {
    rows(view, json_dated_rows(all.into_iter().filter(|(_, timed)| keep(&timed.row))))
}

/// Answers with rows that all have the date and time of `figures`.
fn rows_of_figures<R: Row>(view: &View, figures: &Figures, own: impl Iterator<Item = R>) -> Answer {
    let date = figures.live_state.date;
    let as_of = figures.live_state.as_of;
    rows(view, json_dated_rows(own.map(|row| (date, Timed { as_of, row }))))
}

type Handler = fn(&Server, &View, &Query) -> Answer;

/// The routes that only read what is published: the name, the parameters that it takes, and the handler.
const HANDLERS: [(&str, &[&str], Handler); 8] = [
    ("status", &[], status),
    ("risk", &["book", "measure"], |_, view, query| {
        timed(view, view.risk(), |row| query.allows("book", row.book) && query.allows("measure", row.measure))
    }),
    ("stress", &["book"], |_, view, query| timed(view, view.stress(), |row| query.allows("book", row.book))),
    ("limits", &["book"], |_, view, query| timed(view, view.limits(), |row| query.allows("book", row.book))),
    ("limit-events", &[], |_, view, _| {
        rows(view, view.events.iter().rev().map(|event| json!(event)).collect())
    }),
    ("factors", &[], factors),
    ("pnl", &["book", "measure"], pnl),
    ("pnl-vector", &["book", "measure"], |_, view, query| {
        let (figures, book, measure) = query.subject(view)?;
        rows_of_figures(
            view,
            figures,
            figures.report.pnl_vectors().filter(|row| (row.book, row.measure) == (book, measure)),
        )
    }),
];

pub(super) fn routes() -> Router<Arc<Server>> {
    let mut router = Router::new()
        .route("/api/v1/contributions", get(contributions))
        .route("/api/v1/caveats", get(caveats));
    for (name, parameters, handler) in HANDLERS {
        let handle = move |State(server): State<Arc<Server>>, query: RawQuery| {
            let answer = Query::new(query, parameters)
                .and_then(|query| handler(&server, &server.published.view(), &query));
            std::future::ready(answer)
        };
        router = router.route(&format!("/api/v1/{name}"), get(handle));
    }
    router
}

/// The time against which a factor's silence is measured: the wall clock, or in a replay the latest tick's
/// time.
fn clock(view: &View) -> Option<Timestamp> {
    if view.is_replay { view.last_ticks.iter().flatten().max().copied() } else { Some(Timestamp::now()) }
}

/// The state of the service, and each book's value and P&L.
fn status(server: &Server, view: &View, _: &Query) -> Answer {
    let readiness = server.published.health().readiness();
    let latest = view.latest().map(|figures| &figures.live_state);
    let fresh_at =
        if view.is_replay { view.last_message_at } else { latest.map(|live_state| live_state.as_of) };
    let age = fresh_at.map(|at| Timestamp::now().duration_since(at).as_secs_f64().max(0.0));
    let settings = latest.map(|live_state| &live_state.base.settings);
    let measures: Vec<_> =
        settings.iter().flat_map(|settings| &settings.measures).map(|measure| &measure.name).collect();
    let books: Vec<_> = view
        .latest()
        .into_iter()
        .flat_map(|figures| figures.report.books())
        .map(|(book, value, pnl)| json!({ "book": book, "market_value": value, "pnl": pnl }))
        .collect();
    Ok(json_response(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "notice": server.notice,
        "broker_up": server.published.metrics.is_connected(),
                "not_ready": readiness.why_not,
        "delay_seconds": readiness.delay.as_secs_f64(),
    "reload_error": view.reload_error,
        "currency": view.latest().map(|figures| figures.report.currency()),
        "last_close": view.close.as_ref().map(|close| close.live_state.date),
        "date": latest.map(|live_state| live_state.date),
        "as_of": latest.map(|live_state| live_state.as_of),
        "age_seconds": age,
        "is_old": age.is_none_or(|age| age > view.quiet_after.as_secs_f64()),
        "measures": measures,
        "books": books,
    })))
}

/// Each factor's level, and how long ago it last ticked.
fn factors(_: &Server, view: &View, _: &Query) -> Answer {
    let figures = latest_figures(view)?;
    let now = clock(view);
    let universe = &figures.live_state.base.settings.universe;
    let market = figures.live_state.snapshot().market;
    let row = |id: crate::market::FactorId| {
        let state = &market[id];
        let last_tick = view.last_ticks.get(id.index()).copied().flatten();
        let silence = now.zip(last_tick).map(|(now, last)| now.duration_since(last).as_secs_f64().max(0.0));
        json!({
            "factor": universe[id].name,
            "value": state.level,
            "previous": state.previous,
            "last_tick": last_tick,
            "silent_seconds": silence,
            "is_quiet": silence.is_none_or(|silence| silence > view.quiet_after.as_secs_f64()),
            "stale_days": state.level.map(|_| state.stale_days),
            "suspect": state.is_suspect(),
        })
    };
    rows(view, universe.ids().map(row).collect())
}

/// Each day's P&L against the VaR of the close before, ending with today's so far.
fn pnl(_: &Server, view: &View, query: &Query) -> Answer {
    let (_, book, measure) = query.subject(view)?;
    let row = |date: Date, var: Option<f64>, pnl: Option<f64>, is_live: bool| json!({ "date": date, "var": var, "pnl": pnl, "is_live": is_live });
    let mut days: Vec<Value> =
        view.exceptions.days(book, measure).map(|(date, var, pnl)| row(date, var, pnl, false)).collect();
    if let Some(latest) = view.latest()
        && latest.live_state.is_open()
        && let Some(close) = &view.close
    {
        let forecast =
            close.report.risk().find(|row| (row.book, row.measure, row.horizon_days) == (book, measure, 1));
        let today = latest.report.books().find(|(own, ..)| *own == book).and_then(|(.., pnl)| pnl);
        days.push(row(latest.live_state.date, forecast.and_then(|row| row.var), today, true));
    }
    rows(view, days)
}

/// The cause of each caveat. Finding them can take as long as a round.
async fn caveats(State(server): State<Arc<Server>>, query: RawQuery) -> Answer {
    let query = Query::new(query, &["caveat"])?;
    let view = server.published.view();
    let work = move || {
        let findings = view.findings();
        rows_of_figures(
            &view,
            latest_figures(&view)?,
            findings.rows().filter(|row| query.allows("caveat", &row.caveat.to_string())),
        )
    };
    server.breakdowns.compute_blocking(work).await
}

/// The contributions to one figure, largest first. Live workers compute only totals, so these are computed on
/// request.
async fn contributions(State(server): State<Arc<Server>>, query: RawQuery) -> Answer {
    let query = Query::new(query, &["book", "measure", "dimension", "top"])?;
    let top = query.get("top").map_or(Ok(usize::MAX), |top| top.parse());
    let top = top.map_err(|_| ApiError(StatusCode::BAD_REQUEST, "`top` must be a whole number".into()))?;
    let shared = server.clone();
    let work = move || {
        let server = &shared;
        let mut last = lock(&server.last_contributions);
        let view = server.published.view();
        let (figures, book, measure) = query.subject(&view)?;
        let cached =
            last.take().filter(|last| Arc::ptr_eq(&last.source, &figures.report) && last.measure == measure);
        let breakdown = match cached {
            Some(cached) => cached.breakdown,
            None => {
                let whole = &figures.live_state.base.settings;
                let measures = whole.measures.iter().filter(|own| own.name == measure).cloned().collect();
                let settings =
                    Settings { measures, stress: Vec::new(), limits: Vec::new(), ..whole.headlines_only() };
                Arc::new(server.breakdowns.threads.install(|| figures.live_state.report(Arc::new(settings))))
            }
        };
        *last = Some(CachedContributions {
            source: figures.report.clone(),
            measure: measure.into(),
            breakdown: breakdown.clone(),
        });
        drop(last);
        let mut parts: Vec<_> = breakdown
            .contributions()
            .filter(|row| row.book == book && query.allows("dimension", row.dimension))
            .collect();
        let size = |part: Option<f64>| part.unwrap_or(0.0).abs();
        parts.sort_by(|a, b| size(b.component_var).total_cmp(&size(a.component_var)));
        rows_of_figures(&view, figures, parts.into_iter().take(top))
    };
    // The work must not run on the rayon pool itself, where a thread that holds the lock could take up the
    // next request and deadlock.
    server.breakdowns.compute_blocking(work).await
}
