//! The threads behind live figures.
//!
//! The ingest thread and the closer leave their latest state in a mailbox, and never wait for a figure. Each
//! worker takes what is there when it is free, so ticks that arrive during a round are folded into the next.
//! Worker 0 is the quick one; any others compute the slow measures.

mod limit_log;
mod mailbox;
mod outbox;
mod snapshots;
mod updates;
mod worker;

pub(super) use limit_log::LimitLog;
pub(super) use mailbox::Mailbox;
pub(super) use outbox::run as run_outbox;
pub(super) use snapshots::run as run_snapshots;
pub(super) use updates::UpdateSender;
pub(super) use worker::run as run_worker;
