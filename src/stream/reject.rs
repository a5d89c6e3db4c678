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

/// Identifies a message even across a recreated topic, where offsets repeat.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct RejectKey {
    pub topic: String,
    pub partition: i32,
    pub offset: i64,
    /// Empty for a tombstone. Bytes that are not UTF-8 are replaced.
    pub payload: String,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Reject {
    pub date: Date,
    pub reason: Reason,
    pub detail: String,
    pub message: RejectKey,
    pub is_tombstone: bool,
    /// The payload, where its text is not exact.
    pub bytes: Option<Vec<u8>>,
    pub key: Option<String>,
}
