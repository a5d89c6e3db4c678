//! Files in and out: the table reader, the configuration, the output folder, and the helpers of printed pages.

pub(crate) mod config;
pub(crate) mod coverage;
pub(crate) mod gauges;
pub(crate) mod html;
pub(crate) mod input;
mod known_closes;
mod new_files;
pub(crate) mod store;
mod stored_positions;

pub(crate) use known_closes::{KnownCloses, align_positions, fingerprint};
pub(crate) use new_files::{write_new_files, write_whole};
pub(crate) use stored_positions::{PositionsFrom, StoredPositions};
