//! Closes days from files.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;

use super::stored_positions::StoredPositions;
use super::{Past, PositionsFrom};
use crate::basics::Shard;
use crate::config::Config;
use crate::engine::{Engine, Holdings};
use crate::error::{Error, InputError, Place, Problem, Result};
use crate::market::Close;
use crate::report::Report;
use crate::store::{Manifest, Store};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Days {
    Last,
    One(Date),
    Between(Option<Date>, Option<Date>),
}

/// The closes, and an engine that has seen those before the chosen ones.
pub(super) struct Warmed {
    pub closes: Vec<Close>,
    pub chosen: Range<usize>,
    pub streamed: Vec<Manifest>,
    pub engine: Engine,
}

impl Warmed {
    pub fn new(config: &mut Config, store: &Store, days: Days) -> Result<Self> {
        let past = Past::read(config, store)?;
        let streamed = past.streamed.clone();
        let closes = past.closes_after(None, &config.desk, store)?;
        let (chosen, mut engine) = (choose(&closes, days, &config.file)?, config.engine());
        engine.advance(&closes[..chosen.start]);
        Ok(Self { closes, chosen, streamed, engine })
    }

    /// The same for a configuration that is only open. Its positions are read meanwhile.
    pub fn with_positions(
        config: &mut Config,
        store: &Store,
        days: Days,
        shard: Option<Shard>,
    ) -> Result<Self> {
        let (file, desk) = (config.positions.clone(), config.desk.clone());
        let (positions, warmed) = rayon::join(|| file.read(&desk, shard), || Self::new(config, store, days));
        let (positions, mut warmed) = match (positions, warmed) {
            (Err(first), Err(Error::Input(second))) => return Err(first.and(second).into()),
            (positions, warmed) => (positions?, warmed?),
        };
        config.hold(positions);
        super::align_positions(config, &warmed.closes, warmed.closes[warmed.chosen.start].date, store)?;
        warmed.engine.holdings = Holdings::new(config.desk.clone(), config.schedule.clone());
        Ok(warmed)
    }
}

/// Writes the chosen days of an open configuration, and passes each report on. All input is validated before
/// anything is written.
pub(crate) fn run(
    mut config: Config,
    days: Days,
    positions_from: Option<PositionsFrom>,
    mut each: impl FnMut(Report),
) -> Result<()> {
    let mut store = Store::at(&config.output);
    if !store.dates()?.is_empty() {
        store.lock()?;
    }
    let Warmed { closes, chosen, streamed, mut engine } =
        Warmed::with_positions(&mut config, &store, days, None)?;
    let stored = StoredPositions::new(&config, &streamed, matches!(days, Days::Between(..)), positions_from);
    let last_streamed = streamed.last().map(|manifest| manifest.date);
    closes[chosen.clone()].iter().try_for_each(|close| stored.on(close.date, &store).map(drop))?;
    let last = closes[chosen.end - 1].date;
    if stored.on(last, &store)?.is_none() {
        config.positions.refuse_if_none_by(last, &config.schedule)?;
    }
    if let Some(until) = config.history_until.filter(|until| {
        !config.history.is_empty() && Some(*until) < last_streamed && *until < closes[chosen.end - 1].date
    }) {
        tracing::warn!("history_until hides any correction after {until}; remove it to apply one");
    }
    store.lock()?;
    let (mut told, mut restated) = (false, None);
    for close in &closes[chosen] {
        engine.advance(std::slice::from_ref(close));
        let from_file = engine.holdings.on(close.date);
        let stored = stored.on(close.date, &store)?.filter(|(_, stored)| *stored != *from_file);
        if let Some((day, _)) = stored.as_ref().filter(|_| !std::mem::replace(&mut told, true)) {
            tracing::warn!(
                "using the positions stored for {day}, which differ from the file's; `--positions file` replaces them"
            );
        }
        let Some(report) = engine.report_on(stored.map_or(from_file, |(_, stored)| Arc::new(stored))) else {
            continue;
        };
        let before = store.manifest(close.date)?.map(|manifest| manifest.revision);
        let revision = store.write_day(&report, &config.inputs, None)?.revision;
        if before.is_some_and(|before| before < revision) {
            tracing::info!("restated {} as revision {revision}", close.date);
            restated = Some(close.date);
        }
        each(report);
    }
    store.prune(&config.retention, config.desk.calendar.day_of(jiff::Timestamp::now()))?;
    if let Some(later) =
        store.dates()?.into_iter().find(|date| restated.is_some() && Some(*date) > engine.date())
    {
        tracing::warn!(
            "stored days from {later} on were not restated; `eod --from {later}` brings them up to date"
        );
    }
    Ok(())
}

pub(super) fn choose(closes: &[Close], days: Days, file: &Place) -> Result<Range<usize>, InputError> {
    let (Some(first), Some(last)) = (closes.first(), closes.last()) else {
        let remedy = "add a [[history]] section with values for the factors, or check `history_until`";
        return Err(Problem::new("there is no close to report", remedy).at(file.clone()));
    };
    let (from, to, flags) = match days {
        Days::Last => return Ok(closes.len() - 1..closes.len()),
        Days::One(date) => (date, date, "--date"),
        Days::Between(from, to) => (from.unwrap_or(first.date), to.unwrap_or(last.date), "--from and --to"),
    };
    let chosen =
        closes.partition_point(|close| close.date < from)..closes.partition_point(|close| close.date <= to);
    if !chosen.is_empty() {
        return Ok(chosen);
    }
    let when = if from == to { format!("on {from}") } else { format!("from {from} to {to}") };
    let nearest = closes[chosen.start.saturating_sub(1)].date;
    let remedy = format!("choose a day such as {nearest}; closes run from {} to {}", first.date, last.date);
    Err(Problem::new(format!("there is no close {when}"), remedy).at(Place::named(flags)))
}
