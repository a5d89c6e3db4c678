//! Tries proposed trades on one day's portfolio, writing nothing.

use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

use super::eod::{Days, choose};
use super::stored_positions::StoredPositions;
use super::{Past, PositionsFrom};
use crate::config::Config;
use crate::error::Result;
use crate::input::{self, Dialect, POSITIONS_SHAPE, Table};
use crate::report::WhatIf;
use crate::store::Store;

pub(crate) fn run(
    mut config: Config,
    trades: &Path,
    dialect: &Dialect,
    date: Option<Date>,
    positions_from: Option<PositionsFrom>,
) -> Result<WhatIf> {
    let trades = input::read_trades(
        &Table::open(trades, POSITIONS_SHAPE, &dialect.or(&config.dialect), &mut config.inputs)?,
        &config.desk.universe,
    )?;
    let store = Store::at(&config.output);
    let past = Past::read(&mut config, &store)?;
    let stored = StoredPositions::new(&config, &past.streamed, false, positions_from);
    let closes = past.closes_after(None, &config.desk, &store)?;
    let end = choose(&closes, date.map_or(Days::Last, Days::One), &config.file)?.end;
    let (date, mut engine) = (closes[end - 1].date, config.engine());
    engine.advance(&closes[..end]);
    let portfolio =
        stored.on(date, &store)?.map_or_else(|| engine.holdings.on(date), |(_, stored)| Arc::new(stored));
    Ok(WhatIf::new(date, &engine.desk, &portfolio, &trades, engine.snapshot(), None))
}
