//! A table whose columns have known names, read row by row as `Fields`.

use rayon::prelude::*;

use super::Table;
use super::table::{CenturyRule, DateColumn, NumberColumn, is_missing_word, parse_iso_date};
use crate::basics::error::{FieldError, InputError, MAX_ERRORS, Problem, all_or_errors, quoted};
use crate::basics::{Cell, Column, Fields, Kind, fold};

/// For each column of numbers or dates, its name and its decimal mark or date order, in words.
pub(crate) type ColumnFormats = Vec<(String, String)>;

/// How a column's text becomes cells.
enum Parser<'a> {
    Text,
    /// With the size of the column's unit, if a percentage can be turned into it.
    Numbers(NumberColumn<'a>, Option<f64>),
    Dates(DateColumn<'a>),
}

impl<'a> Parser<'a> {
    fn new(table: &'a Table, column: &Column, index: usize) -> Result<Self, InputError> {
        Ok(match (column.kind, column.name) {
            (Kind::Number, _) | (_, "vol" | "clean_price") => {
                let unit = if column.name.ends_with("_pct") || column.name == "vol" {
                    Some(0.01)
                } else if column.name.ends_with("_bp") {
                    Some(0.0001)
                } else {
                    None
                };
                Self::Numbers(table.number_column(index)?, unit)
            }
            (Kind::Date, _) | (_, "maturity") => {
                Self::Dates(table.date_column(index, CenturyRule::Until2079)?)
            }
            _ => Self::Text,
        })
    }
}

/// A table, with a parser for each of its known columns.
pub(super) struct Records<'a> {
    table: &'a Table,
    /// Each known column that the table has, with its index there.
    columns: Vec<(Column, usize, Parser<'a>)>,
    /// Whether a word such as `NA` is a name, and not a missing value.
    is_name: &'a (dyn Fn(&str) -> bool + Sync),
}

fn unknown_headings<'a>(table: &'a Table, known: &[Column]) -> impl Iterator<Item = &'a str> {
    table
        .header()
        .iter()
        .map(String::as_str)
        .filter(|name| known.iter().all(|column| column.name != fold(name)))
}

impl<'a> Records<'a> {
    /// Finds the `known` columns in a user's table. Other columns are named in the log, and one that looks
    /// like a misspelling of a known column is refused.
    pub fn new(
        table: &'a Table,
        known: &[Column],
        is_name: &'a (dyn Fn(&str) -> bool + Sync),
    ) -> Result<Self, InputError> {
        let records = Self::without_warning(table, known, is_name)?;
        records.warn_of_other_columns();
        Ok(records)
    }

    /// The indices of the columns that are not read.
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

    /// Reads each column from the index that is given with it, whatever the heading there.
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

    /// Reads these columns too, if the table has them. One with an unclear format or a bad date is left
    /// unread.
    pub fn and_if_readable(mut self, more: &[Column]) -> Self {
        for column in more {
            let Ok(Some(index)) = self.table.column(column.name) else { continue };
            let is_readable = |parser: &Parser<'_>| match parser {
                Parser::Dates(dates) => (0..self.table.rows()).all(|row| dates.get(row).is_ok()),
                _ => true,
            };
            if let Some(parser) = Parser::new(self.table, column, index).ok().filter(is_readable) {
                self.columns.push((*column, index, parser));
            }
        }
        self
    }

    /// As `new`, but logs nothing about other columns.
    pub fn without_warning(
        table: &'a Table,
        known: &[Column],
        is_name: &'a (dyn Fn(&str) -> bool + Sync),
    ) -> Result<Self, InputError> {
        let others: Vec<&str> = unknown_headings(table, known).collect();
        let mut places = Vec::new();
        let mut missing = Vec::new();
        let mut errors = Vec::new();
        for column in known {
            match table.column(column.name) {
                Ok(Some(index)) => places.push((*column, index)),
                Ok(None) => match column.refuse_misspellings(others.iter().copied(), known) {
                    Ok(()) if column.optional => {}
                    Ok(()) => missing.push(column.name),
                    Err(misspelt) => errors.push(misspelt.at(table.header_place())),
                },
                Err(duplicated) => errors.push(duplicated),
            }
        }
        if !missing.is_empty() {
            errors.push(table.missing_columns_error(&missing));
        }
        match errors.into_iter().reduce(InputError::and) {
            Some(error) => Err(error),
            None => Self::at_places(table, &places, is_name),
        }
    }

    /// Replaces the contents of `fields` with a row.
    pub fn load(&self, row: usize, fields: &mut Fields<'a>) -> Result<(), FieldError> {
        let cells = self.table.row(row);
        fields.clear();
        for (column, index, parser) in &self.columns {
            // Most cells are written as a program would, and need none of the care of `parse_cell`.
            match (cells.text(*index), parser) {
                (Some(""), _) => continue,
                (Some(text), Parser::Text) if !is_missing_word(text) => {
                    fields.set(column.name, Cell::Text(text));
                    continue;
                }
                (Some(text), Parser::Numbers(numbers, _)) if column.kind == Kind::Number => {
                    if let Some(number) = numbers.parse_plain(text) {
                        fields.set(column.name, Cell::Number(number));
                        continue;
                    }
                }
                (Some(text), Parser::Dates(_)) => {
                    if let Some(date) = parse_iso_date(text) {
                        fields.set(column.name, Cell::Date(date));
                        continue;
                    }
                }
                _ => {}
            }
            let cell = self.parse_cell(column, parser, cells.get(*index));
            fields.set(column.name, cell.map_err(|problem| problem.of(column.name))?);
        }
        Ok(())
    }

    /// Parses a cell in any form that a person or a spreadsheet may have written.
    fn parse_cell(&self, column: &Column, parser: &Parser<'a>, cell: Cell<'a>) -> Result<Cell<'a>, Problem> {
        let parsed = match (parser, cell) {
            (_, Cell::Empty) => return Ok(Cell::Empty),

            // A spreadsheet's failed look-up must not pass as a blank in these columns, whose defaults change
            // the value.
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
    pub fn column_formats(&self) -> ColumnFormats {
        let describe = |(column, _, parser): &(Column, usize, Parser<'_>)| {
            let how = match parser {
                Parser::Numbers(numbers, _) => format!("having the decimal mark \"{}\"", numbers.mark),
                Parser::Dates(dates) if dates.needs_order => dates.order.in_words().into(),
                _ => return None,
            };
            Some((format!("column `{}`", column.name), how))
        };
        self.columns.iter().filter_map(describe).collect()
    }

    /// Points an error at its cell, or at its row if the table lacks the column.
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
            let error = self.load(row, &mut fields).and_then(|()| read(row, &mut fields)).err()?;
            Some(self.locate(row, error))
        };
        (0..self.table.rows()).filter_map(error).take(MAX_ERRORS).reduce(InputError::and)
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
