//! The long-horizon commands: a model file in; tables, pictures and a sample out.

pub(crate) mod appraise;
pub(crate) mod credit;
mod drivers;
pub(crate) mod frontier;
mod reading;
pub(crate) mod simulate;

use std::path::PathBuf;

use serde_json::Value;

use super::write_whole;
use crate::error::Result;
use crate::html::page::{self, Html};
use crate::store::encode_numbers;

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct ModelOptions {
    /// The model's TOML file
    model: PathBuf,
    /// Also write the tables and pictures as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write the sample as Parquet: the paths, the risk profiles or the frontier
    #[arg(long, value_name = "FILE")]
    sample: Option<PathBuf>,
}

/// A table of results. Its rows are JSON objects with the same keys.
pub(crate) struct Sheet {
    pub name: &'static str,
    pub title: &'static str,
    pub rows: Vec<Value>,
}

impl Sheet {
    fn new(name: &'static str, title: &'static str, rows: impl IntoIterator<Item = Value>) -> Self {
        Self { name, title, rows: rows.into_iter().collect() }
    }

    /// The header, the rows as `show` writes their cells, and the columns that hold text.
    pub fn cells(&self, show: impl Fn(&Value) -> String) -> (Vec<String>, Vec<Vec<String>>, Vec<usize>) {
        let keys: Vec<String> = self
            .rows
            .first()
            .and_then(Value::as_object)
            .into_iter()
            .flat_map(|row| row.keys().cloned())
            .collect();
        let rows = self.rows.iter().map(|row| keys.iter().map(|key| show(&row[key])).collect()).collect();
        let text =
            (0..keys.len()).filter(|i| self.rows.iter().any(|row| row[&keys[*i]].is_string())).collect();
        (keys, rows, text)
    }

    /// The same for people. A table that is much wider than it is long is turned on its side.
    pub fn for_reading(&self) -> (Vec<String>, Vec<Vec<String>>, Vec<usize>) {
        const MOST_ROWS: usize = 60;
        let (header, mut rows, text) = self.cells(|value| match (value.as_str(), value.as_f64()) {
            (Some(text), _) => text.into(),
            (_, Some(number)) if number.abs() >= 1e4 => crate::basics::display::money(Some(number)),
            (_, Some(number)) => crate::basics::display::significant(number),
            _ => "n/a".into(),
        });
        let header: Vec<String> = header.iter().map(|name| name.replace('_', " ")).collect();
        if header.len() <= 8 || rows.len() > 6 {
            if rows.len() > MOST_ROWS {
                let more = format!("{} more in JSON", rows.len() - MOST_ROWS);
                rows.splice(MOST_ROWS.., [vec![more]]);
            }
            return (header, rows, text);
        }
        let mut turned = header
            .iter()
            .enumerate()
            .map(|(i, name)| std::iter::once(name).chain(rows.iter().map(|row| &row[i])).cloned().collect());
        (turned.next().unwrap_or_default(), turned.collect(), vec![0])
    }
}

pub(crate) struct Results {
    pub sheets: Vec<Sheet>,
    pictures: Vec<Html>,
    sample: Vec<(String, Vec<f64>)>,
}

impl ModelOptions {
    pub fn run(&self, command: fn(&Self) -> Result<Results>) -> Result<Vec<Sheet>> {
        let Results { sheets, pictures, sample } = command(self)?;
        if let Some(path) = &self.sample {
            write_whole(path, &encode_numbers(sample)?)?;
        }
        if let Some(path) = &self.report {
            let table = |sheet: &Sheet| {
                let (header, rows, text) = sheet.for_reading();
                let rows = rows.into_iter().map(|row| row.into_iter().map(Html::from).collect());
                page::part(
                    sheet.title,
                    "",
                    page::table(&header.iter().map(String::as_str).collect::<Vec<_>>(), &text, rows),
                )
            };
            let (title, mut tables) =
                (self.model.file_stem().unwrap_or_default().to_string_lossy(), sheets.iter().map(table));
            write_whole(
                path,
                page::page(&title, "", tables.next().into_iter().chain(pictures).chain(tables)).as_bytes(),
            )?;
        }
        Ok(sheets)
    }
}
