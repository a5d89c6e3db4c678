//! Figures between closes, and the states of limits. Like the engine this has no I/O, and is told the time.

mod census;
mod holdings;
mod lanes;
mod limits;
mod parts;
mod portfolio;
mod rounds;
mod situation;
#[cfg(test)]
mod tests;
mod tracker;

pub(crate) use holdings::{Amended, Amendment, LiveHoldings};
pub(crate) use lanes::lanes;
pub(crate) use limits::{Cause, LimitEvent, LimitEventRow, LimitStates, LimitTerms};
pub(crate) use portfolio::{LivePortfolio, PositionKey};
pub(crate) use rounds::Rounds;
pub(crate) use situation::{Base, Situation};
