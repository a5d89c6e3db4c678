//! The files in the output folder that only the service writes.

mod checkpoint;
mod limit_events;
mod rejects;

pub(crate) use checkpoint::{Checkpoint, Models, SavedModels};
