//! Positions as JSON messages, which the engine holds as text until a close or a live round reads them.

pub(crate) mod json;
mod position;

pub(crate) use position::{PendingPositions, PositionMessage, known_fields, read_trade};
