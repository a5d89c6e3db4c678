//! The thread that owns the engine and the output folder.
//!
//! Days and checkpoints reach it through one queue, so a checkpoint's offsets always match the days
//! that were stored before it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::board::{Board, Figures};
use super::live::{Hub, LimitLog};
use super::startup::lineage_after;
use crate::engine::Engine;
use crate::error::Result;
use crate::input::InputFile;
use crate::jobs::backtest::RecentExceptions;
use crate::live::{Base, Cause, LivePortfolio, Situation};
use crate::report::Report;
use crate::store::{Checkpoint, SavedModels, Store};
use crate::stream::{ClosedDay, Cut, Reject, SavedIntake};

pub(super) enum Job {
    Close(ClosedDay),
    Checkpoint { intake: SavedIntake, rejects: Vec<Reject>, cut: Cut },
}

/// What the closer tells the reader.
#[derive(Default)]
struct Signals {
    ended: AtomicBool,
    /// The offsets of the last checkpoint, until they are committed.
    saved: Mutex<Option<Cut>>,
}

/// The reader's end. Sending waits while the closer is behind.
pub(super) struct Queue {
    jobs: SyncSender<Job>,
    signals: Arc<Signals>,
}

pub(super) struct Jobs {
    jobs: Receiver<Job>,
    signals: Arc<Signals>,
}

pub(super) fn queue() -> (Queue, Jobs) {
    let ((sender, receiver), signals) = (sync_channel(2), Arc::<Signals>::default());
    (Queue { jobs: sender, signals: signals.clone() }, Jobs { jobs: receiver, signals })
}

impl Queue {
    /// A job for a closer that has failed is dropped: the next start reads its messages again.
    pub fn send(&self, job: Job) {
        let _ = self.jobs.send(job);
    }

    pub fn is_closed(&self) -> bool {
        self.signals.ended.load(Ordering::Relaxed)
    }

    pub fn take_saved(&self) -> Option<Cut> {
        self.signals.saved.lock().ok()?.take()
    }
}

impl Drop for Jobs {
    fn drop(&mut self) {
        self.signals.ended.store(true, Ordering::Relaxed);
    }
}

pub(super) struct Closer {
    pub engine: Engine,
    pub store: Store,
    pub inputs: Vec<InputFile>,
    /// A hash of the settings and closes behind the engine's models.
    pub lineage: String,
    /// That of the models in the output folder, if they are of any use.
    pub saved_lineage: Option<String>,
    pub checkpoint: Checkpoint,
    pub exceptions: RecentExceptions,
    pub retention: crate::config::Retention,
}

/// Where a close is shown.
pub(super) struct Outlets<'a> {
    pub board: &'a Board,
    pub hub: &'a Hub,
    pub log: &'a LimitLog,
}

/// How a run ended.
#[derive(Default)]
pub(crate) struct Ending {
    /// The last day that closed in this run.
    pub last: Option<Arc<Report>>,
    pub saw_breach: bool,
    pub saw_caveat: bool,
    pub(super) saved: Cut,
}

impl Closer {
    pub fn work(mut self, jobs: Jobs, outlets: &Outlets<'_>) -> Result<Ending> {
        let (mut ending, mut closes) = (Ending::default(), 0);
        if let Some(figures) = self.figures() {
            self.show(figures, closes, outlets);
        }
        for job in &jobs.jobs {
            match job {
                Job::Close(day) => {
                    closes += 1;
                    let report = self.close(day, closes, outlets)?;
                    ending.saw_breach |= report.as_deref().is_some_and(Report::has_breach);
                    ending.saw_caveat |=
                        report.as_ref().is_some_and(|report| !report.open_caveats().is_empty());
                    ending.last = report.or(ending.last);
                }
                Job::Checkpoint { intake, rejects, cut } => {
                    self.save(intake, &rejects)?;
                    outlets.board.metrics.checkpointed();
                    ending.saved.clone_from(&cut);
                    jobs.signals.saved.lock().into_iter().for_each(|mut saved| *saved = Some(cut.clone()));
                }
            }
        }
        Ok(ending)
    }

    fn close(&mut self, day: ClosedDay, closes: u64, outlets: &Outlets<'_>) -> Result<Option<Arc<Report>>> {
        let started = Instant::now();
        day.positions.into_iter().for_each(|message| self.engine.holdings.apply(message));
        self.engine.holdings.forget_closed();
        let is_new = day.close.is_some();
        self.engine.advance(day.close.as_slice());
        self.engine.reconcile();
        let Some(figures) = self.figures() else { return Ok(None) };
        let (report, situation) = (figures.report.clone(), &figures.situation);
        if is_new {
            // Events go first. If a crash makes this day close again, it then finds nothing changed.
            let desk = &situation.base.desk;
            let explain = |limit: &_| situation.top_contributors(desk, limit);
            outlets.log.judge(desk, &report, situation.as_of, Cause::Close, explain)?;
            let manifest = self.store.write_day(&report, &self.inputs, Some(day.cut))?;
            self.lineage = lineage_after(&self.lineage, &manifest);
            self.checkpoint.stored_days += 1;
            self.exceptions.extend(&self.engine.desk, &self.store, &[manifest]);
            outlets.board.metrics.closed(started.elapsed());
            tracing::info!("closed {}", report.date());
            // A file that cannot be removed must not stop the watching of limits.
            let today = self.engine.desk.calendar.day_of(jiff::Timestamp::now());
            if let Err(error) = self.store.prune(&self.retention, today) {
                tracing::warn!("{error}");
            }
        }
        self.show(figures, closes, outlets);
        Ok(is_new.then_some(report))
    }

    /// The last close's, or `None` before the first.
    fn figures(&mut self) -> Option<Figures> {
        let report = Arc::new(self.engine.report()?);
        let (Engine { desk, learnt, holdings }, date) = (&mut self.engine, report.date());
        let portfolio = holdings.on(date);
        let base = Base {
            desk: desk.clone(),
            date,
            learnt: learnt.clone(),
            holdings: holdings.clone(),
            portfolio: portfolio.clone(),
        };
        let statuses = report.limits().map(|limit| limit.status).collect();
        Some(Figures {
            report,
            statuses,
            products: Arc::default(),
            situation: Situation::new(
                Arc::new(base),
                None,
                Arc::new(LivePortfolio::unchanged(portfolio)),
                None,
            ),
        })
    }

    /// Makes a close the base of live figures.
    fn show(&self, figures: Figures, closes: u64, outlets: &Outlets<'_>) {
        let base = figures.situation.base.clone();
        outlets.board.show_close(figures, &self.exceptions);
        outlets.hub.rebase(closes, base);
    }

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
                .write_models(&SavedModels { lineage: self.lineage.clone(), learnt: &self.engine.learnt })?;
            self.saved_lineage = Some(self.lineage.clone());
        }
        Ok(())
    }
}
