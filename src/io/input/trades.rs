//! A file of proposed trades, for what-if.

use super::other_columns::{OtherColumns, with_terms};
use super::own_columns::position_columns;
use super::records::Records;
use super::table::{KeyColumn, Number, Shape, Table, headings};
use crate::basics::error::{InputError, Problem, all_or_errors, quoted};
use crate::basics::{Column, Fields, Keyword, letters};
use crate::market::Universe;
use crate::products::{InstrumentType, Position, SOURCE_COLUMNS};

/// The columns by which the header of a trades file is found.
pub(crate) const TRADES_SHAPE: Shape = Shape::Named(&[
    KeyColumn { name: "type", fits: |text| InstrumentType::from_word(text).is_some(), comes_with: &[] },
    KeyColumn { name: "quantity", fits: Number::is_written, comes_with: &["currency"] },
]);

/// Proposed trades: positions whose `id` and `book` may be left out.
pub(crate) fn read_trades(table: &Table, universe: &Universe) -> Result<Vec<Position>, InputError> {
    let columns: Vec<_> = position_columns(table)
        .iter()
        .map(|column| Column {
            optional: column.optional || ["id", "book"].contains(&column.name),
            ..*column
        })
        .collect();
    let is_name = |word: &str| universe.get(word).is_some();
    // If books were named under another heading and so ignored, trades would escape their books' limits.
    let book =
        headings::find(table.header(), &["book", "portfolio", "bookname", "tradingbook", "desk", "account"]);
    if let Some(name) = book.map(|place| &table.header()[place]).filter(|name| letters(name) != "book") {
        let what = format!("there is a column {}, and none is called `book`", quoted(name));
        return Err(Problem::new(what, "rename it if it names the books, or else add that column")
            .at(table.header_place()));
    }
    let records = Records::without_warning(table, &columns, &is_name)?.and_if_readable(SOURCE_COLUMNS);
    records.warn_of_other_columns();
    let others = OtherColumns::new(table, records.other_columns());
    let read = |row: usize| {
        let mut fields = Fields::default();
        let locate = |error| records.locate(row, error);
        records.load(row, &mut fields).map_err(locate)?;
        let unsupported = others.examine(row, &mut fields)?;
        with_terms(&mut fields, unsupported, |fields| Position::read_trade(row + 1, fields, universe))
            .map_err(locate)
    };
    let trades = all_or_errors((0..table.rows()).map(read))?;
    if trades.is_empty() {
        return Err(Problem::new("there are no trades", "add a row, with the columns of the positions file")
            .at(table.header_place()));
    }
    Ok(trades)
}
