//! The output folder: tables, manifests and checkpoints, each written so that a crash loses nothing.

mod checkpoint;
mod claim;
mod days;
mod folder;
mod limit_events;
mod manifest;
mod migration;
mod parquet;
mod published;
mod rejects;
mod retention;
mod shards;
mod stored;

pub(crate) use checkpoint::{Checkpoint, Models, SavedModels};
pub(crate) use days::{encode, joined};
pub(crate) use folder::Store;
pub(crate) use manifest::Manifest;
pub(crate) use migration::Migrated;
pub(crate) use parquet::encode_numbers;
pub(crate) use shards::ShardFile;
pub(crate) use stored::{StoredRisk, rows_of, typed_rows};
