//! The sections `[http]` and `[live]`.

use std::net::SocketAddr;
use std::time::Duration;

use jiff::SignedDuration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::checks::within;
use crate::basics::error::{FieldError, Problem, quoted};

const SHORTEST_TOKEN: usize = 16;

/// The server of metrics, the API and the dashboard.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct HttpSection {
    /// An IP address and a port. Port 0 takes a free one, which the log names.
    listen: String,
    /// The bearer token that requests for figures must carry. Write it as "${NAME}".
    token: Option<String>,
    /// Whether to serve figures beyond loopback with no token.
    allow_anonymous: bool,
    /// How many levels of books below / have metrics of their own. Limits always have. Default: all.
    metrics_book_depth: Option<usize>,
}

impl Default for HttpSection {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:9740".into(),
            token: None,
            allow_anonymous: false,
            metrics_book_depth: None,
        }
    }
}

/// The validated `[http]` section. It has no `Debug`, since the token is a secret.
#[derive(Clone)]
pub(crate) struct HttpSettings {
    pub listen: SocketAddr,
    pub token: Option<String>,
    pub allow_anonymous: bool,
    pub metrics_book_depth: usize,
}

impl HttpSection {
    pub fn read(&self) -> Result<HttpSettings, FieldError> {
        let listen: SocketAddr = self.listen.replace("localhost:", "127.0.0.1:").parse().map_err(|_| {
            let what = format!("{} is not an IP address and a port", quoted(&self.listen));
            Problem::new(what, "write it like \"127.0.0.1:9740\"").of("listen")
        })?;
        if self.token.as_ref().is_some_and(|token| {
            token.len() < SHORTEST_TOKEN || !token.bytes().all(|byte| byte.is_ascii_graphic())
        }) {
            let remedy = format!(
                "use at least {SHORTEST_TOKEN} ASCII characters and no space, as from `openssl rand -hex 16`"
            );
            return Err(Problem::new("the token is too short, or cannot be sent", remedy).of("token"));
        }
        if !listen.ip().is_loopback() && self.token.is_none() && !self.allow_anonymous {
            let remedy = "set `token`, or `allow_anonymous = true`, or listen on 127.0.0.1";
            return Err(Problem::new(
                format!("{listen} would show positions to anyone who can reach it"),
                remedy,
            )
            .of("listen"));
        }
        Ok(HttpSettings {
            listen,
            token: self.token.clone(),
            allow_anonymous: self.allow_anonymous,
            metrics_book_depth: self.metrics_book_depth.unwrap_or(usize::MAX),
        })
    }
}

/// Figures between closes.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct LiveSection {
    /// The rest between two rounds of figures.
    #[schemars(with = "String")]
    pause: SignedDuration,
    /// The time between intraday snapshots; "0s" for none.
    #[schemars(with = "String")]
    snapshot_every: SignedDuration,
    /// How far below a threshold, as a share of it, a figure must fall for its limit's status to improve.
    clear_margin: f64,
    /// The silence after which the dashboard calls a feed quiet, or the figures old.
    #[schemars(with = "String")]
    quiet_after: SignedDuration,
    /// How far figures may be behind the topics, beyond their own running time, before the service is not ready.
    #[schemars(with = "String")]
    max_delay: SignedDuration,
}

impl Default for LiveSection {
    fn default() -> Self {
        let quarter = SignedDuration::from_mins(15);
        Self {
            pause: SignedDuration::from_millis(1),
            snapshot_every: quarter,
            clear_margin: 0.05,
            quiet_after: quarter,
            max_delay: SignedDuration::from_secs(10),
        }
    }
}

/// The validated `[live]` section. `LiveSection` describes each field.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LiveSettings {
    pub pause: Duration,
    pub snapshot_every: Duration,
    pub clear_margin: f64,
    pub quiet_after: Duration,
    pub max_delay: Duration,
}

impl LiveSection {
    pub fn read(&self) -> Result<LiveSettings, FieldError> {
        let span = |key, value| {
            within(key, value, SignedDuration::ZERO..=SignedDuration::from_hours(240))
                .map(SignedDuration::unsigned_abs)
        };
        Ok(LiveSettings {
            pause: span("pause", self.pause)?,
            snapshot_every: span("snapshot_every", self.snapshot_every)?,
            clear_margin: within("clear_margin", self.clear_margin, 0.0..=0.5)?,
            quiet_after: span("quiet_after", self.quiet_after)?,
            max_delay: within(
                "max_delay",
                self.max_delay,
                SignedDuration::from_secs(1)..=SignedDuration::from_hours(240),
            )?
            .unsigned_abs(),
        })
    }
}
