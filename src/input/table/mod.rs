//! A file of rows and columns, however it was saved.
//!
//! Reading has three steps. The bytes become a grid of cells. The grid is framed: its header and data are
//! told from titles and notes. Then each column that is wanted settles its own decimal mark or date order.
//! At no step is anything guessed that could change a figure: what a file cannot settle is refused.

mod dates;
mod delimited;
mod excel;
mod frame;
mod grid;
pub(crate) mod headings;
mod listing;
mod numbers;
mod parquet;
mod share;
mod statement;
#[cfg(test)]
mod tests;
mod unquoted;

use std::path::Path;
use std::sync::OnceLock;

pub(crate) use self::dates::{DateOrder, Era};
pub(super) use self::dates::{Dates, looks_like as looks_like_date, plain_date};
use self::frame::Frame;
pub(crate) use self::frame::{Key, Shape};
use self::grid::Grid;
pub(super) use self::numbers::Numbers;
pub(crate) use self::numbers::{DecimalMark, Number, is_missing_word};
use self::parquet::TypedColumn;
use super::file::{self, InputFile};
use crate::basics::{Cell, fold};
use crate::error::{InputError, Place, Problem, quoted};

/// What a file may be unable to say of itself.
#[derive(Debug, Clone, Default, clap::Args)]
pub(crate) struct Dialect {
    /// The order of day, month and year, if the dates cannot settle it: for example %d/%m/%Y
    #[arg(long, value_name = "FORMAT", value_parser = DateOrder::parse)]
    pub date_format: Option<DateOrder>,
    /// The decimal mark, "." or ",", if the numbers cannot settle it
    #[arg(long, value_name = "MARK", value_parser = |text: &str| <DecimalMark as crate::basics::Keyword>::parse("decimal mark", text))]
    pub decimal: Option<DecimalMark>,
    /// The sheet of an Excel workbook, if several have such a table
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
}

impl Dialect {
    /// These settings, and `usual` for those that are not given.
    pub fn or(&self, usual: &Self) -> Self {
        Self {
            date_format: self.date_format.or(usual.date_format),
            decimal: self.decimal.or(usual.decimal),
            sheet: self.sheet.clone().or(usual.sheet.clone()),
        }
    }
}

enum Body {
    Grid(Grid),
    Typed(Vec<TypedColumn>),
}

/// One row of a table.
pub(super) struct Cells<'a>(CellsOf<'a>);

enum CellsOf<'a> {
    Grid(grid::Row<'a>),
    Typed(&'a [TypedColumn], usize),
}

impl<'a> Cells<'a> {
    /// In a delimited file, where every cell is text, the same as `get` with less work.
    #[inline(always)]
    pub fn text(&self, column: usize) -> Option<&'a str> {
        match self.0 {
            CellsOf::Grid(row) if row.stored.is_empty() => Some(row.text(column)),
            _ => None,
        }
    }

    /// Text comes without the spaces around it.
    #[inline]
    pub fn get(&self, column: usize) -> Cell<'a> {
        match self.0 {
            CellsOf::Grid(row) => row.cell(column),
            CellsOf::Typed(columns, row) => columns[column].cell(row),
        }
    }
}

pub(crate) struct Table {
    pub(super) file: Place,
    /// The kind of file, in words.
    pub format: String,
    dialect: Dialect,
    body: Body,
    frame: Frame,
    /// The decimal mark on which all columns that show one agree.
    shared_mark: OnceLock<Option<DecimalMark>>,
}

/// Runs a library's parser, which may panic on a damaged file.
fn contained<T>(what: &str, parse: impl FnOnce() -> Result<T, String>) -> Result<T, Problem> {
    let outcome = crate::error::without_panics(parse).unwrap_or_else(|| Err("it is damaged".into()));
    outcome.map_err(|cause| {
        Problem::new(format!("the {what} cannot be read: {cause}"), "save or fetch it again")
    })
}

/// Says that a header lacks some columns, and what it has.
fn missing_columns<'a>(names: &[&str], header: impl Iterator<Item = &'a str>) -> Problem {
    let missing: Vec<_> = names.iter().map(|name| format!("{name:?}")).collect();
    let shown: Vec<_> = header.take(20).map(quoted).collect();
    let mut remedy =
        format!("add what is missing, or correct the names; the header has {}", shown.join(", "));
    if names.iter().any(|name| ["type", "quantity", "book"].contains(name)) {
        remedy += ". To read holdings as they come, give `columns` and `defaults` under [positions], as `init` does";
    }
    Problem::new(format!("there is no column {}", missing.join(" or ")), remedy)
}

impl Table {
    pub fn open(
        path: &Path,
        shape: Shape,
        dialect: &Dialect,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        Self::of_file(path, file::read_file(path, inputs)?, shape, dialect)
    }

    fn of_file(path: &Path, bytes: Vec<u8>, shape: Shape, dialect: &Dialect) -> Result<Self, InputError> {
        let table = Self::parse(Place::file(path), bytes, shape, dialect)?;
        if let Some(notes) = table.notes_left_out() {
            tracing::info!("{}: {notes}", table.file);
        }
        Ok(table)
    }

    /// Tells the format from the content.
    pub fn parse(file: Place, bytes: Vec<u8>, shape: Shape, dialect: &Dialect) -> Result<Self, InputError> {
        let refuse = |problem: Problem| problem.at(file.clone());
        let bytes = file::unpack(bytes).map_err(refuse)?;
        let (format, body, frame) = if bytes.starts_with(b"PAR1") {
            let (header, rows, columns) =
                contained("Parquet file", || parquet::read(bytes)).map_err(refuse)?;
            let frame = Frame::of_columns(header, rows, &columns, shape);
            ("Parquet".into(), Body::Typed(columns), frame)
        } else if bytes.starts_with(b"PK\x03\x04") {
            let sheets = contained("Excel workbook", || excel::read(&bytes)).map_err(refuse)?;
            let (name, grid, frame) = excel::choose(sheets, shape, dialect.sheet.as_deref(), &file)?;
            (format!("Excel, sheet {}", quoted(&name)), Body::Grid(grid), frame)
        } else {
            let (text, encoding) = file::into_text(bytes).map_err(refuse)?;
            let (grid, frame) = delimited::read(text, shape, &file)?;
            (
                format!("{encoding} text, separated by {:?}", char::from(grid.delimiter.unwrap_or(b','))),
                Body::Grid(grid),
                frame,
            )
        };
        Ok(Self { file, format, dialect: dialect.clone(), body, frame, shared_mark: OnceLock::new() })
    }

    pub fn rows(&self) -> usize {
        self.frame.rows.len()
    }

    pub fn header(&self) -> &[String] {
        &self.frame.header
    }

    /// The column of dates or timestamps, for a shape that has one.
    pub fn time_column(&self) -> Option<usize> {
        self.frame.time
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.row(row).get(column)
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> Cells<'_> {
        Cells(match &self.body {
            Body::Grid(grid) => CellsOf::Grid(grid.row(self.frame.rows[row])),
            Body::Typed(columns) => CellsOf::Typed(columns, row),
        })
    }

    /// The column of that name, in any letter case and in any row of the header. Two of them are an error.
    pub fn column(&self, name: &str) -> Result<Option<usize>, InputError> {
        match self.frame.columns_named(name)[..] {
            [first, second, ..] => {
                let what = format!("columns {} and {} are both named {name:?}", first + 1, second + 1);
                let remedy = self.frame.full_name(first).map_or("remove or rename one".into(), |full| {
                    format!("name it by two rows of the header, as in {full:?}")
                });
                Err(Problem::new(what, remedy).at(self.header_place()))
            }
            ref found => Ok(found.first().copied()),
        }
    }

    /// A name that finds just this column.
    pub fn own_name(&self, column: usize) -> Option<String> {
        let names = [Some(self.header()[column].clone()), self.frame.full_name(column)];
        names.into_iter().flatten().find(|name| self.frame.columns_named(name) == [column])
    }

    pub fn need_column(&self, name: &str) -> Result<usize, InputError> {
        self.column(name)?.ok_or_else(|| self.no_column(name))
    }

    pub(super) fn no_column(&self, name: &str) -> InputError {
        self.no_columns(&[name])
    }

    pub(super) fn no_columns(&self, names: &[&str]) -> InputError {
        missing_columns(names, self.header().iter().map(String::as_str)).at(self.header_place())
    }

    /// A column's numbers, with `None` for each cell that is none, and for all if its decimal mark is not settled.
    pub fn numbers_in(&self, column: usize) -> Vec<Option<f64>> {
        let numbers = self.numbers(column).ok();
        (0..self.rows()).map(|row| Some(numbers.as_ref()?.get(row).ok()??.value)).collect()
    }

    /// The distinct dates in a column. `None` if the order of day and month is not settled.
    pub fn dates_in(&self, column: usize) -> Option<std::collections::BTreeSet<jiff::civil::Date>> {
        let dates = self.dates(column, Era::Any).ok()?;
        Some((0..self.rows()).filter_map(|row| Some(dates.get(row).ok()??.local.date())).collect())
    }

    /// The cells above the header.
    pub fn titles(&self) -> Vec<&str> {
        let Body::Grid(grid) = &self.body else { return Vec::new() };
        (0..self.frame.header_row.unwrap_or(0)).flat_map(|row| grid.texts(row)).collect()
    }

    /// The latest date that the titles give, if it can be read in only one way.
    pub fn title_date(&self) -> Option<jiff::civil::Date> {
        dates::latest_in(&self.titles())
    }

    pub fn is_labelled_percent(&self, column: usize) -> bool {
        let Body::Grid(grid) = &self.body else { return false };
        let says = |text: &str| {
            ["percent", "per_cent", "prozent", "%"].iter().any(|word| fold(text).starts_with(word))
        };
        (0..self.frame.rows.first().copied().unwrap_or(0)).any(|row| says(grid.text(row, column)))
    }

    /// Says which rows below the header were taken for notes, if any were.
    pub fn notes_left_out(&self) -> Option<String> {
        let Body::Grid(grid) = &self.body else { return None };
        let first = *self.frame.notes.first()?;
        let lines: Vec<_> = self.frame.notes.iter().take(10).map(|row| grid.line(*row).to_string()).collect();
        Some(format!(
            "left out as notes: line {}, which begins {}",
            lines.join(", "),
            quoted(grid.texts(first).find(|text| !text.is_empty())?)
        ))
    }

    fn grid_place(&self, grid_row: Option<usize>) -> Place {
        match (&self.body, grid_row) {
            (Body::Grid(grid), Some(row)) => self.file.clone().then("line", grid.line(row)),
            _ => self.file.clone(),
        }
    }

    pub fn header_place(&self) -> Place {
        self.grid_place(self.frame.header_row)
    }

    pub fn row_place(&self, row: usize) -> Place {
        match self.body {
            Body::Grid(_) => self.grid_place(Some(self.frame.rows[row])),
            Body::Typed(_) => self.file.clone().then("row", row + 1),
        }
    }

    pub fn place(&self, row: usize, column: usize) -> Place {
        self.row_place(row)
            .then("column", format_args!("{} ({})", column + 1, self.header()[column].escape_debug()))
    }
}
