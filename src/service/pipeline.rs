//! One configuration's threads, from the checkpoint until a stop or a reload.

use std::sync::Arc;
use std::time::Duration;

use rdkafka::consumer::CommitMode;

use super::board::Board;
use super::closer::{self, Closer, Ending, Outlets};
use super::feed::Feed;
use super::ingest::Ingest;
use super::live::{self, Hub, LimitLog};
use super::run::{Control, RunOptions, cannot_start, runtime};
use crate::config::{KafkaSettings, LiveSettings};
use crate::error::{Error, Result};

use crate::stream::{Cut, Intake};

pub(super) struct Pipeline<'a> {
    pub settings: &'a KafkaSettings,
    pub live: LiveSettings,
    pub options: RunOptions,
    pub board: &'a Arc<Board>,
    pub control: &'a Arc<Control>,
}

/// Ends the service if `work` fails: without it, figures would stand still and look live.
fn watched(control: &Control, work: impl FnOnce() -> Result<()>) {
    let died = || Err(Error::failed("a thread of the service died", "report this as a bug"));
    if let Err(error) =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|_| died())
    {
        control.fail(error);
    }
}

impl Pipeline<'_> {
    pub fn run(&self, closer: Closer, intake: Intake) -> Result<Ending> {
        let Self { settings, live, options, board, control } = *self;
        let runtime = runtime()?;
        let feeds = runtime.block_on(async { Feed::open_all(settings) })?;
        let lanes: Vec<_> = crate::live::lanes(&closer.engine.desk).into_iter().map(Arc::new).collect();
        let shown = board
            .view()
            .limits()
            .iter()
            .map(|(_, timed)| (timed.row.name.to_owned(), crate::live::LimitTerms::of(&timed.row)))
            .collect();
        board.reset(&lanes, !settings.rules.wall_clock, live.quiet_after);
        let hub = Arc::new(Hub::new(lanes.len()));
        let store = closer.store.clone();
        board.health().max_delay = live.max_delay;
        board.health().hub = Some(hub.clone());
        let has_topic = settings.limit_events_topic.is_some();
        let log = Arc::new(LimitLog::open(
            store.clone(),
            &closer.engine.desk,
            shown,
            board.clone(),
            live.clear_margin,
            has_topic,
        )?);
        let named = |name: &str| std::thread::Builder::new().name(name.into());
        let (queue, jobs) = closer::queue();
        let ending = std::thread::scope(|scope| {
            let work = || -> Result<Ending> {
                // Lanes are not joined, since a stop must not wait for a slow round.
                for lane in lanes.into_iter().enumerate().filter(|_| !options.until_end) {
                    let (hub, log, board, control) =
                        (hub.clone(), log.clone(), board.clone(), control.clone());
                    let work = move || watched(&control, || live::run_lane(lane, &hub, &log, &board, live));
                    named("lane").spawn(work).map_err(cannot_start)?;
                }
                let (hub, log, store) = (&*hub, &*log, &store);
                let outbox =
                    move || watched(control, || live::run_outbox(settings, hub, log, &board.metrics));
                named("outbox").spawn_scoped(scope, outbox).map_err(cannot_start)?;
                let snapshots =
                    move || watched(control, || live::run_snapshots(live.snapshot_every, hub, board, store));
                named("snapshots").spawn_scoped(scope, snapshots).map_err(cannot_start)?;
                let close = move || closer.work(jobs, &Outlets { board, hub, log });
                let closer = named("closer").spawn_scoped(scope, close).map_err(cannot_start)?;
                let ingest = Ingest {
                    feeds: &feeds,
                    intake,
                    backlog: super::backlog::Backlog::new(options.until_end),
                    tombstone_life: Arc::default(),
                    queue: &queue,
                    board,
                    hub,
                    settings,
                    control,
                    options,
                };
                let read = runtime.block_on(ingest.run());
                drop(queue);
                let ending = closer
                    .join()
                    .map_err(|_| Error::failed("the closing thread died", "report this as a bug"))??;
                read.map(|()| ending)
            };
            let ending = work();
            log.close();
            hub.end();
            ending
        });
        leave(feeds, ending.as_ref().map(|ending| ending.saved.clone()).unwrap_or_default());
        runtime.shutdown_background();
        control.take_failure().map_or(ending, Err)
    }
}

/// Commits and disconnects, but does not wait long for a broker that is away.
fn leave(feeds: Vec<Feed>, saved: Cut) {
    let (done, left) = std::sync::mpsc::channel();
    let _ = std::thread::Builder::new().spawn(move || {
        feeds.iter().for_each(|feed| feed.commit(&saved, CommitMode::Sync));
        drop(feeds);
        done.send(())
    });
    let _ = left.recv_timeout(Duration::from_secs(2));
}
