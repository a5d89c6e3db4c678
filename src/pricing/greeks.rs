//! The sensitivities that a trader quotes for one position.

/// Derivatives of a value by the product's own underlying and volatility.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Greeks {
    /// `∂V/∂S`
    pub delta: f64,
    /// `∂²V/∂S²`
    pub gamma: f64,
    /// For one percentage point of volatility, or one price unit of a normal volatility.
    pub vega: f64,
}

impl Greeks {
    /// `self + amount × other`
    #[inline]
    pub fn plus(self, amount: f64, other: Self) -> Self {
        Self {
            delta: self.delta + amount * other.delta,
            gamma: self.gamma + amount * other.gamma,
            vega: self.vega + amount * other.vega,
        }
    }
}
