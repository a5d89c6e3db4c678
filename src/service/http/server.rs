//! The state that all request handlers share.

use std::sync::{Arc, Mutex};

use super::request_pool::RequestPool;
use crate::basics::error::Result;
use crate::engine::report::Report;
use crate::io::config::HttpSettings;
use crate::service::published::PublishedState;

pub(super) const MOST_REQUEST_BYTES: usize = 256 << 10;
/// How many what-ifs are computed at once.
const MOST_WHAT_IFS: usize = 2;
/// How many requests for contributions or caveats may be under way or wait their turn.
const MOST_BREAKDOWNS: usize = 8;

/// Each kind of request computes on threads of its own, so that it delays neither the live figures nor the
/// other kind.
pub(super) struct Server {
    pub published: Arc<PublishedState>,
    pub http: HttpSettings,
    /// A line for the dashboard to show, such as that the ticks are simulated.
    pub notice: Option<&'static str>,
    pub what_ifs: RequestPool,
    /// For requests that break a figure down, into contributions or into the causes of its caveats.
    pub breakdowns: RequestPool,
    pub last_contributions: Mutex<Option<CachedContributions>>,
}

/// The contributions that were last asked for. They serve again until the live report is replaced.
pub(super) struct CachedContributions {
    /// The live report that was broken down.
    pub source: Arc<Report>,
    pub measure: String,
    /// A report of that one measure, with its contributions.
    pub breakdown: Arc<Report>,
}

impl Server {
    pub fn new(
        http: &HttpSettings,
        published: Arc<PublishedState>,
        notice: Option<&'static str>,
    ) -> Result<Self> {
        Ok(Self {
            published,
            http: http.clone(),
            notice,
            what_ifs: RequestPool::new("what-if", MOST_WHAT_IFS)?,
            breakdowns: RequestPool::new("split", MOST_BREAKDOWNS)?,
            last_contributions: Mutex::default(),
        })
    }
}
