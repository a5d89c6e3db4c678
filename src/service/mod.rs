//! The rim of the live system: Kafka in; files, metrics and pages out.
//!
//! One thread serves HTTP and hears signals. One reads Kafka into the intake. One owns the engine, and takes
//! closed days and checkpoints from a bounded queue. Those in `live` follow them, and hold up neither.

mod authorities;
mod backlog;
mod board;
mod closer;
pub(crate) mod demo;
mod feed;
mod health;
pub(crate) mod http;
mod ingest;
mod kafka;
mod live;
mod login;
mod metrics;
mod pipeline;
pub(crate) mod publish;
mod registry;
mod reload;
mod rescan;
mod run;
mod signals;
mod startup;
mod survey;
pub(crate) mod topics;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use kafka::validate as validate_kafka;
pub(crate) use metrics::backtest_metrics;
pub(crate) use run::{RunOptions, run};

/// A thread that dies ends the service, so the others need only get as far as the exit.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Threads apart from the main pool: as many as that has, over `divisor`.
fn pool(name: &'static str, divisor: usize) -> crate::error::Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads().div_ceil(divisor))
        .thread_name(move |_| name.into())
        .build()
        .map_err(run::cannot_start)
}
