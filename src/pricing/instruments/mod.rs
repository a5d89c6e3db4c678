//! The types of position. To add one, write its file, list it in `instruments!`, and add any new
//! columns to `POSITION_COLUMNS`.

mod cash;
mod spot;

use super::claim::Claim;
use crate::basics::{Fields, keywords};
use crate::error::FieldError;
use crate::market::{CurrencyId, Universe};

/// What a type of position must supply.
trait Terms: Sized {
    fn read(fields: &Fields<'_>, universe: &Universe, currency: CurrencyId) -> Result<Self, FieldError>;

    /// The inverse of `read`, so that stored positions can be priced again.
    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut Fields<'a>);

    /// Adds the claims that make up a quantity of one.
    fn claims(&self, currency: CurrencyId, claims: &mut Vec<(Claim, f64)>);
}

macro_rules! instruments {
    ($($variant:ident($terms:ty) = $word:literal,)+) => {
        keywords! { pub(crate) enum InstrumentType { $($variant = $word,)+ } }

        #[derive(Debug, Clone, PartialEq)]
        pub(crate) enum Instrument { $($variant($terms),)+ }

        impl Instrument {
            pub fn read(fields: &Fields<'_>, universe: &Universe, currency: CurrencyId) -> Result<Self, FieldError> {
                match fields.need("type", Fields::keyword)? {
                    $(InstrumentType::$variant => Terms::read(fields, universe, currency).map(Self::$variant),)+
                }
            }

            pub fn kind(&self) -> InstrumentType {
                match self { $(Self::$variant(_) => InstrumentType::$variant,)+ }
            }

            pub fn write<'a>(&'a self, universe: &'a Universe, fields: &mut Fields<'a>) {
                match self { $(Self::$variant(terms) => terms.write(universe, fields),)+ }
            }

            pub fn claims(&self, currency: CurrencyId, claims: &mut Vec<(Claim, f64)>) {
                match self { $(Self::$variant(terms) => terms.claims(currency, claims),)+ }
            }
        }
    };
}

instruments! {
    Cash(cash::Cash) = "cash",
    Spot(spot::Spot) = "spot",
}
