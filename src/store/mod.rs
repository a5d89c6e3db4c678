//! The output folder: tables, manifests and checkpoints, each written so that a crash loses nothing.

mod checkpoint;
mod days;
mod folder;
mod limit_events;
mod manifest;
mod parquet;
mod rejects;
mod shards;
mod stored;

pub(crate) use checkpoint::{Checkpoint, SavedModels};
pub(crate) use days::{encode, joined};
pub(crate) use folder::Store;
pub(crate) use manifest::Manifest;
pub(crate) use parquet::encode_numbers;
pub(crate) use shards::ShardFile;
pub(crate) use stored::{StoredRisk, rows_of};
