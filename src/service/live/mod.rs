//! The threads behind live figures.
//!
//! The reader and the closer leave their latest state in a hub, and never wait for a figure. Each lane takes
//! what is there when it is free, so ticks that arrive during a round are folded into the next.

mod hub;
mod lane;
mod limit_log;
mod offers;
mod outbox;
mod snapshots;

pub(super) use hub::Hub;
pub(super) use lane::run as run_lane;
pub(super) use limit_log::LimitLog;
pub(super) use offers::Offers;
pub(super) use outbox::run as run_outbox;
pub(super) use snapshots::run as run_snapshots;
