//! The `eod` command: computes closes from the history and positions files, and stores them.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::Shard;
use crate::basics::error::{Error, InputError, Place, Problem, Result};
use crate::engine::report::Report;
use crate::engine::{Engine, Holdings};
use crate::io::config::Config;
use crate::io::store::{Manifest, Store};
use crate::io::{KnownCloses, PositionsFrom, StoredPositions};
use crate::market::Close;

/// The closes that a command is asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Days {
    Last,
    One(Date),
    /// Both ends are included. `None` is the first or the last close that is known.
    Between(Option<Date>, Option<Date>),
}

/// An engine whose models have seen every close before the chosen ones.
pub(super) struct WarmStart {
    /// Every known close.
    pub closes: Vec<Close>,
    /// The indices in `closes` of the days to compute.
    pub chosen: Range<usize>,
    /// The days that the service closed and stored.
    pub streamed: Vec<Manifest>,
    pub engine: Engine,
}

impl WarmStart {
    pub fn new(config: &mut Config, store: &Store, days: Days) -> Result<Self> {
        let past = KnownCloses::read(config, store)?;
        let streamed = past.streamed.clone();
        let closes = past.closes_after(None, &config.settings, store)?;
        let chosen = choose(&closes, days, &config.file)?;
        let mut engine = config.engine();
        engine.advance(&closes[..chosen.start]);
        Ok(Self { closes, chosen, streamed, engine })
    }

    /// For a configuration from `Config::open`: reads the positions file while the models warm up.
    pub fn with_positions(
        config: &mut Config,
        store: &Store,
        days: Days,
        shard: Option<Shard>,
    ) -> Result<Self> {
        let file = config.positions.clone();
        let settings = config.settings.clone();
        let (positions, warmed) =
            rayon::join(|| file.read(&settings, shard), || Self::new(config, store, days));
        let (positions, mut warmed) = match (positions, warmed) {
            (Err(first), Err(Error::Input(second))) => return Err(first.and(second).into()),
            (positions, warmed) => (positions?, warmed?),
        };
        config.set_positions(positions);
        crate::io::align_positions(config, &warmed.closes, warmed.closes[warmed.chosen.start].date, store)?;
        warmed.engine.holdings = Holdings::new(config.settings.clone(), config.schedule.clone());
        Ok(warmed)
    }
}

/// Stores the chosen days, and passes each report to `each`. `config` comes from `Config::open`. All input is validated
/// before anything is written.
pub(crate) fn run(
    mut config: Config,
    days: Days,
    positions_from: Option<PositionsFrom>,
    mut each: impl FnMut(Report),
) -> Result<()> {
    let mut store = Store::at(&config.output);
    // Stored days must not change while they are read. A new folder is locked only once the input is known to be valid.
    if !store.dates()?.is_empty() {
        store.lock()?;
    }
    let WarmStart { closes, chosen, streamed, mut engine } =
        WarmStart::with_positions(&mut config, &store, days, None)?;
    let stored = StoredPositions::new(&config, &streamed, matches!(days, Days::Between(..)), positions_from);
    let last_streamed = streamed.last().map(|manifest| manifest.date);
    // Stored positions that cannot be read must stop the run before it writes a day.
    for close in &closes[chosen.clone()] {
        stored.on(close.date, &store)?;
    }
    let last = closes[chosen.end - 1].date;
    if stored.on(last, &store)?.is_none() {
        config.positions.refuse_if_none_by(last, &config.schedule)?;
    }
    if let Some(until) = config.history_until
        && !config.history.is_empty()
        && Some(until) < last_streamed
        && until < last
    {
        tracing::warn!("history_until hides any correction after {until}; remove it to apply one");
    }
    store.lock()?;
    let mut has_warned = false;
    let mut has_restated = false;
    for close in &closes[chosen] {
        engine.advance(std::slice::from_ref(close));
        let from_file = engine.holdings.on(close.date);
        let stored = stored.on(close.date, &store)?.filter(|(_, stored)| *stored != *from_file);
        if let Some((day, _)) = &stored
            && !has_warned
        {
            has_warned = true;
            tracing::warn!(
                "using the positions stored for {day}, which differ from the file's; `--positions file` replaces them"
            );
        }
        let portfolio = stored.map_or(from_file, |(_, stored)| Arc::new(stored));
        let Some(report) = engine.report_on(portfolio) else { continue };
        let before = store.manifest(close.date)?.map(|manifest| manifest.revision);
        let revision = store.write_day(&report, &config.inputs, None)?.revision;
        if before.is_some_and(|before| before < revision) {
            tracing::info!("restated {} as revision {revision}", close.date);
            has_restated = true;
        }
        each(report);
    }
    store.prune(&config.retention, config.settings.calendar.day_of(jiff::Timestamp::now()))?;
    let first_later_day = store.dates()?.into_iter().find(|date| Some(*date) > engine.date());
    if has_restated && let Some(later) = first_later_day {
        tracing::warn!(
            "stored days from {later} on were not restated; `eod --from {later}` brings them up to date"
        );
    }
    Ok(())
}

/// The indices in `closes` of the `days`, of which there must be one. `file` is the configuration, for the error.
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
