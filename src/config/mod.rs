//! The configuration file, from text to validated settings.

mod document;
mod file;
mod load;
mod measures;
mod settings;
mod stress;

#[cfg(test)]
pub(crate) use file::ConfigFile;
pub(crate) use load::{Config, KafkaSettings};
