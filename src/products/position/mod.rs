//! A position: a quantity of a product in a book, and what else its source says of it.

mod holding;
mod other_fields;
mod source;
mod vocabulary;

pub(crate) use holding::Position;
pub(crate) use other_fields::{OtherField, examine, is_sale};
pub(crate) use source::{SOURCE_COLUMNS, SourceData};
