//! The configuration file, from text to validated settings.

mod accept;
mod document;
mod file;
mod kafka;
mod load;
mod measures;
mod messages;
mod positions;
mod registry;
mod retention;
mod section;
mod service;
mod settings;
mod stress;

#[cfg(test)]
pub(crate) use file::ConfigFile;
pub(crate) use kafka::KafkaSettings;
pub(crate) use load::Config;
pub(crate) use registry::RegistrySettings;
pub(crate) use retention::{PRUNABLE, Retention};
pub(crate) use section::{ANY, NOT_NEGATIVE, POSITIVE, Section};
pub(crate) use service::{HttpSettings, LiveSettings};
pub(crate) use settings::within;
