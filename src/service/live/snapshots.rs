//! Stores the live figures at intervals.

use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;

use super::Hub;
use crate::error::Result;
use crate::report::{Row, Snapped, Timed};
use crate::service::board::Board;
use crate::store::Store;

/// Nothing is stored while nothing changes.
pub(in crate::service) fn run(every: Duration, hub: &Hub, board: &Board, store: &Store) -> Result<()> {
    let mut stored = 0;
    while !every.is_zero() && hub.rest(every) {
        let (view, now) = (board.view(), Timestamp::now());
        if view.rounds != std::mem::replace(&mut stored, view.rounds) {
            write(store, now, view.risk())?;
            write(store, now, view.stress())?;
            write(store, now, view.limits())?;
        }
    }
    Ok(())
}

fn write<R: Row>(store: &Store, now: Timestamp, rows: Vec<(Date, Timed<R>)>) -> Result<()> {
    let Some(date) = rows.iter().map(|(date, _)| *date).max() else { return Ok(()) };
    let name = format!("intraday/{}/{date}_{}.parquet", R::TABLE, now.strftime("%Y%m%dT%H%M%S%.3fZ"));
    store.write_table(&name, rows.into_iter().map(|(date, row)| (date, Snapped { snapshot_at: now, row })))
}
