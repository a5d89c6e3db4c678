//! The Prometheus metrics.

mod figures;
mod operational;
mod page;

pub(super) use operational::Metrics;
pub(super) use page::text;
