//! Work that reads files, drives the engine, and ends.

pub(crate) mod backtest;
pub(crate) mod check;
pub(crate) mod coverage;
pub(crate) mod demo;
pub(crate) mod eod;
pub(crate) mod fit;
pub(crate) mod horizon;
pub(crate) mod init;
mod lags;
pub(crate) mod migrate;
mod new_files;
mod past;
pub(crate) mod query;
pub(crate) mod report;
pub(crate) mod shards;
mod stored_positions;
pub(crate) mod what_if;

use new_files::write_new_files;
pub(crate) use new_files::write_whole;
pub(crate) use past::{Past, align_positions, fingerprint};
pub(crate) use stored_positions::PositionsFrom;
