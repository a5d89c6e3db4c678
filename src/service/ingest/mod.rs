//! The ingest thread: reads the topics into the intake, and hands closed days to the closer.

mod partitions;
mod read_loop;
mod state;
mod waits;

pub(super) use state::Ingest;
