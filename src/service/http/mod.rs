//! The routes: metrics, health, the JSON API and the dashboard.

mod access;
mod api;
mod connections;
#[cfg(test)]
pub(crate) mod openapi;
mod what_if;

use std::io::Write;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use serde_json::json;
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

use super::board::Board;
use crate::config::HttpSettings;
use crate::error::{Error, Result};

const MOST_REQUEST_BYTES: usize = 256 << 10;
/// How many what-ifs are computed at once, and how many requests for contributions may wait their turn.
const MOST_WHAT_IFS: usize = 2;
const MOST_SPLITS: usize = 8;

const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("dashboard/index.html")),
    ("/dashboard.css", "text/css", include_str!("dashboard/dashboard.css")),
    ("/dashboard.js", "text/javascript", include_str!("dashboard/dashboard.js")),
    ("/charts.js", "text/javascript", include_str!("dashboard/charts.js")),
    ("/api/v1/openapi.json", "application/json", include_str!("../../../schemas/openapi.json")),
];

struct Server {
    board: Arc<Board>,
    settings: HttpSettings,
    notice: Option<&'static str>,
    /// Each kind of request computes on threads of its own, so that it delays no live figure and not the other kind.
    what_ifs: (Gate, rayon::ThreadPool),
    splits: (Gate, rayon::ThreadPool),
    last_split: api::LastSplit,
}

/// A status, and what was wrong with its remedy.
struct Refusal(StatusCode, String);

type Answer = std::result::Result<Response, Refusal>;

fn answer(value: &impl serde::Serialize) -> Response {
    let body = serde_json::to_string(value).unwrap_or_default();
    ([(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, "no-store")], body).into_response()
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, answer(&json!({ "error": self.1 }))).into_response()
    }
}

/// Lets a few requests compute off the server's thread, and refuses the rest at once.
struct Gate(Arc<Semaphore>);

impl Gate {
    /// `start` hands the work to a thread.
    async fn compute(
        &self,
        start: impl FnOnce(Box<dyn FnOnce() + Send>),
        work: impl FnOnce() -> Answer + Send + 'static,
    ) -> Answer {
        let busy =
            |_| Refusal(StatusCode::TOO_MANY_REQUESTS, "the service is busy with others; try again".into());
        let (permit, (reply, replied)) =
            (self.0.clone().try_acquire_owned().map_err(busy)?, tokio::sync::oneshot::channel());
        start(Box::new(move || {
            let answer = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).ok();
            drop(permit);
            let _ = reply.send(answer);
        }));
        let failed =
            || Refusal(StatusCode::INTERNAL_SERVER_ERROR, "the request failed; report this as a bug".into());
        replied.await.ok().flatten().ok_or_else(failed)?
    }
}

/// Binds now, and serves on `runtime` for as long as that lasts.
pub(super) fn start(
    settings: &HttpSettings,
    board: Arc<Board>,
    notice: Option<&'static str>,
    runtime: &Handle,
) -> Result<()> {
    let (_context, address) = (runtime.enter(), settings.listen);
    let bind = || {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        tracing::info!("listening on http://{}", listener.local_addr()?);
        tokio::net::TcpListener::from_std(listener)
    };
    let listener = bind().map_err(|cause| {
        Error::failed(
            format!("cannot listen on {address}: {cause}"),
            "set `listen` under [http] to a free port",
        )
    })?;
    let server = Arc::new(Server {
        board,
        settings: settings.clone(),
        notice,
        what_ifs: (Gate(Arc::new(Semaphore::new(MOST_WHAT_IFS))), super::pool("what-if", 2)?),
        splits: (Gate(Arc::new(Semaphore::new(MOST_SPLITS))), super::pool("split", 2)?),
        last_split: api::LastSplit::default(),
    });
    let mut routes = api::routes()
        .route("/metrics", get(scrape))
        .route("/api/v1/what-if", post(what_if::handle))
        .route_layer(middleware::from_fn_with_state(server.clone(), access::guard))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready));
    for (route, kind, text) in FILES {
        let policy = "default-src 'self'; img-src data:; frame-ancestors 'none'";
        let headers = [(header::CONTENT_TYPE, kind), (header::CONTENT_SECURITY_POLICY, policy)];
        routes = routes.route(route, get(move || std::future::ready((headers.clone(), text))));
    }
    let routes: Router = routes.layer(DefaultBodyLimit::max(MOST_REQUEST_BYTES)).with_state(server);
    runtime.spawn(connections::serve(listener, routes));
    Ok(())
}

fn metrics_page(Server { board, settings, .. }: &Server, takes_gzip: bool) -> std::io::Result<Response> {
    let text = board.metrics.text(board, settings.metrics_book_depth).map_err(std::io::Error::other)?;
    let kind = (header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8");
    if !takes_gzip {
        return Ok(([kind], text).into_response());
    }
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes())?;
    Ok(([kind, (header::CONTENT_ENCODING, "gzip")], packed.finish()?).into_response())
}

async fn scrape(State(server): State<Arc<Server>>, headers: HeaderMap) -> Response {
    let accepted = headers.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    let takes_gzip = accepted.is_some_and(|names| names.split(',').any(|name| name.trim() == "gzip"));
    // A large desk has megabytes of series, which must not hold up other requests.
    let page = tokio::task::spawn_blocking(move || metrics_page(&server, takes_gzip)).await;
    page.unwrap_or_else(|cause| Err(cause.into()))
        .unwrap_or_else(|cause| (StatusCode::INTERNAL_SERVER_ERROR, cause.to_string()).into_response())
}

async fn ready(State(server): State<Arc<Server>>) -> impl IntoResponse {
    match server.board.health().readiness().why_not {
        None => (StatusCode::OK, "ready\n".into()),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
    }
}
