//! What the long-horizon commands print.

use serde_json::Value;

use super::print::{self, Format, csv_text, grid};
use crate::basics::error::Result;
use crate::horizon::job::Sheet;

pub(super) fn print(sheets: &[Sheet], format: Format) -> Result<()> {
    print::out(&render(sheets, format)?)
}

/// JSON has every table, and CSV the first that has rows.
fn render(sheets: &[Sheet], format: Format) -> Result<String> {
    let table = |sheet: &Sheet| {
        let (header, rows, text) = sheet.for_reading();
        grid(sheet.title, header, rows, &text)
    };
    let csv = |sheet: &Sheet| {
        let (header, rows, _) = sheet.cells(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => csv_text(text),
            other => other.to_string(),
        });
        std::iter::once(header.iter().map(|name| csv_text(name)).collect())
            .chain(rows)
            .map(|row| row.join(",") + "\n")
            .collect()
    };
    match format {
        Format::Table => Ok(print::sections(sheets.iter().map(table))),
        Format::Json => {
            print::json(&sheets.iter().map(|sheet| (sheet.name, sheet.rows.clone())).collect::<Value>())
        }
        Format::Csv => Ok(sheets.iter().find(|sheet| !sheet.rows.is_empty()).map_or_else(String::new, csv)),
    }
}
