//! The thread that owns the engine and the output folder.
//!
//! Days and checkpoints reach it through one queue, so a checkpoint's offsets always match the days
//! that were stored before it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::lineage::lineage_after;
use super::live::{LimitLog, Mailbox};
use super::published::{Figures, PublishedState};
use crate::backtest::job::RecentExceptions;
use crate::basics::error::Result;
use crate::engine::Engine;
use crate::engine::live::{Cause, ClosedState, LivePortfolio, LiveState};
use crate::engine::report::Report;
use crate::io::input::InputFile;
use crate::io::store::{Store, TopicOffsets};
use crate::service::store::{Checkpoint, SavedModels};
use crate::service::stream::{ClosedDay, Reject, SavedIntake};

/// What the ingest thread asks of the closer.
pub(super) enum Job {
    Close(ClosedDay),
    Checkpoint { intake: SavedIntake, rejects: Vec<Reject>, offsets: TopicOffsets },
}

/// What the closer tells the ingest thread.
#[derive(Default)]
struct Feedback {
    ended: AtomicBool,
    /// The offsets of the last checkpoint, until they are committed.
    saved: Mutex<Option<TopicOffsets>>,
}

/// The ingest thread's end of the queue. Sending waits while the closer is behind.
pub(super) struct JobSender {
    jobs: SyncSender<Job>,
    feedback: Arc<Feedback>,
}

/// The closer's end of the queue. Dropping it tells the sender that the closer has ended.
pub(super) struct JobReceiver {
    jobs: Receiver<Job>,
    feedback: Arc<Feedback>,
}

pub(super) fn queue() -> (JobSender, JobReceiver) {
    let (sender, receiver) = sync_channel(2);
    let feedback = Arc::<Feedback>::default();
    (JobSender { jobs: sender, feedback: feedback.clone() }, JobReceiver { jobs: receiver, feedback })
}

impl JobSender {
    /// A job for a closer that has failed is dropped: the next start reads its messages again.
    pub fn send(&self, job: Job) {
        let _ = self.jobs.send(job);
    }

    pub fn is_closed(&self) -> bool {
        self.feedback.ended.load(Ordering::Relaxed)
    }

    /// The offsets of a checkpoint that was stored since the last call, for committing to Kafka.
    pub fn take_saved(&self) -> Option<TopicOffsets> {
        self.feedback.saved.lock().ok()?.take()
    }
}

impl Drop for JobReceiver {
    fn drop(&mut self) {
        self.feedback.ended.store(true, Ordering::Relaxed);
    }
}

/// The engine, with all that is needed to store its closes and checkpoints.
pub(super) struct Closer {
    pub engine: Engine,
    pub store: Store,
    pub inputs: Vec<InputFile>,
    /// A hash of the settings and closes behind the engine's models.
    pub lineage: String,
    /// The lineage of the models in the output folder. `None` if no usable models are stored.
    pub saved_lineage: Option<String>,
    pub checkpoint: Checkpoint,
    pub exceptions: RecentExceptions,
    pub retention: crate::io::config::Retention,
}

/// Where the results of a close go, apart from the output folder.
pub(super) struct CloseOutputs<'a> {
    pub published: &'a PublishedState,
    pub mailbox: &'a Mailbox,
    pub log: &'a LimitLog,
}

/// How a run ended.
#[derive(Default)]
pub(crate) struct Ending {
    /// The last day that closed in this run.
    pub last: Option<Arc<Report>>,
    pub saw_breach: bool,
    pub saw_caveat: bool,
    /// The offsets of the last checkpoint.
    pub(super) saved: TopicOffsets,
}

impl Closer {
    /// Publishes the last stored close, and then does jobs until the sender is dropped.
    pub fn work(mut self, jobs: JobReceiver, outputs: &CloseOutputs<'_>) -> Result<Ending> {
        let mut ending = Ending::default();
        let mut closes = 0;
        if let Some(figures) = self.figures() {
            self.publish(figures, closes, outputs);
        }
        for job in &jobs.jobs {
            match job {
                Job::Close(day) => {
                    closes += 1;
                    let report = self.close(day, closes, outputs)?;
                    ending.saw_breach |= report.as_deref().is_some_and(Report::has_breach);
                    ending.saw_caveat |=
                        report.as_ref().is_some_and(|report| !report.open_caveats().is_empty());
                    ending.last = report.or(ending.last);
                }
                Job::Checkpoint { intake, rejects, offsets } => {
                    self.save(intake, &rejects)?;
                    outputs.published.metrics.checkpointed();
                    ending.saved.clone_from(&offsets);
                    if let Ok(mut saved) = jobs.feedback.saved.lock() {
                        *saved = Some(offsets);
                    }
                }
            }
        }
        Ok(ending)
    }

    /// Applies a day's positions and levels, stores the day and publishes its figures. A day with no levels
    /// only changes positions, and returns `None`. `closes` counts the days that this pipeline has taken.
    fn close(
        &mut self,
        day: ClosedDay,
        closes: u64,
        outputs: &CloseOutputs<'_>,
    ) -> Result<Option<Arc<Report>>> {
        let started = Instant::now();
        for message in day.positions {
            self.engine.holdings.apply(message);
        }
        self.engine.holdings.forget_closed();
        let is_new = day.close.is_some();
        self.engine.advance(day.close.as_slice());
        self.engine.reconcile();
        let Some(figures) = self.figures() else { return Ok(None) };
        let report = figures.report.clone();
        let live_state = &figures.live_state;
        if is_new {
            // Events go first. If a crash makes this day close again, it then finds nothing changed.
            let settings = &live_state.base.settings;
            let explain = |limit: &_| live_state.top_contributors(settings, limit);
            outputs.log.judge(settings, &report, live_state.as_of, Cause::Close, explain)?;
            let manifest = self.store.write_day(&report, &self.inputs, Some(day.next_offsets))?;
            self.lineage = lineage_after(&self.lineage, &manifest);
            self.checkpoint.stored_days += 1;
            self.exceptions.extend(&self.engine.settings, &self.store, &[manifest]);
            outputs.published.metrics.closed(started.elapsed());
            tracing::info!("closed {}", report.date());
            // A file that cannot be removed must not stop the watching of limits.
            let today = self.engine.settings.calendar.day_of(jiff::Timestamp::now());
            if let Err(error) = self.store.prune(&self.retention, today) {
                tracing::warn!("{error}");
            }
        }
        self.publish(figures, closes, outputs);
        Ok(is_new.then_some(report))
    }

    /// The figures of the last close, or `None` before the first close.
    fn figures(&mut self) -> Option<Figures> {
        let report = Arc::new(self.engine.report()?);
        let Engine { settings, state, holdings } = &mut self.engine;
        let date = report.date();
        let portfolio = holdings.on(date);
        let base = ClosedState {
            settings: settings.clone(),
            date,
            state: state.clone(),
            holdings: holdings.clone(),
            portfolio: portfolio.clone(),
        };
        let statuses = report.limits().map(|limit| limit.status).collect();
        Some(Figures {
            report,
            statuses,
            products: Arc::default(),
            live_state: LiveState::new(
                Arc::new(base),
                None,
                Arc::new(LivePortfolio::unchanged(portfolio)),
                None,
            ),
        })
    }

    /// Publishes a close, and makes it the base of the live figures.
    fn publish(&self, figures: Figures, closes: u64, outputs: &CloseOutputs<'_>) {
        let base = figures.live_state.base.clone();
        outputs.published.publish_close(figures, &self.exceptions);
        outputs.mailbox.rebase(closes, base);
    }

    /// Writes the rejects, the checkpoint and, if they have changed, the models, in that order.
    fn save(&mut self, intake: SavedIntake, rejects: &[Reject]) -> Result<()> {
        let checkpoint = &mut self.checkpoint;
        if let Some(first) = rejects.first() {
            checkpoint.reject_batch += 1;
            self.store.write_rejects(checkpoint.reject_batch, rejects)?;
            tracing::warn!(
                "{} message(s) went to the rejects table; the first is {}: {}",
                rejects.len(),
                first.reason,
                first.detail
            );
        }
        checkpoint.intake = intake;
        checkpoint.positions = self.engine.holdings.messages();
        self.store.write_checkpoint(checkpoint)?;
        if self.saved_lineage.as_ref() != Some(&self.lineage) {
            self.store
                .write_models(&SavedModels { lineage: self.lineage.clone(), state: &self.engine.state })?;
            self.saved_lineage = Some(self.lineage.clone());
        }
        Ok(())
    }
}
