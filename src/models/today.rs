//! The changes of the day that is still open.

use super::basis;
use crate::market::{Changes, Universe};

/// Today's changes so far. They raise volatilities to what a close would now make them, and nothing else.
#[derive(Debug)]
pub(crate) struct Today {
    pub(super) factors: Changes,
    /// The same with each currency against the base.
    pub(super) series: Changes,
}

impl Today {
    pub fn new(universe: &Universe, factors: Changes) -> Self {
        Self { series: basis::against_base(&universe.fx, &factors), factors }
    }
}
