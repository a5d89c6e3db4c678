//! The main loop of ingest: read a batch, close the days that are complete, checkpoint, and check progress.

use std::collections::BTreeSet;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use jiff::Timestamp;
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::error::KafkaResult;

use super::partitions::Discovery;
use super::state::{Ingest, POLL_INTERVAL};
use crate::basics::error::Result;
use crate::io::config::Source;
use crate::io::store::TopicOffsets;
use crate::service::closer::Job;
use crate::service::discovery::{RECREATED, messages_lost};
use crate::service::feed::{BATCH_SIZE, client_failed, poll_batch, take_in};
use crate::service::kafka::WarningThrottle;
use crate::service::live::UpdateSender;
use crate::service::stream::{PartitionId, Reject};
use crate::service::threads::thread_pool;

/// The most full batches that are taken in before the loop turns to closes and checkpoints.
const BATCHES_AT_A_STRETCH: usize = 16;

/// Rejects waiting for a checkpoint bring it forward once they take about this much memory.
const MAX_REJECT_BYTES: usize = 32 << 20;

/// What has happened since the last checkpoint.
struct Unsaved {
    since: Instant,
    /// The offsets of the last checkpoint.
    offsets: TopicOffsets,
    rejects: Vec<Reject>,
    /// An estimate of the memory that `rejects` take.
    reject_bytes: usize,
}

/// The latest round of discoveries.
struct Discoveries {
    began_at: Instant,
    /// One for each feed, or none once their results are applied.
    running: Vec<Discovery>,
}

impl Ingest<'_> {
    /// Reads until told to stop, or to the end. What was read is checkpointed even if reading fails.
    pub async fn run(mut self) -> Result<()> {
        if !self.connect().await? || !self.check_tombstones_at_start().await? {
            return Ok(());
        }
        let mut unsaved = Unsaved {
            since: Instant::now(),
            offsets: TopicOffsets::new(),
            rejects: Vec::new(),
            reject_bytes: 0,
        };
        let outcome = self.read(&mut unsaved).await;
        self.collect_tally(&mut unsaved);
        self.checkpoint(&mut unsaved);
        outcome
    }

    async fn read(&mut self, unsaved: &mut Unsaved) -> Result<()> {
        let feeds = self.feeds;
        let mut streams: Vec<_> = feeds.iter().map(|feed| (feed, feed.consumer.stream())).collect();
        let mut discoveries = Discoveries { began_at: Instant::now(), running: Vec::new() };
        let mut progress_checked_at = Instant::now();
        let mut paused = BTreeSet::new();
        let warnings = WarningThrottle::default();
        // A pool of one thread.
        let helper = thread_pool("intake", usize::MAX)?;
        let mut updates = UpdateSender::new(self.published, self.mailbox);
        while !self.control.should_end() && !self.queue.is_closed() {
            let wait =
                updates.time_until_due().filter(|_| self.intake.is_caught_up()).unwrap_or(POLL_INTERVAL);
            let arrival = std::future::poll_fn(|context| {
                let batch = poll_batch(&mut streams, &mut updates, context);
                if batch.is_empty() { Poll::Pending } else { Poll::Ready(batch) }
            });
            let mut batch = tokio::time::timeout(wait, arrival).await.unwrap_or_default();
            if !self.check_tombstones_after_outage().await? {
                break;
            }
            // In a backlog, one batch is taken in while the next is polled. No batch may be left over
            // afterwards, since `check_progress` moves the intake's offsets to where the consumers stand.
            for _ in 0..BATCHES_AT_A_STRETCH {
                if batch.len() < BATCH_SIZE {
                    break;
                }
                let full = std::mem::take(&mut batch);
                if !self.fetch_schemas(&full).await {
                    return Ok(());
                }
                let mut outcome = Ok(());
                helper.in_place_scope(|scope| {
                    scope.spawn(|_| outcome = take_in(&mut self.intake, &mut self.backlog, full, &warnings));
                    batch = poll_batch(&mut streams, &mut updates, &mut Context::from_waker(Waker::noop()));
                });
                outcome.map_err(|error| self.explain(error))?;
            }
            if !self.fetch_schemas(&batch).await {
                break;
            }
            take_in(&mut self.intake, &mut self.backlog, batch, &warnings)
                .map_err(|error| self.explain(error))?;
            if let Some(feed) = feeds.iter().find(|feed| feed.was_recreated()) {
                return Err(messages_lost(&feed.topic, RECREATED));
            }
            self.backlog.update_intake(&mut self.intake);
            if self.intake.release_waiting_ticks(Timestamp::now()) {
                updates.note_change();
            }
            self.collect_tally(unsaved);
            let closed = self.close_days(&mut updates);
            if self.options.until_end && self.intake.is_caught_up() {
                break;
            }
            if !self.options.until_end {
                updates.send_if_due(&mut self.intake);
            }
            if closed || unsaved.reject_bytes > MAX_REJECT_BYTES {
                self.checkpoint(unsaved);
            }
            if progress_checked_at.elapsed() < POLL_INTERVAL {
                continue;
            }
            progress_checked_at = Instant::now();
            if unsaved.since.elapsed() >= self.kafka.checkpoint_every
                && unsaved.offsets != self.intake.next_offsets()
            {
                self.checkpoint(unsaved);
            }
            self.check_progress(&mut paused).map_err(client_failed)?;
            self.advance_discoveries(&mut discoveries, &paused, &warnings).await?;
        }
        Ok(())
    }

    /// Sends the closer each day that is complete. Returns whether there was any.
    fn close_days(&mut self, updates: &mut UpdateSender<'_>) -> bool {
        let mut closed = false;
        // Each close can take a while, so a long backlog of them must not keep a stop waiting.
        while !self.control.should_end()
            && let Some(day) = self.intake.close_next()
        {
            updates.note_close(&day);
            self.queue.send(Job::Close(day));
            closed = true;
        }
        closed
    }

    /// Starts a discovery of every topic if one is due, or applies the results once all have finished.
    async fn advance_discoveries(
        &mut self,
        discoveries: &mut Discoveries,
        paused: &BTreeSet<PartitionId>,
        warnings: &WarningThrottle,
    ) -> Result<()> {
        let Discoveries { began_at, running } = discoveries;
        let feeds = self.feeds;
        let is_due =
            began_at.elapsed() > self.discovery_every() || self.backlog.has_idle_check_since(*began_at);
        if running.is_empty() && is_due {
            *began_at = Instant::now();
            *running = feeds.iter().map(|feed| self.spawn_discovery(feed)).collect();
        } else if !running.is_empty() && running.iter().all(Discovery::is_finished) {
            let mut blocked_by = None;
            for (feed, discovery) in feeds.iter().zip(running.drain(..)) {
                let unreachable = self.assign(feed, discovery, warnings).await?;
                blocked_by = blocked_by.or(unreachable);
            }
            self.intake.schemas.forget_unregistered();
            self.report_connection(blocked_by);
            self.refetch_stalled(paused).map_err(client_failed)?;
        }
        Ok(())
    }

    /// Moves the intake's message counts to the metrics, and its rejects to the next checkpoint.
    fn collect_tally(&mut self, unsaved: &mut Unsaved) {
        let tally = self.intake.take_tally();
        self.published.metrics.count(&tally);
        unsaved.reject_bytes +=
            tally.rejects.iter().map(|reject| 512 + 2 * reject.message.payload.len()).sum::<usize>();
        unsaved.rejects.extend(tally.rejects);
    }

    /// Sends the intake's state to the closer, which stores it after the days that are already in its queue.
    fn checkpoint(&mut self, unsaved: &mut Unsaved) {
        let fresh = Unsaved {
            since: Instant::now(),
            offsets: self.intake.next_offsets(),
            rejects: Vec::new(),
            reject_bytes: 0,
        };
        let rejects = std::mem::replace(unsaved, fresh).rejects;
        self.queue.send(Job::Checkpoint {
            intake: self.intake.save(),
            rejects,
            offsets: unsaved.offsets.clone(),
        });
    }

    /// The periodic work on partitions. It asks whether silent ones are idle, commits checkpointed offsets,
    /// moves past transaction markers, pauses partitions that are far ahead in event time, and reports lag.
    fn check_progress(&mut self, paused: &mut BTreeSet<PartitionId>) -> KafkaResult<()> {
        for id in self.intake.start_idle_checks(Timestamp::now()) {
            self.backlog.request_idle_check(id);
        }
        let saved = self.queue.take_saved();
        for feed in self.feeds {
            if let Some(offsets) = &saved {
                feed.commit(offsets, CommitMode::Async);
            }
            for (index, offset) in feed.positions()? {
                self.intake.skip_to_offset(PartitionId { source: feed.source, index }, offset);
            }
            for (index, position) in self.read_positions(feed) {
                let id = PartitionId { source: feed.source, index };
                let was_paused = paused.contains(&id);
                let is_far_ahead = self.intake.is_far_ahead(position, was_paused);
                if is_far_ahead && paused.insert(id) {
                    feed.consumer.pause(&feed.partition_list([(index, position.next_offset)])?)?;
                } else if !is_far_ahead && paused.remove(&id) {
                    feed.consumer.resume(&feed.partition_list([(index, position.next_offset)])?)?;
                }
                if was_paused && !is_far_ahead {
                    feed.refetch(index, position)?;
                }
                self.published.metrics.partition(&feed.topic, index, position, self.backlog.lag_of(id));
            }
        }
        self.published.metrics.set_open_days(self.intake.open_days());
        if let Some(time) = self.backlog.read_through(|_| true) {
            self.published.health().read_through = Some(time);
        }
        if let Some(time) = self.backlog.read_through(|source| source == Source::Positions) {
            let read_at = Timestamp::now().checked_sub(time.elapsed()).ok();
            self.intake.positions_read_at = self.intake.positions_read_at.max(read_at);
        }
        Ok(())
    }
}
