//! The macro that turns the list of products into the `Instrument` enum, and the check of a row against its type.

use super::product::Product;
use super::terms::TermReader;
use crate::basics::Column;
use crate::basics::error::{FieldError, Problem, quoted};

/// Refuses a value in any of `all_columns` that the product does not read. Ignoring it would let its author believe in a
/// figure that was never computed. A zero passes, since exports fill unused columns with zeros.
pub(super) fn refuse_unread_terms<P: Product>(
    row: &TermReader<'_>,
    type_name: &str,
    all_columns: &[Column],
) -> Result<(), FieldError> {
    for (name, cell) in row.fields.iter() {
        // Naming the columns that every position has spares most fields the two searches.
        let is_read = matches!(name, "id" | "book" | "type" | "quantity" | "currency" | "multiplier")
            || P::COLUMNS.contains(&name)
            || P::OWN_COLUMNS.iter().any(|column| column.name == name);
        if !is_read && all_columns.iter().any(|column| column.name == name) && cell.number() != Ok(0.0) {
            let what = format!(
                "a position of type {type_name} has no `{name}`, but it is {}",
                quoted(&cell.to_string())
            );
            return Err(Problem::new(what, "clear it, or correct the type").of(name));
        }
    }
    Ok(())
}

/// Takes lines of the form `Variant(Holder<file::Product>) = "word in the type column"`.
///
/// Declares each product's module, the enums `InstrumentType` and `Instrument`, and the lists of columns. Each method
/// of the enums forwards to the item of that name in `Product` or `Holder`. An enum, unlike a trait object, keeps
/// small products in place and lets the compiler inline their fast forms.
macro_rules! register_products {
    ($($variant:ident($holder:ident<$module:ident::$product:ident>) = $word:literal,)+) => {
        $(mod $module;)+

        use $crate::basics::error::FieldError;
        use $crate::basics::{Column, Fields, keywords};
        use $crate::market::{Dependency, MarketData, MarketView, Universe, Unpriced};
        use $crate::products::breakdown::Breakdown;
        use $crate::products::columns::{PositionCells, SHARED_COLUMNS, count_distinct, distinct};
        use $crate::products::dates::ValuationDates;
        use $crate::products::product::{Family, FastForm, Product};
        use $crate::products::registration::refuse_unread_terms;
        use $crate::products::storage::{self, Holder};
        use $crate::products::terms::TermReader;

        const COLUMN_LISTS: &[&[Column]] = &[SHARED_COLUMNS, $($module::$product::OWN_COLUMNS,)+];

        /// The columns of the positions file, the fields of a position message, and the terms in the `positions`
        /// table: `SHARED_COLUMNS`, and then `OWN_COLUMNS`.
        pub(crate) const POSITION_COLUMNS: &[Column] = &distinct::<{ count_distinct(COLUMN_LISTS) }>(COLUMN_LISTS);

        /// The columns that products declare for themselves.
        pub(crate) const OWN_COLUMNS: &[Column] = POSITION_COLUMNS.split_at(SHARED_COLUMNS.len()).1;

        keywords! { pub(crate) enum InstrumentType { $($variant = $word,)+ } }

        impl InstrumentType {
            #[inline]
            pub fn family(self) -> Family {
                match self { $(Self::$variant => $module::$product::FAMILY,)+ }
            }

            pub fn fast_form(self) -> FastForm {
                match self { $(Self::$variant => $module::$product::FAST_FORM,)+ }
            }

            pub fn own_columns(self) -> &'static [Column] {
                match self { $(Self::$variant => $module::$product::OWN_COLUMNS,)+ }
            }

            pub fn style_words(self) -> &'static str {
                match self { $(Self::$variant => $module::$product::STYLE_WORDS,)+ }
            }

            #[cfg(test)]
            pub fn examples(self) -> &'static [&'static str] {
                match self { $(Self::$variant => $module::$product::EXAMPLES,)+ }
            }
        }

        /// A product of any registered type, with its terms.
        #[derive(Debug, Clone, PartialEq)]
        pub(crate) enum Instrument {
            $($variant(storage::$holder<$module::$product>),)+
        }

        impl Instrument {
            pub(super) fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
                match row.fields.need("type", Fields::keyword)? {
                    $(InstrumentType::$variant => {
                        refuse_unread_terms::<$module::$product>(row, $word, POSITION_COLUMNS)?;
                        Holder::read(row).map(Self::$variant)
                    })+
                }
            }

            #[inline]
            pub fn kind(&self) -> InstrumentType {
                match self { $(Self::$variant(_) => InstrumentType::$variant,)+ }
            }

            pub fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
                match self { $(Self::$variant(held) => held.dependencies(dates),)+ }
            }

            pub fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
                match self { $(Self::$variant(held) => held.present_value(dates, market),)+ }
            }

            pub fn accrued(&self, dates: &ValuationDates, today: &MarketData<'_>) -> Result<f64, Unpriced> {
                match self { $(Self::$variant(held) => held.accrued(dates, today),)+ }
            }

            pub fn has_fixing(&self) -> bool {
                match self { $(Self::$variant(held) => held.has_fixing(),)+ }
            }

            #[inline]
            pub(super) fn break_down(&self, breakdown: &mut Breakdown<'_>) -> Result<(), Unpriced> {
                match self { $(Self::$variant(held) => breakdown.fill(&**held),)+ }
            }

            pub(super) fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
                match self { $(Self::$variant(held) => Holder::write(held, universe, cells),)+ }
            }

            #[inline]
            pub(super) fn prefetch(&self) {
                match self { $(Self::$variant(held) => held.prefetch(),)+ }
            }
        }
    };
}
pub(super) use register_products;
