//! `Table`: opens a file of any format, and gives its cells, its column names and the places that errors cite.

use std::path::Path;
use std::sync::OnceLock;

use jiff::civil::Date;

use super::date_text::latest_date_in;
use super::dialect::Dialect;
use super::grid::{Grid, GridRow};
use super::number_text::DecimalMark;
use super::outline::{Outline, missing_columns};
use super::parquet::ParquetColumn;
use super::shape::Shape;
use super::{delimited, detect, excel, parquet};
use crate::basics::error::{InputError, Place, Problem, quoted, without_panics};
use crate::basics::{Cell, fold};
use crate::io::input::file::{self, InputFile};

const PARQUET_MAGIC: &[u8] = b"PAR1";
/// An `.xlsx` workbook is a zip archive.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// How a table's cells are held.
pub(super) enum Body {
    /// Delimited text or an Excel sheet, with its titles and notes.
    Grid(Grid),
    Parquet(Vec<ParquetColumn>),
}

/// One data row of a table.
pub(in crate::io::input) struct TableRow<'a>(RowBody<'a>);

enum RowBody<'a> {
    Grid(GridRow<'a>),
    Parquet { columns: &'a [ParquetColumn], row: usize },
}

impl<'a> TableRow<'a> {
    /// A faster `get` for delimited files, where every cell is text. `None` for other formats.
    #[inline(always)]
    pub fn text(&self, column: usize) -> Option<&'a str> {
        match self.0 {
            RowBody::Grid(row) if row.cell_types.is_empty() => Some(row.text(column)),
            _ => None,
        }
    }

    /// The cell in a column. Text comes without the spaces around it.
    #[inline]
    pub fn get(&self, column: usize) -> Cell<'a> {
        match self.0 {
            RowBody::Grid(row) => row.cell(column),
            RowBody::Parquet { columns, row } => columns[column].cell(row),
        }
    }
}

/// A file's header and data rows. Rows and columns count from zero, and row zero is the first row of data.
pub(crate) struct Table {
    pub(in crate::io::input) file: Place,
    /// The kind of file, in words.
    pub format: String,
    pub(super) dialect: Dialect,
    pub(super) body: Body,
    outline: Outline,
    /// The decimal mark on which all columns that show one agree. It is worked out when first needed.
    pub(super) shared_mark: OnceLock<Option<DecimalMark>>,
}

/// Runs a library's parser, which may panic on a damaged file. `format` names the kind of file in the error.
fn parse_without_panics<T>(format: &str, parse: impl FnOnce() -> Result<T, String>) -> Result<T, Problem> {
    let outcome = without_panics(parse).unwrap_or_else(|| Err("it is damaged".into()));
    outcome.map_err(|cause| {
        Problem::new(format!("the {format} cannot be read: {cause}"), "save or fetch it again")
    })
}

impl Table {
    /// Reads a file, and adds its name and hash to `inputs`.
    pub fn open(
        path: &Path,
        shape: Shape,
        dialect: &Dialect,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        Self::parse_and_log(path, file::read_file(path, inputs)?, shape, dialect)
    }

    /// Parses a file's bytes, and logs which rows were left out as notes.
    pub(super) fn parse_and_log(
        path: &Path,
        bytes: Vec<u8>,
        shape: Shape,
        dialect: &Dialect,
    ) -> Result<Self, InputError> {
        let table = Self::parse(Place::file(path), bytes, shape, dialect)?;
        if let Some(notes) = table.notes_left_out() {
            tracing::info!("{}: {notes}", table.file);
        }
        Ok(table)
    }

    /// Parses bytes, which may be gzipped. The format is told from the content, not from the file's name.
    pub fn parse(file: Place, bytes: Vec<u8>, shape: Shape, dialect: &Dialect) -> Result<Self, InputError> {
        let refuse = |problem: Problem| problem.at(file.clone());
        let bytes = file::gunzip_if_needed(bytes).map_err(refuse)?;
        let (format, body, outline) = if bytes.starts_with(PARQUET_MAGIC) {
            let content = parse_without_panics("Parquet file", || parquet::read(bytes)).map_err(refuse)?;
            let outline = detect::in_parquet(content.names, content.rows, &content.columns, shape);
            ("Parquet".into(), Body::Parquet(content.columns), outline)
        } else if bytes.starts_with(ZIP_MAGIC) {
            let sheets = parse_without_panics("Excel workbook", || excel::read(&bytes)).map_err(refuse)?;
            let (sheet, outline) = excel::choose_sheet(sheets, shape, dialect.sheet.as_deref(), &file)?;
            (format!("Excel, sheet {}", quoted(&sheet.name)), Body::Grid(sheet.grid), outline)
        } else {
            let (text, encoding) = file::into_text(bytes).map_err(refuse)?;
            let (grid, outline) = delimited::read(text, shape, &file)?;
            let delimiter = char::from(grid.delimiter.unwrap_or(b','));
            (format!("{encoding} text, separated by {delimiter:?}"), Body::Grid(grid), outline)
        };
        Ok(Self { file, format, dialect: dialect.clone(), body, outline, shared_mark: OnceLock::new() })
    }

    /// The number of data rows.
    pub fn rows(&self) -> usize {
        self.outline.data_rows.len()
    }

    pub fn header(&self) -> &[String] {
        &self.outline.header
    }

    /// The column of dates or timestamps, for a shape that has one.
    pub fn time_column(&self) -> Option<usize> {
        self.outline.time_column
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.row(row).get(column)
    }

    #[inline(always)]
    pub(in crate::io::input) fn row(&self, row: usize) -> TableRow<'_> {
        TableRow(match &self.body {
            Body::Grid(grid) => RowBody::Grid(grid.row(self.outline.data_rows[row])),
            Body::Parquet(columns) => RowBody::Parquet { columns, row },
        })
    }

    /// The column called `name`, in any letter case and in any row of the header. Two such columns are an error.
    pub fn column(&self, name: &str) -> Result<Option<usize>, InputError> {
        match self.outline.columns_named(name)[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            [first, second, ..] => {
                let what = format!("columns {} and {} are both named {name:?}", first + 1, second + 1);
                let remedy = match self.outline.two_row_name(first) {
                    Some(full) => format!("name it by two rows of the header, as in {full:?}"),
                    None => "remove or rename one".into(),
                };
                Err(Problem::new(what, remedy).at(self.header_place()))
            }
        }
    }

    /// A name that finds this column and no other.
    pub fn own_name(&self, column: usize) -> Option<String> {
        let names = [Some(self.header()[column].clone()), self.outline.two_row_name(column)];
        names.into_iter().flatten().find(|name| self.outline.columns_named(name) == [column])
    }

    /// As `column`, but a missing column is an error.
    pub fn need_column(&self, name: &str) -> Result<usize, InputError> {
        self.column(name)?.ok_or_else(|| self.missing_columns_error(&[name]))
    }

    pub(in crate::io::input) fn missing_columns_error(&self, names: &[&str]) -> InputError {
        missing_columns(names, self.header().iter().map(String::as_str)).at(self.header_place())
    }

    /// The cells above the header.
    pub fn titles(&self) -> Vec<&str> {
        let Body::Grid(grid) = &self.body else { return Vec::new() };
        (0..self.outline.header_row.unwrap_or(0)).flat_map(|row| grid.texts(row)).collect()
    }

    /// The latest date that the titles give, if it can be read in only one way.
    pub fn title_date(&self) -> Option<Date> {
        latest_date_in(&self.titles())
    }

    /// Whether a cell above the column's data, as in a row of units, says that its values are in percent.
    pub fn is_labelled_percent(&self, column: usize) -> bool {
        let Body::Grid(grid) = &self.body else { return false };
        let says_percent = |text: &str| {
            ["percent", "per_cent", "prozent", "%"].iter().any(|word| fold(text).starts_with(word))
        };
        let first_data_row = self.outline.data_rows.first().copied().unwrap_or(0);
        (0..first_data_row).any(|row| says_percent(grid.text(row, column)))
    }

    /// Says which rows below the header were taken for notes, if any were.
    pub fn notes_left_out(&self) -> Option<String> {
        let Body::Grid(grid) = &self.body else { return None };
        let note_rows = &self.outline.note_rows;
        let first_words = grid.texts(*note_rows.first()?).find(|text| !text.is_empty())?;
        let lines: Vec<_> = note_rows.iter().take(10).map(|row| grid.line(*row).to_string()).collect();
        Some(format!("left out as notes: line {}, which begins {}", lines.join(", "), quoted(first_words)))
    }

    fn grid_place(&self, grid_row: Option<usize>) -> Place {
        match (&self.body, grid_row) {
            (Body::Grid(grid), Some(row)) => self.file.clone().then("line", grid.line(row)),
            _ => self.file.clone(),
        }
    }

    /// The file and the header's line, as an error cites them.
    pub fn header_place(&self) -> Place {
        self.grid_place(self.outline.header_row)
    }

    /// The file and a data row's line, as an error cites them. Parquet has no lines, so its rows are counted.
    pub fn row_place(&self, row: usize) -> Place {
        match self.body {
            Body::Grid(_) => self.grid_place(Some(self.outline.data_rows[row])),
            Body::Parquet(_) => self.file.clone().then("row", row + 1),
        }
    }

    /// A cell's file, line and column, as an error cites them.
    pub fn place(&self, row: usize, column: usize) -> Place {
        self.row_place(row)
            .then("column", format_args!("{} ({})", column + 1, self.header()[column].escape_debug()))
    }
}
