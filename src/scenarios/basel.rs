//! The six standard shocks to zero rates for interest-rate risk in the banking book.

use crate::basics::keywords;
use crate::market::CurveSettings;

keywords! {
    /// One of the six Basel shocks.
    pub(crate) enum BaselShock {
        ParallelUp = "parallel-up",
        ParallelDown = "parallel-down",
        ShortUp = "short-up",
        ShortDown = "short-down",
        Steepener = "steepener",
        Flattener = "flattener",
    }
}

keywords! {
    /// The year of the standard whose shock sizes apply.
    #[derive(Default)]
    pub(crate) enum BaselSizes {
        Of2016 = "2016",
        #[default]
        Of2026 = "2026",
    }
}

impl BaselSizes {
    /// A curve's parallel, short and long sizes in basis points: its own, or those of its currency.
    pub fn of(self, curve: &CurveSettings) -> Option<[f64; 3]> {
        curve.basel_bp.or_else(|| match (curve.currency?.as_str(), self) {
            ("USD", Self::Of2016) => Some([200.0, 300.0, 150.0]),
            ("USD", Self::Of2026) => Some([200.0, 300.0, 225.0]),
            ("EUR", Self::Of2016) => Some([200.0, 250.0, 100.0]),
            ("EUR", Self::Of2026) => Some([225.0, 350.0, 200.0]),
            _ => None,
        })
    }
}

impl BaselShock {
    /// The shift of the zero rate at a maturity of `years`, in the unit of the sizes. The short shock fades
    /// as `e^(−t/4)`, and the long one grows as `1 − e^(−t/4)`.
    pub fn at(self, years: f64, [parallel, short, long]: [f64; 3]) -> f64 {
        let fade = (-years / 4.0).exp();
        let short = short * fade;
        let long = long * (1.0 - fade);
        match self {
            Self::ParallelUp => parallel,
            Self::ParallelDown => -parallel,
            Self::ShortUp => short,
            Self::ShortDown => -short,
            Self::Steepener => -0.65 * short + 0.9 * long,
            Self::Flattener => 0.8 * short - 0.6 * long,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn the_worked_figures_at_three_and_a_half_years() {
        for (shock, expected) in
            [(BaselShock::ShortUp, 41.7), (BaselShock::Steepener, 25.4), (BaselShock::Flattener, -1.6)]
        {
            assert_near(shock.at(3.5, [100.0; 3]), expected, 0.05);
        }
    }
}
