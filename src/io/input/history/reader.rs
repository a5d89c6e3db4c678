//! Reads the values of factors from one history file.

use std::collections::BTreeSet;

use jiff::civil::Date;
use rayon::prelude::*;

use crate::basics::error::{InputError, MAX_ERRORS, Problem};
use crate::basics::{Cell, Map};
use crate::io::input::adjusted::plain_close;
use crate::io::input::series::Layout;
use crate::io::input::table::{NumberColumn, Table};
use crate::market::{Factor, FactorId, Shift, Universe};

/// When a row of the file was observed.
#[derive(Clone, Copy)]
pub(super) struct RowTime {
    /// The index of the row's `Stamp` among those of all files.
    pub stamp: usize,
    /// The close that the row counts towards.
    pub day: Date,
}

/// One value of a factor.
#[derive(Clone, Copy)]
pub(super) struct Observation {
    /// The index of its row's `Stamp` among those of all files.
    pub stamp: usize,
    pub value: f64,
}

/// What one file has of one factor: its observations, and the first few errors among them.
pub(super) struct FactorSeries {
    pub factor: FactorId,
    pub values: Vec<Observation>,
    /// The adjusted closes, if the file has both kinds. `values` are then the plain closes.
    pub adjusted: Vec<Observation>,
    pub errors: Vec<InputError>,
}

/// A column of values, with its index in the table.
struct ValueColumn<'a> {
    index: usize,
    numbers: NumberColumn<'a>,
}

/// One file being read.
pub(super) struct HistoryReader<'a> {
    pub table: &'a Table,
    pub universe: &'a Universe,
    /// For each row. `None` if the row is not to be read.
    pub row_times: Vec<Option<RowTime>>,
}

/// A cell as a checked value of the factor. `None` if it is blank, or holds the factor's code for a missing
/// value.
#[inline]
fn read_value(factor: &Factor, numbers: &NumberColumn<'_>, row: usize) -> Result<Option<f64>, Problem> {
    let Some(number) = numbers.get(row)?.filter(|number| Some(number.value) != factor.missing) else {
        return Ok(None);
    };
    let value = number.in_unit(factor.unit.or(factor.returns).map(|unit| unit.size()))?;
    factor.admit_in_history(value)?;
    Ok(Some(value))
}

impl HistoryReader<'_> {
    /// Reads the `wanted` series that the file has, and adds their names to `found`.
    pub fn read<'a>(
        &self,
        wanted: &[(&'a str, FactorId)],
        found: &mut BTreeSet<&'a str>,
    ) -> Result<Vec<FactorSeries>, InputError> {
        match Layout::of(self.table)? {
            Layout::Long { name, value } => self.read_long(name, value, wanted, found),
            Layout::Wide => self.read_wide(wanted, found),
        }
    }

    fn read_long<'a>(
        &self,
        name_column: usize,
        value_column: usize,
        wanted: &[(&'a str, FactorId)],
        found: &mut BTreeSet<&'a str>,
    ) -> Result<Vec<FactorSeries>, InputError> {
        let exact: Map<&str, usize> = wanted.iter().enumerate().map(|(i, (name, _))| (*name, i)).collect();
        let lower_case: Map<String, usize> =
            wanted.iter().enumerate().map(|(i, (name, _))| (name.to_lowercase(), i)).collect();
        let find = |name: &str| exact.get(name).or_else(|| lower_case.get(&name.to_lowercase())).copied();
        let mut rows_by_series = vec![Vec::new(); wanted.len()];
        for row in 0..self.table.rows() {
            let series = match self.table.cell(row, name_column) {
                Cell::Text(name) => find(name.trim()),
                other => find(&other.to_string()),
            };
            if let Some(series) = series {
                rows_by_series[series].push(row);
            }
        }
        for (&(name, _), rows) in wanted.iter().zip(&rows_by_series) {
            if !rows.is_empty() {
                found.insert(name);
            }
        }
        let column = self.value_column(value_column)?;
        let plain = self.plain_close_column(value_column)?;
        let series = wanted.par_iter().zip(rows_by_series).map(|((_, factor), rows)| {
            self.read_factor(*factor, &column, plain.as_ref(), rows.iter().copied())
        });
        Ok(series.collect())
    }

    fn read_wide<'a>(
        &self,
        wanted: &[(&'a str, FactorId)],
        found: &mut BTreeSet<&'a str>,
    ) -> Result<Vec<FactorSeries>, InputError> {
        let table = self.table;
        let names: BTreeSet<&str> = wanted.iter().map(|(name, _)| *name).collect();
        let mut columns = Vec::new();
        for &(name, factor) in wanted {
            let Some(index) = table.column(name)? else { continue };
            // Two factors may differ only in letter case; a column is then not shared between them.
            let heading = table.header()[index].as_str();
            let is_another_factors = heading != name && names.contains(heading);
            if !is_another_factors && Some(index) != table.time_column() {
                found.insert(name);
                columns.push((index, factor));
            }
        }
        columns.sort_unstable();
        let read = |&(index, factor): &(usize, FactorId)| {
            let column = self.value_column(index)?;
            let plain = self.plain_close_column(index)?;
            Ok(self.read_factor(factor, &column, plain.as_ref(), 0..table.rows()))
        };
        // Collecting every result first makes the error that of the leftmost bad column, on any number of
        // threads.
        let results: Vec<_> = columns.par_iter().map(read).collect();
        results.into_iter().collect()
    }

    fn value_column(&self, index: usize) -> Result<ValueColumn<'_>, InputError> {
        Ok(ValueColumn { index, numbers: self.table.number_column(index)? })
    }

    /// If column `index` holds adjusted closes, the plain closes beside them.
    fn plain_close_column(&self, index: usize) -> Result<Option<ValueColumn<'_>>, InputError> {
        plain_close(self.table, index).map(|plain| self.value_column(plain)).transpose()
    }

    /// Reads a factor from `column`. If that holds adjusted closes, `plain` has the plain closes, and a
    /// factor with log changes takes its levels from those.
    fn read_factor(
        &self,
        factor: FactorId,
        column: &ValueColumn<'_>,
        plain: Option<&ValueColumn<'_>>,
        rows: impl Iterator<Item = usize> + Clone,
    ) -> FactorSeries {
        let series = self.read_column(factor, column, rows.clone());
        match plain {
            Some(plain) if self.universe[factor].shift == Shift::Log && series.errors.is_empty() => {
                FactorSeries { adjusted: series.values, ..self.read_column(factor, plain, rows) }
            }
            _ => series,
        }
    }

    fn read_column(
        &self,
        factor: FactorId,
        column: &ValueColumn<'_>,
        rows: impl Iterator<Item = usize>,
    ) -> FactorSeries {
        let definition = &self.universe[factor];
        let mut values = Vec::with_capacity(rows.size_hint().0);
        let mut errors = Vec::new();
        for row in rows {
            let Some(RowTime { stamp, day }) = self.row_times[row] else { continue };
            match read_value(definition, &column.numbers, row) {
                Ok(Some(value)) => values.push(Observation { stamp, value }),
                Ok(None) => {}
                Err(_) if errors.len() == MAX_ERRORS => break,
                Err(problem) => {
                    let dated = Problem { what: format!("on {day}, {}", problem.what), ..problem };
                    errors.push(dated.at(self.table.place(row, column.index)));
                }
            }
        }
        FactorSeries { factor, values, adjusted: Vec::new(), errors }
    }
}
