//! Turns the records of Kafka partitions into closed days. Like the engine it has no I/O, and is told the time.
//!
//! `Intake` holds the state. `admission` files each record under an open day or rejects it, `progress` keeps each
//! partition's watermark, and `closing` closes a day once every partition has passed its deadline.

mod admission;
mod avro;
mod closing;
mod confirmation;
mod framing;
mod intake;
mod keys;
mod lost_positions;
mod old_prices;
mod open_days;
mod outage_remark;
mod pending;
mod position_admission;
mod progress;
mod record;
mod reject;
mod saved_intake;
#[cfg(test)]
mod tests;
mod tick;
mod time_checks;

pub(crate) use closing::ClosedDay;
pub(crate) use framing::Registered;
pub(crate) use intake::{Intake, Tally};
pub(crate) use lost_positions::NamesInTopic;
pub(crate) use pending::PendingTicks;
pub(crate) use progress::{PartitionId, PartitionPosition};
pub(crate) use record::Record;
pub(crate) use reject::{Reason, Reject, RejectKey};
pub(crate) use saved_intake::SavedIntake;
