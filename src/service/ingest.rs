//! Reads the topics into the intake, and hands on what closes.

use std::collections::{BTreeMap, BTreeSet};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::error::KafkaResult;
use tokio::task::JoinHandle;

use super::board::Board;
use super::closer::{Job, Queue};
use super::feed::{BATCH, Feed, client_failed, ready, take_in};
use super::kafka::Throttle;
use super::live::{Hub, Offers};
use super::run::Control;
use super::survey::Setback;
use crate::config::KafkaSettings;
use crate::error::Result;
use crate::stream::{Bookmark, Cut, Intake, PartitionId, Reject};

/// The longest that the loop sleeps.
const BEAT: Duration = Duration::from_millis(50);
const BATCHES_AT_A_STRETCH: usize = 16;
/// How often to look for new partitions.
const SURVEY_EVERY: Duration = Duration::from_secs(5);
/// Rejects waiting for a checkpoint bring it forward once they take about this much memory.
const MAX_REJECT_BYTES: usize = 32 << 20;

type Survey = JoinHandle<Result<BTreeMap<i32, Bookmark>, Setback>>;

pub(super) struct Ingest<'a> {
    pub feeds: &'a [Feed],
    pub intake: Intake,
    pub queue: &'a Queue,
    pub board: &'a Board,
    pub hub: &'a Hub,
    pub settings: &'a KafkaSettings,
    pub control: &'a Control,
    pub until_end: bool,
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
        if !self.connect().await? {
            return Ok(());
        }
        let mut unsaved =
            Unsaved { since: Instant::now(), cut: Cut::new(), rejects: Vec::new(), reject_bytes: 0 };
        let outcome = self.read(&mut unsaved).await;
        self.count(&mut unsaved);
        self.checkpoint(&mut unsaved);
        outcome
    }

    fn survey(&self, feed: &Feed) -> Survey {
        let assigned: BTreeSet<i32> = self.bookmarks(feed).map(|(index, _)| index).collect();
        let (surveyor, saved) = (feed.surveyor.clone(), self.intake.saved_bookmarks(feed.source));
        tokio::task::spawn_blocking(move || surveyor.survey(&assigned, &saved))
    }

    fn bookmarks(&self, feed: &Feed) -> impl Iterator<Item = (i32, Bookmark)> {
        self.intake
            .bookmarks()
            .filter(|(id, _)| id.source == feed.source)
            .map(|(id, bookmark)| (id.index, bookmark))
    }

    /// Assigns what a finished survey found. False if the broker was not reached.
    async fn assign(&mut self, feed: &Feed, survey: Survey, complaints: &Throttle) -> Result<bool> {
        let found = match survey.await.unwrap_or_else(|cause| Err(Setback::Unreachable(cause.to_string()))) {
            Ok(found) => found,
            Err(Setback::Fatal(error)) => return Err(error),
            Err(Setback::Unreachable(cause)) => {
                complaints.warn(format_args!(
                    "waiting for topic {:?} at {}: {cause}",
                    feed.topic, self.settings.brokers
                ));
                return Ok(false);
            }
        };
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
        Ok(true)
    }

    /// Waits until every topic is assigned. False if told to stop first.
    async fn connect(&mut self) -> Result<bool> {
        if self.until_end {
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
                if self.assign(feed, survey, &complaints).await? {
                    break;
                }
                tokio::time::sleep(5 * BEAT).await;
            }
        }
        self.board.metrics.set_connected(true);
        Ok(true)
    }

    async fn read(&mut self, unsaved: &mut Unsaved) -> Result<()> {
        let feeds = self.feeds;
        let mut streams: Vec<_> = feeds.iter().map(|feed| (feed, feed.consumer.stream())).collect();
        let (mut surveys, mut surveyed_at): (Vec<Survey>, _) = (Vec::new(), Instant::now());
        let (complaints, mut paused, mut tended_at) = (Throttle::default(), BTreeSet::new(), Instant::now());
        let helper = super::pool("intake", usize::MAX)?;
        let mut offers = Offers::new(self.board, self.hub);
        while !self.control.should_end() && !self.queue.is_closed() {
            let wait = offers.wait().filter(|_| self.intake.all_reached_end()).unwrap_or(BEAT);
            let arrival = std::future::poll_fn(|context| {
                Some(ready(&mut streams, &mut offers, context))
                    .filter(|batch| !batch.is_empty())
                    .map_or(Poll::Pending, Poll::Ready)
            });
            let mut batch = tokio::time::timeout(wait, arrival).await.unwrap_or_default();
            // In a backlog, one batch is taken in while the next is drawn. None is left over, as an end of partition
            // must not outlive the questions that are put below.
            for _ in 0..BATCHES_AT_A_STRETCH {
                let Some(full) = (batch.len() >= BATCH).then(|| std::mem::take(&mut batch)) else { break };
                let mut outcome = Ok(());
                helper.in_place_scope(|scope| {
                    scope.spawn(|_| outcome = take_in(&mut self.intake, full, &complaints));
                    batch = ready(&mut streams, &mut offers, &mut Context::from_waker(Waker::noop()));
                });
                outcome?;
            }
            take_in(&mut self.intake, batch, &complaints)?;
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
            if self.until_end && self.intake.all_reached_end() {
                break;
            }
            if !self.until_end {
                offers.make(&self.intake);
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
            if surveys.is_empty() && surveyed_at.elapsed() > SURVEY_EVERY {
                surveys = feeds.iter().map(|feed| self.survey(feed)).collect();
            } else if !surveys.is_empty() && surveys.iter().all(Survey::is_finished) {
                let mut reached = true;
                for (feed, survey) in feeds.iter().zip(surveys.drain(..)) {
                    reached &= self.assign(feed, survey, &complaints).await?;
                }
                self.board.metrics.set_connected(reached);
                surveyed_at = Instant::now();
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

    /// Questions silent partitions, holds back those far ahead, commits, and reports lag.
    fn tend(&mut self, paused: &mut BTreeSet<PartitionId>) -> KafkaResult<()> {
        let (questions, saved) = (self.intake.questions(Timestamp::now()), self.queue.take_saved());
        for feed in self.feeds {
            saved.iter().for_each(|cut| feed.commit(cut, CommitMode::Async));
            let ends = feed.consumer.context().ends.lock().map(|ends| ends.clone()).unwrap_or_default();
            for (index, bookmark) in self.bookmarks(feed) {
                let id = PartitionId { source: feed.source, index };
                let was_paused = paused.contains(&id);
                let is_far_ahead = self.intake.is_far_ahead(bookmark, was_paused);
                if is_far_ahead && paused.insert(id) {
                    feed.consumer.pause(&feed.list([(index, bookmark.next_offset)])?)?;
                } else if !is_far_ahead && paused.remove(&id) {
                    feed.consumer.resume(&feed.list([(index, bookmark.next_offset)])?)?;
                }
                if questions.contains(&id) || (was_paused && !is_far_ahead) {
                    feed.refetch(index, bookmark)?;
                }
                self.board.metrics.partition(&feed.topic, index, bookmark, ends.get(&index).copied());
            }
        }
        self.board.metrics.set_open_days(self.intake.open_days());
        Ok(())
    }
}
