//! The types of position. To add one, write its file, list it in `instruments!`, and add any new
//! columns to `POSITION_COLUMNS`.

mod bond;
mod cash;
mod floater;
mod future;
mod fx_forward;
mod option;
mod parts;
mod schedule;
mod spot;
mod swap;
mod terms;

pub(super) use self::parts::{Parts, Payment};
use super::prices::Unpriced;
use super::{POSITION_COLUMNS, PositionCells};
use crate::basics::{Fields, keywords};
use crate::error::{FieldError, Problem, quoted};
use crate::market::{CurrencyId, Universe};

/// A row or message being read as a position in `currency`.
pub(crate) struct Reading<'a> {
    pub fields: &'a Fields<'a>,
    pub universe: &'a Universe,
    pub currency: CurrencyId,
}

/// What a type of position must supply.
trait Terms: Sized {
    /// The optional columns that it reads.
    const COLUMNS: &'static [&'static str];

    /// Whether `split` gives the same in every market, and no notional.
    const IS_FIXED: bool = false;

    fn read(row: &Reading<'_>) -> Result<Self, FieldError>;

    /// The inverse of `read`, so that stored positions can be priced again.
    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>);

    /// Says what a quantity of one is made of today.
    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced>;

    /// Whether it has a floating rate that holds for one period only.
    fn has_fixing(&self) -> bool {
        false
    }

    /// Asks for terms that lie elsewhere in memory, and will soon be read.
    fn prefetch(&self) {}
}

/// A term that is ignored would let its author believe in a figure that was never computed.
fn read<T: Terms>(row: &Reading<'_>, kind: InstrumentType) -> Result<T, FieldError> {
    let is_term = |name: &str| {
        name != "multiplier" && POSITION_COLUMNS.iter().any(|column| column.optional && column.name == name)
    };
    // Naming the columns that every position has spares most fields the search.
    let is_read = |name: &str| {
        matches!(name, "id" | "book" | "type" | "quantity" | "currency") || T::COLUMNS.contains(&name)
    };
    let mut unused = row.fields.iter().filter(|(name, _)| !is_read(name) && is_term(name));
    match unused.find(|(_, cell)| cell.number() != Ok(0.0)) {
        Some((name, cell)) => {
            let what =
                format!("a position of type {kind} has no `{name}`, but it is {}", quoted(&cell.to_string()));
            Err(Problem::new(what, "clear it, or correct the type").of(name))
        }
        None => T::read(row),
    }
}

macro_rules! instruments {
    ($($variant:ident($terms:ty) = $word:literal,)+) => {
        keywords! { pub(crate) enum InstrumentType { $($variant = $word,)+ } }

        #[derive(Debug, Clone, PartialEq)]
        pub(crate) enum Instrument { $($variant($terms),)+ }

        impl Instrument {
            pub fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
                match row.fields.need("type", Fields::keyword)? {
                    $(kind @ InstrumentType::$variant => read(row, kind).map(Self::$variant),)+
                }
            }

            pub fn kind(&self) -> InstrumentType {
                match self { $(Self::$variant(_) => InstrumentType::$variant,)+ }
            }

            pub fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
                match self { $(Self::$variant(terms) => terms.write(universe, fields),)+ }
            }

            pub fn has_fixing(&self) -> bool {
                match self { $(Self::$variant(terms) => terms.has_fixing(),)+ }
            }

            pub(super) fn is_fixed(&self) -> bool {
                match self { $(Self::$variant(_) => <$terms>::IS_FIXED,)+ }
            }

            #[inline]
            pub fn prefetch(&self) {
                match self { $(Self::$variant(terms) => terms.prefetch(),)+ }
            }

            #[inline]
            pub(super) fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
                match self { $(Self::$variant(terms) => terms.split(parts),)+ }
            }
        }
    };
}

/// Boxing the types with many terms keeps a portfolio of plain ones small.
impl<T: Terms> Terms for Box<T> {
    const COLUMNS: &'static [&'static str] = T::COLUMNS;
    const IS_FIXED: bool = T::IS_FIXED;

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        T::read(row).map(Box::new)
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        T::write(self, universe, fields);
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        T::split(self, parts)
    }

    fn has_fixing(&self) -> bool {
        T::has_fixing(self)
    }

    #[inline]
    fn prefetch(&self) {
        crate::numerics::lanes::prefetch(&raw const **self, size_of::<T>() + 48);
    }
}

impl Instrument {
    /// It fills the place of a position that is set aside, and is never priced.
    pub(super) const NOTHING: Self = Self::Cash(cash::Cash);
}

instruments! {
    Cash(cash::Cash) = "cash",
    Spot(spot::Spot) = "spot",
    Bond(Box<bond::Bond>) = "bond",
    Floater(Box<floater::Floater>) = "floater",
    Swap(Box<swap::Swap>) = "swap",
    FxForward(Box<fx_forward::FxForward>) = "fx_forward",
    Future(Box<future::Future>) = "future",
    Option(Box<option::EuropeanOption>) = "option",
}
