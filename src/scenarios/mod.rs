//! What the market might do next. Scenarios depend on the market, the date and the seed, never on the
//! portfolio or the thread count.

mod basel;
mod draws;
mod episodes;
mod replay;
mod set;
mod shock;
mod stress;

pub(crate) use basel::{BaselShock, BaselSizes};
pub(crate) use draws::{Draws, PATHS_A_CHUNK, generator};
pub(crate) use episodes::Episodes;
pub(crate) use replay::Replay;
pub(crate) use set::{Purpose, ScenarioSet, Scenarios, log_change};
pub(crate) use shock::{Shock, resolve_shocks, twist};
pub(crate) use stress::{Shocks, Stress, StressKind, previous_close};
