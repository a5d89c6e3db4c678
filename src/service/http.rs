//! `/metrics`, `/healthz` and `/readyz`.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::runtime::Handle;

use super::metrics::Metrics;
use crate::error::{Error, Result};

/// Binds now, and serves on `runtime` for as long as that lasts.
pub(super) fn start(address: SocketAddr, metrics: Arc<Metrics>, runtime: &Handle) -> Result<()> {
    let _context = runtime.enter();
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
    let routes = Router::new()
        .route("/metrics", get(scrape))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready));
    runtime.spawn(axum::serve(listener, routes.with_state(metrics)).into_future());
    Ok(())
}

async fn scrape(State(metrics): State<Arc<Metrics>>) -> impl IntoResponse {
    match metrics.text() {
        Ok(text) => Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)),
        Err(cause) => Err((StatusCode::INTERNAL_SERVER_ERROR, cause.to_string())),
    }
}

async fn ready(State(metrics): State<Arc<Metrics>>) -> impl IntoResponse {
    if metrics.is_connected() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "warming up, or waiting for the broker\n")
    }
}
