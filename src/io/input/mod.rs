//! Reads history, factor, position, trade and series files. One table reader lies behind them all.

mod adjusted;
mod covariance;
mod factors;
mod file;
mod history;
mod holdings;
mod misdated;
mod model_tables;
mod other_columns;
mod own_columns;
mod pnl;
mod position_rows;
mod positions;
mod records;
mod series;
mod stored_positions;
mod table;
mod trades;

pub(crate) use covariance::read_covariance;
pub(crate) use factors::{FACTORS_SHAPE, read_factors};
pub(crate) use file::{Hashing, InputFile, decode_text, read_file, sha256};
pub(crate) use history::{History, HistorySource};
pub(crate) use holdings::{Mapping, currency_in, read_holdings, says_cash};
pub(crate) use misdated::idle_and_traded;
pub(crate) use model_tables::{read_column, read_loans};
pub(crate) use pnl::{SuppliedPnl, read_pnl};
pub(crate) use positions::{POSITIONS_SHAPE, read_positions};
pub(crate) use records::ColumnFormats;
pub(crate) use series::{Series, SeriesFile, keep_shared_times};
pub(crate) use stored_positions::read_stored_positions;
pub(crate) use table::{DateOrder, DecimalMark, Dialect, Shape, Table, headings};
pub(crate) use trades::{TRADES_SHAPE, read_trades};
