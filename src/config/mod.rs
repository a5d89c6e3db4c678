//! The configuration file, from text to validated settings.

mod document;
mod file;
mod load;
mod measures;
mod settings;

#[cfg(test)]
pub(crate) use file::ConfigFile;
pub(crate) use load::{Config, KafkaSettings};
