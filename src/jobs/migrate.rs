//! Brings an output folder to the present format, without changing a figure.

use std::path::Path;

use crate::backtest::{DayRow, RegulatoryRow, SummaryRow};
use crate::basics::Column;
use crate::basics::error::{Place, Problem, Result};
use crate::engine::live::LimitEventRow;
use crate::engine::report::{LimitRow, PositionRow, RiskRow, Row, Snapped, StressRow, Timed, dated_columns};
use crate::io::store::{Migrated, Store};

/// The folder of a table, and the columns that this release gives it.
fn table<R: Row>() -> (&'static str, Vec<Column>) {
    (R::TABLE, dated_columns::<R>())
}

/// Only tables whose columns have changed since the first format are listed here.
pub(crate) fn run(output: &Path) -> Result<Migrated> {
    if !output.is_dir() {
        return Err(Problem::new("there is no such folder", "check `output`, or name it with --output")
            .at(Place::file(output))
            .into());
    }
    let mut store = Store::at(output);
    let mut migrated = Migrated::default();
    store.lock()?;
    let daily = [
        table::<RiskRow<'_>>(),
        table::<StressRow<'_>>(),
        table::<LimitRow<'_>>(),
        table::<PositionRow<'_>>(),
    ];
    store.migrate_days(&daily, &mut migrated)?;
    // No manifest lists the files of these tables.
    let unlisted = [
        ("exceptions", dated_columns::<DayRow<'_>>()),
        table::<LimitEventRow<'_>>(),
        ("intraday/risk", dated_columns::<Snapped<Timed<RiskRow<'_>>>>()),
        ("intraday/stress", dated_columns::<Snapped<Timed<StressRow<'_>>>>()),
        ("intraday/limits", dated_columns::<Snapped<Timed<LimitRow<'_>>>>()),
    ];
    // A crash may have left a day's table without its manifest.
    for (folder, columns) in unlisted.iter().chain(&daily) {
        store.migrate_files(&store.files_in(folder)?, columns, &mut migrated)?;
    }
    let mut backtest = Store::at(&output.join("backtest"));
    if backtest.root().is_dir() {
        backtest.lock()?;
        let tables = [
            ("days.parquet", dated_columns::<DayRow<'_>>()),
            ("summary.parquet", dated_columns::<SummaryRow<'_>>()),
            ("regulatory.parquet", dated_columns::<RegulatoryRow<'_>>()),
        ];
        for (name, columns) in &tables {
            backtest.migrate_files(&[(*name).into()], columns, &mut migrated)?;
        }
    }
    Ok(migrated)
}
