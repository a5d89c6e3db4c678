//! A file of daily P&L that the desk has worked out itself.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::records::Records;
use super::table::{Dialect, KeyColumn, Number, Shape, Table};
use crate::basics::error::{InputError, Problem, quoted};
use crate::basics::{BookPath, Column, Fields, Kind};
use crate::market::Calendar;

const DATE: Column = Column::required("date", Kind::Date, "The day on which it was made.");
const BOOK: Column = Column::optional("book", Kind::Text, "Default: /.");
/// The headings that the column of actual P&L may have, in order of preference.
const ACTUAL_NAMES: &[&str] = &["pnl", "actual_pnl", "actual", "apl"];
/// The headings that the column of hypothetical P&L may have, in order of preference.
const HYPOTHETICAL_NAMES: &[&str] = &["hypothetical_pnl", "hypothetical", "hypo_pnl", "hpl"];

/// One book's P&L by close, in base currency and negative for a loss. Either map may be empty.
#[derive(Default)]
pub(crate) struct SuppliedPnl {
    pub actual: BTreeMap<Date, f64>,
    /// The P&L that the positions of the close before would have made, by the desk's own pricing.
    pub hypothetical: BTreeMap<Date, f64>,
}

/// One row of the file.
#[derive(PartialEq)]
struct PnlRow {
    book: BookPath,
    date: Date,
    actual: Option<f64>,
    hypothetical: Option<f64>,
}

/// Finds the header by any heading that a P&L column may have. If none is there, the error is about `pnl`.
fn open_table(path: &Path, dialect: &Dialect) -> Result<Table, InputError> {
    macro_rules! shapes {
        ($($name:literal),+) => { [$(Shape::Named(&[KeyColumn { name: $name, fits: Number::is_written, comes_with: &["date"] }])),+] };
    }
    let [usual, others @ ..] =
        shapes!["pnl", "hypothetical_pnl", "actual_pnl", "hypothetical", "actual", "hypo_pnl", "hpl", "apl"];
    let open = |shape| Table::open(path, shape, dialect, &mut Vec::new());
    open(usual).or_else(|error| others.into_iter().find_map(|shape| open(shape).ok()).ok_or(error))
}

/// Reads the P&L of each book. What was made on a day with no close counts towards the next close.
pub(crate) fn read_pnl(
    path: &Path,
    dialect: &Dialect,
    calendar: &Calendar,
) -> Result<BTreeMap<BookPath, SuppliedPnl>, InputError> {
    let table = open_table(path, dialect)?;
    let find =
        |names: &[&'static str]| names.iter().copied().find(|name| matches!(table.column(name), Ok(Some(_))));
    let actual_column = find(ACTUAL_NAMES);
    let hypothetical_column = find(HYPOTHETICAL_NAMES);
    // The column that an error about a row's P&L points at.
    let main_column = actual_column.or(hypothetical_column);
    let mut columns = vec![DATE, BOOK];
    for name in [actual_column, hypothetical_column].into_iter().flatten() {
        columns.push(Column::required(name, Kind::Number, ""));
    }
    let records = Records::new(&table, &columns, &|_| false)?;
    let rows = records.read_all(|_, fields| {
        let book = fields.parsed("book", BookPath::parse)?.unwrap_or_else(BookPath::root);
        let amount = |column: Option<&'static str>| column.map_or(Ok(None), |name| fields.number(name));
        let actual = amount(actual_column)?;
        let hypothetical = amount(hypothetical_column)?;
        // A row with neither amount gets the usual error for a missing value.
        if let (None, None, Some(name)) = (actual, hypothetical, main_column) {
            fields.need(name, Fields::number)?;
        }
        Ok(PnlRow { book, date: fields.need("date", Fields::date)?, actual, hypothetical })
    })?;

    let mut first_rows = BTreeMap::new();
    let mut by_book = BTreeMap::<_, SuppliedPnl>::new();
    for (index, row) in rows.iter().enumerate() {
        let PnlRow { book, date, actual, hypothetical } = row;
        let first = *first_rows.entry((book, date)).or_insert(index);
        if first == index {
            let supplied = by_book.entry(book.clone()).or_default();
            let close = calendar.roll_forward(*date);
            if let Some(pnl) = actual {
                *supplied.actual.entry(close).or_default() += pnl;
            }
            if let Some(pnl) = hypothetical {
                *supplied.hypothetical.entry(close).or_default() += pnl;
            }
        } else if rows[first] != *row {
            let what = format!(
                "book {} has another P&L for {date} at {}",
                quoted(book.as_str()),
                table.row_place(first)
            );
            let error = Problem::new(what, "remove the wrong row").of(main_column.unwrap_or("pnl"));
            return Err(records.locate(index, error));
        }
    }
    Ok(by_book)
}
