//! The live service: Kafka messages in; files, metrics and pages out.
//!
//! The main thread serves HTTP and receives signals (`run`). The ingest thread reads Kafka into the intake
//! (`ingest`, `stream`). The closer thread owns the engine, and takes closed days and checkpoints from a
//! bounded queue (`closer`). The workers in `live` compute the figures between closes, and hold up neither
//! ingest nor the closer.

mod authorities;
mod backlog;
mod closer;
mod control;
pub(crate) mod demo;
mod discovery;
mod feed;
mod health;
pub(crate) mod http;
mod ingest;
mod kafka;
mod lineage;
mod live;
mod login;
mod metrics;
mod options;
mod pipeline;
pub(crate) mod publish;
mod published;
mod registry;
mod reload;
mod rescan;
mod run;
mod signals;
mod startup;
pub(crate) mod store;
pub(crate) mod stream;
mod threads;
pub(crate) mod topics;

pub(crate) use kafka::validate as validate_kafka;
pub(crate) use options::RunOptions;
pub(crate) use run::run;
