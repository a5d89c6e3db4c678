//! Reads a stored day back.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::folder::{self, Store};
use super::manifest::Manifest;
use super::parquet;
use crate::basics::error::{Error, FieldError, Place, Problem, Result};
use crate::basics::{BookPath, Caveats, Cell, Confidence, Fields, Quality};
use crate::engine::Settings;
use crate::engine::report::{RiskRow, StoredRow};
use crate::io::input::{self, Shape, Table, sha256};
use crate::market::{Close, Universe};
use crate::pricing::Portfolio;

/// A row of a stored `risk` table.
#[derive(Debug, Clone)]
pub(crate) struct StoredRisk {
    pub book: BookPath,
    pub measure: String,
    pub confidence: Confidence,
    pub horizon_days: u32,
    pub var: Option<f64>,
    pub es: Option<f64>,
    pub quality: Quality,
    pub caveats: Caveats,
}

impl StoredRisk {
    fn from_row(row: RiskRow<'_>) -> Result<Self, Problem> {
        Ok(Self {
            book: BookPath::parse(row.book)?,
            measure: row.measure.into(),
            confidence: Confidence::new(row.confidence)?,
            horizon_days: row.horizon_days.max(1),
            var: row.var,
            es: row.es,
            quality: row.quality,
            caveats: row.caveats,
        })
    }
}

/// The rows of one of our own tables, of this format or an earlier one.
pub(crate) fn typed_rows<'a, R: StoredRow<'a>>(table: &'a Table) -> Result<Vec<R>> {
    let column_of: crate::basics::Map<&str, usize> =
        table.header().iter().map(String::as_str).zip(0..).collect();
    let read_row = |row: usize| {
        // A column that an earlier format lacks reads as empty.
        let cell = |name: &str| column_of.get(name).map_or(Cell::Empty, |column| table.cell(row, *column));
        R::read(cell).ok_or_else(|| {
            Problem::new("the row is damaged", "restore the file from a backup")
                .at(table.row_place(row))
                .into()
        })
    };
    (0..table.rows()).map(read_row).collect()
}

/// Reads each row of one of our own tables, which needs none of the care that a user's file does.
pub(crate) fn rows_of<T>(
    table: &Table,
    names: &[&'static str],
    read: impl Fn(&Fields<'_>) -> Result<T, FieldError>,
) -> Result<Vec<T>> {
    let columns: Vec<usize> = names.iter().map(|name| table.need_column(name)).collect::<Result<_, _>>()?;
    let mut fields = Fields::default();
    let read_row = |row: usize| {
        fields.clear();
        for (name, column) in names.iter().zip(&columns) {
            fields.set(name, table.cell(row, *column));
        }
        Ok(read(&fields).map_err(|error| error.problem.at(table.row_place(row)))?)
    };
    (0..table.rows()).map(read_row).collect()
}

fn parse(path: &Path, bytes: Vec<u8>) -> Result<Table> {
    Ok(Table::parse(Place::file(path), bytes, Shape::Named(&[]), &Default::default())?)
}

/// Reads a table, and fails unless its SHA-256 is the one that the manifest records.
fn read_verified(path: &Path, manifest: &Manifest, name: &str) -> Result<Table> {
    let is_intact =
        |bytes: &Vec<u8>| manifest.tables.get(name).is_some_and(|entry| entry.describes(&sha256(bytes)));
    let missing = || {
        Error::failed(
            format!("{} is missing, or is not the file that its manifest records", path.display()),
            "restore it from a backup",
        )
    };
    let bytes = folder::read(path)?.filter(is_intact).ok_or_else(missing)?;
    parse(path, bytes)
}

impl Store {
    /// One of a stored day's tables, checked against its manifest.
    pub fn table(&self, manifest: &Manifest, name: &str) -> Result<Table> {
        read_verified(&self.table_path(name, manifest.date), manifest, name)
    }

    /// A table that no manifest covers, by its path in the folder.
    pub fn table_without_manifest(&self, name: &str) -> Result<Option<Table>> {
        let path = self.root.join(name);
        folder::read(&path)?.map(|bytes| parse(&path, bytes)).transpose()
    }

    /// The Parquet files in the subfolder `name`, sorted, as paths relative to the output folder.
    pub fn files_in(&self, name: &str) -> Result<Vec<String>> {
        let names = folder::names_in(&self.root.join(name))?
            .into_iter()
            .filter(|file| file.ends_with(".parquet") && !file.starts_with('.'));
        Ok(names.map(|file| format!("{name}/{file}")).collect())
    }

    /// A number from the `factors` table, for each factor that is configured now.
    pub fn stored_factors(
        &self,
        manifest: &Manifest,
        universe: &Universe,
        column: &str,
    ) -> Result<Vec<Option<f64>>> {
        by_factor(&self.table(manifest, "factors")?, universe, column)
    }

    /// The values that were observed on a stored day.
    pub fn stored_close(&self, manifest: &Manifest, universe: &Universe) -> Result<Close> {
        let table = self.table(manifest, "factors")?;
        let values = by_factor(&table, universe, "value")?;
        let stale_days = by_factor(&table, universe, "stale_days")?;
        // A value that was carried forward from an earlier day was not observed.
        let observed =
            values.into_iter().zip(stale_days).map(|(value, days)| value.filter(|_| days == Some(0.0)));
        Ok(Close { date: manifest.date, values: observed.collect(), remarks: manifest.remarks.clone() })
    }

    pub fn stored_portfolio(&self, manifest: &Manifest, settings: &Settings) -> Result<Portfolio> {
        let (positions, refusals) =
            input::read_stored_positions(&self.table(manifest, "positions")?, &settings.universe)?;
        Ok(Portfolio::new(positions, refusals, &settings.watched_books()))
    }

    /// A day's risk before any restatement.
    pub fn first_published_risk(&self, manifest: &Manifest) -> Result<Vec<StoredRisk>> {
        let kept = self.superseded_folder(manifest.date, 1);
        let table = match Manifest::read(&kept.join("manifest.json"))? {
            Some(first) => read_verified(&kept.join("risk.parquet"), &first, "risk")?,
            None => self.table(manifest, "risk")?,
        };
        let read = |row| Ok(StoredRisk::from_row(row).map_err(|problem| problem.at(table.header_place()))?);
        typed_rows(&table)?.into_iter().map(read).collect()
    }

    /// Where a stored day's observations are, for error messages.
    pub fn close_place(&self, date: Date) -> Place {
        Place::file(&self.table_path("factors", date))
    }

    /// The files of every table, by its name in SQL. A file with the most columns, so of the latest format, is first.
    #[cfg_attr(not(feature = "sql"), expect(dead_code, reason = "only `query` needs it"))]
    pub fn table_files(&self) -> Result<BTreeMap<String, Vec<PathBuf>>> {
        let mut tables = BTreeMap::<String, Vec<PathBuf>>::new();
        let intraday = ["risk", "stress", "limits"].map(|name| format!("intraday/{name}"));
        for name in folder::names_in(&self.root)?.into_iter().chain(intraday) {
            if name.starts_with('.') || !self.root.join(&name).is_dir() {
                continue;
            }
            for file in self.files_in(&name)? {
                let table = if name == "backtest" { file.trim_end_matches(".parquet") } else { &name };
                tables.entry(table.replace('/', "_")).or_default().push(self.root.join(&file));
            }
        }
        for files in tables.values_mut() {
            files.sort_by_cached_key(|file| {
                let columns = parquet::schema_of(file).map_or(0, |schema| schema.fields().len());
                std::cmp::Reverse(columns)
            });
        }
        Ok(tables)
    }
}

/// One column of a `factors` table, indexed by factor. A factor that the table lacks has `None`.
fn by_factor(table: &Table, universe: &Universe, column: &str) -> Result<Vec<Option<f64>>> {
    let name_column = table.need_column("factor")?;
    let value_column = table.need_column(column)?;
    let mut values = vec![None; universe.len()];
    for row in 0..table.rows() {
        if let Cell::Text(name) = table.cell(row, name_column)
            && let Some(factor) = universe.get(name)
        {
            values[factor.index()] = table.cell(row, value_column).number().ok();
        }
    }
    Ok(values)
}
