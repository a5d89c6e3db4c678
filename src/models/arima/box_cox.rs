//! The Box-Cox transform `(y^λ − 1) / λ`, which is `ln y` at `λ = 0`.

use super::order::Order;

#[derive(Clone, Copy)]
pub(super) struct BoxCox {
    /// λ. With `None`, values are left as they are.
    power: Option<f64>,
    /// Whether the `− 1` is kept. Differencing removes it anyway, and in rounding it would swamp a negative power
    /// of large values. So it is kept only without differencing, or where λ is near zero.
    has_constant: bool,
}

impl BoxCox {
    pub fn new(order: Order, power: Option<f64>) -> Self {
        let is_nearly_log = power.is_some_and(|power| power.abs() < 0.01);
        Self { power, has_constant: order.has_mean() || is_nearly_log }
    }

    pub fn apply(self, y: f64) -> f64 {
        match self.power {
            None => y,
            Some(0.0) => y.ln(),
            Some(power) if self.has_constant => (power * y.ln()).exp_m1() / power,
            Some(power) => y.powf(power) / power,
        }
    }

    pub fn apply_to_all(self, values: &[f64]) -> Vec<f64> {
        values.iter().map(|y| self.apply(*y)).collect()
    }

    /// The inverse of `apply`. Beyond the transform's range, a positive power gives zero and a negative one
    /// gives infinity.
    pub fn undo(self, y: f64) -> f64 {
        match self.power {
            None => y,
            Some(0.0) => y.exp(),
            Some(power) if self.has_constant => ((power * y).max(-1.0).ln_1p() / power).exp(),
            Some(power) => (power * y).max(0.0).powf(1.0 / power),
        }
    }
}
