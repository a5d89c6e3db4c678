//! Work that reads files, drives the engine, and ends.

pub(crate) mod check;
pub(crate) mod demo;
pub(crate) mod eod;
pub(crate) mod fit;
pub(crate) mod init;
mod lags;
pub(crate) mod migrate;
pub(crate) mod query;
pub(crate) mod report;
pub(crate) mod shards;
pub(crate) mod what_if;
