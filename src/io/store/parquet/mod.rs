//! Writes Parquet files, and widens those of earlier formats. The same rows always give the same bytes.

mod column;
mod dictionary;
mod encoding;
mod io_error;
mod numbers;
mod table;
#[cfg(test)]
mod tests;
mod widen;

pub(crate) use self::numbers::encode_numbers;
pub(super) use self::table::{join, schema, write, write_parts};
pub(super) use self::widen::{have_same_rows, schema_of, widen};
