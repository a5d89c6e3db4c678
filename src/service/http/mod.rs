//! The HTTP server: metrics, health, the JSON API and the dashboard.

mod access;
mod answer;
mod api;
mod connections;
#[cfg(test)]
pub(crate) mod openapi;
mod query;
mod request_pool;
mod routes;
mod server;
mod what_if;

pub(super) use routes::start;
