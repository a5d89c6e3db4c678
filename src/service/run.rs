//! Starts the service's threads, and ends them in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rdkafka::consumer::CommitMode;
use tokio::runtime::Runtime;

use super::closer::{self, Ending};
use super::ingest::{Feed, Ingest};
use super::metrics::Metrics;
use super::{http, kafka, startup};
use crate::config::{Config, KafkaSettings};
use crate::error::{Error, Result};
use crate::jobs::Past;
use crate::store::Store;

#[derive(Debug, Clone, Copy, clap::Args)]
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

/// Set once the service has been asked to stop.
#[derive(Default)]
pub(super) struct Stop(AtomicBool);

impl Stop {
    pub fn is_asked(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

fn cannot_start(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("cannot start the service: {cause}"), "check the limits on threads and open files")
}

pub(super) fn runtime() -> Result<Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)
}

pub(crate) fn run(config: Config, options: RunOptions) -> Result<Ending> {
    let settings = config.need_kafka()?;
    kafka::validate(&settings)?;
    let (stop, metrics) =
        (Arc::<Stop>::default(), Arc::new(Metrics::new(config.desk.clone()).map_err(cannot_start)?));
    runtime()?.block_on(async {
        let (signal, asked) = (stop_signal().map_err(cannot_start)?, stop.clone());
        tokio::spawn(async move {
            signal.await;
            tracing::info!("stopping");
            asked.0.store(true, Ordering::Relaxed);
        });
        let server = tokio::runtime::Handle::current();
        let work = std::thread::Builder::new().name("ingest".into());
        let (done, ending) = tokio::sync::oneshot::channel();
        work.spawn(move || done.send(serve(config, &settings, options, &server, &metrics, &stop)).is_ok())
            .map_err(cannot_start)?;
        ending.await.map_err(cannot_start)?
    })
}

/// SIGTERM or an interrupt. It is heard from the moment of this call.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! { _ = terminate.recv() => (), _ = interrupt.recv() => () }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

fn serve(
    mut config: Config,
    settings: &KafkaSettings,
    options: RunOptions,
    server: &tokio::runtime::Handle,
    metrics: &Arc<Metrics>,
    stop: &Stop,
) -> Result<Ending> {
    let mut store = Store::at(&config.output);
    let past = Past::read(&mut config, &store)?;
    let runtime = runtime()?;
    let feeds = runtime.block_on(async { Feed::open_all(settings, options) })?;
    if options.standby && !store.try_lock()? {
        tracing::info!("standing by for the lock on {}", store.root().display());
        while !store.try_lock()? {
            if stop.is_asked() {
                return Ok(Ending::default());
            }
            std::thread::sleep(Duration::from_millis(200));
        }
    }
    store.lock()?;
    match http::start(config.listen, metrics.clone(), server) {
        // Nobody scrapes a catch-up run, so a busy port need not stop one.
        Err(error) if options.until_end => tracing::warn!("{error}"),
        other => other?,
    }
    let Some((mut closer, intake)) = startup::start(config, past, settings.rules.clone(), store, stop)?
    else {
        return Ok(Ending::default());
    };
    closer.engine.report().inspect(|report| metrics.show(report, &closer.exceptions));
    let (queue, jobs) = closer::queue();
    let ending = std::thread::scope(|scope| {
        let closer = std::thread::Builder::new()
            .name("closer".into())
            .spawn_scoped(scope, || closer.work(jobs, metrics))
            .map_err(cannot_start)?;
        let read = runtime.block_on(
            Ingest {
                feeds: &feeds,
                intake,
                queue: &queue,
                metrics,
                settings,
                stop,
                until_end: options.until_end,
            }
            .run(),
        );
        drop(queue);
        let ending =
            closer.join().map_err(|_| Error::failed("the closing thread died", "report this as a bug"))??;
        read.map(|()| ending)
    });
    leave(feeds, ending.as_ref().map(|ending| ending.saved.clone()).unwrap_or_default());
    runtime.shutdown_background();
    ending
}

/// Commits and disconnects, but does not wait long for a broker that is away.
fn leave(feeds: Vec<Feed>, saved: crate::stream::Cut) {
    let (done, left) = std::sync::mpsc::channel();
    let _ = std::thread::Builder::new().spawn(move || {
        feeds.iter().for_each(|feed| feed.commit(&saved, CommitMode::Sync));
        drop(feeds);
        done.send(())
    });
    let _ = left.recv_timeout(Duration::from_secs(2));
}
