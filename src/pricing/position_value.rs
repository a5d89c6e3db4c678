//! The result of pricing one position.

use std::num::NonZeroU16;

use super::greeks::Greeks;
use crate::basics::Caveats;

/// One position today, in base currency.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PositionValue {
    pub value: f64,
    /// The notional of a derivative, and otherwise the value.
    pub exposure: f64,
    pub greeks: Greeks,
    /// The gain if every rate factor falls by one basis point.
    pub dv01: f64,
    pub has_matured: bool,
    /// For an option, the days until it expires, or 65,535 if there are more.
    pub expires_in: Option<NonZeroU16>,
    /// All of the position's caveats, even those that the configuration accepts.
    pub caveats: Caveats,
}
