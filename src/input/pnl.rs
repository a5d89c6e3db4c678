//! A file of actual daily P&L.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::records::Records;
use super::table::{Key, Number};
use super::{Dialect, Shape, Table};
use crate::basics::{BookPath, Column, Fields, Kind};
use crate::error::{InputError, Problem, quoted};
use crate::market::Calendar;

const COLUMNS: &[Column] = &[
    Column::required("date", Kind::Date, "The day on which it was made."),
    Column::optional("book", Kind::Text, "Default: /."),
    Column::required("pnl", Kind::Number, "In base currency, negative for a loss."),
];

/// By book and close. What was made on a day with no close counts towards the next.
pub(crate) fn read_pnl(
    path: &Path,
    dialect: &Dialect,
    calendar: &Calendar,
) -> Result<BTreeMap<BookPath, BTreeMap<Date, f64>>, InputError> {
    let table = Table::open(
        path,
        Shape::Named(&[Key { name: "pnl", fits: Number::is_written }]),
        dialect,
        &mut Vec::new(),
    )?;
    let records = Records::new(&table, COLUMNS, &|_| false)?;
    let rows = records.read_all(|_, fields| {
        let book = fields.parsed("book", BookPath::parse)?.unwrap_or_else(BookPath::root);
        Ok((book, fields.need("date", Fields::date)?, fields.need("pnl", Fields::number)?))
    })?;
    let (mut seen, mut by_book) = (BTreeMap::new(), BTreeMap::<_, BTreeMap<_, _>>::new());
    for (row, (book, date, pnl)) in rows.iter().enumerate() {
        match *seen.entry((book, date)).or_insert(row) {
            first if first == row => {
                *by_book.entry(book.clone()).or_default().entry(calendar.roll_forward(*date)).or_default() +=
                    pnl
            }
            first if rows[first].2 == *pnl => {}
            first => {
                let what = format!(
                    "book {} has another P&L for {date} at {}",
                    quoted(book.as_str()),
                    table.row_place(first)
                );
                return Err(records.locate(row, Problem::new(what, "remove the wrong row").of("pnl")));
            }
        }
    }
    Ok(by_book)
}
