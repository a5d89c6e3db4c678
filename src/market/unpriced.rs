//! The reasons for which a position can have no price.

use super::{CurveId, FactorId, Universe};

/// Why a position has no price.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Unpriced {
    /// The factor has had no close or tick yet.
    NoValue(FactorId),
    /// No zero rates match the curve's par quotes.
    NoBootstrap(CurveId),
    /// A lognormal option's price, or any option's volatility, is not above zero.
    NotPositive(FactorId),
    /// A value is not finite, or a date lies past the end of the calendar.
    OutOfRange,
    /// The position's row could not be read as a product. `Position::unpriced_reason` says why.
    SetAside,
}

impl Unpriced {
    /// The reason as the `unpriced` column gives it.
    pub fn explain(self, universe: &Universe) -> String {
        match self {
            Self::NoValue(factor) => format!("factor {} has no value yet", universe[factor].name),
            Self::NoBootstrap(curve) => format!(
                "no zero rates match the par quotes of curve {}",
                universe.curves[curve].settings.name
            ),
            Self::NotPositive(factor) => {
                format!("its option model needs factor {} to be above zero", universe[factor].name)
            }
            Self::OutOfRange => "its value or its dates are out of range".into(),
            Self::SetAside => "its terms cannot be priced".into(),
        }
    }
}
