//! Brings the engine and the intake to where the last run left them.
//!
//! The models are a function of the settings and the closes, so the saved copy is only a shortcut. It is used
//! if its lineage matches the present settings and closes, and otherwise the models are rebuilt. That one
//! rule covers a new factor, a changed decay, a longer history and a restated day.

use jiff::civil::Date;

use super::closer::Closer;
use super::control::Control;
use super::lineage::{lineage_after, lineage_of_history};
use super::reload::ServiceInputs;
use crate::backtest::job::RecentExceptions;
use crate::basics::error::{Error, Place, Result};
use crate::engine::Engine;
use crate::io::config::Config;
use crate::io::store::Store;
use crate::market::Close;
use crate::service::store::Models;
use crate::service::stream::Intake;

/// Restores the closer and the intake from the output folder. `None` if told to stop before the models were
/// warm.
pub(super) fn start(
    inputs: ServiceInputs,
    store: &Store,
    control: &Control,
) -> Result<Option<(Closer, Intake)>> {
    let ServiceInputs { mut config, mut past, kafka } = inputs;
    let store = store.clone();
    let rules = kafka.rules;
    past.streamed = store.streamed_days()?;
    let mut checkpoint = store.read_checkpoint()?.unwrap_or_default();
    if past.streamed.len() < checkpoint.stored_days {
        let root = store.root().display();
        return Err(Error::failed(
            format!(
                "the checkpoint follows {} stored days, but {root} has manifests for {}",
                checkpoint.stored_days,
                past.streamed.len()
            ),
            format!(
                "restore the missing days, or remove {root}/checkpoint to read the topics again from their start"
            ),
        ));
    }
    let (stored_rejects, last_batch) = store.rejects_after(checkpoint.reject_batch)?;
    checkpoint.reject_batch = last_batch;
    checkpoint.stored_days = past.streamed.len();
    if let Some(closed) = past.streamed.last().map(|day| day.date)
        && let Some(end) = past.history_end
        && closed < end
    {
        tracing::warn!(
            "the history now reaches {end}, so ticks from after {closed} up to that day are skipped, for every factor; `eod` writes those days from the history"
        );
    }
    let offsets_by_day = past.streamed.iter().filter_map(|day| Some((day.date, day.offsets.clone()?)));
    let mut intake = std::mem::take(&mut checkpoint.intake)
        .resume(config.settings.clone(), rules, past.history_end, offsets_by_day, stored_rejects)
        .map_err(|problem| problem.at(Place::named("an open day in the checkpoint")))?;

    let mut lineages = vec![lineage_of_history(&config.settings, &past.history)];
    for day in &past.streamed {
        lineages.push(lineage_after(&lineages[lineages.len() - 1], day));
    }
    if config.schedule.needs_aligning() {
        let closes = past.clone().closes_after(None, &config.settings, &store)?;
        crate::io::align_positions(&mut config, &closes, Date::MAX, &store)?;
    }
    let mut engine = config.engine();
    let mut saved_lineage = None;
    match store.read_models()? {
        Models::Saved(saved) if lineages.contains(&saved.lineage) => {
            engine.state = saved.state;
            saved_lineage = Some(saved.lineage);
            tracing::info!("resuming from the checkpoint");
        }
        Models::OfEarlierFormat => {
            tracing::info!("resuming from the checkpoint of an earlier release, with new models")
        }
        _ => {}
    }
    let mut exceptions = RecentExceptions::default();
    exceptions.extend(&config.settings, &store, &past.streamed);
    let closes = past.closes_after(engine.date(), &config.settings, &store)?;
    if !closes.is_empty() {
        tracing::info!("warming the models on {} closes", closes.len());
    }
    let Some(mut engine) = warm_up(engine, closes, control)? else { return Ok(None) };
    for mut message in checkpoint.positions.drain(..) {
        // The first format did not keep a message's day.
        message.day = message.day.or_else(|| message.stated_day(&config.settings.calendar)).or(engine.date());
        engine.holdings.apply(message);
    }
    intake.start_from(engine.snapshot().market);
    intake.start_holding(engine.holdings.of_topic());

    let lineage = lineages.pop().unwrap_or_default();
    let Config { inputs, retention, .. } = config;
    let closer = Closer { engine, store, inputs, lineage, saved_lineage, checkpoint, exceptions, retention };
    Ok(Some((closer, intake)))
}

/// Advances the models over `closes`. That is done on a thread of its own, so that a stop need not wait for
/// it. `None` if told to stop first.
fn warm_up(mut engine: Engine, closes: Vec<Close>, control: &Control) -> Result<Option<Engine>> {
    let warming = std::thread::Builder::new().spawn(move || {
        engine.advance(&closes);
        engine
    });
    let died = || Error::failed("the models could not be warmed", "check the limits on threads and memory");
    let warming = warming.map_err(|_| died())?;
    while !warming.is_finished() {
        if control.is_stopping() {
            return Ok(None);
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    warming.join().map(Some).map_err(|_| died())
}
