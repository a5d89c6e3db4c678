//! Tries proposed trades on one day's portfolio, writing nothing.

use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

use super::eod::{Days, choose};
use super::stored_positions::StoredPositions;
use super::{Past, PositionsFrom};
use crate::config::Config;
use crate::error::{Place, Result};
use crate::input::{self, Dialect, TRADES_SHAPE, Table};
use crate::report::WhatIf;
use crate::store::Store;

pub(crate) fn run(
    mut config: Config,
    trades: &Path,
    dialect: &Dialect,
    date: Option<Date>,
    positions_from: Option<PositionsFrom>,
) -> Result<WhatIf> {
    let file = Place::file(trades);
    let trades = input::read_trades(
        &Table::open(trades, TRADES_SHAPE, &dialect.or(&config.dialect), &mut config.inputs)?,
        &config.desk.universe,
    )?;
    let store = Store::at(&config.output);
    let past = Past::read(&mut config, &store)?;
    let stored = StoredPositions::new(&config, &past.streamed, false, positions_from);
    let closes = past.closes_after(None, &config.desk, &store)?;
    let end = choose(&closes, date.map_or(Days::Last, Days::One), &config.file)?.end;
    let date = closes[end - 1].date;
    super::align_positions(&mut config, &closes, date, &store)?;
    let mut engine = config.engine();
    engine.advance(&closes[..end]);
    let portfolio =
        stored.on(date, &store)?.map_or_else(|| engine.holdings.on(date), |(_, stored)| Arc::new(stored));
    for trade in &trades {
        crate::report::refuse_misspelt_book(&engine.desk, &portfolio, trade)
            .map_err(|problem| problem.at(file.clone()))?;
    }
    Ok(WhatIf::new(date, &engine.desk, &portfolio, &trades, engine.snapshot(), None))
}
