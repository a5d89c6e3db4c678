//! The page that Prometheus scrapes.

use prometheus::TextEncoder;

use super::figures::figures;
use crate::service::published::PublishedState;

/// The operational metrics and then the risk figures, in Prometheus's text format.
pub(in crate::service) fn text(published: &PublishedState, book_depth: usize) -> prometheus::Result<String> {
    let readiness = published.health().readiness();
    let is_standby = published.health().is_standby;
    let mut families = published.metrics.gather(&readiness, is_standby);
    families.extend(figures(&published.view(), book_depth)?);
    TextEncoder::new().encode_to_string(&families)
}
