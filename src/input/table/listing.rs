//! Frames a list of holdings as a fund or a broker writes it.
//!
//! Section rows, totals and disclaimers stay among the rows, since only the reader of holdings can tell them from a
//! cash line. What is left out here is other tables.

use super::frame::{Frame, SAMPLE_ROWS, no_such_columns};
use super::grid::Grid;
use super::{headings, numbers};
use crate::basics::letters;
use crate::error::Problem;

/// The header has one name of each group.
pub(super) fn frame(grid: &Grid, groups: &[&[&str]]) -> Result<Frame, (usize, Problem)> {
    let has = |row: usize, group: &[&str]| {
        grid.texts(row).any(|text| {
            group
                .iter()
                .any(|name| letters(name) == letters(text) || *name == headings::split_currency(text).1)
        })
    };
    let missing =
        |row: usize| groups.iter().filter(|group| !has(row, group)).map(|group| group[0]).collect::<Vec<_>>();
    let Some(header) = (0..grid.len().min(SAMPLE_ROWS)).find(|&row| missing(row).is_empty()) else {
        return Err(no_such_columns(grid, missing));
    };
    let names: Vec<String> = grid.texts(header).map(letters).filter(|name| !name.is_empty()).collect();
    let is_same = |a: usize, b: usize| grid.texts(a).eq(grid.texts(b));
    let is_other_header = |row: usize| {
        let is_words = || (0..grid.width(row)).all(|column| !numbers::looks_like(grid.cell(row, column)));
        grid.width(row) > 2
            && is_words()
            && grid.texts(row).filter(|text| names.contains(&letters(text))).count() >= 2
    };
    let mut frame = Frame::under(grid, header);
    let mut is_other_table = false;
    for row in header + 1..grid.len() {
        // A fund of funds gives its titles again, and then what those funds hold.
        if header > 0 && row + header < grid.len() && (0..=header).all(|title| is_same(row + title, title)) {
            frame.notes.extend(row..grid.len());
            break;
        }
        if (0..header).any(|title| {
            grid.width(title) == 2 && grid.width(row) == 2 && grid.text(title, 0) == grid.text(row, 0)
        }) {
            return Err((row, Problem::new("a second report starts here", "keep one report in the file")));
        }
        if is_same(row, header) {
            is_other_table = false;
        } else if is_other_header(row) {
            let is_of_trades = |text: &str| {
                ["trade", "transaction", "settle"].iter().any(|word| letters(text).starts_with(word))
            };
            if !grid.texts(row).any(is_of_trades) {
                let what = "a table with other columns starts here";
                return Err((
                    row,
                    Problem::new(what, "remove it, or give its rows the columns of the first"),
                ));
            }
            is_other_table = true;
        }
        if is_other_table { frame.notes.push(row) } else { frame.rows.push(row) }
    }
    drop_lots(grid, &mut frame);
    Ok(frame)
}

/// A position's tax lots repeat its summary row.
fn drop_lots(grid: &Grid, frame: &mut Frame) {
    let Some(level) = headings::find(&frame.header, &["levelofdetail", "datadiscriminator"]) else { return };
    let is = |row: usize, word: &str| grid.text(row, level).eq_ignore_ascii_case(word);
    if frame.rows.iter().any(|&row| is(row, "summary")) {
        frame.rows.retain(|&row| !is(row, "lot"));
    }
}
