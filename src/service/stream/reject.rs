//! Messages that were refused, kept whole.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::basics::keywords;

keywords! {
    /// Why a message was refused.
    pub(crate) enum Reason {
        Malformed = "malformed",
        UnknownFactor = "unknown_factor",
        OutOfBounds = "out_of_bounds",
        Late = "late",
        Future = "future",
        TooEarly = "too_early",
        BadPosition = "bad_position",
    }
}

/// Why a message is refused: the kind, and a sentence for whoever sent it.
pub(super) struct Refusal {
    pub reason: Reason,
    pub detail: String,
}

impl Refusal {
    pub fn new(reason: Reason, detail: String) -> Self {
        Self { reason, detail }
    }

    pub fn malformed(detail: String) -> Self {
        Self::new(Reason::Malformed, detail)
    }
}

/// Identifies a message even across a recreated topic, where offsets repeat.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct RejectKey {
    pub topic: String,
    pub partition: i32,
    pub offset: i64,
    /// Empty for a tombstone. Bytes that are not UTF-8 are replaced.
    pub payload: String,
}

/// A refused message, which becomes a row of the `rejects` table.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Reject {
    /// The day of its record's timestamp, or the day on which it was read if that timestamp cannot be true.
    pub date: Date,
    pub reason: Reason,
    pub detail: String,
    pub message: RejectKey,
    pub is_tombstone: bool,
    /// The raw payload, if it is framed or is not UTF-8: the text in `message` then does not reproduce it.
    pub bytes: Option<Vec<u8>>,
    pub key: Option<String>,
}
