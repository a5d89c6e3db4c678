//! Reads the topics into the intake, and hands on what closes.

mod partitions;
mod waits;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::error::KafkaResult;

use self::partitions::Survey;
use super::backlog::Backlog;
use super::board::Board;
use super::closer::{Job, Queue};
use super::feed::{BATCH, Feed, client_failed, ready, take_in};
use super::kafka::Throttle;
use super::live::{Hub, Offers};
use super::run::{Control, RunOptions};
use super::survey::{RECREATED, messages_lost};
use crate::config::KafkaSettings;
use crate::error::Result;
use crate::stream::{Bookmark, Cut, Intake, PartitionId, Reject, Source};

/// The longest that the loop sleeps.
const BEAT: Duration = Duration::from_millis(50);
const BATCHES_AT_A_STRETCH: usize = 16;

/// Rejects waiting for a checkpoint bring it forward once they take about this much memory.
const MAX_REJECT_BYTES: usize = 32 << 20;

pub(super) struct Ingest<'a> {
    pub feeds: &'a [Feed],
    pub intake: Intake,
    pub backlog: Backlog,
    /// How long the positions topic keeps a tombstone, once the broker has been asked. `None` if it does not say.
    pub tombstone_life: Arc<OnceLock<Option<Duration>>>,
    pub queue: &'a Queue,
    pub board: &'a Board,
    pub hub: &'a Hub,
    pub settings: &'a KafkaSettings,
    pub control: &'a Control,
    pub options: RunOptions,
}

/// What has happened since the last checkpoint.
struct Unsaved {
    since: Instant,
    cut: Cut,
    rejects: Vec<Reject>,
    reject_bytes: usize,
}

impl Ingest<'_> {
    /// Reads until told to stop, or to the end. What was read is checkpointed even if reading fails.
    pub async fn run(mut self) -> Result<()> {
        if !self.connect().await? || !self.check_tombstones_at_start().await? {
            return Ok(());
        }
        let mut unsaved =
            Unsaved { since: Instant::now(), cut: Cut::new(), rejects: Vec::new(), reject_bytes: 0 };
        let outcome = self.read(&mut unsaved).await;
        self.count(&mut unsaved);
        self.checkpoint(&mut unsaved);
        outcome
    }

    fn bookmarks(&self, feed: &Feed) -> impl Iterator<Item = (i32, Bookmark)> {
        self.intake
            .bookmarks()
            .filter(|(id, _)| id.source == feed.source)
            .map(|(id, bookmark)| (id.index, bookmark))
    }

    async fn read(&mut self, unsaved: &mut Unsaved) -> Result<()> {
        let feeds = self.feeds;
        let mut streams: Vec<_> = feeds.iter().map(|feed| (feed, feed.consumer.stream())).collect();
        let mut surveys: Vec<Survey> = Vec::new();
        let mut surveyed_at = Instant::now();
        let mut tended_at = Instant::now();
        let mut paused = BTreeSet::new();
        let complaints = Throttle::default();
        let helper = super::pool("intake", usize::MAX)?;
        let mut offers = Offers::new(self.board, self.hub);
        while !self.control.should_end() && !self.queue.is_closed() {
            let wait = offers.wait().filter(|_| self.intake.is_caught_up()).unwrap_or(BEAT);
            let arrival = std::future::poll_fn(|context| {
                Some(ready(&mut streams, &mut offers, context))
                    .filter(|batch| !batch.is_empty())
                    .map_or(Poll::Pending, Poll::Ready)
            });
            let mut batch = tokio::time::timeout(wait, arrival).await.unwrap_or_default();
            if !self.check_tombstones_after_outage().await? {
                break;
            }
            // In a backlog, one batch is taken in while the next is drawn. None is left over, since bookmarks
            // are moved below to where the consumers stand.
            for _ in 0..BATCHES_AT_A_STRETCH {
                let Some(full) = (batch.len() >= BATCH).then(|| std::mem::take(&mut batch)) else { break };
                if !self.fetch_schemas(&full).await {
                    return Ok(());
                }
                let mut outcome = Ok(());
                helper.in_place_scope(|scope| {
                    scope
                        .spawn(|_| outcome = take_in(&mut self.intake, &mut self.backlog, full, &complaints));
                    batch = ready(&mut streams, &mut offers, &mut Context::from_waker(Waker::noop()));
                });
                outcome.map_err(|broken| self.explain(broken))?;
            }
            if !self.fetch_schemas(&batch).await {
                break;
            }
            take_in(&mut self.intake, &mut self.backlog, batch, &complaints)
                .map_err(|broken| self.explain(broken))?;
            if let Some(feed) = feeds.iter().find(|feed| feed.was_recreated()) {
                return Err(messages_lost(&feed.topic, RECREATED));
            }
            self.backlog.compare(&mut self.intake);
            if self.intake.release_waiting_ticks(Timestamp::now()) {
                offers.changed();
            }
            self.count(unsaved);
            let mut closed = false;
            // Each close can take a while, so a long backlog of them must not keep a stop waiting.
            while let Some(day) = (!self.control.should_end()).then(|| self.intake.close_next()).flatten() {
                offers.closed(&day);
                self.queue.send(Job::Close(day));
                closed = true;
            }
            if self.options.until_end && self.intake.is_caught_up() {
                break;
            }
            if !self.options.until_end {
                offers.make(&mut self.intake);
            }
            if closed || unsaved.reject_bytes > MAX_REJECT_BYTES {
                self.checkpoint(unsaved);
            }
            if tended_at.elapsed() < BEAT {
                continue;
            }
            tended_at = Instant::now();
            if unsaved.since.elapsed() >= self.settings.checkpoint_every && unsaved.cut != self.intake.cut() {
                self.checkpoint(unsaved);
            }
            self.tend(&mut paused).map_err(client_failed)?;
            let is_due =
                surveyed_at.elapsed() > self.survey_every() || self.backlog.has_question_since(surveyed_at);
            if surveys.is_empty() && is_due {
                surveyed_at = Instant::now();
                surveys = feeds.iter().map(|feed| self.survey(feed)).collect();
            } else if !surveys.is_empty() && surveys.iter().all(Survey::is_finished) {
                let mut obstacle = None;
                for (feed, survey) in feeds.iter().zip(surveys.drain(..)) {
                    obstacle = obstacle.or(self.assign(feed, survey, &complaints).await?);
                }
                self.intake.schemas.forget_unregistered();
                self.report_reach(obstacle);
                self.revive(&paused).map_err(client_failed)?;
            }
        }
        Ok(())
    }

    fn count(&mut self, unsaved: &mut Unsaved) {
        let tally = self.intake.take_tally();
        self.board.metrics.count(&tally);
        unsaved.reject_bytes +=
            tally.rejects.iter().map(|reject| 512 + 2 * reject.message.payload.len()).sum::<usize>();
        unsaved.rejects.extend(tally.rejects);
    }

    fn checkpoint(&mut self, unsaved: &mut Unsaved) {
        let fresh =
            Unsaved { since: Instant::now(), cut: self.intake.cut(), rejects: Vec::new(), reject_bytes: 0 };
        let rejects = std::mem::replace(unsaved, fresh).rejects;
        self.queue.send(Job::Checkpoint { intake: self.intake.save(), rejects, cut: unsaved.cut.clone() });
    }

    /// Questions silent partitions, passes transaction markers, holds back those far ahead, commits, and reports lag.
    fn tend(&mut self, paused: &mut BTreeSet<PartitionId>) -> KafkaResult<()> {
        self.intake.questions(Timestamp::now()).into_iter().for_each(|id| self.backlog.ask(id));
        let saved = self.queue.take_saved();
        for feed in self.feeds {
            saved.iter().for_each(|cut| feed.commit(cut, CommitMode::Async));
            for (index, offset) in feed.positions()? {
                self.intake.pass_to(PartitionId { source: feed.source, index }, offset);
            }
            for (index, bookmark) in self.bookmarks(feed) {
                let id = PartitionId { source: feed.source, index };
                let was_paused = paused.contains(&id);
                let is_far_ahead = self.intake.is_far_ahead(bookmark, was_paused);
                if is_far_ahead && paused.insert(id) {
                    feed.consumer.pause(&feed.list([(index, bookmark.next_offset)])?)?;
                } else if !is_far_ahead && paused.remove(&id) {
                    feed.consumer.resume(&feed.list([(index, bookmark.next_offset)])?)?;
                }
                if was_paused && !is_far_ahead {
                    feed.refetch(index, bookmark)?;
                }
                self.board.metrics.partition(&feed.topic, index, bookmark, self.backlog.lag_of(id));
            }
        }
        self.board.metrics.set_open_days(self.intake.open_days());
        if let Some(time) = self.backlog.read_through(|_| true) {
            self.board.health().read_through = Some(time);
        }
        if let Some(time) = self.backlog.read_through(|source| source == Source::Positions) {
            let read_at = Timestamp::now().checked_sub(time.elapsed()).ok();
            self.intake.positions_read_at = self.intake.positions_read_at.max(read_at);
        }
        Ok(())
    }
}
