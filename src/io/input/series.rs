//! The series in a file, for commands that have no factors to read it against.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::DateTime;

use super::table::{CenturyRule, DateColumn, Number, NumberColumn, is_missing_word, looks_like_date};
use super::{Dialect, Shape, Table};
use crate::basics::error::{InputError, Problem, quoted};
use crate::basics::{Cell, Moment, fold};

/// Where a file keeps its values.
pub(super) enum Layout {
    /// A column for each series.
    Wide,
    /// A row for each observation. These are the indices of the columns with its series' name and its value.
    Long { name: usize, value: usize },
}

impl Layout {
    /// Tells the layout from the headings.
    pub fn of(table: &Table) -> Result<Self, InputError> {
        let first = |names: &[&str]| names.iter().find_map(|name| table.column(name).transpose()).transpose();
        if let Some((name, value)) = first(&["factor"])?.zip(first(&["value"])?) {
            return Ok(Self::Long { name, value });
        }
        let names = first(&["ticker", "symbol", "series", "series_id", "key"]).unwrap_or(None);
        let Some(name) = names.filter(|name| Some(*name) != table.time_column()) else {
            return Ok(Self::Wide);
        };
        // One instrument's download repeats its symbol, and is read by its columns.
        let has_several = (1..table.rows()).any(|row| table.cell(row, name) != table.cell(0, name));
        let values = [
            "value",
            "obs_value",
            "adj_close",
            "adjusted_close",
            "close",
            "px_last",
            "last",
            "price",
            "rate",
        ];
        let value = first(if has_several { &values } else { &values[..1] }).unwrap_or(None);
        Ok(value.map_or(Self::Wide, |value| Self::Long { name, value }))
    }
}

/// Blocks of dates and values that were pasted side by side would put values on another block's dates.
fn refuse_other_dates(table: &Table, time: usize, dates: &DateColumn<'_>) -> Result<(), InputError> {
    let time_heading = fold(&table.header()[time]);
    let sample = || 0..table.rows().min(20);
    let has_dates = |column: usize| sample().any(|row| looks_like_date(table.cell(row, column), false));
    let is_series =
        |column: usize| !has_dates(column) && sample().any(|row| has_number(table.cell(row, column)));
    // Whether a column holds the dates of another block: there are series between it and `time`, and after
    // both.
    let starts_block = |&column: &usize| {
        let heading = fold(&table.header()[column]);
        let is_named_as_dates =
            heading.starts_with("date") || (!time_heading.is_empty() && heading.starts_with(&time_heading));
        let heading_fits = is_named_as_dates
            || heading.is_empty()
            || heading.starts_with("unnamed")
            || (heading.ends_with("_date") && time_heading.ends_with("_date"));
        column != time
            && heading_fits
            && sample().any(|row| looks_like_date(table.cell(row, column), is_named_as_dates))
            && (column.min(time) + 1..column.max(time)).any(is_series)
            && (column.max(time) + 1..table.header().len()).any(is_series)
    };
    for column in (0..table.header().len()).filter(starts_block) {
        let other = table.date_column(column, CenturyRule::UntilNextYear)?;
        let differs = |&row: &usize| {
            other.get(row).is_ok_and(|date| date.is_some() && Ok(date) != dates.get(row).map_err(drop))
        };
        if let Some(row) = (0..table.rows()).find(differs) {
            let what = format!("this date is not the one in column {}", time + 1);
            let remedy = "save each block of dates and values as a file or a sheet of its own";
            return Err(Problem::new(what, remedy).at(table.place(row, column)));
        }
    }
    Ok(())
}

/// Each row's date or timestamp. Only a row with no value at all may lack one.
pub(super) fn moments(table: &Table) -> Result<(Vec<Option<Moment>>, DateColumn<'_>), InputError> {
    let time = table.time_column().unwrap_or(0);
    let dates = table.date_column(time, CenturyRule::UntilNextYear)?;
    refuse_other_dates(table, time, &dates)?;
    let has_values = |row: usize| {
        (0..table.header().len()).any(|column| column != time && has_number(table.cell(row, column)))
    };
    let read = |row: usize| match dates.get(row) {
        Ok(None) if has_values(row) => {
            Err(Problem::new("the date is missing", "fill it in, or remove the row")
                .at(table.place(row, time)))
        }
        moment => moment.map_err(|problem| problem.at(table.place(row, time))),
    };
    Ok(((0..table.rows()).map(read).collect::<Result<_, _>>()?, dates))
}

fn has_number(cell: Cell<'_>) -> bool {
    cell != Cell::Empty && Number::is_written(&cell.to_string())
}

/// The numbers of one series of a file.
#[derive(Debug, Clone)]
pub(crate) struct Series {
    pub name: String,
    /// Oldest first, or in the file's order if it has no dates. Missing values are left out.
    pub values: Vec<Number>,
    /// When each value was observed, if the file says.
    pub times: Vec<DateTime>,
    /// The table's row for each value.
    pub rows: Vec<usize>,
    /// The table's column that holds the values.
    pub column: usize,
    /// Whether a row of units above the values says that they are in percent.
    pub is_in_percent: bool,
}

/// Where a table keeps one series.
struct SeriesCells {
    name: String,
    column: usize,
    rows: Vec<usize>,
}

/// A table of series, with its dates read.
pub(crate) struct SeriesFile {
    pub table: Table,
    /// Whether it has a row for each observation, rather than a column for each series.
    pub is_long: bool,
    /// How its dates are written, in words. `None` if it has no dates.
    pub dates: Option<String>,
    moments: Vec<Option<Moment>>,
}

impl SeriesFile {
    pub fn open(path: &Path, shape: Shape, dialect: &Dialect) -> Result<Self, InputError> {
        Self::of(Table::open(path, shape, dialect, &mut Vec::new())?)
    }

    pub fn of(table: Table) -> Result<Self, InputError> {
        let (moments, dates) = table.time_column().map(|_| moments(&table)).transpose()?.unzip();
        let dates = dates.map(|dates| {
            format!("{}, {}", if dates.has_times { "timestamps" } else { "dates" }, dates.order.in_words())
        });
        Ok(Self {
            is_long: matches!(Layout::of(&table)?, Layout::Long { .. }),
            dates,
            moments: moments.unwrap_or_default(),
            table,
        })
    }

    /// The series of a long file, in order of name: all of them, or those called `only`.
    fn find_long(
        &self,
        name_column: usize,
        column: usize,
        only: Option<&str>,
    ) -> Result<Vec<SeriesCells>, InputError> {
        let table = &self.table;
        let mut rows_by_name = BTreeMap::<String, Vec<usize>>::new();
        for row in 0..table.rows() {
            let name = table.cell(row, name_column).to_string();
            rows_by_name.entry(name.trim().into()).or_default().push(row);
        }
        if let Some(only) = only
            && !rows_by_name.keys().any(|name| name.eq_ignore_ascii_case(only))
        {
            let known = rows_by_name.keys().map(String::as_str);
            return Err(Problem::unknown("series", only, known, "name one that the file has")
                .at(table.header_place()));
        }
        rows_by_name
            .retain(|name, _| !name.is_empty() && only.is_none_or(|only| name.eq_ignore_ascii_case(only)));
        Ok(rows_by_name.into_iter().map(|(name, rows)| SeriesCells { name, column, rows }).collect())
    }

    /// The series of a wide file: the column `only`, or else every column that starts with more numbers than
    /// words.
    fn find_wide(&self, only: Option<&str>) -> Result<Vec<SeriesCells>, InputError> {
        let table = &self.table;
        let whole_column = |name, column| SeriesCells { name, column, rows: (0..table.rows()).collect() };
        if let Some(only) = only {
            return Ok(vec![whole_column(only.into(), table.need_column(only)?)]);
        }
        let mut found = Vec::new();
        for (column, heading) in table.header().iter().enumerate() {
            let first_filled = (0..table.rows())
                .map(|row| table.cell(row, column))
                .filter(|cell| !is_missing_word(&cell.to_string()))
                .take(20);
            let (numbers, words): (Vec<_>, Vec<_>) = first_filled.partition(|cell| has_number(*cell));
            if Some(column) == table.time_column() || numbers.len() <= words.len() || heading.is_empty() {
                continue;
            }
            let name = match table.own_name(column) {
                Some(name) => name,
                // No name picks out this column alone, and looking its heading up gives the error that says
                // why.
                None => table.need_column(heading).map(|_| String::new())?,
            };
            found.push(whole_column(name, column));
        }
        Ok(found)
    }

    /// The series called `only`, or else all that have numbers. Columns of text are passed over.
    pub fn series(&self, only: Option<&str>) -> Result<Vec<Series>, InputError> {
        let table = &self.table;
        let found = match Layout::of(table)? {
            Layout::Long { name, value } => self.find_long(name, value, only)?,
            Layout::Wide => self.find_wide(only)?,
        };
        let mut all = Vec::new();
        // The series of a long file share one column, whose number format is worked out once.
        let mut previous: Option<(usize, NumberColumn<'_>)> = None;
        for cells in found {
            let column = cells.column;
            let numbers = match previous.take() {
                Some((known, numbers)) if known == column => numbers,
                _ => table.number_column(column)?,
            };
            all.push(self.read(cells, &numbers)?);
            previous = Some((column, numbers));
        }
        if all.is_empty() {
            return Err(Problem::new("no column has numbers", "check that this is the right file")
                .at(table.header_place()));
        }
        Ok(all)
    }

    /// Reads one series in time order. A repeated row is dropped, and two values for one time are an error.
    fn read(&self, cells: SeriesCells, numbers: &NumberColumn<'_>) -> Result<Series, InputError> {
        let SeriesCells { name, column, rows } = cells;
        let table = &self.table;
        let time = |row: usize| self.moments.get(row).copied().flatten().map(|moment| moment.local);
        let mut values = Vec::new();
        for row in rows {
            if let Some(number) = numbers.get(row).map_err(|problem| problem.at(table.place(row, column)))? {
                values.push((row, number));
            }
        }
        if self.dates.is_some() {
            values.sort_by_key(|(row, _)| time(*row));
            values.dedup_by_key(|(row, number)| (time(*row), *number));
            let clash =
                values.iter().zip(values.iter().skip(1)).find(|((a, _), (b, _))| time(*a) == time(*b));
            if let Some(((first_row, first), (second_row, second))) = clash {
                let what = format!(
                    "{} is {} here, but {} for the same date at {}",
                    quoted(&name),
                    second.value,
                    first.value,
                    table.row_place(*first_row)
                );
                return Err(Problem::new(what, "remove the wrong row").at(table.row_place(*second_row)));
            }
        }
        let (rows, values): (Vec<usize>, _) = values.into_iter().unzip();
        Ok(Series {
            name,
            values,
            times: rows.iter().filter_map(|row| time(*row)).collect(),
            rows,
            column,
            is_in_percent: table.is_labelled_percent(column),
        })
    }
}

/// Keeps only the values at times that every series has. Series without dates are matched by row. `times` is
/// left as it was.
pub(crate) fn keep_shared_times(all: &mut [Series]) {
    // The key of a value is `Ok(time)`, or `Err(row)` if it has no time.
    let keys = |series: &Series| {
        (0..series.rows.len()).map(|i| series.times.get(i).copied().ok_or(series.rows[i])).collect::<Vec<_>>()
    };
    let mut counts = BTreeMap::<_, usize>::new();
    for key in all.iter().flat_map(keys) {
        *counts.entry(key).or_default() += 1;
    }
    let count = all.len();
    for series in all {
        let shared: Vec<usize> = keys(series)
            .iter()
            .enumerate()
            .filter(|(_, key)| counts[*key] == count)
            .map(|(i, _)| i)
            .collect();
        (series.values, series.rows) = shared.iter().map(|&i| (series.values[i], series.rows[i])).unzip();
    }
}
