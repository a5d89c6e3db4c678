//! A table of results, and its layout as text or HTML.

use serde_json::Value;

use crate::basics::display::{money, significant};
use crate::io::html::page::{self, Html};

/// A table for people is cut off after this many rows.
const MAX_ROWS_SHOWN: usize = 60;

/// A table of results. Its rows are JSON objects with the same keys.
pub(crate) struct Sheet {
    /// The table's key in JSON output.
    pub name: &'static str,
    pub title: &'static str,
    pub rows: Vec<Value>,
}

fn readable_cell(value: &Value) -> String {
    match (value.as_str(), value.as_f64()) {
        (Some(text), _) => text.into(),
        (_, Some(number)) if number.abs() >= 1e4 => money(Some(number)),
        (_, Some(number)) => significant(number),
        _ => "n/a".into(),
    }
}

impl Sheet {
    pub(super) fn new(
        name: &'static str,
        title: &'static str,
        rows: impl IntoIterator<Item = Value>,
    ) -> Self {
        Self { name, title, rows: rows.into_iter().collect() }
    }

    /// The header, the rows as `show` writes their cells, and the indices of the columns that hold text.
    pub fn cells(&self, show: impl Fn(&Value) -> String) -> (Vec<String>, Vec<Vec<String>>, Vec<usize>) {
        let first_row = self.rows.first().and_then(Value::as_object);
        let keys: Vec<String> = first_row.map_or_else(Vec::new, |row| row.keys().cloned().collect());
        let rows = self.rows.iter().map(|row| keys.iter().map(|key| show(&row[key])).collect()).collect();
        let has_text = |column: &usize| self.rows.iter().any(|row| row[&keys[*column]].is_string());
        let text_columns = (0..keys.len()).filter(has_text).collect();
        (keys, rows, text_columns)
    }

    /// As `cells`, but for people: numbers are rounded, a long table is cut off, and a wide, short one is
    /// transposed.
    pub fn for_reading(&self) -> (Vec<String>, Vec<Vec<String>>, Vec<usize>) {
        let (header, mut rows, text_columns) = self.cells(readable_cell);
        let header: Vec<String> = header.iter().map(|name| name.replace('_', " ")).collect();
        if header.len() > 8 && rows.len() <= 6 {
            let mut columns = header.iter().enumerate().map(|(i, name)| {
                std::iter::once(name).chain(rows.iter().map(|row| &row[i])).cloned().collect()
            });
            let first_column = columns.next().unwrap_or_default();
            return (first_column, columns.collect(), vec![0]);
        }
        if rows.len() > MAX_ROWS_SHOWN {
            let note = format!("{} more in JSON", rows.len() - MAX_ROWS_SHOWN);
            rows.truncate(MAX_ROWS_SHOWN);
            rows.push(vec![note]);
        }
        (header, rows, text_columns)
    }

    pub(super) fn to_html(&self) -> Html {
        let (header, rows, text_columns) = self.for_reading();
        let header: Vec<&str> = header.iter().map(String::as_str).collect();
        let rows = rows.into_iter().map(|row| row.into_iter().map(Html::from).collect());
        page::part(self.title, "", page::table(&header, &text_columns, rows))
    }
}
