//! A broker's statement: many tables in one file, each row marked with its section and as a header or as data.
//!
//! Interactive Brokers writes `Open Positions,Data,…` in an activity statement and `DATA,POST,…` in a Flex query.
//! The open positions and the closing cash become one plain table.

use super::grid::{Grid, GridWriter};
use super::headings;
use crate::basics::{Currency, letters};

/// One row of data, under the latest header of its section.
struct Line<'a> {
    row: usize,
    section: String,
    header: Vec<&'a str>,
    cells: Vec<&'a str>,
}

impl<'a> Line<'a> {
    fn get(&self, names: &[&str]) -> Option<&'a str> {
        self.cells.get(headings::find(&self.header, names)?).copied()
    }

    fn is_position(&self) -> bool {
        let is_summary = self.get(&["datadiscriminator"]) == Some("Summary");
        (is_summary || ["post", "openpositions"].contains(&self.section.as_str()))
            && self.get(headings::QUANTITY).is_some()
    }

    /// A closing balance: how sure a source it is, its currency and its amount. A statement has up to three.
    fn cash(&self, base: &'a str) -> Option<(u8, &'a str, &'a str)> {
        let first = letters(self.cells.first()?);
        let (rank, code, amount) = match self.section.as_str() {
            "crtt" => (0, self.get(headings::CURRENCY)?, self.get(&["endingcash"])?),
            _ if ["endingcash", "endbarsaldo"].contains(&first.as_str()) => {
                (0, *self.cells.get(1)?, *self.cells.get(2)?)
            }
            "forexbalances" => (1, self.get(&["description"])?, self.get(headings::QUANTITY)?),
            "netassetvalue" if first == "cash" => (3, base, self.get(&["currenttotal"])?),
            _ => return None,
        };
        match Currency::is_known(code) {
            true => Some((rank, code, amount)),
            // An account in one currency has only the summary.
            false => (rank == 0).then_some((2, base, amount)),
        }
    }
}

fn lines(grid: &Grid) -> Vec<Line<'_>> {
    let mut header = Vec::new();
    let mut lines = Vec::new();
    for row in 0..grid.len() {
        let marks = [0, 1].map(|column| grid.text(row, column));
        let is = |word: &str| marks.iter().position(|mark| mark.eq_ignore_ascii_case(word));
        let cells = || grid.texts(row).skip(2).collect();
        if is("header").is_some() {
            header = cells();
        } else if let Some(mark) = is("data") {
            lines.push(Line {
                row,
                section: letters(marks[1 - mark]),
                header: header.clone(),
                cells: cells(),
            });
        }
    }
    lines
}

/// `None` if the grid is no such statement.
pub(super) fn flatten(grid: &Grid) -> Option<Grid> {
    let is_marked =
        |row: usize| grid.text(row, 1) == "Header" || ["HEADER", "BOF"].contains(&grid.text(row, 0));
    if !(0..grid.len().min(3)).any(is_marked) {
        return None;
    }
    let lines = lines(grid);
    let mut header: Vec<&str> = Vec::new();
    for name in lines.iter().filter(|line| line.is_position()).flat_map(|line| &line.header) {
        header.extend((!header.contains(name)).then_some(name));
    }
    let field =
        |name: &str| lines.iter().find(|line| line.cells.len() == 2 && letters(line.cells[0]) == name);
    let base = field("basecurrency").or(field("basiswährung"));
    let mut flat = GridWriter::default();
    let mut write = |row: usize, cells: &mut dyn Iterator<Item = &str>| {
        cells.for_each(|cell| flat.push(cell, None));
        flat.end_row(grid.line(row));
    };
    for title in [field("period"), base].into_iter().flatten() {
        write(title.row, &mut title.cells.iter().copied());
    }
    write(lines.iter().find(|line| line.is_position())?.row - 1, &mut header.iter().copied());
    for line in lines.iter().filter(|line| line.is_position()) {
        let cell = |name: &&str| {
            line.header.iter().position(|own| own == name).and_then(|i| line.cells.get(i).copied())
        };
        write(line.row, &mut header.iter().map(|name| cell(name).unwrap_or_default()));
    }
    let base = base.map_or("", |line| line.cells[1]);
    let balances: Vec<_> = lines.iter().filter_map(|line| Some((line.row, line.cash(base)?))).collect();
    let surest = balances.iter().map(|(_, (rank, ..))| *rank).min();
    for (row, (_, code, amount)) in balances.into_iter().filter(|(_, (rank, ..))| Some(*rank) == surest) {
        let mut cells = vec![""; header.len()];
        for (names, cell) in
            [(headings::SYMBOL, "Cash"), (headings::CURRENCY, code), (headings::QUANTITY, amount)]
        {
            headings::find(&header, names).inspect(|place| cells[*place] = cell);
        }
        write(row, &mut cells.into_iter());
    }
    Some(flat.finish(grid.delimiter))
}
