//! Figures between closes, and the states of limits. Like the engine this has no I/O, and is told the time.

mod lanes;
mod limits;
mod rounds;
mod situation;
mod tracker;

pub(crate) use lanes::lanes;
pub(crate) use limits::{Cause, LimitEvent, LimitEventRow, LimitStates, LimitTerms};
pub(crate) use rounds::Rounds;
pub(crate) use situation::{Base, Situation};
