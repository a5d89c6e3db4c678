//! What `query` prints.

use serde_json::Value;

use super::print::{self, Format, csv_text, grid};
use crate::basics::error::Result;
use crate::jobs::query::Answer;

pub(super) fn render(Answer { columns, rows }: Answer, format: Format) -> Result<String> {
    let text = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) if format == Format::Csv => csv_text(text),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let cells = rows.iter().map(|row| row.iter().map(text).collect::<Vec<_>>());
    Ok(match format {
        Format::Json => print::json(
            &rows
                .iter()
                .map(|row| columns.iter().cloned().zip(row.iter().cloned()).collect())
                .collect::<Vec<Value>>(),
        )?,
        Format::Csv => std::iter::once(columns.iter().map(|name| csv_text(name)).collect())
            .chain(cells)
            .map(|row| row.join(",") + "\n")
            .collect(),
        Format::Table if rows.is_empty() => "No rows.\n".into(),
        Format::Table => {
            let left: Vec<usize> =
                (0..columns.len()).filter(|&i| rows.iter().any(|row| row[i].is_string())).collect();
            grid(&format!("Rows: {}", rows.len()), columns, cells.collect(), &left)
        }
    })
}
