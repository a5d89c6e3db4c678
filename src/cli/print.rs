//! Standard output, and the forms that values take on it.

use std::io::{ErrorKind, Write};

use comfy_table::{CellAlignment, ContentLineStyle, LineStyle, Table, TableStyle};
use jiff::civil::Date;

use crate::basics::Cell;
pub(super) use crate::basics::display::{money, percent, significant};
use crate::basics::error::{Error, Result};
use crate::engine::report::{Row, dated_columns};

#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    Table,
    Json,
    Csv,
}

fn cannot_print(cause: impl std::fmt::Display) -> Error {
    Error::failed(format!("cannot print the result: {cause}"), "check where standard output goes")
}

/// Prints to standard output. A reader that has gone away, as `head` does, is no error.
pub(super) fn out(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(cannot_print(cause)),
        _ => Ok(()),
    }
}

pub(super) fn json(value: &impl serde::Serialize) -> Result<String> {
    Ok(serde_json::to_string_pretty(value).map_err(cannot_print)? + "\n")
}

/// A CSV cell, quoted if need be. Text that a spreadsheet would run as a formula gets an apostrophe in front.
pub(super) fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

pub(super) fn csv_header<R: Row>() -> String {
    dated_columns::<R>().iter().map(|column| column.name).collect::<Vec<_>>().join(",") + "\n"
}

pub(super) fn csv_row(date: Date, row: &impl Row) -> String {
    let mut cells = Vec::new();
    row.dated_cells(date, |cell| {
        cells.push(match cell {
            Cell::Text(text) => csv_text(text),
            Cell::Caveats(caveats) => csv_text(&caveats.to_string()),
            other => other.to_string(),
        })
    });
    cells.join(",") + "\n"
}

pub(super) fn csv<R: Row>(date: Date, rows: impl Iterator<Item = R>) -> String {
    std::iter::once(csv_header::<R>()).chain(rows.map(|row| csv_row(date, &row))).collect()
}

/// Joins the sections that are not empty, with a blank line between them.
pub(super) fn sections(sections: impl IntoIterator<Item = String>) -> String {
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

/// A table under a title, or nothing if it has no rows. The columns listed in `text` are aligned left, and the rest right.
pub(super) fn grid(title: &str, header: Vec<String>, rows: Vec<Vec<String>>, text: &[usize]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    // Users' names must not be able to steer the terminal.
    let tame = |cells: Vec<String>| {
        cells
            .into_iter()
            .map(|cell| cell.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}"))
            .collect::<Vec<_>>()
    };
    let mut table = Table::new();
    let style = TableStyle::new()
        .header_lines(ContentLineStyle::none())
        .header_separator(LineStyle::none().fill('─'));
    table.load_style(style).set_header(tame(header)).add_rows(rows.into_iter().map(tame));
    for (i, column) in table.column_iter_mut().enumerate() {
        column.set_cell_alignment(if text.contains(&i) { CellAlignment::Left } else { CellAlignment::Right });
    }
    format!("{title}\n{}\n", table.trim_fmt())
}

/// This command as the user typed it, for an example that they can paste.
pub(super) fn program() -> String {
    std::env::args_os().next().unwrap_or_default().display().to_string()
}

pub(super) fn words<const N: usize>(words: [&str; N]) -> Vec<String> {
    words.map(String::from).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_become_a_formula() {
        assert_eq!(csv_text("=cmd(\"x\")"), "\"'=cmd(\"\"x\"\")\"");
        assert_eq!(csv_text("/FX/G10"), "/FX/G10");
    }
}
