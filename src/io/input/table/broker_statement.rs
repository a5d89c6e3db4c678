//! A broker's statement: many tables in one file, each row marked with its section and as a header or as data.
//!
//! Interactive Brokers writes `Open Positions,Data,…` in an activity statement and `DATA,POST,…` in a Flex query.
//! The open positions and the closing cash become one plain table.

use super::grid::{Grid, GridWriter};
use super::headings;
use crate::basics::{Currency, letters};

/// The parts of a statement that may give its closing cash, the most reliable first. Only the best one present is used.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum CashSource {
    /// The cash report's line for one currency.
    CashReport,
    ForexBalances,
    /// The cash report's summary in base currency, which is all that an account in one currency has.
    CashReportSummary,
    NetAssetValue,
}

struct CashBalance<'a> {
    grid_row: usize,
    source: CashSource,
    currency: &'a str,
    amount: &'a str,
}

/// One row that is marked as data, under the latest row that is marked as a header.
struct DataRow<'a> {
    grid_row: usize,
    /// The section's name, as `letters` gives it.
    section: String,
    header: Vec<&'a str>,
    cells: Vec<&'a str>,
}

impl<'a> DataRow<'a> {
    /// The cell under the earliest of `names` that the header has.
    fn get(&self, names: &[&str]) -> Option<&'a str> {
        self.cells.get(headings::find(&self.header, names)?).copied()
    }

    /// The cell under exactly this heading.
    fn cell_under(&self, heading: &str) -> Option<&'a str> {
        self.cells.get(self.header.iter().position(|own| *own == heading)?).copied()
    }

    fn is_position(&self) -> bool {
        let is_summary = self.get(&["datadiscriminator"]) == Some("Summary");
        (is_summary || ["post", "openpositions"].contains(&self.section.as_str()))
            && self.get(headings::QUANTITY).is_some()
    }

    /// The closing balance that this row states, if any.
    fn cash_balance(&self, base_currency: &'a str) -> Option<CashBalance<'a>> {
        let label = letters(self.cells.first()?);
        let (source, currency, amount) = match self.section.as_str() {
            // A Flex query's code for the cash report.
            "crtt" => (CashSource::CashReport, self.get(headings::CURRENCY)?, self.get(&["endingcash"])?),
            _ if ["endingcash", "endbarsaldo"].contains(&label.as_str()) => {
                (CashSource::CashReport, *self.cells.get(1)?, *self.cells.get(2)?)
            }
            "forexbalances" => {
                (CashSource::ForexBalances, self.get(&["description"])?, self.get(headings::QUANTITY)?)
            }
            "netassetvalue" if label == "cash" => {
                (CashSource::NetAssetValue, base_currency, self.get(&["currenttotal"])?)
            }
            _ => return None,
        };
        let balance = CashBalance { grid_row: self.grid_row, source, currency, amount };
        if Currency::is_known(currency) {
            Some(balance)
        } else if source == CashSource::CashReport {
            Some(CashBalance { source: CashSource::CashReportSummary, currency: base_currency, ..balance })
        } else {
            None
        }
    }
}

/// The first two cells of each row are its section and the word `Header` or `Data`, in either order.
fn data_rows(grid: &Grid) -> Vec<DataRow<'_>> {
    let mut header = Vec::new();
    let mut rows = Vec::new();
    for grid_row in 0..grid.len() {
        let marks = [0, 1].map(|column| grid.text(grid_row, column));
        let find_mark = |word: &str| marks.iter().position(|mark| mark.eq_ignore_ascii_case(word));
        let cells = || grid.texts(grid_row).skip(2).collect();
        if find_mark("header").is_some() {
            header = cells();
        } else if let Some(mark) = find_mark("data") {
            let section = letters(marks[1 - mark]);
            rows.push(DataRow { grid_row, section, header: header.clone(), cells: cells() });
        }
    }
    rows
}

/// The closing balances from the most reliable source that the statement has.
fn closing_cash<'a>(rows: &[DataRow<'a>], base_currency: &'a str) -> Vec<CashBalance<'a>> {
    let mut balances: Vec<_> = rows.iter().filter_map(|row| row.cash_balance(base_currency)).collect();
    let best = balances.iter().map(|balance| balance.source).min();
    balances.retain(|balance| Some(balance.source) == best);
    balances
}

/// Every heading that any position has, in order of first use.
fn merged_header<'a>(positions: &[&DataRow<'a>]) -> Vec<&'a str> {
    let mut header = Vec::new();
    for &name in positions.iter().flat_map(|position| &position.header) {
        if !header.contains(&name) {
            header.push(name);
        }
    }
    header
}

/// The statement as one table: its period and base currency as titles, a header, the positions, and the cash.
/// Rows keep their line numbers. `None` if the grid is no such statement.
pub(super) fn flatten(grid: &Grid) -> Option<Grid> {
    let is_marked =
        |row: usize| grid.text(row, 1) == "Header" || ["HEADER", "BOF"].contains(&grid.text(row, 0));
    if !(0..grid.len().min(3)).any(is_marked) {
        return None;
    }
    let rows = data_rows(grid);
    let positions: Vec<&DataRow<'_>> = rows.iter().filter(|row| row.is_position()).collect();
    let header = merged_header(&positions);
    let labelled_value =
        |label: &str| rows.iter().find(|row| row.cells.len() == 2 && letters(row.cells[0]) == label);
    let base_currency_row = labelled_value("basecurrency").or(labelled_value("basiswährung"));

    let mut flat = GridWriter::default();
    let mut write_row = |grid_row: usize, cells: &[&str]| {
        for cell in cells {
            flat.push(cell, None);
        }
        flat.end_row(grid.line(grid_row));
    };
    for title in [labelled_value("period"), base_currency_row].into_iter().flatten() {
        write_row(title.grid_row, &title.cells);
    }
    write_row(positions.first()?.grid_row - 1, &header);
    for position in positions {
        let cells: Vec<&str> =
            header.iter().map(|name| position.cell_under(name).unwrap_or_default()).collect();
        write_row(position.grid_row, &cells);
    }
    for balance in closing_cash(&rows, base_currency_row.map_or("", |row| row.cells[1])) {
        let mut cells = vec![""; header.len()];
        let filled = [
            (headings::SYMBOL, "Cash"),
            (headings::CURRENCY, balance.currency),
            (headings::QUANTITY, balance.amount),
        ];
        for (names, cell) in filled {
            if let Some(column) = headings::find(&header, names) {
                cells[column] = cell;
            }
        }
        write_row(balance.grid_row, &cells);
    }
    Some(flat.finish(grid.delimiter))
}
