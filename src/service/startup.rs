//! Brings the engine and the intake to where the last run left them.
//!
//! The models are a function of the settings and the closes, so the saved copy is only a
//! shortcut. It is used if its lineage is what those give now, and otherwise they are rebuilt: that one
//! rule covers a new factor, a changed decay, a longer history and a restated day.

use jiff::civil::Date;

use super::closer::Closer;
use super::reload::Plan;
use super::run::Control;
use crate::config::Config;
use crate::desk::Desk;
use crate::error::{Error, Place, Result};
use crate::input::sha256;
use crate::jobs::backtest::RecentExceptions;
use crate::jobs::fingerprint;
use crate::market::Close;
use crate::store::{Manifest, Models, Store};
use crate::stream::Intake;

/// Raise this whenever the same closes would give other models, so that saved ones are rebuilt.
const MODELS_REVISION: u32 = 2;

fn lineage_of_history(desk: &Desk, history: &[Close]) -> String {
    fingerprint(&format!("{MODELS_REVISION} {}", desk.describe_models()), history)
}

pub(super) fn lineage_after(before: &str, day: &Manifest) -> String {
    let observations = day.tables.get("factors").map_or("", |entry| &entry.sha256);
    sha256(format!("{before} {} {observations}", day.date).as_bytes())
}

/// `None` if told to stop before the models were warm.
pub(super) fn start(plan: Plan, store: &Store, control: &Control) -> Result<Option<(Closer, Intake)>> {
    let Plan { mut config, mut past, settings } = plan;
    let store = store.clone();
    let rules = settings.rules;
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
    (checkpoint.reject_batch, checkpoint.stored_days) = (last_batch, past.streamed.len());
    if let Some((closed, end)) =
        past.streamed.last().map(|day| day.date).zip(past.history_end).filter(|(closed, end)| closed < end)
    {
        tracing::warn!(
            "the history now reaches {end}, so ticks from after {closed} up to that day are skipped, for every factor; `eod` writes those days from the history"
        );
    }
    let cuts = past.streamed.iter().filter_map(|day| Some((day.date, day.offsets.clone()?)));
    let mut intake = std::mem::take(&mut checkpoint.intake)
        .resume(config.desk.clone(), rules, past.history_end, cuts, stored_rejects)
        .map_err(|problem| problem.at(Place::named("an open day in the checkpoint")))?;

    let mut lineages = vec![lineage_of_history(&config.desk, &past.history)];
    past.streamed.iter().for_each(|day| lineages.push(lineage_after(&lineages[lineages.len() - 1], day)));
    if config.schedule.needs_aligning() {
        let closes = past.clone().closes_after(None, &config.desk, &store)?;
        crate::jobs::align_positions(&mut config, &closes, Date::MAX, &store)?;
    }
    let (mut engine, mut saved_lineage) = (config.engine(), None);
    match store.read_models()? {
        Models::Saved(saved) if lineages.contains(&saved.lineage) => {
            (engine.learnt, saved_lineage) = (saved.learnt, Some(saved.lineage));
            tracing::info!("resuming from the checkpoint");
        }
        Models::OfEarlierFormat => {
            tracing::info!("resuming from the checkpoint of an earlier release, with new models")
        }
        _ => {}
    }
    let mut exceptions = RecentExceptions::default();
    exceptions.extend(&config.desk, &store, &past.streamed);
    let closes = past.closes_after(engine.date(), &config.desk, &store)?;
    if !closes.is_empty() {
        tracing::info!("warming the models on {} closes", closes.len());
    }
    // On a thread of its own, so that a stop need not wait for it.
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
    let mut engine = warming.join().map_err(|_| died())?;
    for mut message in checkpoint.positions.drain(..) {
        // The first format did not keep a message's day.
        message.day = message.day.or_else(|| message.stated_day(&config.desk.calendar)).or(engine.date());
        engine.holdings.apply(message);
    }
    intake.start_from(engine.snapshot().market);
    intake.start_holding(engine.holdings.of_topic());

    let lineage = lineages.pop().unwrap_or_default();
    let Config { inputs, retention, .. } = config;
    let closer = Closer { engine, store, inputs, lineage, saved_lineage, checkpoint, exceptions, retention };
    Ok(Some((closer, intake)))
}
