//! The output folder: tables, manifests and checkpoints, each written so that a crash loses nothing.

mod days;
pub(crate) mod folder;
mod lock;
mod manifest;
mod migration;
mod parquet;
mod published;
mod restatement;
mod retention;
mod shards;
mod stored;

pub(crate) use days::{encode, joined};
pub(crate) use folder::Store;
pub(crate) use manifest::{Manifest, TopicOffsets, newer_format};
pub(crate) use migration::Migrated;
pub(crate) use parquet::encode_numbers;
pub(crate) use shards::ShardFile;
pub(crate) use stored::{StoredRisk, rows_of, typed_rows};
