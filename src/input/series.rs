//! The series in a file, for commands that have no factors to read it against.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::DateTime;

use super::table::{Dates, Era, Number, looks_like_date};
use super::{Dialect, Shape, Table};
use crate::basics::{Cell, Moment, fold};
use crate::error::{InputError, Problem, quoted};

/// Where a file keeps its values.
pub(super) enum Layout {
    Wide,
    Long { name: usize, value: usize },
}

impl Layout {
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
fn refuse_other_dates(table: &Table, time: usize, dates: &Dates<'_>) -> Result<(), InputError> {
    let own = fold(&table.header()[time]);
    let sample = || 0..table.rows().min(20);
    let has_dates = |column: usize| sample().any(|row| looks_like_date(table.cell(row, column), false));
    let is_series =
        |column: usize| !has_dates(column) && sample().any(|row| has_number(table.cell(row, column)));
    let is_block = |&column: &usize| {
        let name = fold(&table.header()[column]);
        let is_named = name.starts_with("date") || (!own.is_empty() && name.starts_with(&own));
        column != time
            && sample().any(|row| looks_like_date(table.cell(row, column), is_named))
            && (is_named
                || name.is_empty()
                || name.starts_with("unnamed")
                || name.ends_with("_date") && own.ends_with("_date"))
            && (column.min(time) + 1..column.max(time)).any(is_series)
            && (column.max(time) + 1..table.header().len()).any(is_series)
    };
    for column in (0..table.header().len()).filter(is_block) {
        let other = table.dates(column, Era::Past)?;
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
pub(super) fn moments(table: &Table) -> Result<(Vec<Option<Moment>>, Dates<'_>), InputError> {
    let time = table.time_column().unwrap_or(0);
    let dates = table.dates(time, Era::Past)?;
    refuse_other_dates(table, time, &dates)?;
    let read = |row: usize| match dates.get(row) {
        Ok(None)
            if (0..table.header().len())
                .any(|column| column != time && has_number(table.cell(row, column))) =>
        {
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

#[derive(Debug, Clone)]
pub(crate) struct Series {
    pub name: String,
    /// Oldest first, or in the file's order if it has no dates. Missing values are left out.
    pub values: Vec<Number>,
    /// When each value was observed, if the file says.
    pub times: Vec<DateTime>,
    /// The row that each comes from, and their column.
    pub rows: Vec<usize>,
    pub column: usize,
    /// Whether a row of units above the values says that they are in percent.
    pub is_in_percent: bool,
}

pub(crate) struct SeriesFile {
    pub table: Table,
    pub is_long: bool,
    /// How its dates are written, in words.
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

    /// The series of that name, or with none all that have numbers. Columns of text are passed over.
    pub fn series(&self, only: Option<&str>) -> Result<Vec<Series>, InputError> {
        let (table, all_rows) = (&self.table, || (0..self.table.rows()).collect::<Vec<_>>());
        let found: Vec<(String, usize, Vec<usize>)> = match (Layout::of(table)?, only) {
            (Layout::Long { name, value }, _) => {
                let mut rows = BTreeMap::<String, Vec<usize>>::new();
                (0..table.rows()).for_each(|row| {
                    rows.entry(table.cell(row, name).to_string().trim().into()).or_default().push(row)
                });
                if let Some(only) =
                    only.filter(|only| !rows.keys().any(|name| name.eq_ignore_ascii_case(only)))
                {
                    return Err(Problem::unknown(
                        "series",
                        only,
                        rows.keys().map(String::as_str),
                        "name one that the file has",
                    )
                    .at(table.header_place()));
                }
                let wanted = rows.into_iter().filter(|(name, _)| {
                    !name.is_empty() && only.is_none_or(|only| name.eq_ignore_ascii_case(only))
                });
                wanted.map(|(name, rows)| (name, value, rows)).collect()
            }
            (Layout::Wide, Some(only)) => vec![(only.into(), table.need_column(only)?, all_rows())],
            (Layout::Wide, None) => {
                let is_series = |&column: &usize| {
                    let filled = (0..table.rows())
                        .map(|row| table.cell(row, column))
                        .filter(|cell| !super::table::is_missing_word(&cell.to_string()))
                        .take(20);
                    let (numbers, words): (Vec<_>, Vec<_>) = filled.partition(|cell| has_number(*cell));
                    Some(column) != table.time_column()
                        && numbers.len() > words.len()
                        && !table.header()[column].is_empty()
                };
                let named = |column: usize| {
                    Ok((
                        table.own_name(column).map_or_else(
                            || table.need_column(&table.header()[column]).map(|_| String::new()),
                            Ok,
                        )?,
                        column,
                        all_rows(),
                    ))
                };
                (0..table.header().len()).filter(is_series).map(named).collect::<Result<_, InputError>>()?
            }
        };
        let mut numbers: Option<(usize, super::table::Numbers<'_>)> = None;
        let mut read = |(name, column, rows): (String, usize, Vec<usize>)| {
            let (_, reader) = match numbers.take().filter(|(known, _)| *known == column) {
                Some(known) => numbers.insert(known),
                None => numbers.insert((column, table.numbers(column)?)),
            };
            self.read(name, column, rows, reader)
        };
        let all: Vec<Series> = found.into_iter().map(&mut read).collect::<Result<_, _>>()?;
        if all.is_empty() {
            return Err(Problem::new("no column has numbers", "check that this is the right file")
                .at(table.header_place()));
        }
        Ok(all)
    }

    fn read(
        &self,
        name: String,
        column: usize,
        rows: Vec<usize>,
        numbers: &super::table::Numbers<'_>,
    ) -> Result<Series, InputError> {
        let table = &self.table;
        let time = |row: usize| self.moments.get(row).copied().flatten().map(|moment| moment.local);
        let mut values = Vec::new();
        for row in rows {
            values.extend(
                numbers
                    .get(row)
                    .map_err(|problem| problem.at(table.place(row, column)))?
                    .map(|number| (row, number)),
            );
        }
        if self.dates.is_some() {
            values.sort_by_key(|(row, _)| time(*row));
            values.dedup_by_key(|(row, number)| (time(*row), *number));
            if let Some(pair) = values.windows(2).find(|pair| time(pair[0].0) == time(pair[1].0)) {
                let what = format!(
                    "{} is {} here, but {} for the same date at {}",
                    quoted(&name),
                    pair[1].1.value,
                    pair[0].1.value,
                    table.row_place(pair[0].0)
                );
                return Err(Problem::new(what, "remove the wrong row").at(table.row_place(pair[1].0)));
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
