//! Finds the topics' partitions, assigns them, and keeps them fetching.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaResult;
use tokio::task::JoinHandle;

use super::state::{Ingest, POLL_INTERVAL};
use crate::basics::error::{Error, Result};
use crate::io::config::Source;
use crate::service::discovery::{DiscoveredTopic, DiscoveryError, KnownTopic, messages_lost};
use crate::service::feed::{Feed, FeedError, client_failed};
use crate::service::kafka::WarningThrottle;
use crate::service::stream::PartitionId;

/// A look-up of one topic's partitions and end offsets, running on a blocking thread.
pub(super) type Discovery = JoinHandle<Result<DiscoveredTopic, DiscoveryError>>;

impl Ingest<'_> {
    pub(super) fn discovery_every(&self) -> Duration {
        crate::service::health::discovery_every(self.published.health().max_delay)
    }

    pub(super) fn spawn_discovery(&self, feed: &Feed) -> Discovery {
        let assigned: BTreeSet<i32> = self.read_positions(feed).map(|(index, _)| index).collect();
        // Loss is accepted only of what happened before the start.
        let accept_loss = self.options.accept_loss && assigned.is_empty();
        let known = KnownTopic {
            topic_id: self.intake.topic_ids.get(&feed.topic).cloned(),
            saved: self.intake.saved_partition_positions(feed.source),
            assigned,
        };
        let discoverer = feed.discoverer.clone();
        tokio::task::spawn_blocking(move || discoverer.discover(&known, accept_loss))
    }

    /// The error for a feed that cannot go on. If an offset is gone, a discovery from the present offsets
    /// finds out why.
    pub(super) fn explain(&self, error: FeedError<'_>) -> Error {
        let feed = match error {
            FeedError::Failed(error) => return error,
            FeedError::OffsetGone(feed) => feed,
        };
        let known = KnownTopic {
            topic_id: self.intake.topic_ids.get(&feed.topic).cloned(),
            saved: self.read_positions(feed).collect(),
            assigned: BTreeSet::new(),
        };
        match feed.discoverer.discover(&known, false) {
            Err(DiscoveryError::Fatal(error)) => error,
            _ => messages_lost(&feed.topic, "its next offset was deleted, or its log was truncated"),
        }
    }

    /// Assigns the new partitions that a finished discovery found, and records all end offsets. Returns why
    /// the topic could not be reached, if it could not.
    pub(super) async fn assign(
        &mut self,
        feed: &Feed,
        discovery: Discovery,
        warnings: &WarningThrottle,
    ) -> Result<Option<String>> {
        let DiscoveredTopic { began_at, topic_id, starts: found, ends } =
            match discovery.await.unwrap_or_else(|cause| Err(DiscoveryError::Unreachable(cause.to_string())))
            {
                Ok(discovered) => discovered,
                Err(DiscoveryError::Fatal(error)) => return Err(error),
                Err(DiscoveryError::Unreachable(cause)) => {
                    warnings.warn(format_args!(
                        "waiting for topic {:?} at {}: {cause}",
                        feed.topic, self.kafka.brokers
                    ));
                    return Ok(Some(format!("waiting for topic {:?}: {cause}", feed.topic)));
                }
            };
        if let Some(id) = topic_id {
            feed.consumer.context().expect_topic_id(&id);
            self.intake.topic_ids.insert(feed.topic.clone(), id);
        }
        for (index, ends) in ends {
            self.backlog.record_end_offsets(PartitionId { source: feed.source, index }, ends, began_at);
        }
        let saved = self.intake.saved_partition_positions(feed.source);
        if feed.source == Source::Positions
            && saved.iter().any(|(index, saved)| found.get(index) != Some(saved))
        {
            self.intake.mark_all_held_unconfirmed();
        }
        if !found.is_empty() {
            let starts = found.iter().map(|(index, position)| (*index, position.next_offset));
            tracing::info!(
                "reading topic {:?} from offsets {:?}",
                feed.topic,
                starts.clone().collect::<BTreeMap<_, _>>()
            );
            feed.partition_list(starts)
                .and_then(|list| feed.consumer.incremental_assign(&list))
                .map_err(client_failed)?;
        }
        for (index, position) in found {
            self.intake.assign(PartitionId { source: feed.source, index }, position, Timestamp::now());
        }
        self.intake.forget_saved_partition_positions(feed.source);
        Ok(None)
    }

    /// Waits until every topic is assigned. False if told to stop first.
    pub(super) async fn connect(&mut self) -> Result<bool> {
        if self.options.until_end {
            self.intake.stop_at_end(Timestamp::now());
        }
        for feed in self.feeds {
            let warnings = WarningThrottle::default();
            loop {
                let discovery = self.spawn_discovery(feed);
                while !discovery.is_finished() {
                    if self.control.should_end() {
                        return Ok(false);
                    }
                    tokio::time::sleep(POLL_INTERVAL / 5).await;
                }
                let Some(blocked_by) = self.assign(feed, discovery, &warnings).await? else { break };
                self.report_connection(Some(blocked_by));
                tokio::time::sleep(5 * POLL_INTERVAL).await;
            }
        }
        self.report_connection(None);
        Ok(true)
    }

    /// Updates the metrics and readiness. `blocked_by` is why a topic could not be reached.
    pub(super) fn report_connection(&self, blocked_by: Option<String>) {
        self.published.metrics.set_connected(blocked_by.is_none());
        let refused = self.feeds.iter().find(|feed| feed.is_refused());
        self.published.health().blocked_by = blocked_by
            .or(refused.map(|feed| format!("topic {:?} may not be read; grant its Read ACL", feed.topic)));
    }

    /// Restarts the fetch of each partition that was refused or has stalled, as librdkafka would not report
    /// its recovery.
    pub(super) fn refetch_stalled(&mut self, paused: &BTreeSet<PartitionId>) -> KafkaResult<()> {
        for feed in self.feeds {
            for (index, position) in self.read_positions(feed).collect::<Vec<_>>() {
                let id = PartitionId { source: feed.source, index };
                if !paused.contains(&id) && (feed.is_refused() || self.backlog.is_stalled(id)) {
                    feed.refetch(index, position)?;
                    self.backlog.note_refetch(id);
                }
            }
        }
        Ok(())
    }
}
