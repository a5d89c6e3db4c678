//! What messages wait for before they are taken in: their schemas, and a search for expired tombstones.
//!
//! Nothing is read and no day closes meanwhile, and readiness gives the reason.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;

use super::{BEAT, Ingest};
use crate::error::{Error, Result, quoted};
use crate::service::feed::Batch;
use crate::service::kafka::{self, Throttle};
use crate::service::registry::Registry;
use crate::service::rescan::rescan;
use crate::service::topics::{Cleanup, cleanup_of};
use crate::stream::Source;

const RETRY_AFTER: Duration = Duration::from_millis(500);
/// Kafka's default for `delete.retention.ms`.
const USUAL_TOMBSTONE_LIFE: Duration = Duration::from_secs(86_400);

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
        let complaints = Throttle::default();
        let earlier_obstacle = self.board.health().obstacle.clone();
        let mut pause = Duration::ZERO;
        loop {
            let work = work.clone();
            let mut attempt = tokio::task::spawn_blocking(move || {
                std::thread::sleep(pause);
                work()
            });
            let outcome = loop {
                match tokio::time::timeout(BEAT, &mut attempt).await {
                    Ok(outcome) => break outcome.unwrap_or_else(|cause| Err(cause.to_string())),
                    Err(_) if self.control.should_end() || self.queue.is_closed() => return None,
                    Err(_) => {}
                }
            };
            match outcome {
                Ok(result) => {
                    self.board.health().obstacle = earlier_obstacle;
                    return Some(result);
                }
                Err(cause) => {
                    complaints.warn(format_args!("waiting for {what}: {cause}"));
                    self.board.health().obstacle = Some(format!("waiting for {what}: {cause}"));
                }
            }
            pause = RETRY_AFTER;
        }
    }

    /// Fetches the schemas that a batch needs. False if told to stop first.
    pub(super) async fn fetch_schemas(&mut self, batch: &Batch<'_>) -> bool {
        if self.settings.registry.is_none() {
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
        let Some(registry) = self.settings.registry.clone().filter(|_| !ids.is_empty()) else { return true };
        let fetch = move || Registry(&registry).fetch_all(&ids);
        let Some(schemas) = self.wait_for("the schema registry", fetch).await else { return false };
        schemas.into_iter().for_each(|(id, schema)| self.intake.schemas.learn(id, schema));
        true
    }

    /// Has the broker asked how long it keeps a tombstone, and searches for expired ones. False if told to stop first.
    pub(super) async fn check_tombstones_at_start(&mut self) -> Result<bool> {
        if self.settings.rules.positions.is_none() {
            return Ok(true);
        }
        let settings = self.settings.clone();
        let life = self.tombstone_life.clone();
        tokio::task::spawn_blocking(move || {
            life.set(cleanup_of(&settings, Source::Positions).as_ref().and_then(Cleanup::tombstone_life))
        });
        self.check_tombstones().await
    }

    /// The same search, if the running service has not read the topic for that long.
    pub(super) async fn check_tombstones_after_outage(&mut self) -> Result<bool> {
        let Some(life) = self.tombstone_life.get() else { return Ok(true) };
        // Between two surveys, nothing says that the topic has been read.
        if outage(self.intake.positions_read_at)
            < life.unwrap_or(USUAL_TOMBSTONE_LIFE).max(3 * self.survey_every() / 2)
        {
            return Ok(true);
        }
        self.check_tombstones().await
    }

    /// Removes the positions of which the topic has no message left.
    async fn check_tombstones(&mut self) -> Result<bool> {
        let topic = self.settings.rules.topic(Source::Positions);
        if self.intake.holds_any() {
            let bookmarks = self.intake.bookmarks().filter(|(id, _)| id.source == Source::Positions);
            let offsets: BTreeMap<i32, i64> =
                bookmarks.map(|(id, mark)| (id.index, mark.next_offset)).collect();
            let settings = self.settings.clone();
            let life = self.tombstone_life.clone();
            let read_at = self.intake.positions_read_at;
            let was_short =
                move || life.wait().is_some_and(|life| life == Duration::MAX || outage(read_at) < life);
            let scan = move || rescan(&settings, &offsets, &was_short).map_err(|cause| cause.to_string());
            let Some(found) = self.wait_for(&format!("topic {topic:?}"), scan).await else {
                return Ok(false);
            };
            let key_schemas = found.iter().flat_map(|found| found.names.key_schemas());
            if !self
                .fetch_schemas_by_id(key_schemas.filter(|id| !self.intake.schemas.knows(*id)).collect())
                .await
            {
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
                    self.intake.doubt_all_held();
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
