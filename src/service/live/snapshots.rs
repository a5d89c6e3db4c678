//! Stores the live figures at intervals.

use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;

use super::Mailbox;
use crate::basics::error::Result;
use crate::engine::report::{Row, Snapped, Timed};
use crate::io::store::Store;
use crate::service::published::PublishedState;

/// Stores the risk, stress and limit rows at intervals of `every`, unless no round has been published
/// meanwhile. An interval of zero turns snapshots off.
pub(in crate::service) fn run(
    every: Duration,
    mailbox: &Mailbox,
    published: &PublishedState,
    store: &Store,
) -> Result<()> {
    let mut stored = 0;
    while !every.is_zero() && mailbox.sleep_unless_ended(every) {
        let view = published.view();
        let now = Timestamp::now();
        if view.rounds != stored {
            stored = view.rounds;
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
