//! A value that may be written as text, a number or a boolean, and is read as text.

use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;

/// Text, a number or a switch.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected text, a number, true or false")]
pub(super) enum Scalar {
    Text(String),
    Integer(i64),
    Number(f64),
    Switch(bool),
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Switch(switch) => switch.fmt(f),
        }
    }
}
