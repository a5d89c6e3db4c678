//! Finds the topics' partitions, assigns them, and keeps them fetching.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use jiff::Timestamp;
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaResult;
use tokio::task::JoinHandle;

use super::{BEAT, Ingest};
use crate::error::{Error, Result};
use crate::service::feed::{Break, Feed, client_failed};
use crate::service::kafka::Throttle;
use crate::service::survey::{Known, Setback, Surveyed, messages_lost};
use crate::stream::{PartitionId, Source};

pub(super) type Survey = JoinHandle<Result<Surveyed, Setback>>;

impl Ingest<'_> {
    pub(super) fn survey_every(&self) -> Duration {
        crate::service::health::survey_every(self.board.health().max_delay)
    }

    pub(super) fn survey(&self, feed: &Feed) -> Survey {
        let assigned: BTreeSet<i32> = self.bookmarks(feed).map(|(index, _)| index).collect();
        // Loss is accepted only of what happened before the start.
        let accept_loss = self.options.accept_loss && assigned.is_empty();
        let known = Known {
            topic_id: self.intake.topic_ids.get(&feed.topic).cloned(),
            saved: self.intake.saved_bookmarks(feed.source),
            assigned,
        };
        let surveyor = feed.surveyor.clone();
        tokio::task::spawn_blocking(move || surveyor.survey(&known, accept_loss))
    }

    /// The error for a feed that cannot go on. A survey from its bookmarks finds why an offset is gone.
    pub(super) fn explain(&self, broken: Break<'_>) -> Error {
        let feed = match broken {
            Break::Failed(error) => return error,
            Break::OffsetGone(feed) => feed,
        };
        let known = Known {
            topic_id: self.intake.topic_ids.get(&feed.topic).cloned(),
            saved: self.bookmarks(feed).collect(),
            assigned: BTreeSet::new(),
        };
        match feed.surveyor.survey(&known, false) {
            Err(Setback::Fatal(error)) => error,
            _ => messages_lost(&feed.topic, "its next offset was deleted, or its log was truncated"),
        }
    }

    /// Assigns what a finished survey found. Returns why the topic could not be reached, if it could not.
    pub(super) async fn assign(
        &mut self,
        feed: &Feed,
        survey: Survey,
        complaints: &Throttle,
    ) -> Result<Option<String>> {
        let Surveyed { began_at, topic_id, starts: found, ends } =
            match survey.await.unwrap_or_else(|cause| Err(Setback::Unreachable(cause.to_string()))) {
                Ok(surveyed) => surveyed,
                Err(Setback::Fatal(error)) => return Err(error),
                Err(Setback::Unreachable(cause)) => {
                    complaints.warn(format_args!(
                        "waiting for topic {:?} at {}: {cause}",
                        feed.topic, self.settings.brokers
                    ));
                    return Ok(Some(format!("waiting for topic {:?}: {cause}", feed.topic)));
                }
            };
        if let Some(id) = topic_id {
            feed.consumer.context().expect_topic_id(&id);
            self.intake.topic_ids.insert(feed.topic.clone(), id);
        }
        for (index, ends) in ends {
            self.backlog.saw(PartitionId { source: feed.source, index }, ends, began_at);
        }
        let saved = self.intake.saved_bookmarks(feed.source);
        if feed.source == Source::Positions
            && saved.iter().any(|(index, saved)| found.get(index) != Some(saved))
        {
            self.intake.doubt_all_held();
        }
        if !found.is_empty() {
            let starts = found.iter().map(|(index, bookmark)| (*index, bookmark.next_offset));
            tracing::info!(
                "reading topic {:?} from offsets {:?}",
                feed.topic,
                starts.clone().collect::<BTreeMap<_, _>>()
            );
            feed.list(starts)
                .and_then(|list| feed.consumer.incremental_assign(&list))
                .map_err(client_failed)?;
        }
        for (index, bookmark) in found {
            self.intake.assign(PartitionId { source: feed.source, index }, bookmark, Timestamp::now());
        }
        self.intake.forget_saved_bookmarks(feed.source);
        Ok(None)
    }

    /// Waits until every topic is assigned. False if told to stop first.
    pub(super) async fn connect(&mut self) -> Result<bool> {
        if self.options.until_end {
            self.intake.stop_at_end(Timestamp::now());
        }
        for feed in self.feeds {
            let complaints = Throttle::default();
            loop {
                let survey = self.survey(feed);
                while !survey.is_finished() {
                    if self.control.should_end() {
                        return Ok(false);
                    }
                    tokio::time::sleep(BEAT / 5).await;
                }
                let Some(obstacle) = self.assign(feed, survey, &complaints).await? else { break };
                self.report_reach(Some(obstacle));
                tokio::time::sleep(5 * BEAT).await;
            }
        }
        self.report_reach(None);
        Ok(true)
    }

    /// `obstacle` is why a topic could not be surveyed.
    pub(super) fn report_reach(&self, obstacle: Option<String>) {
        self.board.metrics.set_connected(obstacle.is_none());
        let refused = self.feeds.iter().find(|feed| feed.is_refused());
        self.board.health().obstacle = obstacle
            .or(refused.map(|feed| format!("topic {:?} may not be read; grant its Read ACL", feed.topic)));
    }

    /// Fetches anew each partition that was refused or has stalled, as librdkafka would not tell of its recovery.
    pub(super) fn revive(&mut self, paused: &BTreeSet<PartitionId>) -> KafkaResult<()> {
        for feed in self.feeds {
            for (index, bookmark) in self.bookmarks(feed).collect::<Vec<_>>() {
                let id = PartitionId { source: feed.source, index };
                if !paused.contains(&id) && (feed.is_refused() || self.backlog.is_stalled(id)) {
                    feed.refetch(index, bookmark)?;
                    self.backlog.fetches_anew(id);
                }
            }
        }
        Ok(())
    }
}
