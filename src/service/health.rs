//! Whether the figures that are shown can be relied on, and how far behind they are.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::live::Mailbox;

/// How often the brokers are asked where each partition ends, unless `max_delay` calls for more.
const DISCOVERY_EVERY: Duration = Duration::from_secs(2);

/// The time between two discoveries: short enough for four to fit in `max_delay`.
pub(super) fn discovery_every(max_delay: Duration) -> Duration {
    DISCOVERY_EVERY.min(max_delay / 4)
}

/// The facts from which readiness is judged.
pub(super) struct Health {
    pub is_standby: bool,
    /// How far reading or computing may fall behind before the service is not ready.
    pub max_delay: Duration,
    /// Why messages cannot be read.
    pub blocked_by: Option<String>,
    /// Every message that was in the topics at this time has been read.
    pub read_through: Option<Instant>,
    /// `None` until the models are warm and the first pipeline starts.
    pub mailbox: Option<Arc<Mailbox>>,
    pub started_at: Instant,
}

/// What `/readyz` and the `ready` metric report.
pub(super) struct Readiness {
    /// The age of the oldest message that may be missing from a figure, less the time that the figure takes.
    pub delay: Duration,
    /// Why the service is not ready. `None` if it is.
    pub why_not: Option<String>,
}

impl Health {
    pub fn new(max_delay: Duration) -> Self {
        Self {
            is_standby: false,
            max_delay,
            blocked_by: None,
            read_through: None,
            mailbox: None,
            started_at: Instant::now(),
        }
    }

    pub fn readiness(&self) -> Readiness {
        if self.is_standby {
            return Readiness { delay: Duration::ZERO, why_not: Some("standing by for the lock".into()) };
        }
        // End offsets are known only at each discovery, so the time between two is no delay.
        let read_delay = self
            .read_through
            .unwrap_or(self.started_at)
            .elapsed()
            .saturating_sub(discovery_every(self.max_delay));
        let compute_delay = self.mailbox.as_ref().and_then(|mailbox| mailbox.delay());
        let delay = read_delay.max(compute_delay.unwrap_or_default());
        Readiness { delay, why_not: self.why_not_ready(read_delay, compute_delay) }
    }

    /// `compute_delay` is `None` until there are live figures.
    fn why_not_ready(&self, read_delay: Duration, compute_delay: Option<Duration>) -> Option<String> {
        if self.blocked_by.is_some() {
            return self.blocked_by.clone();
        }
        if self.mailbox.is_none() {
            return Some("warming up".into());
        }
        if self.read_through.is_none() {
            return Some("waiting for the broker, or reading the backlog".into());
        }
        if read_delay > self.max_delay {
            return Some(format!("reading is {} s behind the topics", read_delay.as_secs()));
        }
        match compute_delay {
            None => Some("the first live figures are being computed".into()),
            Some(delay) if delay > self.max_delay => {
                Some(format!("figures are {} s behind what was read", delay.as_secs()))
            }
            Some(_) => None,
        }
    }
}
