//! The sections that name data in other files. Their paths are relative to `folder`, the model file's.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use super::checks::{optional_within, refuse_unused_keys, required};
use crate::basics::error::{Problem, Result};
use crate::io::KnownCloses;
use crate::io::config::{Config, Key, read_dialect};
use crate::io::input::keep_shared_times;
use crate::io::input::{self, DecimalMark, Dialect, Series, SeriesFile, Shape};
use crate::io::store::Store;

/// A driver's `data`: a `column` of a `file`, or a `factor` of a `desk` with the closes that it has stored.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct DataSection {
    /// The desk's configuration file.
    desk: Option<PathBuf>,
    factor: Option<String>,
    file: Option<PathBuf>,
    /// A file with one series needs none.
    column: Option<String>,
    date_format: Option<String>,
    decimal: Option<DecimalMark>,
    sheet: Option<String>,
    /// How many of the most recent values are kept. Default: all.
    last: Option<usize>,
}

impl DataSection {
    /// The series, oldest first.
    pub fn read(&self, at: Key<'_>, folder: &Path) -> Result<Vec<f64>> {
        let (mut values, used): (_, &[&str]) = match &self.desk {
            Some(desk) => (self.closes_of_factor(&folder.join(desk), at)?, &["desk", "factor", "last"]),
            None => (
                self.column_of_file(at, folder)?,
                &["file", "column", "date_format", "decimal", "sheet", "last"],
            ),
        };
        let last = optional_within("last", self.last, 2..=usize::MAX).map_err(|error| at.locate(error))?;
        if let Some(last) = last {
            values.drain(..values.len().saturating_sub(last));
        }
        refuse_unused_keys(at, used)?;
        Ok(values)
    }

    /// The factor's closes, adjusted for the stock splits up to the latest close.
    fn closes_of_factor(&self, configuration: &Path, at: Key<'_>) -> Result<Vec<f64>> {
        let mut config = Config::load(configuration)?;
        let name = required("factor", self.factor.as_ref()).map_err(|error| at.locate(error))?;
        let id = config.settings.universe.find(name).map_err(|problem| at.key("factor").refuse(problem))?;
        let store = Store::at(&config.output);
        let closes = KnownCloses::read(&mut config, &store)?.closes_after(None, &config.settings, &store)?;
        let Some(latest) = closes.last() else { return Ok(Vec::new()) };
        let factor = &config.settings.universe[id];
        let adjusted = closes.iter().filter_map(|close| {
            Some(close.values[id.index()]? / factor.split_between(close.date, latest.date))
        });
        Ok(adjusted.collect())
    }

    fn column_of_file(&self, at: Key<'_>, folder: &Path) -> Result<Vec<f64>> {
        let dialect = read_dialect(self.date_format.as_deref(), self.decimal, self.sheet.as_deref(), at)?;
        let path = required("file", self.file.as_ref()).map_err(|error| at.locate(error))?;
        let file = SeriesFile::open(&folder.join(path), Shape::Series, &dialect)?;
        match &file.series(self.column.as_deref())?[..] {
            [only] => Ok(numbers(only)),
            _ => {
                let problem = Problem::new("the file has several series", "name one with `column`");
                Err(at.key("file").refuse(problem).into())
            }
        }
    }
}

/// The series' values, with a percentage as a fraction.
fn numbers(series: &Series) -> Vec<f64> {
    series.values.iter().map(|number| number.value / if number.is_percent { 100.0 } else { 1.0 }).collect()
}

/// The `sample` or `pnl` of a project or a loss: the numbers in a `column` of a `file`, whatever their dates.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct SampleSection {
    file: PathBuf,
    column: String,
    /// By column, the text that a row must have to be taken.
    #[serde(default, rename = "where")]
    filter: BTreeMap<String, String>,
}

impl SampleSection {
    pub fn read(&self, at: Key<'_>, folder: &Path) -> Result<Vec<f64>> {
        let values = input::read_column(&folder.join(&self.file), &self.column, &self.filter)?;
        if values.is_empty() {
            let problem = Problem::new("no row has a value", "check the column and the filter");
            return Err(at.key("where").refuse(problem).into());
        }
        Ok(values)
    }
}

/// A `[[beta]]`: a constant for formulas, estimated from two series of a file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct BetaSection {
    pub name: String,
    file: PathBuf,
    /// The asset's series.
    column: String,
    /// The market's series.
    market: String,
    /// Whether the series are returns, and not prices.
    #[serde(default)]
    returns: bool,
    date_format: Option<String>,
    decimal: Option<DecimalMark>,
    sheet: Option<String>,
}

impl BetaSection {
    /// `cov(asset, market) / var(market)`.
    pub fn estimate(&self, at: Key<'_>, folder: &Path) -> Result<f64> {
        let dialect = read_dialect(self.date_format.as_deref(), self.decimal, self.sheet.as_deref(), at)?;
        let columns = [self.column.clone(), self.market.clone()];
        let moments = sample_moments(&folder.join(&self.file), &dialect, Some(&columns), self.returns, at)?;
        Ok(moments.covariance[(0, 1)] / moments.covariance[(1, 1)])
    }
}

/// A frontier's `history`: a file with a series for each asset.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct HistorySection {
    file: PathBuf,
    /// Whether the series are returns, and not prices.
    #[serde(default)]
    returns: bool,
    date_format: Option<String>,
    decimal: Option<DecimalMark>,
    sheet: Option<String>,
}

impl HistorySection {
    /// The moments of `columns`, or else of all the file's series.
    pub fn read(&self, columns: Option<&[String]>, at: Key<'_>, folder: &Path) -> Result<ReturnMoments> {
        let dialect = read_dialect(self.date_format.as_deref(), self.decimal, self.sheet.as_deref(), at)?;
        sample_moments(&folder.join(&self.file), &dialect, columns, self.returns, at)
    }
}

/// The means and the covariance of some assets' returns over one period.
pub(super) struct ReturnMoments {
    pub names: Vec<String>,
    pub means: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

/// The sample moments of a file's simple returns, between the dates that all of its chosen series have.
fn sample_moments(
    path: &Path,
    dialect: &Dialect,
    columns: Option<&[String]>,
    are_returns: bool,
    at: Key<'_>,
) -> Result<ReturnMoments> {
    let file = SeriesFile::open(path, Shape::Series, dialect)?;
    let mut series = match columns {
        Some(names) => {
            names.iter().map(|name| file.series(Some(name))).collect::<Result<Vec<_>, _>>()?.concat()
        }
        None => file.series(None)?,
    };
    keep_shared_times(&mut series);
    let values: Vec<Vec<f64>> = series.iter().map(numbers).collect();
    let dates = values.first().map_or(0, Vec::len);
    let count = if are_returns { dates } else { dates.saturating_sub(1) };
    if count < 3 || (!are_returns && values.iter().flatten().any(|price| *price <= 0.0)) {
        let problem = Problem::new(
            "the series share too few dates, or a price is not above zero",
            "choose others, or set `returns = true` if they are returns",
        );
        return Err(at.key("file").refuse(problem).into());
    }
    let returns = DMatrix::from_fn(count, values.len(), |t, i| {
        if are_returns { values[i][t] } else { values[i][t + 1] / values[i][t] - 1.0 }
    });
    let means = returns.row_mean_tr();
    let centred = returns.map_with_location(|_, i, x| x - means[i]);
    Ok(ReturnMoments {
        names: series.into_iter().map(|series| series.name).collect(),
        means,
        covariance: centred.tr_mul(&centred) / (count - 1) as f64,
    })
}
