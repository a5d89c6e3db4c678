//! Reads a stored day back.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::{Manifest, Store, folder};
use crate::basics::{BookPath, Cell, Confidence, Fields, Quality};
use crate::desk::Desk;
use crate::error::{Error, FieldError, Place, Problem, Result};
use crate::input::{self, Shape, Table, sha256};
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
}

impl StoredRisk {
    const COLUMNS: [&str; 7] = ["book", "measure", "confidence", "horizon_days", "var", "es", "quality"];

    pub fn read(fields: &Fields<'_>) -> Result<Self, FieldError> {
        Ok(Self {
            book: fields.need_parsed("book", BookPath::parse)?,
            measure: fields.need_parsed("measure", |name| Ok(name.into()))?,
            confidence: Confidence::new(fields.need("confidence", Fields::number)?)
                .map_err(|problem: Problem| problem.of("confidence"))?,
            horizon_days: (fields.need("horizon_days", Fields::number)? as u32).max(1),
            var: fields.number("var")?,
            es: fields.number("es")?,
            quality: fields.need("quality", Fields::keyword)?,
        })
    }
}

/// Reads each row of one of our own tables, which needs none of the care that a user's file does.
pub(crate) fn rows_of<T>(
    table: &Table,
    names: &[&'static str],
    read: impl Fn(&Fields<'_>) -> Result<T, FieldError>,
) -> Result<Vec<T>> {
    let columns: Vec<usize> = names.iter().map(|name| table.need_column(name)).collect::<Result<_, _>>()?;
    let mut fields = Fields::default();
    let row = |row: usize| {
        fields.clear();
        names.iter().zip(&columns).for_each(|(name, column)| fields.set(name, table.cell(row, *column)));
        Ok(read(&fields).map_err(|error| error.problem.at(table.row_place(row)))?)
    };
    (0..table.rows()).map(row).collect()
}

fn parse(path: &Path, bytes: Vec<u8>) -> Result<Table> {
    Ok(Table::parse(Place::file(path), bytes, Shape::Named(&[]), &Default::default())?)
}

/// A table, if it still is what the manifest recorded.
fn intact(path: &Path, manifest: &Manifest, name: &str) -> Result<Table> {
    let is_intact =
        |bytes: &Vec<u8>| manifest.tables.get(name).is_some_and(|entry| entry.sha256 == sha256(bytes));
    let missing = || {
        Error::failed(
            format!("{} is missing, or is not the file that its manifest records", path.display()),
            "restore it from a backup",
        )
    };
    parse(path, folder::read(path)?.filter(is_intact).ok_or_else(missing)?)
}

impl Store {
    pub fn table(&self, manifest: &Manifest, name: &str) -> Result<Table> {
        intact(&self.table_path(name, manifest.date), manifest, name)
    }

    /// A table that no manifest covers, by its path in the folder.
    pub fn loose_table(&self, name: &str) -> Result<Option<Table>> {
        let path = self.root.join(name);
        folder::read(&path)?.map(|bytes| parse(&path, bytes)).transpose()
    }

    /// The Parquet files in one of the folder's folders, in order and by their paths in it.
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
        let both =
            by_factor(&table, universe, "value")?.into_iter().zip(by_factor(&table, universe, "stale_days")?);
        Ok(Close {
            date: manifest.date,
            values: both.map(|(value, stale_days)| value.filter(|_| stale_days == Some(0.0))).collect(),
        })
    }

    pub fn stored_portfolio(&self, manifest: &Manifest, desk: &Desk) -> Result<Portfolio> {
        let (positions, refusals) =
            input::read_stored_positions(&self.table(manifest, "positions")?, &desk.universe)?;
        Ok(Portfolio::new(positions, refusals, &desk.watched_books()))
    }

    /// A day's risk before any restatement.
    pub fn first_published_risk(&self, manifest: &Manifest) -> Result<Vec<StoredRisk>> {
        let kept = self.superseded_folder(manifest.date, 1);
        let table = match Manifest::read(&kept.join("manifest.json"))? {
            Some(first) => intact(&kept.join("risk.parquet"), &first, "risk")?,
            None => self.table(manifest, "risk")?,
        };
        rows_of(&table, &StoredRisk::COLUMNS, StoredRisk::read)
    }

    /// Where a stored day's observations are, for error messages.
    pub fn close_place(&self, date: Date) -> Place {
        Place::file(&self.table_path("factors", date))
    }

    /// The files of every table, by its name in SQL.
    #[cfg_attr(not(feature = "sql"), expect(dead_code, reason = "only `query` needs it"))]
    pub fn table_files(&self) -> Result<BTreeMap<String, Vec<PathBuf>>> {
        let mut tables = BTreeMap::<String, Vec<PathBuf>>::new();
        let intraday = ["risk", "stress", "limits"].map(|name| format!("intraday/{name}"));
        for name in folder::names_in(&self.root)?
            .into_iter()
            .chain(intraday)
            .filter(|name| !name.starts_with('.') && self.root.join(name).is_dir())
        {
            for file in self.files_in(&name)? {
                let table = if name == "backtest" { file.trim_end_matches(".parquet") } else { &name };
                tables.entry(table.replace('/', "_")).or_default().push(self.root.join(&file));
            }
        }
        Ok(tables)
    }
}

fn by_factor(table: &Table, universe: &Universe, column: &str) -> Result<Vec<Option<f64>>> {
    let (name, column, mut values) =
        (table.need_column("factor")?, table.need_column(column)?, vec![None; universe.len()]);
    for row in 0..table.rows() {
        if let Some(factor) = Some(table.cell(row, name))
            .and_then(|name| if let Cell::Text(name) = name { universe.get(name) } else { None })
        {
            values[factor.index()] = table.cell(row, column).number().ok();
        }
    }
    Ok(values)
}
