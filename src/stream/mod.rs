//! From partitioned messages to closed days. Like the engine this has no I/O, and is told the time.

mod admission;
mod avro;
mod confirmation;
mod framing;
mod intake;
mod keys;
mod layout;
mod message;
mod old_prices;
mod open_days;
mod pending;
mod progress;
mod reject;
mod rules;
mod saved;
mod scan;
#[cfg(test)]
mod tests;
mod tombstones;

pub(crate) use framing::Registered;
pub(crate) use intake::{ClosedDay, Cut, Intake, Record, Tally};
pub(crate) use layout::{Layout, TimeUnit};
pub(crate) use message::{PositionMessage, read_trade};
pub(crate) use pending::{PendingPositions, PendingTicks};
pub(crate) use progress::{Bookmark, PartitionId, RecordMark, Source};
pub(crate) use reject::{Reason, Reject, RejectKey};
pub(crate) use rules::{StreamRules, Topic};
pub(crate) use saved::SavedIntake;
pub(crate) use tombstones::NamesInTopic;
