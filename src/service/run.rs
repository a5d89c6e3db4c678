//! The life of the service: the lock, signals, and one pipeline after another.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::runtime::Runtime;

use super::board::Board;
use super::closer::Ending;
use super::health::Health;
use super::metrics::Metrics;
use super::pipeline::Pipeline;
use super::reload::Plan;
use super::signals::{Signal, Signals};
use super::{http, lock, startup};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::store::Store;

#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub(crate) struct RunOptions {
    /// Stop once all partitions are read, closing each day whose close has passed
    #[arg(long)]
    pub until_end: bool,
    /// If another riskstream is writing to the output folder, wait and take over when it ends
    #[arg(long)]
    pub standby: bool,
    /// If unread messages were deleted or a topic was recreated, go on from the oldest that remain
    #[arg(long)]
    pub accept_loss: bool,
}

/// The reasons for a pipeline to end.
#[derive(Default)]
pub(super) struct Control {
    stop: AtomicBool,
    successor: Mutex<Option<Plan>>,
    failure: Mutex<Option<Error>>,
}

impl Control {
    pub fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub fn should_end(&self) -> bool {
        self.is_stopping() || lock(&self.successor).is_some()
    }

    pub fn fail(&self, error: Error) {
        lock(&self.failure).get_or_insert(error);
        self.stop.store(true, Ordering::Relaxed);
    }

    pub fn take_failure(&self) -> Option<Error> {
        lock(&self.failure).take()
    }
}

pub(super) fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("cannot start the service: {cause}"), "check the limits on threads and open files")
}

pub(super) fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)
}

fn refuse_reload(board: &Board, error: &Error) {
    tracing::error!("the reload is refused, and the old configuration stays: {error}");
    board.reloaded(Some(error.to_string()));
}

/// `load` reads the configuration: now, at each SIGHUP, and when a standby takes over.
/// `notice` is shown on the dashboard.
pub(crate) fn run(
    load: impl Fn() -> Result<Config> + Send + Sync + 'static,
    options: RunOptions,
    notice: Option<&'static str>,
) -> Result<Ending> {
    let (runtime, control) = (runtime()?, Arc::<Control>::default());
    let mut signals = runtime.block_on(async { Signals::listen() }).map_err(cannot_start)?;
    let plan = Plan::new(load()?)?;
    let metrics = Metrics::new(&plan.config.desk).map_err(cannot_start)?;
    let board = Arc::new(Board::new(metrics, Health::new(plan.config.live.max_delay)));
    // One reload may wait while another is checked; further signals add nothing to it.
    let (reloads, asked) = std::sync::mpsc::sync_channel(1);
    let (fixed, shown, shared) = (plan.fixed(), board.clone(), control.clone());
    let reload = Arc::new(move || load().and_then(|config| Plan::to_replace(&fixed, config)));
    let on_signal = reload.clone();
    let check_reloads = move || {
        for () in asked {
            match on_signal() {
                Ok(plan) => *lock(&shared.successor) = Some(plan),
                Err(error) => refuse_reload(&shown, &error),
            }
        }
    };
    std::thread::Builder::new().name("reload".into()).spawn(check_reloads).map_err(cannot_start)?;
    let ((done, ending), server, shared) =
        (tokio::sync::oneshot::channel(), runtime.handle().clone(), control.clone());
    let work = move || done.send(serve(plan, &*reload, options, &server, &board, &shared, notice)).is_ok();
    std::thread::Builder::new().name("ingest".into()).spawn(work).map_err(cannot_start)?;
    runtime.spawn(async move {
        while signals.next().await == Signal::Reload {
            let _ = reloads.try_send(());
        }
        tracing::info!("stopping");
        control.stop.store(true, Ordering::Relaxed);
    });
    let ending = runtime.block_on(ending).map_err(cannot_start)?;
    runtime.shutdown_background();
    ending
}

fn serve(
    mut plan: Plan,
    reload: &dyn Fn() -> Result<Plan>,
    options: RunOptions,
    server: &tokio::runtime::Handle,
    board: &Arc<Board>,
    control: &Arc<Control>,
    notice: Option<&'static str>,
) -> Result<Ending> {
    let mut store = Store::at(&plan.config.output);
    let listen = |plan: &Plan| http::start(&plan.config.http, board.clone(), notice, server);
    let mut is_listening = false;
    if options.standby && !store.try_lock()? {
        board.health().is_standby = true;
        // On one machine, the writer has the address until it ends.
        is_listening = listen(&plan).is_ok();
        tracing::info!("standing by for the lock on {}", store.root().display());
        while !store.try_lock()? {
            if control.is_stopping() {
                return Ok(Ending::default());
            }
            std::thread::sleep(Duration::from_millis(200));
        }
        *board.health() = Health::new(plan.config.live.max_delay);
        // The last writer may have been reloaded since this process began.
        lock(&control.successor).take();
        match reload() {
            Ok(present) => {
                plan = present;
                board.reloaded(None);
            }
            Err(error) => refuse_reload(board, &error),
        }
    }
    store.lock()?;
    match (!is_listening).then(|| listen(&plan)).transpose() {
        // Nobody scrapes a catch-up run, so a busy port need not stop one.
        Err(error) if options.until_end => tracing::warn!("{error}"),
        other => drop(other?),
    }
    let mut started = startup::start(plan.clone(), &store, control)?;
    let mut saw_breach = false;
    let mut saw_caveat = false;
    while let Some((closer, intake)) = started {
        let pipeline = Pipeline { settings: &plan.settings, live: plan.config.live, options, board, control };
        let ending = pipeline.run(closer, intake)?;
        saw_breach |= ending.saw_breach;
        saw_caveat |= ending.saw_caveat;
        let Some(successor) = lock(&control.successor).take().filter(|_| !control.is_stopping()) else {
            return Ok(Ending { saw_breach, saw_caveat, ..ending });
        };
        // Some faults show only against the checkpoint, such as an open tick outside new bounds.
        started = match startup::start(successor.clone(), &store, control) {
            Ok(started) => {
                tracing::info!("reloaded the configuration");
                board.reloaded(None);
                plan = successor;
                started
            }
            Err(error) => {
                refuse_reload(board, &error);
                startup::start(plan.clone(), &store, control)?
            }
        };
    }
    Ok(Ending { saw_breach, saw_caveat, ..Ending::default() })
}
