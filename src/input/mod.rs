//! Reads history, factor, position, trade and series files. One table reader lies behind them all.

mod adjusted;
mod covariance;
mod factors;
mod file;
mod history;
mod holdings;
mod misdated;
mod other_columns;
mod plain;
mod pnl;
mod positions;
mod records;
mod series;
mod table;

pub(crate) use covariance::read_covariance;
pub(crate) use factors::{FACTORS_SHAPE, read_factors};
pub(crate) use file::{Hashing, InputFile, decode_text, read_file, sha256};
pub(crate) use history::{History, HistorySource};
pub(crate) use holdings::{Mapping, currency_in, read_holdings, says_cash};
pub(crate) use misdated::idle_and_traded;
pub(crate) use plain::{read_column, read_loans};
pub(crate) use pnl::{SuppliedPnl, read_pnl};
pub(crate) use positions::{
    POSITIONS_SHAPE, TRADES_SHAPE, read_positions, read_stored_positions, read_trades,
};
pub(crate) use records::Readings;
pub(crate) use series::{Series, SeriesFile};
pub(crate) use table::{DateOrder, DecimalMark, Dialect, Shape, Table, headings};
