//! What messages wait for before they are taken in: their schemas, and a search for expired tombstones.
//!
//! Nothing is read and no day closes meanwhile, and readiness gives the reason.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;

use super::state::{Ingest, POLL_INTERVAL};
use crate::basics::error::{Error, Result, quoted};
use crate::io::config::Source;
use crate::service::feed::Batch;
use crate::service::kafka::{self, WarningThrottle};
use crate::service::registry::Registry;
use crate::service::rescan::rescan;
use crate::service::topics::{Cleanup, cleanup_of};

const RETRY_AFTER: Duration = Duration::from_millis(500);
/// Kafka's default for `delete.retention.ms`.
const DEFAULT_TOMBSTONE_RETENTION: Duration = Duration::from_secs(86_400);

/// How long the positions topic has not been read to its end.
fn outage(read_at: Option<Timestamp>) -> Duration {
    read_at.map_or(Duration::MAX, |read_at| {
        Timestamp::now().duration_since(read_at).try_into().unwrap_or_default()
    })
}

impl Ingest<'_> {
    /// Repeats blocking work on another thread until it succeeds. `None` if told to stop first.
    pub(super) async fn wait_for<T: Send + 'static>(
        &self,
        what: &str,
        work: impl Fn() -> Result<T, String> + Clone + Send + 'static,
    ) -> Option<T> {
        let warnings = WarningThrottle::default();
        let earlier_blocked_by = self.published.health().blocked_by.clone();
        let mut pause = Duration::ZERO;
        loop {
            let work = work.clone();
            let mut attempt = tokio::task::spawn_blocking(move || {
                std::thread::sleep(pause);
                work()
            });
            let outcome = loop {
                match tokio::time::timeout(POLL_INTERVAL, &mut attempt).await {
                    Ok(outcome) => break outcome.unwrap_or_else(|cause| Err(cause.to_string())),
                    Err(_) if self.control.should_end() || self.queue.is_closed() => return None,
                    Err(_) => {}
                }
            };
            match outcome {
                Ok(result) => {
                    self.published.health().blocked_by = earlier_blocked_by;
                    return Some(result);
                }
                Err(cause) => {
                    warnings.warn(format_args!("waiting for {what}: {cause}"));
                    self.published.health().blocked_by = Some(format!("waiting for {what}: {cause}"));
                }
            }
            pause = RETRY_AFTER;
        }
    }

    /// Fetches the schemas that a batch needs. False if told to stop first.
    pub(super) async fn fetch_schemas(&mut self, batch: &Batch<'_>) -> bool {
        if self.kafka.registry.is_none() {
            return true;
        }
        let mut ids = BTreeSet::new();
        for (feed, event) in batch {
            if let Ok(message) = event {
                ids.extend(self.intake.missing_schemas(&kafka::record(feed.source, message)));
            }
        }
        self.fetch_schemas_by_id(ids).await
    }

    async fn fetch_schemas_by_id(&mut self, ids: BTreeSet<u32>) -> bool {
        let Some(registry) = self.kafka.registry.clone().filter(|_| !ids.is_empty()) else { return true };
        let fetch = move || Registry(&registry).fetch_all(&ids);
        let Some(schemas) = self.wait_for("the schema registry", fetch).await else { return false };
        for (id, schema) in schemas {
            self.intake.schemas.learn(id, schema);
        }
        true
    }

    /// Asks the broker, in the background, how long it keeps a tombstone, and searches for expired
    /// tombstones. False if told to stop first.
    pub(super) async fn check_tombstones_at_start(&mut self) -> Result<bool> {
        if self.kafka.rules.positions.is_none() {
            return Ok(true);
        }
        let kafka = self.kafka.clone();
        let retention = self.tombstone_retention.clone();
        tokio::task::spawn_blocking(move || {
            retention
                .set(cleanup_of(&kafka, Source::Positions).as_ref().and_then(Cleanup::tombstone_retention))
        });
        self.check_tombstones().await
    }

    /// Searches for expired tombstones if the positions topic has gone unread for as long as a tombstone is
    /// kept. False if told to stop first.
    pub(super) async fn check_tombstones_after_outage(&mut self) -> Result<bool> {
        let Some(retention) = self.tombstone_retention.get() else { return Ok(true) };
        // Only a discovery proves that the topic has been read, so the time between two is no outage.
        let shortest_outage = 3 * self.discovery_every() / 2;
        let retention = retention.unwrap_or(DEFAULT_TOMBSTONE_RETENTION);
        if outage(self.intake.positions_read_at) < retention.max(shortest_outage) {
            return Ok(true);
        }
        self.check_tombstones().await
    }

    /// Removes the positions of which the topic has no message left. False if told to stop first.
    async fn check_tombstones(&mut self) -> Result<bool> {
        let topic = self.kafka.rules.topic(Source::Positions);
        if self.intake.holds_any() {
            let bookmarks =
                self.intake.partition_positions().filter(|(id, _)| id.source == Source::Positions);
            let offsets: BTreeMap<i32, i64> =
                bookmarks.map(|(id, position)| (id.index, position.next_offset)).collect();
            let kafka = self.kafka.clone();
            let retention = self.tombstone_retention.clone();
            let read_at = self.intake.positions_read_at;
            let was_short = move || {
                retention
                    .wait()
                    .is_some_and(|retention| retention == Duration::MAX || outage(read_at) < retention)
            };
            let scan = move || rescan(&kafka, &offsets, &was_short).map_err(|cause| cause.to_string());
            let Some(found) = self.wait_for(&format!("topic {topic:?}"), scan).await else {
                return Ok(false);
            };
            let key_schemas = found.iter().flat_map(|found| found.names.key_schemas());
            let unknown_schemas = key_schemas.filter(|id| !self.intake.schemas.knows(*id)).collect();
            if !self.fetch_schemas_by_id(unknown_schemas).await {
                return Ok(false);
            }
            let missing =
                found.as_ref().map(|found| self.intake.missing_from(&found.names)).unwrap_or_default();
            if let Some(first) = missing.first() {
                let what = format!(
                    "topic {topic:?} has no message left of {} position(s), first {}",
                    missing.len(),
                    quoted(first)
                );
                if !found.is_some_and(|found| found.has_lost_start) {
                    tracing::warn!("{what}; their tombstones expired during an outage, so they are removed");
                    self.intake.remove_missing(&missing, Timestamp::now());
                } else if self.options.accept_loss {
                    self.intake.mark_all_held_unconfirmed();
                } else {
                    return Err(Error::failed(
                        format!("{what}, and either a tombstone or retention may have removed them"),
                        "set the topic's cleanup.policy to compact alone, and send each of them or its tombstone again; to keep them, start once with `run --accept-loss`",
                    ));
                }
            }
        }
        self.intake.positions_read_at = Some(Timestamp::now());
        Ok(true)
    }
}
