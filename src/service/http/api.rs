//! The routes that read figures.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::routing::get;
use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::{Answer, Refusal, Server, answer};
use crate::basics::Map;
use crate::desk::Desk;
use crate::error::quoted;
use crate::report::{Report, Row, Timed, json_dated_rows};
use crate::service::board::{Figures, View};
use crate::service::lock;

/// The report that was last split on request, and its measure and result.
pub(super) type LastSplit = Mutex<Option<(Arc<Report>, String, Arc<Report>)>>;

/// A request's parameters. One that the route does not know is refused, or a slip would widen the answer.
struct Query(Map<String, String>);

impl Query {
    fn new(RawQuery(text): RawQuery, known: &[&str]) -> Result<Self, Refusal> {
        let pairs: Map<_, _> =
            form_urlencoded::parse(text.unwrap_or_default().as_bytes()).into_owned().collect();
        match pairs.keys().find(|name| !known.contains(&name.as_str())) {
            Some(name) => Err(Refusal(
                StatusCode::BAD_REQUEST,
                format!("unknown parameter {}; this route takes {known:?}", quoted(name)),
            )),
            None => Ok(Self(pairs)),
        }
    }

    fn allows(&self, name: &str, value: &str) -> bool {
        self.0.get(name).is_none_or(|wanted| {
            wanted == value || (name == "book" && value.strip_prefix('/') == Some(wanted))
        })
    }

    /// The figures, book and measure of a route that is about one of each: by default `/` and the first.
    fn subject<'a>(&self, view: &'a View) -> Result<(&'a Figures, &'a str, &'a str), Refusal> {
        let measures = &ready(view)?.situation.base.desk.measures;
        let found = || {
            let measure = measures.iter().find(|measure| self.allows("measure", &measure.name))?;
            let figures = view.with_measure(&measure.name)?;
            let book = figures
                .situation
                .portfolio
                .books
                .iter()
                .find(|book| self.allows("book", book.path.as_str()))?;
            Some((figures, book.path.as_str(), measure.name.as_str()))
        };
        found().ok_or_else(|| {
            Refusal(StatusCode::NOT_FOUND, "there is no such book or measure; /api/v1/risk lists them".into())
        })
    }
}

pub(super) fn ready(view: &View) -> Result<&Figures, Refusal> {
    view.latest().ok_or_else(|| {
        Refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            "there are no figures yet; wait for the models or the first close".into(),
        )
    })
}

fn rows(view: &View, rows: Vec<Value>) -> Answer {
    Ok(answer(&json!({ "currency": ready(view)?.report.currency(), "rows": rows })))
}

fn timed<R: Row>(view: &View, all: Vec<(Date, Timed<R>)>, keep: impl Fn(&R) -> bool) -> Answer {
    rows(view, json_dated_rows(all.into_iter().filter(|(_, timed)| keep(&timed.row))))
}

fn of_figures<R: Row>(view: &View, figures: &Figures, own: impl Iterator<Item = R>) -> Answer {
    let (date, as_of) = (figures.situation.date, figures.situation.as_of);
    rows(view, json_dated_rows(own.map(|row| (date, Timed { as_of, row }))))
}

type Reader = fn(&Server, &View, &Query) -> Answer;

const READERS: [(&str, &[&str], Reader); 8] = [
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
        of_figures(
            view,
            figures,
            figures.report.pnl_vectors().filter(|row| (row.book, row.measure) == (book, measure)),
        )
    }),
];

pub(super) fn routes() -> Router<Arc<Server>> {
    let router = Router::new()
        .route("/api/v1/contributions", get(contributions))
        .route("/api/v1/caveats", get(caveats));
    READERS.into_iter().fold(router, |router, (name, known, read)| {
        let handle = move |State(server): State<Arc<Server>>, query: RawQuery| {
            std::future::ready(
                Query::new(query, known).and_then(|query| read(&server, &server.board.view(), &query)),
            )
        };
        router.route(&format!("/api/v1/{name}"), get(handle))
    })
}

/// The time against which a feed is judged. A replay has only its own.
fn clock(view: &View) -> Option<Timestamp> {
    if view.is_replay { view.last_ticks.iter().flatten().max().copied() } else { Some(Timestamp::now()) }
}

fn status(server: &Server, view: &View, _: &Query) -> Answer {
    let readiness = server.board.health().readiness();
    let latest = view.latest().map(|figures| &figures.situation);
    let fresh_at = if view.is_replay { view.heard_at } else { latest.map(|situation| situation.as_of) };
    let age = fresh_at.map(|at| Timestamp::now().duration_since(at).as_secs_f64().max(0.0));
    let desk = latest.map(|situation| &situation.base.desk);
    let books = view.latest().into_iter().flat_map(|figures| figures.report.books());
    Ok(answer(&json!({
        "version": env!("CARGO_PKG_VERSION"),
        "notice": server.notice,
        "broker_up": server.board.metrics.is_connected(),
                "not_ready": readiness.why_not,
        "delay_seconds": readiness.delay.as_secs_f64(),
    "reload_error": view.reload_error,
        "currency": view.latest().map(|figures| figures.report.currency()),
        "last_close": view.close.as_ref().map(|close| close.situation.date),
        "date": latest.map(|situation| situation.date),
        "as_of": latest.map(|situation| situation.as_of),
        "age_seconds": age,
        "is_old": age.is_none_or(|age| age > view.quiet_after.as_secs_f64()),
        "measures": desk.iter().flat_map(|desk| &desk.measures).map(|measure| &measure.name).collect::<Vec<_>>(),
        "books": books.map(|(book, value, pnl)| json!({ "book": book, "market_value": value, "pnl": pnl })).collect::<Vec<_>>(),
    })))
}

fn factors(_: &Server, view: &View, _: &Query) -> Answer {
    let (figures, now) = (ready(view)?, clock(view));
    let (universe, market) = (&figures.situation.base.desk.universe, figures.situation.snapshot().market);
    let row = |id: crate::market::FactorId| {
        let (state, last_tick) = (&market[id], view.last_ticks.get(id.index()).copied().flatten());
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
    if let Some((latest, close)) =
        view.latest().filter(|latest| latest.situation.is_open()).zip(view.close.as_ref())
    {
        let forecast =
            close.report.risk().find(|row| (row.book, row.measure, row.horizon_days) == (book, measure, 1));
        let today = latest.report.books().find(|(own, ..)| *own == book).and_then(|(.., pnl)| pnl);
        days.push(row(latest.situation.date, forecast.and_then(|row| row.var), today, true));
    }
    rows(view, days)
}

/// The cause of each caveat. Finding them can take as long as a round.
async fn caveats(State(server): State<Arc<Server>>, query: RawQuery) -> Answer {
    let query = Query::new(query, &["caveat"])?;
    let view = server.board.view();
    let work = move || {
        let findings = view.findings();
        of_figures(
            &view,
            ready(&view)?,
            findings.rows().filter(|row| query.allows("caveat", &row.caveat.to_string())),
        )
    };
    server.splits.0.compute(|work| drop(tokio::task::spawn_blocking(work)), work).await
}

/// Lanes leave figures whole, and they are split only for who asks.
async fn contributions(State(server): State<Arc<Server>>, query: RawQuery) -> Answer {
    let query = Query::new(query, &["book", "measure", "dimension", "top"])?;
    let top = query.0.get("top").map_or(Ok(usize::MAX), |top| top.parse());
    let top = top.map_err(|_| Refusal(StatusCode::BAD_REQUEST, "`top` must be a whole number".into()))?;
    let shared = server.clone();
    let work = move || {
        let server = &shared;
        let (mut last, view) = (lock(&server.last_split), server.board.view());
        let (figures, book, measure) = query.subject(&view)?;
        let split = match last
            .take()
            .filter(|(report, name, _)| Arc::ptr_eq(report, &figures.report) && name == measure)
        {
            Some((.., split)) => split,
            None => {
                let whole = &figures.situation.base.desk;
                let measures = whole.measures.iter().filter(|own| own.name == measure).cloned().collect();
                let desk =
                    Desk { measures, stress: Vec::new(), limits: Vec::new(), ..whole.headlines_only() };
                Arc::new(server.splits.1.install(|| figures.situation.report(Arc::new(desk))))
            }
        };
        *last = Some((figures.report.clone(), measure.into(), split.clone()));
        drop(last);
        let mut parts: Vec<_> = split
            .contributions()
            .filter(|row| row.book == book && query.allows("dimension", row.dimension))
            .collect();
        let size = |part: Option<f64>| part.unwrap_or(0.0).abs();
        parts.sort_by(|a, b| size(b.component_var).total_cmp(&size(a.component_var)));
        of_figures(&view, figures, parts.into_iter().take(top))
    };
    // Not on the pool itself, where a thread that holds the lock could take up the next request.
    server.splits.0.compute(|work| drop(tokio::task::spawn_blocking(work)), work).await
}
