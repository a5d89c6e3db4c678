//! One configuration's threads, from the checkpoint until a stop or a reload.

use std::sync::Arc;
use std::time::Duration;

use rdkafka::consumer::CommitMode;

use super::backlog::Backlog;
use super::closer::{self, CloseOutputs, Closer, Ending};
use super::control::Control;
use super::feed::Feed;
use super::ingest::Ingest;
use super::live::{self, LimitLog, Mailbox};
use super::options::RunOptions;
use super::published::PublishedState;
use super::threads::{cannot_start, runtime};
use crate::basics::error::{Error, Result};
use crate::engine::Settings;
use crate::engine::live::LimitTerms;
use crate::io::config::{KafkaSettings, LiveSettings};
use crate::io::store::TopicOffsets;
use crate::service::stream::Intake;

/// What the threads of one configuration share.
pub(super) struct Pipeline<'a> {
    pub kafka: &'a KafkaSettings,
    pub live: LiveSettings,
    pub options: RunOptions,
    pub published: &'a Arc<PublishedState>,
    pub control: &'a Arc<Control>,
}

/// Ends the service if `work` fails or panics. Otherwise the figures would stand still and look live.
fn supervise(control: &Control, work: impl FnOnce() -> Result<()>) {
    let died = || Err(Error::failed("a thread of the service died", "report this as a bug"));
    if let Err(error) =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|_| died())
    {
        control.fail(error);
    }
}

fn named(name: &str) -> std::thread::Builder {
    std::thread::Builder::new().name(name.into())
}

impl Pipeline<'_> {
    /// Starts the live workers, the outbox, the snapshot writer and the closer, and then ingests on this
    /// thread until told to end.
    pub fn run(&self, closer: Closer, intake: Intake) -> Result<Ending> {
        let Self { kafka, live, options, published, control } = *self;
        let runtime = runtime()?;
        let feeds = runtime.block_on(async { Feed::open_all(kafka) })?;
        let workers: Vec<_> =
            crate::engine::live::workers(&closer.engine.settings).into_iter().map(Arc::new).collect();
        let previous_limits = published
            .view()
            .limits()
            .iter()
            .map(|(_, timed)| (timed.row.name.to_owned(), LimitTerms::of(&timed.row)))
            .collect();
        let is_replay = !kafka.rules.wall_clock;
        published.reset(&workers, is_replay, live.quiet_after);
        let mailbox = Arc::new(Mailbox::new(workers.len()));
        let store = closer.store.clone();
        published.health().max_delay = live.max_delay;
        published.health().mailbox = Some(mailbox.clone());
        let has_topic = kafka.limit_events_topic.is_some();
        let log = Arc::new(LimitLog::open(
            store.clone(),
            &closer.engine.settings,
            previous_limits,
            published.clone(),
            live.clear_margin,
            has_topic,
        )?);

        let (queue, jobs) = closer::queue();
        let ending = std::thread::scope(|scope| {
            let work = || -> Result<Ending> {
                if !options.until_end {
                    self.spawn_workers(workers, &mailbox, &log)?;
                }
                let mailbox = &*mailbox;
                let log = &*log;
                let store = &store;
                let outbox =
                    move || supervise(control, || live::run_outbox(kafka, mailbox, log, &published.metrics));
                named("outbox").spawn_scoped(scope, outbox).map_err(cannot_start)?;
                let snapshots = move || {
                    supervise(control, || live::run_snapshots(live.snapshot_every, mailbox, published, store))
                };
                named("snapshots").spawn_scoped(scope, snapshots).map_err(cannot_start)?;
                let close = move || closer.work(jobs, &CloseOutputs { published, mailbox, log });
                let closer = named("closer").spawn_scoped(scope, close).map_err(cannot_start)?;
                let ingest = Ingest {
                    feeds: &feeds,
                    intake,
                    backlog: Backlog::new(options.until_end),
                    tombstone_retention: Arc::default(),
                    queue: &queue,
                    published,
                    mailbox,
                    kafka,
                    control,
                    options,
                };
                let read = runtime.block_on(ingest.run());
                // The closer finishes the jobs that are queued, and then ends.
                drop(queue);
                let ending = closer
                    .join()
                    .map_err(|_| Error::failed("the closing thread died", "report this as a bug"))??;
                read.map(|()| ending)
            };
            let ending = work();
            log.close();
            mailbox.end();
            ending
        });
        commit_and_disconnect(feeds, ending.as_ref().map(|ending| ending.saved.clone()).unwrap_or_default());
        runtime.shutdown_background();
        control.take_failure().map_or(ending, Err)
    }

    /// Starts a live worker for each share of the settings. Workers are never joined, since a stop must not
    /// wait for a slow round.
    fn spawn_workers(
        &self,
        workers: Vec<Arc<Settings>>,
        mailbox: &Arc<Mailbox>,
        log: &Arc<LimitLog>,
    ) -> Result<()> {
        for (index, settings) in workers.into_iter().enumerate() {
            let mailbox = mailbox.clone();
            let log = log.clone();
            let published = self.published.clone();
            let control = self.control.clone();
            let live = self.live;
            let work = move || live::run_worker(index, settings, &mailbox, &log, &published, live);
            named("lane").spawn(move || supervise(&control, work)).map_err(cannot_start)?;
        }
        Ok(())
    }
}

/// Commits and disconnects, but does not wait long for a broker that is away.
fn commit_and_disconnect(feeds: Vec<Feed>, saved: TopicOffsets) {
    let (done, left) = std::sync::mpsc::channel();
    let _ = std::thread::Builder::new().spawn(move || {
        for feed in &feeds {
            feed.commit(&saved, CommitMode::Sync);
        }
        drop(feeds);
        done.send(())
    });
    let _ = left.recv_timeout(Duration::from_secs(2));
}
