//! Starts the server with all its routes, and handles `/metrics` and `/readyz`.

use std::io::Write;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use tokio::runtime::Handle;

use super::server::{MOST_REQUEST_BYTES, Server};
use super::{access, api, connections, what_if};
use crate::basics::error::{Error, Result};
use crate::io::config::HttpSettings;
use crate::service::metrics;
use crate::service::published::PublishedState;

/// The files that are built into the binary: route, content type and text.
const FILES: [(&str, &str, &str); 5] = [
    ("/", "text/html; charset=utf-8", include_str!("dashboard/index.html")),
    ("/dashboard.css", "text/css", include_str!("dashboard/dashboard.css")),
    ("/dashboard.js", "text/javascript", include_str!("dashboard/dashboard.js")),
    ("/charts.js", "text/javascript", include_str!("dashboard/charts.js")),
    ("/api/v1/openapi.json", "application/json", include_str!("../../../schemas/openapi.json")),
];

/// Binds the address before it returns, and serves on `runtime` for as long as that lasts.
pub(in crate::service) fn start(
    http: &HttpSettings,
    published: Arc<PublishedState>,
    notice: Option<&'static str>,
    runtime: &Handle,
) -> Result<()> {
    let _context = runtime.enter();
    let address = http.listen;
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
    let server = Arc::new(Server::new(http, published, notice)?);
    let mut routes = api::routes()
        .route("/metrics", get(scrape))
        .route("/api/v1/what-if", post(what_if::handle))
        .route_layer(middleware::from_fn_with_state(server.clone(), access::authorize))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready));
    for (route, content_type, text) in FILES {
        let policy = "default-src 'self'; img-src data:; frame-ancestors 'none'";
        let headers = [(header::CONTENT_TYPE, content_type), (header::CONTENT_SECURITY_POLICY, policy)];
        routes = routes.route(route, get(move || std::future::ready((headers.clone(), text))));
    }
    let routes: Router = routes.layer(DefaultBodyLimit::max(MOST_REQUEST_BYTES)).with_state(server);
    runtime.spawn(connections::serve(listener, routes));
    Ok(())
}

fn metrics_page(Server { published, http, .. }: &Server, takes_gzip: bool) -> std::io::Result<Response> {
    let text = metrics::text(published, http.metrics_book_depth).map_err(std::io::Error::other)?;
    let content_type = (header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8");
    if !takes_gzip {
        return Ok(([content_type], text).into_response());
    }
    let mut compressed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    compressed.write_all(text.as_bytes())?;
    Ok(([content_type, (header::CONTENT_ENCODING, "gzip")], compressed.finish()?).into_response())
}

async fn scrape(State(server): State<Arc<Server>>, headers: HeaderMap) -> Response {
    let accepted = headers.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    let takes_gzip = accepted.is_some_and(|names| names.split(',').any(|name| name.trim() == "gzip"));
    // A large portfolio has megabytes of series, which must not hold up other requests.
    let page = tokio::task::spawn_blocking(move || metrics_page(&server, takes_gzip)).await;
    page.unwrap_or_else(|cause| Err(cause.into()))
        .unwrap_or_else(|cause| (StatusCode::INTERNAL_SERVER_ERROR, cause.to_string()).into_response())
}

async fn ready(State(server): State<Arc<Server>>) -> impl IntoResponse {
    match server.published.health().readiness().why_not {
        None => (StatusCode::OK, "ready\n".into()),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason + "\n"),
    }
}
