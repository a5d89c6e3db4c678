//! The rim of the live system: Kafka in, files and metrics out.
//!
//! Three threads share the work. One serves HTTP and hears signals. One reads Kafka into the intake. One
//! owns the engine and the output folder, and takes closed days and checkpoints from a bounded queue.

mod closer;
mod http;
mod ingest;
mod kafka;
mod metrics;
pub(crate) mod publish;
mod run;
mod startup;
mod survey;

pub(crate) use kafka::validate as validate_kafka;
pub(crate) use metrics::backtest_metrics;
pub(crate) use run::{RunOptions, run};
