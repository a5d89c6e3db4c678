//! Long-horizon models: `simulate`, `appraise`, `credit` and `frontier`. The daily risk engine does not use
//! them.
//!
//! `model_file` reads a model, `job` runs a command on it and writes the results, and the other modules do no
//! I/O.

pub(crate) mod allocation;
mod charts;
pub(crate) mod credit;
pub(crate) mod drivers;
pub(crate) mod formula;
pub(crate) mod frontier;
pub(crate) mod job;
mod model_file;
pub(crate) mod prospect;
pub(crate) mod simulation;
