//! Refuses event times that cannot be true: those before 1971, and those in the future.

use jiff::{SignedDuration, Timestamp};

use super::record::Record;
use super::reject::{Reason, Refusal};

/// The start of 1971. Epoch seconds that are read as milliseconds land in January 1970.
pub(super) const EARLIEST: Timestamp = Timestamp::constant(365 * 86_400, 0);

#[inline]
pub(super) fn refuse_early(at: Timestamp) -> Result<(), Refusal> {
    if at < EARLIEST {
        let detail = format!("{at} is before 1971; send epoch milliseconds, not seconds, or set `time_unit`");
        return Err(Refusal::new(Reason::TooEarly, detail));
    }
    Ok(())
}

/// Refuses an event time that is more than `max_ahead` after its record's timestamp or after the wall clock.
/// Accepting it would move the watermark, and so close days early.
#[inline]
pub(super) fn refuse_future(
    at: Timestamp,
    record: &Record<'_>,
    now: Timestamp,
    max_ahead: SignedDuration,
) -> Result<(), Refusal> {
    let is_too_far_after = |reference: Timestamp| at.duration_since(reference) > max_ahead;
    let reference = match record.timestamp {
        Some(written) if written >= EARLIEST && is_too_far_after(written) => "its Kafka record",
        _ if is_too_far_after(now) => "the clock",
        _ => return Ok(()),
    };
    let detail = format!("{at} is more than {max_ahead:#} after {reference}; check the sender's clock");
    Err(Refusal::new(Reason::Future, detail))
}
