//! The changes of the day that is still open.

use super::base_returns;
use crate::market::{Changes, Universe};

/// Today's changes so far. Their only use is to raise each volatility to what it would be if the day closed at
/// the current prices.
#[derive(Debug)]
pub(crate) struct IntradayChanges {
    /// The changes of the factors as they are quoted.
    pub(super) factors: Changes,
    /// Those changes with each exchange rate restated against the base currency.
    pub(super) series: Changes,
}

impl IntradayChanges {
    pub fn new(universe: &Universe, factors: Changes) -> Self {
        Self { series: base_returns::against_base(&universe.fx, &factors), factors }
    }
}
