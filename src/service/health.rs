//! Whether the figures that are shown can be relied on, and how far behind they are.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::live::Hub;

/// How often the brokers are asked where each partition ends, unless `max_delay` calls for more.
const SURVEY_EVERY: Duration = Duration::from_secs(2);

pub(super) fn survey_every(max_delay: Duration) -> Duration {
    SURVEY_EVERY.min(max_delay / 4)
}

pub(super) struct Health {
    pub is_standby: bool,
    pub max_delay: Duration,
    /// Why messages cannot be read.
    pub obstacle: Option<String>,
    /// Every message that could be read at this time has been.
    pub read_through: Option<Instant>,
    pub hub: Option<Arc<Hub>>,
    pub started_at: Instant,
}

pub(super) struct Readiness {
    /// The age of the oldest message that may be missing from a figure, less the time that the figure takes.
    pub delay: Duration,
    /// `None` if it is ready.
    pub why_not: Option<String>,
}

impl Health {
    pub fn new(max_delay: Duration) -> Self {
        Self {
            is_standby: false,
            max_delay,
            obstacle: None,
            read_through: None,
            hub: None,
            started_at: Instant::now(),
        }
    }

    pub fn readiness(&self) -> Readiness {
        if self.is_standby {
            return Readiness { delay: Duration::ZERO, why_not: Some("standing by for the lock".into()) };
        }
        // Between two surveys, nothing is known to be unread.
        let reading = self
            .read_through
            .unwrap_or(self.started_at)
            .elapsed()
            .saturating_sub(survey_every(self.max_delay));
        let computing = self.hub.as_ref().and_then(|hub| hub.delay());
        let delay = reading.max(computing.unwrap_or_default());
        let why_not = self.obstacle.clone().or_else(|| match computing {
            _ if self.hub.is_none() => Some("warming up".into()),
            _ if self.read_through.is_none() => Some("waiting for the broker, or reading the backlog".into()),
            _ if reading > self.max_delay => {
                Some(format!("reading is {} s behind the topics", reading.as_secs()))
            }
            None => Some("the first live figures are being computed".into()),
            Some(computing) => (computing > self.max_delay)
                .then(|| format!("figures are {} s behind what was read", computing.as_secs())),
        });
        Readiness { delay, why_not }
    }
}
