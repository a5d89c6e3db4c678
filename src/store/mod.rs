//! The output folder: tables, manifests and checkpoints, each written so that a crash loses nothing.

mod checkpoint;
mod days;
mod folder;
mod limit_events;
mod manifest;
mod parquet;
mod rejects;
mod stored;

pub(crate) use checkpoint::{Checkpoint, SavedModels};
pub(crate) use folder::Store;
pub(crate) use manifest::Manifest;
pub(crate) use parquet::encode_numbers;
pub(crate) use stored::{StoredRisk, rows_of};
