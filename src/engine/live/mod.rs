//! Figures between closes, and the states of limits. Like the engine this has no I/O, and is told the time.
//!
//! The service computes live figures in rounds. Each round takes a `LiveState` (the last close, the latest ticks, and
//! the positions that `LiveHoldings` keeps up to date) and makes a report of it, reusing what earlier rounds computed.

mod aggregator;
mod book_parts;
mod holder_counts;
mod holdings;
mod limit_events;
mod limit_states;
mod live_state;
mod portfolio;
mod rounds;
#[cfg(test)]
mod tests;
mod workers;

pub(crate) use holdings::{Amended, Amendment, LiveHoldings};
pub(crate) use limit_events::{Cause, LimitEvent, LimitEventRow, LimitTerms};
pub(crate) use limit_states::LimitStates;
pub(crate) use live_state::{ClosedState, LiveState};
pub(crate) use portfolio::{LivePortfolio, PositionKey};
pub(crate) use rounds::Rounds;
pub(crate) use workers::workers;
