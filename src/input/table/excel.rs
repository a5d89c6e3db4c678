//! Excel workbooks.

use std::collections::BTreeSet;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::frame::{Frame, Shape};
use super::grid::{Grid, GridWriter, Stored};
use crate::error::{InputError, Place, Problem, quoted};

/// Excel's own limit.
const MAX_COLUMNS: u32 = 1 << 14;

pub(super) struct Sheet {
    name: String,
    is_visible: bool,
    grid: Grid,
}

pub(super) fn read(bytes: &[u8]) -> Result<Vec<Sheet>, String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| cause.to_string())?;
    let sheets: Vec<_> = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .cloned()
        .collect();
    // Gaps between cells take memory and no room in the file.
    let mut gaps_left = 100 * bytes.len() + (1 << 20);
    let read = |sheet: calamine::Sheet| {
        let grid = read_sheet(&mut workbook, &sheet.name, &mut gaps_left)?;
        Ok(Sheet { is_visible: sheet.visible == SheetVisible::Visible, name: sheet.name, grid })
    };
    sheets.into_iter().map(read).collect()
}

fn formula_cells(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str) -> Result<BTreeSet<(u32, u32)>, XlsxError> {
    let (mut cells, mut found) = (workbook.worksheet_cells_reader(name)?, BTreeSet::new());
    while let Some(cell) = cells.next_formula()? {
        found.extend((!cell.get_value().is_empty()).then(|| cell.get_position()));
    }
    Ok(found)
}

fn read_sheet(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, gaps_left: &mut usize) -> Result<Grid, String> {
    let formulas = formula_cells(workbook, name).map_err(|cause| cause.to_string())?;
    let mut cells = workbook.worksheet_cells_reader(name).map_err(|cause| cause.to_string())?;
    // A sign in quotes or after a backslash is only shown, and does not scale the number.
    let scales = |code: &str| code.replace("\\%", "").split('"').step_by(2).any(|part| part.contains('%'));
    let is_percent: Vec<bool> = cells
        .styles()
        .iter()
        .map(|style| style.number_format.as_ref().is_some_and(|format| scales(&format.format_code)))
        .collect();
    let (mut grid, mut row, mut column) = (GridWriter::default(), 0, 0);
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(|cause| cause.to_string())? {
        let (text, stored) = match cell.get_value() {
            // It must not pass for a blank, which may mean a default.
            DataRef::Empty if formulas.contains(&cell.get_position()) => {
                ("=(a formula that was saved without its value)".into(), Stored::Text)
            }
            DataRef::Empty => continue,
            DataRef::Int(number) => (number.to_string(), Stored::Number),
            DataRef::Float(number) if is_percent.get(style) == Some(&true) => {
                (format!("{number}e2"), Stored::Percent)
            }
            DataRef::Float(number) => (number.to_string(), Stored::Number),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                (text.clone(), Stored::Text)
            }
            DataRef::SharedString(text) => ((*text).to_owned(), Stored::Text),
            DataRef::Bool(switch) => (switch.to_string(), Stored::Text),
            DataRef::Error(error) => (error.to_string(), Stored::Text),
            DataRef::DateTime(moment) => {
                let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
                let time = if (hour, minute, second) == (0, 0, 0) {
                    String::new()
                } else {
                    format!("T{hour:02}:{minute:02}:{second:02}")
                };
                (format!("{year:04}-{month:02}-{day:02}{time}"), Stored::Text)
            }
        };
        let (at_row, at_column) = cell.get_position();
        if (at_row, at_column) < (row, column) || at_column >= MAX_COLUMNS {
            return Err("its cells are out of order".into());
        }
        if at_row > row {
            grid.end_row(u64::from(row) + 1);
            (row, column) = (at_row, 0);
        }
        *gaps_left =
            gaps_left.checked_sub((at_column - column) as usize).ok_or("its cells are too far apart")?;
        (column..at_column).for_each(|_| grid.push("", Some(Stored::Text)));
        grid.push(&text, Some(stored));
        column = at_column + 1;
    }
    grid.end_row(u64::from(row) + 1);
    Ok(grid.finish(None))
}

/// The sheet that is named, or else the only visible one that has the wanted shape.
pub(super) fn choose(
    sheets: Vec<Sheet>,
    shape: Shape,
    wanted: Option<&str>,
    file: &Place,
) -> Result<(String, Grid, Frame), InputError> {
    let names: Vec<String> = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    let (mut found, mut first_error) = (Vec::new(), None);
    for Sheet { name, is_visible, grid } in sheets {
        if wanted.map_or(is_visible && grid.len() > 0, |wanted| wanted.eq_ignore_ascii_case(&name)) {
            match Frame::find(&grid, shape, &file.clone().then("sheet", quoted(&name))) {
                Ok(frame) => found.push((name, grid, frame)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
    }
    let listed = |names: &mut dyn Iterator<Item = &String>| {
        names.map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
    };
    let problem = match (found.len(), wanted) {
        (1, _) => return Ok(found.swap_remove(0)),
        (0, Some(wanted)) => Problem::unknown(
            "sheet",
            wanted,
            names.iter().map(String::as_str),
            &format!("use one of {}", listed(&mut names.iter())),
        ),
        (0, None) => Problem::new("the workbook is empty", "give it a header row"),
        _ => {
            let what =
                format!("sheets {} all have such a table", listed(&mut found.iter().map(|(name, ..)| name)));
            return Err(Problem::new(what, "choose one with `sheet`").at(file.clone()));
        }
    };
    Err(first_error.unwrap_or_else(|| problem.at(file.clone())))
}
