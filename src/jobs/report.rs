//! One page for a close, with the change since the day before.

use std::path::PathBuf;
use std::sync::Arc;

use jiff::civil::Date;

use super::eod::{Days, choose};
use super::stored_positions::StoredPositions;
use super::{Past, PositionsFrom, write_whole};
use crate::config::Config;
use crate::engine::Engine;
use crate::error::Result;
use crate::html;
use crate::report::{Report, VarChange};
use crate::store::Store;

/// Returns the page's path, the day, and the changes in VaR that it shows.
pub(crate) fn run(
    mut config: Config,
    date: Option<Date>,
    file: Option<PathBuf>,
    positions_from: Option<PositionsFrom>,
) -> Result<(PathBuf, Report, Vec<VarChange>)> {
    let store = Store::at(&config.output);
    let past = Past::read(&mut config, &store)?;
    // The file may have moved on since yesterday was stored, and that move is the position effect.
    let [earlier, later] = [true, false]
        .map(|restating| StoredPositions::new(&config, &past.streamed, restating, positions_from));
    let closes = past.closes_after(None, &config.desk, &store)?;
    let today = choose(&closes, date.map_or(Days::Last, Days::One), &config.file)?.start;
    let (brief, mut engine) = (Arc::new(config.desk.headlines_only()), config.engine());
    let portfolio = |engine: &mut Engine, stored: &StoredPositions, date| -> Result<_> {
        Ok(stored.on(date, &store)?.map_or_else(|| engine.holdings.on(date), |(_, stored)| Arc::new(stored)))
    };
    engine.advance(&closes[..today]);
    let yesterday = engine
        .date()
        .map(|date| portfolio(&mut engine, &earlier, date).map(|held| (date, held)))
        .transpose()?;
    let before =
        yesterday.clone().map(|(date, held)| Report::new(date, brief.clone(), held, engine.snapshot()));
    engine.advance(&closes[today..=today]);
    let date = closes[today].date;
    let report =
        Report::new(date, engine.desk.clone(), portfolio(&mut engine, &later, date)?, engine.snapshot());
    let between = yesterday.map(|(_, held)| Report::new(date, brief, held, engine.snapshot()));
    let changes =
        before.zip(between).map_or_else(Vec::new, |(before, between)| report.var_changes(&before, &between));
    let path = file.unwrap_or_else(|| config.output.join("reports").join(format!("{date}.html")));
    write_whole(&path, html::close(&report, &changes).as_bytes())?;
    Ok((path, report, changes))
}
