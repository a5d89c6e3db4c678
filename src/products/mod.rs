//! What can be held, and what one unit of it is worth.
//!
//! A product is one file in `catalog` that implements [`product::Product`], and one line in `catalog/mod.rs`.
//! `pricing` derives P&L and sensitivities from its present value.

mod breakdown;
mod catalog;
mod checks;
mod columns;
mod components;
mod dates;
mod position;
mod product;
mod registration;
mod storage;
mod terms;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use breakdown::Breakdown;
pub(crate) use catalog::{Instrument, InstrumentType, OWN_COLUMNS, POSITION_COLUMNS};
pub(crate) use checks::Cause;
pub(crate) use columns::{PositionCells, SHARED_COLUMNS};
pub(crate) use components::{Components, Delivery, European, Payment};
pub(crate) use dates::ValuationDates;
pub(crate) use position::{OtherField, Position, SOURCE_COLUMNS, SourceData, examine, is_sale};
pub(crate) use product::{Family, FastForm};
pub(crate) use terms::undiscounted_option;
