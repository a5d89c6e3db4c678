//! A file of daily P&L that the desk has worked out itself.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::records::Records;
use super::table::{Dialect, Key, Number, Shape, Table};
use crate::basics::{BookPath, Column, Fields, Kind};
use crate::error::{InputError, Problem, quoted};
use crate::market::Calendar;

const DATE: Column = Column::required("date", Kind::Date, "The day on which it was made.");
const BOOK: Column = Column::optional("book", Kind::Text, "Default: /.");
/// The names of the column of actual P&L, and of hypothetical P&L.
const NAMES: [&[&str]; 2] =
    [&["pnl", "actual_pnl", "actual", "apl"], &["hypothetical_pnl", "hypothetical", "hypo_pnl", "hpl"]];

/// One book's P&L by close, in base currency and negative for a loss. Either may be empty.
#[derive(Default)]
pub(crate) struct SuppliedPnl {
    pub actual: BTreeMap<Date, f64>,
    /// That of the positions of the close before, by the desk's own pricing.
    pub hypothetical: BTreeMap<Date, f64>,
}

/// What was made on a day with no close counts towards the next.
pub(crate) fn read_pnl(
    path: &Path,
    dialect: &Dialect,
    calendar: &Calendar,
) -> Result<BTreeMap<BookPath, SuppliedPnl>, InputError> {
    macro_rules! shapes {
        ($($name:literal),+) => { [$(Shape::Named(&[Key { name: $name, fits: Number::is_written, comes_with: &["date"] }])),+] };
    }
    let [usual, others @ ..] =
        shapes!["pnl", "hypothetical_pnl", "actual_pnl", "hypothetical", "actual", "hypo_pnl", "hpl", "apl"];
    let open = |shape| Table::open(path, shape, dialect, &mut Vec::new());
    let table =
        open(usual).or_else(|error| others.into_iter().find_map(|shape| open(shape).ok()).ok_or(error))?;
    let names =
        NAMES.map(|names| names.iter().copied().find(|name| matches!(table.column(name), Ok(Some(_)))));
    let amounts = names.into_iter().flatten().map(|name| Column::required(name, Kind::Number, ""));
    let records =
        Records::new(&table, &[DATE, BOOK].into_iter().chain(amounts).collect::<Vec<_>>(), &|_| false)?;
    let rows = records.read_all(|_, fields| {
        let book = fields.parsed("book", BookPath::parse)?.unwrap_or_else(BookPath::root);
        let [actual, hypothetical] = names.map(|name| name.map(|name| fields.number(name)).transpose());
        let pnl = [actual?.flatten(), hypothetical?.flatten()];
        if let Some(name) = names.into_iter().flatten().next().filter(|_| pnl == [None, None]) {
            fields.need(name, Fields::number)?;
        }
        Ok((book, fields.need("date", Fields::date)?, pnl))
    })?;
    let mut seen = BTreeMap::new();
    let mut by_book = BTreeMap::<_, SuppliedPnl>::new();
    for (row, (book, date, pnl)) in rows.iter().enumerate() {
        match *seen.entry((book, date)).or_insert(row) {
            first if first == row => {
                let SuppliedPnl { actual, hypothetical } = by_book.entry(book.clone()).or_default();
                for (by_close, pnl) in [actual, hypothetical].into_iter().zip(pnl) {
                    pnl.inspect(|pnl| *by_close.entry(calendar.roll_forward(*date)).or_default() += pnl);
                }
            }
            first if rows[first].2 == *pnl => {}
            first => {
                let what = format!(
                    "book {} has another P&L for {date} at {}",
                    quoted(book.as_str()),
                    table.row_place(first)
                );
                let column = names.into_iter().flatten().next().unwrap_or("pnl");
                return Err(records.locate(row, Problem::new(what, "remove the wrong row").of(column)));
            }
        }
    }
    Ok(by_book)
}
