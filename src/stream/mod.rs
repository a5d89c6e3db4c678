//! From partitioned messages to closed days. Like the engine this has no I/O, and is told the time.

mod confirmation;
mod intake;
mod keys;
mod layout;
mod message;
mod open_days;
mod pending;
mod progress;
mod reject;
mod saved;
mod scan;
#[cfg(test)]
mod tests;

pub(crate) use intake::{ClosedDay, Cut, Intake, Record, StreamRules, Tally};
pub(crate) use layout::{Layout, TimeUnit};
pub(crate) use message::{PositionMessage, read_trade};
pub(crate) use pending::PendingTicks;
pub(crate) use progress::{Bookmark, PartitionId, RecordMark, Source};
pub(crate) use reject::{Reason, Reject, RejectKey};
pub(crate) use saved::SavedIntake;
