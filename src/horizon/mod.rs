//! Long-horizon models, without I/O. They use the pipeline's parts, and no part of it uses them.

pub(crate) mod credit;
pub(crate) mod drivers;
pub(crate) mod formula;
pub(crate) mod frontier;
pub(crate) mod prospect;
pub(crate) mod shares;
pub(crate) mod simulation;
