//! Tries proposed trades on one day's portfolio, writing nothing.

use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;

use crate::basics::error::{Place, Result};
use crate::engine::what_if::WhatIf;
use crate::io::config::Config;
use crate::io::input::{self, Dialect, TRADES_SHAPE, Table};
use crate::io::store::Store;
use crate::io::{KnownCloses, PositionsFrom, StoredPositions};
use crate::jobs::eod::{Days, choose};

pub(crate) fn run(
    mut config: Config,
    trades: &Path,
    dialect: &Dialect,
    date: Option<Date>,
    positions_from: Option<PositionsFrom>,
) -> Result<WhatIf> {
    let file = Place::file(trades);
    let table = Table::open(trades, TRADES_SHAPE, &dialect.or(&config.dialect), &mut config.inputs)?;
    let trades = input::read_trades(&table, &config.settings.universe)?;
    let store = Store::at(&config.output);
    let past = KnownCloses::read(&mut config, &store)?;
    let stored = StoredPositions::new(&config, &past.streamed, false, positions_from);
    let closes = past.closes_after(None, &config.settings, &store)?;
    let end = choose(&closes, date.map_or(Days::Last, Days::One), &config.file)?.end;
    let date = closes[end - 1].date;
    crate::io::align_positions(&mut config, &closes, date, &store)?;
    let mut engine = config.engine();
    engine.advance(&closes[..end]);
    let portfolio = match stored.on(date, &store)? {
        Some((_, stored)) => Arc::new(stored),
        None => engine.holdings.on(date),
    };
    for trade in &trades {
        crate::engine::what_if::refuse_misspelt_book(&engine.settings, &portfolio, trade)
            .map_err(|problem| problem.at(file.clone()))?;
    }
    Ok(WhatIf::new(date, &engine.settings, &portfolio, &trades, engine.snapshot(), None))
}
