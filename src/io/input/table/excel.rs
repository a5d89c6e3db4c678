//! Reads the sheets of an Excel workbook into grids, and chooses the sheet that has the wanted table.

use std::collections::BTreeSet;
use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::detect;
use super::grid::{CellType, Grid, GridWriter};
use super::outline::Outline;
use super::shape::Shape;
use crate::basics::error::{InputError, Place, Problem, quoted};

/// Excel's own limit.
const MAX_COLUMNS: u32 = 1 << 14;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(super) struct Sheet {
    pub name: String,
    is_visible: bool,
    pub grid: Grid,
}

/// Every worksheet of a workbook, hidden ones too.
pub(super) fn read(bytes: &[u8]) -> Result<Vec<Sheet>, String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| cause.to_string())?;
    let mut worksheets = workbook.sheets_metadata().to_vec();
    worksheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    // Blank cells between filled ones take memory but no room in the file, so their number is capped.
    let mut blanks_left = 100 * bytes.len() + (1 << 20);
    let mut sheets = Vec::new();
    for sheet in worksheets {
        let grid = read_sheet(&mut workbook, &sheet.name, &mut blanks_left)?;
        sheets.push(Sheet { is_visible: sheet.visible == SheetVisible::Visible, name: sheet.name, grid });
    }
    Ok(sheets)
}

/// The row and column of each cell that has a formula.
fn formula_cells(workbook: &mut Workbook<'_>, name: &str) -> Result<BTreeSet<(u32, u32)>, XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(name)?;
    let mut found = BTreeSet::new();
    while let Some(cell) = cells.next_formula()? {
        if !cell.get_value().is_empty() {
            found.insert(cell.get_position());
        }
    }
    Ok(found)
}

/// Whether a number format shows its number times 100. A `%` in quotes or after a backslash is only printed.
fn is_percent_format(code: &str) -> bool {
    code.replace("\\%", "").split('"').step_by(2).any(|unquoted| unquoted.contains('%'))
}

/// `2024-12-31`, or `2024-12-31T16:00:00` if the time is not midnight.
fn iso_text(moment: &ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    if (hour, minute, second) == (0, 0, 0) {
        date
    } else {
        format!("{date}T{hour:02}:{minute:02}:{second:02}")
    }
}

fn read_sheet(workbook: &mut Workbook<'_>, name: &str, blanks_left: &mut usize) -> Result<Grid, String> {
    let formulas = formula_cells(workbook, name).map_err(|cause| cause.to_string())?;
    let mut cells = workbook.worksheet_cells_reader(name).map_err(|cause| cause.to_string())?;
    let is_percent_style: Vec<bool> = cells
        .styles()
        .iter()
        .map(|style| {
            style.number_format.as_ref().is_some_and(|format| is_percent_format(&format.format_code))
        })
        .collect();
    let mut grid = GridWriter::default();
    let mut current_row = 0;
    let mut next_column = 0;
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(|cause| cause.to_string())? {
        let (text, cell_type) = match cell.get_value() {
            // A formula with no saved value must not pass for a blank, which may mean a default.
            DataRef::Empty if formulas.contains(&cell.get_position()) => {
                ("=(a formula that was saved without its value)".into(), CellType::Text)
            }
            DataRef::Empty => continue,
            DataRef::Int(number) => (number.to_string(), CellType::Number),
            // The exponent turns 0.0725 into 7.25, without the rounding error of a multiplication.
            DataRef::Float(number) if is_percent_style.get(style) == Some(&true) => {
                (format!("{number}e2"), CellType::Percent)
            }
            DataRef::Float(number) => (number.to_string(), CellType::Number),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                (text.clone(), CellType::Text)
            }
            DataRef::SharedString(text) => ((*text).to_owned(), CellType::Text),
            DataRef::Bool(flag) => (flag.to_string(), CellType::Text),
            DataRef::Error(error) => (error.to_string(), CellType::Text),
            DataRef::DateTime(moment) => (iso_text(moment), CellType::Text),
        };
        let (row, column) = cell.get_position();
        if (row, column) < (current_row, next_column) || column >= MAX_COLUMNS {
            return Err("its cells are out of order".into());
        }
        if row > current_row {
            grid.end_row(u64::from(current_row) + 1);
            current_row = row;
            next_column = 0;
        }
        let blanks = (column - next_column) as usize;
        *blanks_left = blanks_left.checked_sub(blanks).ok_or("its cells are too far apart")?;
        for _ in 0..blanks {
            grid.push("", Some(CellType::Text));
        }
        grid.push(&text, Some(cell_type));
        next_column = column + 1;
    }
    grid.end_row(u64::from(current_row) + 1);
    Ok(grid.finish(None))
}

/// The sheet called `wanted`, or else the only visible one that has the wanted shape.
pub(super) fn choose_sheet(
    sheets: Vec<Sheet>,
    shape: Shape,
    wanted: Option<&str>,
    file: &Place,
) -> Result<(Sheet, Outline), InputError> {
    let names: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    let is_candidate = |sheet: &Sheet| match wanted {
        Some(wanted) => wanted.eq_ignore_ascii_case(&sheet.name),
        None => sheet.is_visible && sheet.grid.len() > 0,
    };
    let mut found = Vec::new();
    let mut first_error = None;
    for sheet in sheets.into_iter().filter(is_candidate) {
        match detect::in_grid(&sheet.grid, shape, &file.clone().then("sheet", quoted(&sheet.name))) {
            Ok(outline) => found.push((sheet, outline)),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    if found.len() > 1 {
        let what = format!(
            "sheets {} all have such a table",
            quoted_list(found.iter().map(|(sheet, _)| &sheet.name))
        );
        return Err(Problem::new(what, "choose one with `sheet`").at(file.clone()));
    }
    if let Some(only) = found.pop() {
        return Ok(only);
    }
    if let Some(error) = first_error {
        return Err(error);
    }
    let problem = match wanted {
        Some(wanted) => {
            let remedy = format!("use one of {}", quoted_list(names.iter()));
            Problem::unknown("sheet", wanted, names.iter().map(String::as_str), &remedy)
        }
        None => Problem::new("the workbook is empty", "give it a header row"),
    };
    Err(problem.at(file.clone()))
}

fn quoted_list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    names.map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
}
