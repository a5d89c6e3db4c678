//! Reads history, factor and position files. One table reader lies behind them all.

mod delimited;
mod factors;
mod history;
mod parquet;
mod positions;
mod records;
mod table;

pub(crate) use factors::read_factors;
pub(crate) use history::{History, HistorySource};
pub(crate) use positions::{read_positions, read_stored_positions};
pub(crate) use table::{InputFile, Table, read_file, sha256};
