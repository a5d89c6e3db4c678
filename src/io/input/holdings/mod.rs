//! A list of holdings as a fund or a broker wrote it, read through the `[positions]` section.
//!
//! Such a file cannot be corrected row by row, so a holding that cannot be priced is kept as `unpriced`. Only
//! titles, totals and notes are dropped.

mod line;
mod mapping;
mod reader;
mod sections;
mod words;

pub(crate) use mapping::Mapping;
pub(crate) use reader::read_holdings;
pub(crate) use words::{currency_in, says_cash};
