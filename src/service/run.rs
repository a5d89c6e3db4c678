//! The life of the service: it takes the lock on the output folder, obeys signals, and runs one pipeline for
//! each configuration in turn.

use std::sync::Arc;
use std::time::Duration;

use super::closer::Ending;
use super::control::Control;
use super::health::Health;
use super::metrics::Metrics;
use super::options::RunOptions;
use super::pipeline::Pipeline;
use super::published::PublishedState;
use super::reload::ServiceInputs;
use super::signals::{Signal, Signals};
use super::threads::{cannot_start, runtime};
use super::{http, startup};
use crate::basics::error::{Error, Result};
use crate::io::config::Config;
use crate::io::store::Store;

fn refuse_reload(published: &PublishedState, error: &Error) {
    tracing::error!("the reload is refused, and the old configuration stays: {error}");
    published.reloaded(Some(error.to_string()));
}

/// Runs the service until it is stopped. `load` reads the configuration: at the start, at each SIGHUP, and
/// when a standby takes over. `notice` is shown on the dashboard.
pub(crate) fn run(
    load: impl Fn() -> Result<Config> + Send + Sync + 'static,
    options: RunOptions,
    notice: Option<&'static str>,
) -> Result<Ending> {
    let runtime = runtime()?;
    let control = Arc::<Control>::default();
    let mut signals = runtime.block_on(async { Signals::listen() }).map_err(cannot_start)?;
    let inputs = ServiceInputs::new(load()?)?;
    let metrics = Metrics::new(&inputs.config.settings).map_err(cannot_start)?;
    let published = Arc::new(PublishedState::new(metrics, Health::new(inputs.config.live.max_delay)));
    // One reload may wait while another is checked; further signals add nothing to it.
    let (reloads, reload_requests) = std::sync::mpsc::sync_channel(1);
    let fixed = inputs.fixed();
    let reload = Arc::new(move || load().and_then(|config| ServiceInputs::for_reload(&fixed, config)));
    let check_reloads = {
        let reload = reload.clone();
        let published = published.clone();
        let control = control.clone();
        move || {
            for () in reload_requests {
                match reload() {
                    Ok(inputs) => control.request_reload(inputs),
                    Err(error) => refuse_reload(&published, &error),
                }
            }
        }
    };
    std::thread::Builder::new().name("reload".into()).spawn(check_reloads).map_err(cannot_start)?;

    let (done, ending) = tokio::sync::oneshot::channel();
    let run_pipelines = {
        let http_runtime = runtime.handle().clone();
        let control = control.clone();
        move || {
            let outcome = serve(inputs, &*reload, options, &http_runtime, &published, &control, notice);
            let _ = done.send(outcome);
        }
    };
    std::thread::Builder::new().name("ingest".into()).spawn(run_pipelines).map_err(cannot_start)?;

    runtime.spawn(async move {
        while signals.next().await == Signal::Reload {
            let _ = reloads.try_send(());
        }
        tracing::info!("stopping");
        control.stop();
    });
    let ending = runtime.block_on(ending).map_err(cannot_start)?;
    runtime.shutdown_background();
    ending
}

/// The ingest thread. It locks the output folder, after waiting for it if this is a standby, starts the HTTP
/// server, and runs a new pipeline after each reload.
fn serve(
    mut inputs: ServiceInputs,
    reload: &dyn Fn() -> Result<ServiceInputs>,
    options: RunOptions,
    http_runtime: &tokio::runtime::Handle,
    published: &Arc<PublishedState>,
    control: &Arc<Control>,
    notice: Option<&'static str>,
) -> Result<Ending> {
    let mut store = Store::at(&inputs.config.output);
    let listen =
        |inputs: &ServiceInputs| http::start(&inputs.config.http, published.clone(), notice, http_runtime);
    let mut is_listening = false;
    if options.standby && !store.try_lock()? {
        published.health().is_standby = true;
        // Binding may fail: an active process on the same machine holds the address until it ends.
        is_listening = listen(&inputs).is_ok();
        tracing::info!("standing by for the lock on {}", store.root().display());
        while !store.try_lock()? {
            if control.is_stopping() {
                return Ok(Ending::default());
            }
            std::thread::sleep(Duration::from_millis(200));
        }
        *published.health() = Health::new(inputs.config.live.max_delay);
        // The process that held the lock may have been reloaded since this one began, so read the
        // configuration again.
        control.take_reload();
        match reload() {
            Ok(reloaded) => {
                inputs = reloaded;
                published.reloaded(None);
            }
            Err(error) => refuse_reload(published, &error),
        }
    }
    store.lock()?;
    if !is_listening {
        match listen(&inputs) {
            Ok(()) => {}
            // Nobody scrapes a catch-up run, so a busy port need not stop one.
            Err(error) if options.until_end => tracing::warn!("{error}"),
            Err(error) => return Err(error),
        }
    }
    let mut started = startup::start(inputs.clone(), &store, control)?;
    let mut saw_breach = false;
    let mut saw_caveat = false;
    while let Some((closer, intake)) = started {
        let pipeline =
            Pipeline { kafka: &inputs.kafka, live: inputs.config.live, options, published, control };
        let ending = pipeline.run(closer, intake)?;
        saw_breach |= ending.saw_breach;
        saw_caveat |= ending.saw_caveat;
        let Some(successor) = control.take_reload().filter(|_| !control.is_stopping()) else {
            return Ok(Ending { saw_breach, saw_caveat, ..ending });
        };
        // Some faults show only against the checkpoint, such as an open tick outside new bounds.
        started = match startup::start(successor.clone(), &store, control) {
            Ok(started) => {
                tracing::info!("reloaded the configuration");
                published.reloaded(None);
                inputs = successor;
                started
            }
            Err(error) => {
                refuse_reload(published, &error);
                startup::start(inputs.clone(), &store, control)?
            }
        };
    }
    Ok(Ending { saw_breach, saw_caveat, ..Ending::default() })
}
