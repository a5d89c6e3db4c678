//! The configuration file, from text to validated settings.
//!
//! A `…Section` is a part of the file as serde reads it. Its `read` validates it, and the `Key` passed as `at` or `top`
//! gives an error its line and column. `load` puts the parts together.

mod accept;
mod calendar;
mod checks;
mod dialect;
mod document;
mod file;
mod history;
mod kafka;
mod layout;
mod limits;
mod load;
mod measures;
mod messages;
mod positions;
mod registry;
mod retention;
mod scalar;
mod service;
mod settings;
mod stream_rules;
mod stress;

pub(crate) use checks::within;
pub(crate) use dialect::read_dialect;
pub(crate) use document::{Document, Key};
#[cfg(test)]
pub(crate) use file::ConfigFile;
pub(crate) use kafka::KafkaSettings;
pub(crate) use layout::{Layout, TimeUnit, unread_time};
pub(crate) use load::Config;
pub(crate) use registry::RegistrySettings;
pub(crate) use retention::{PRUNABLE, Retention};
pub(crate) use service::{HttpSettings, LiveSettings};
pub(crate) use stream_rules::{Source, StreamRules, Topic};
