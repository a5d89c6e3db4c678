//! A table whose columns have known names, read row by row as `Fields`.

use rayon::prelude::*;

use super::Table;
use super::table::{Dates, Era, Numbers, is_missing_word, plain_date};
use crate::basics::{Cell, Column, Fields, Kind, fold};
use crate::error::{FieldError, InputError, MOST_ERRORS, Problem, all_or_errors, quoted};

/// Columns and how each was read, in words.
pub(crate) type Readings = Vec<(String, String)>;

/// How a column's text becomes cells.
enum Parser<'a> {
    Text,
    /// With the size of the column's unit, if a percentage can be turned into it.
    Numbers(Numbers<'a>, Option<f64>),
    Dates(Dates<'a>),
}

impl<'a> Parser<'a> {
    fn new(table: &'a Table, column: &Column, index: usize) -> Result<Self, InputError> {
        Ok(match (column.kind, column.name) {
            (Kind::Number, _) | (_, "vol" | "clean_price") => {
                let percent = (column.name.ends_with("_pct") || column.name == "vol").then_some(0.01);
                Self::Numbers(
                    table.numbers(index)?,
                    percent.or(column.name.ends_with("_bp").then_some(0.0001)),
                )
            }
            (Kind::Date, _) | (_, "maturity") => Self::Dates(table.dates(index, Era::Any)?),
            _ => Self::Text,
        })
    }
}

pub(super) struct Records<'a> {
    table: &'a Table,
    columns: Vec<(Column, usize, Parser<'a>)>,
    /// Whether a word such as `NA` is a name, and not a missing value.
    is_name: &'a (dyn Fn(&str) -> bool + Sync),
}

fn other_columns<'a>(table: &'a Table, known: &[Column]) -> impl Iterator<Item = &'a str> {
    table
        .header()
        .iter()
        .map(String::as_str)
        .filter(|name| known.iter().all(|column| column.name != fold(name)))
}

impl<'a> Records<'a> {
    /// For a user's table. The log names other columns, and one that looks like a slip for a known one is refused.
    pub fn new(
        table: &'a Table,
        known: &[Column],
        is_name: &'a (dyn Fn(&str) -> bool + Sync),
    ) -> Result<Self, InputError> {
        let records = Self::without_warning(table, known, is_name)?;
        records.warn_of_other_columns();
        Ok(records)
    }

    /// The places of the columns that are not read.
    pub fn other_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.table.header().len()).filter(|place| self.columns.iter().all(|(_, index, _)| index != place))
    }

    pub fn warn_of_other_columns(&self) {
        let names = self.other_columns().map(|place| &self.table.header()[place]);
        let ignored: Vec<_> = names.filter(|name| !name.is_empty()).map(|name| quoted(name)).collect();
        if !ignored.is_empty() {
            tracing::warn!(
                "{}: these columns are not read, except to check sides, terms and values: {}",
                self.table.file,
                ignored.join(", ")
            );
        }
    }

    /// Each column from the given place.
    pub fn at_places(
        table: &'a Table,
        places: &[(Column, usize)],
        is_name: &'a (dyn Fn(&str) -> bool + Sync),
    ) -> Result<Self, InputError> {
        let read =
            |&(column, index): &(Column, usize)| Ok((column, index, Parser::new(table, &column, index)?));
        let columns: Vec<_> = places.par_iter().with_max_len(1).map(read).collect();
        Ok(Self { table, columns: all_or_errors(columns)?, is_name })
    }

    /// Reads these columns too, where the table has them in a form that is plain.
    pub fn and_if_readable(mut self, more: &[Column]) -> Self {
        for column in more {
            let Ok(Some(index)) = self.table.column(column.name) else { continue };
            let is_readable = |parser: &Parser<'_>| match parser {
                Parser::Dates(dates) => (0..self.table.rows()).all(|row| dates.get(row).is_ok()),
                _ => true,
            };
            let parser = Parser::new(self.table, column, index).ok().filter(is_readable);
            self.columns.extend(parser.map(|parser| (*column, index, parser)));
        }
        self
    }

    pub fn without_warning(
        table: &'a Table,
        known: &[Column],
        is_name: &'a (dyn Fn(&str) -> bool + Sync),
    ) -> Result<Self, InputError> {
        let others: Vec<&str> = other_columns(table, known).collect();
        let mut places = Vec::new();
        let mut missing = Vec::new();
        let mut faults = Vec::new();
        for column in known {
            match table.column(column.name) {
                Ok(Some(index)) => places.push((*column, index)),
                Ok(None) => match column.refuse_slips(others.iter().copied(), known) {
                    Ok(()) => missing.extend((!column.optional).then_some(column.name)),
                    Err(slip) => faults.push(slip.at(table.header_place())),
                },
                Err(twice) => faults.push(twice),
            }
        }
        faults.extend((!missing.is_empty()).then(|| table.no_columns(&missing)));
        faults
            .into_iter()
            .reduce(InputError::and)
            .map_or_else(|| Self::at_places(table, &places, is_name), Err)
    }

    /// Replaces the contents of `fields` with a row.
    pub fn load(&self, row: usize, fields: &mut Fields<'a>) -> Result<(), FieldError> {
        let cells = self.table.row(row);
        fields.clear();
        for (column, index, parser) in &self.columns {
            // Most cells are written as a program would, and need none of the care of `read`.
            match (cells.text(*index), parser) {
                (Some(""), _) => continue,
                (Some(text), Parser::Text) if !is_missing_word(text) => {
                    fields.set(column.name, Cell::Text(text));
                    continue;
                }
                (Some(text), Parser::Numbers(numbers, _)) if column.kind == Kind::Number => {
                    if let Some(number) = numbers.plain(text) {
                        fields.set(column.name, Cell::Number(number));
                        continue;
                    }
                }
                (Some(text), Parser::Dates(_)) => {
                    if let Some(date) = plain_date(text) {
                        fields.set(column.name, Cell::Date(date));
                        continue;
                    }
                }
                _ => {}
            }
            let cell = self.read(column, parser, cells.get(*index));
            fields.set(column.name, cell.map_err(|problem| problem.of(column.name))?);
        }
        Ok(())
    }

    fn read(&self, column: &Column, parser: &Parser<'a>, cell: Cell<'a>) -> Result<Cell<'a>, Problem> {
        let parsed = match (parser, cell) {
            (_, Cell::Empty) => return Ok(Cell::Empty),

            // A failed look-up is no blank where a blank means a default that changes the value.
            (_, Cell::Text(text))
                if text.starts_with("#N/A")
                    && ["multiplier", "spread_bp", "frequency"].contains(&column.name) =>
            {
                let remedy = "fill it in, or leave the cell empty for the default";
                return Err(Problem::new(format!("{} is an error value", quoted(text)), remedy));
            }
            (_, Cell::Text(text)) if is_missing_word(text) && column.optional && !(self.is_name)(text) => {
                return Ok(Cell::Empty);
            }
            (Parser::Text, _) => return Ok(cell),
            (Parser::Numbers(..), Cell::Text(text)) if column.kind == Kind::Text && (self.is_name)(text) => {
                return Ok(cell);
            }
            (Parser::Numbers(numbers, unit), _) => numbers
                .read(cell)
                .and_then(|number| number.map(|number| number.in_unit(*unit).map(Cell::Number)).transpose()),
            (Parser::Dates(dates), _) => {
                dates.read(cell).map(|moment| moment.map(|moment| Cell::Date(moment.local.date())))
            }
        };
        match parsed {
            // A column of text, such as `maturity`, may also hold what is not a date or a number.
            Ok(None) | Err(_) if column.kind == Kind::Text => Ok(cell),
            parsed => parsed.map(|cell| cell.unwrap_or(Cell::Empty)),
        }
    }

    /// How the numbers and dates of each column are read.
    pub fn readings(&self) -> Readings {
        let reading = |(column, _, parser): &(Column, usize, Parser<'_>)| {
            let how = match parser {
                Parser::Numbers(numbers, _) => format!("having the decimal mark \"{}\"", numbers.mark),
                Parser::Dates(dates) if dates.needs_order => dates.order.in_words().into(),
                _ => return None,
            };
            Some((format!("column `{}`", column.name), how))
        };
        self.columns.iter().filter_map(reading).collect()
    }

    pub fn locate(&self, row: usize, error: FieldError) -> InputError {
        match self.columns.iter().find(|(column, ..)| column.name == error.field) {
            Some((_, index, _)) => error.problem.at(self.table.place(row, *index)),
            None => {
                let remedy = format!("add a column `{}` and {}", error.field, error.problem.remedy);
                Problem { remedy, ..error.problem }.at(self.table.row_place(row))
            }
        }
    }

    /// Reads every row, on all cores. An error lists the first bad rows.
    pub fn read_all<T: Send>(
        &self,
        read: impl Fn(usize, &mut Fields<'a>) -> Result<T, FieldError> + Sync,
    ) -> Result<Vec<T>, InputError> {
        let read_row = |fields: &mut Fields<'a>, row| {
            self.load(row, fields).and_then(|()| read(row, fields)).map_err(|error| self.locate(row, error))
        };
        let rows = (0..self.table.rows()).into_par_iter().with_min_len(1024);
        rows.map_init(Fields::default, read_row)
            .collect::<Result<_, _>>()
            .map_err(|any| self.first_errors(&read).unwrap_or(any))
    }

    /// A parallel search stops at any bad row, so the first ones are found by a second, plain pass.
    pub fn first_errors<T>(
        &self,
        read: impl Fn(usize, &mut Fields<'a>) -> Result<T, FieldError>,
    ) -> Option<InputError> {
        let mut fields = Fields::default();
        let error = |row| {
            Some(self.locate(row, self.load(row, &mut fields).and_then(|()| read(row, &mut fields)).err()?))
        };
        (0..self.table.rows()).filter_map(error).take(MOST_ERRORS).reduce(InputError::and)
    }
}

/// Refuses a table with more than `most` rows.
pub(super) fn limit_rows(table: &Table, most: usize, noun: &str) -> Result<(), InputError> {
    if table.rows() <= most {
        return Ok(());
    }
    let what = format!("its {} rows are past the limit of {most} {noun}", table.rows());
    Err(Problem::new(what, "split the desk into several").at(table.row_place(most)))
}
