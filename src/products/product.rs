//! What a product must say of itself, and what more it may.

use super::checks::TermChecks;
use super::components::Components;
use super::dates::{Maturity, ValuationDates};
use super::terms::TermReader;
use crate::basics::Column;
use crate::basics::error::FieldError;
use crate::market::{Dependency, MarketData, MarketView, Unpriced};

/// The broad kind of a product. It decides how the source's other columns and its stated value are judged: a
/// `callable` column matters for a bond and not for a share, and a source may give a future's notional as its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    Cash,
    Spot,
    Future,
    FixedRateNote,
    FloatingRateNote,
    Swap,
    /// Its maturity is an expiry, and a measure whose horizon passes that gets a caveat.
    Option,
    Other,
}

impl Family {
    /// Whether it is quoted as a clean price per 100 of face.
    pub fn is_note(self) -> bool {
        matches!(self, Self::FixedRateNote | Self::FloatingRateNote)
    }
}

/// Whether a product can be stated as payments, deliveries and European options, which net and have vector kernels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FastForm {
    /// It cannot, so `present_value` is called in each scenario and for each bump.
    None,
    /// It can, in amounts that may depend on today's market.
    OfToday,
    /// It can, in amounts that no tick changes, and it has no notional. Such positions stay netted between live rounds.
    Static,
}

/// The terms of one type of position. All amounts are for a quantity of one, in the position's currency.
///
/// `COLUMNS`, `read`, `dependencies` and `present_value` make a product. The rest has defaults.
pub(crate) trait Product: Sized {
    /// The names of the optional columns among `SHARED_COLUMNS` that it reads. A value in any other is refused.
    const COLUMNS: &'static [&'static str];

    /// Further columns that it reads. The positions file, messages and the `positions` table gain them.
    const OWN_COLUMNS: &'static [Column] = &[];

    /// Rows of this product on the market of `products::testing`, for the tests that every product must pass.
    #[cfg(test)]
    const EXAMPLES: &'static [&'static str];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError>;

    /// Every input that `present_value` reads. Only these are bumped, and only their ticks reprice it live.
    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency>;

    /// The value on the valuation date. It is not called once `maturity` has come.
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced>;

    const FAMILY: Family = Family::Other;

    /// Words, in lower case and apart by spaces, by which a source's other columns may describe this very product.
    /// On any other product such a word marks a term that cannot be priced.
    const STYLE_WORDS: &'static str = "";

    /// The day from which it is worth nothing and has the status `matured`.
    fn maturity(&self) -> Option<&Maturity> {
        None
    }

    /// Refuses a market that its model cannot describe, and gives caveats for terms that look wrong beside it.
    fn check(&self, _dates: &ValuationDates, _checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        Ok(())
    }

    /// Its exposure, if that is not its market value.
    fn notional(&self, _today: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        Ok(None)
    }

    /// The interest earned since the last coupon, by which its value exceeds a clean price.
    fn accrued(&self, _dates: &ValuationDates, _today: &MarketData<'_>) -> Result<f64, Unpriced> {
        Ok(0.0)
    }

    /// Whether its terms give a floating rate that holds for one period only, and so needs an `as_of` day.
    fn has_fixing(&self) -> bool {
        false
    }

    const FAST_FORM: FastForm = FastForm::None;

    /// Lists the components that are worth `present_value` in every scenario. Called unless `FAST_FORM` is `None`.
    fn decompose(
        &self,
        _dates: &ValuationDates,
        _today: &MarketData<'_>,
        _components: &mut Components,
    ) -> Result<(), Unpriced> {
        Ok(())
    }
}
