//! The product from outside: the public API, and the command on files and brokers.
//! It is one binary, since each takes a while to link.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod backtest;
mod bad_input;
mod box_cox;
mod caveats;
mod commands;
mod digital_option;
mod faults;
mod figures;
mod fitted_drivers;
mod holdings;
mod horizon;
mod live;
mod manual;
mod methods;
mod migration;
mod misreads;
mod pitfalls;
mod platform;
mod properties;
#[cfg(feature = "sql")]
mod query;
mod recovery;
mod released;
mod restatement;
mod retention;
mod risk_aversion;
mod service;
mod shards;
mod support;
mod worked_examples;
