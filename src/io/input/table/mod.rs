//! A file of rows and columns, however it was saved: delimited text, an Excel workbook or Parquet.
//!
//! Reading has three steps:
//!
//! 1. The bytes become cells (`delimited`, `excel`, `parquet`).
//! 2. The header and the data rows are told from titles and notes (`detect`).
//! 3. Each column that is wanted settles its own decimal mark or date order (`number_column`, `date_column`).
//!
//! At no step is anything guessed that could change a figure: what a file cannot settle is refused.

mod broker_statement;
mod date_column;
mod date_text;
mod delimited;
mod detect;
mod dialect;
mod excel;
mod grid;
pub(crate) mod headings;
mod number_column;
mod number_text;
mod outline;
mod parquet;
mod reader;
mod shape;
mod shard;
#[cfg(test)]
mod tests;
mod unquoted;

pub(super) use self::date_column::DateColumn;
pub(crate) use self::date_text::DateOrder;
pub(super) use self::date_text::{CenturyRule, looks_like_date, parse_iso_date};
pub(crate) use self::dialect::Dialect;
pub(super) use self::number_column::NumberColumn;
pub(crate) use self::number_text::DecimalMark;
pub(super) use self::number_text::{Number, is_missing_word};
pub(crate) use self::reader::Table;
pub(super) use self::shape::KeyColumn;
pub(crate) use self::shape::Shape;
