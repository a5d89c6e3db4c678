//! A result that may be unknown, with how far it can be trusted.

use crate::basics::Quality;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Figure<T = f64> {
    pub value: Option<T>,
    pub quality: Quality,
}

impl<T> Figure<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Figure<U> {
        Figure { value: self.value.map(change), quality: self.quality }
    }
}

/// VaR and expected shortfall, positive for a loss.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Risk {
    pub var: f64,
    pub es: f64,
}

impl Risk {
    pub fn scaled(self, by: f64) -> Self {
        Self { var: self.var * by, es: self.es * by }
    }
}
