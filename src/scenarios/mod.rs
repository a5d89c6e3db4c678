//! What the market might do next. Scenarios depend on the market, the date and the seed, never on the
//! portfolio or the thread count.
//!
//! A factor's *change* is what the models see: the difference in its level or in its logarithm, as its
//! `Shift` says. Its *move* is the difference that this change makes to today's level, in quoted units.

mod basel;
mod episodes;
mod monte_carlo;
mod replay;
mod set;
mod shock;
mod stress;

pub(crate) use basel::{BaselShock, BaselSizes};
pub(crate) use episodes::Episodes;
pub(crate) use monte_carlo::{Draws, PATHS_A_CHUNK, generator};
pub(crate) use replay::Replay;
pub(crate) use set::{Purpose, ScenarioSet, Scenarios, log_change};
pub(crate) use shock::{Shock, resolve_shocks, twist};
pub(crate) use stress::{Shocks, Stress, StressKind, previous_close};
