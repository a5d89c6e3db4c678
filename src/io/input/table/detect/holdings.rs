//! Finds the table in a list of holdings, as a fund or a broker writes it.
//!
//! Section titles, totals and disclaimers stay among the data rows, since only the reader of holdings can tell them
//! from a cash line. What is left out here is other tables.

use super::rows::{RowProblem, has_number, header_not_found, sample_rows};
use crate::basics::error::Problem;
use crate::basics::letters;
use crate::io::input::table::grid::Grid;
use crate::io::input::table::headings;
use crate::io::input::table::outline::Outline;

/// The header is the first row that has one name from each of `name_groups`.
pub(super) fn outline(grid: &Grid, name_groups: &[&[&str]]) -> Result<Outline, RowProblem> {
    let header = find_header(grid, name_groups)?;
    let names: Vec<String> = grid.texts(header).map(letters).filter(|name| !name.is_empty()).collect();
    let is_same = |a: usize, b: usize| grid.texts(a).eq(grid.texts(b));
    let repeats_titles_and_header = |row: usize| {
        header > 0 && row + header < grid.len() && (0..=header).all(|title| is_same(row + title, title))
    };
    // A title of two cells is a label and its value, such as `Fund,Alpha`.
    let repeats_title_label = |row: usize| {
        (0..header).any(|title| {
            grid.width(title) == 2 && grid.width(row) == 2 && grid.text(title, 0) == grid.text(row, 0)
        })
    };
    let is_other_header = |row: usize| {
        grid.width(row) > 2
            && !has_number(grid, row)
            && grid.texts(row).filter(|text| names.contains(&letters(text))).count() >= 2
    };

    let mut outline = Outline::with_header_row(grid, header);
    let mut is_in_trades_table = false;
    for row in header + 1..grid.len() {
        // A fund of funds gives its titles again, and then what those funds hold.
        if repeats_titles_and_header(row) {
            outline.note_rows.extend(row..grid.len());
            break;
        }
        if repeats_title_label(row) {
            let problem = Problem::new("a second report starts here", "keep one report in the file");
            return Err(RowProblem { row, problem });
        }
        if is_same(row, header) {
            is_in_trades_table = false;
        } else if is_other_header(row) {
            if !grid.texts(row).any(is_heading_of_trades) {
                let what = "a table with other columns starts here";
                let problem = Problem::new(what, "remove it, or give its rows the columns of the first");
                return Err(RowProblem { row, problem });
            }
            is_in_trades_table = true;
        }
        if is_in_trades_table {
            outline.note_rows.push(row);
        } else {
            outline.data_rows.push(row);
        }
    }
    drop_tax_lots(grid, &mut outline);
    Ok(outline)
}

fn find_header(grid: &Grid, name_groups: &[&[&str]]) -> Result<usize, RowProblem> {
    let is_named =
        |text: &str, name: &str| letters(name) == letters(text) || name == headings::split_currency(text).1;
    let has_name_from = |row: usize, group: &[&str]| {
        grid.texts(row).any(|text| group.iter().any(|name| is_named(text, name)))
    };
    let missing_in = |row: usize| {
        name_groups
            .iter()
            .filter(|group| !has_name_from(row, group))
            .map(|group| group[0])
            .collect::<Vec<_>>()
    };
    sample_rows(grid)
        .find(|&row| missing_in(row).is_empty())
        .ok_or_else(|| header_not_found(grid, missing_in))
}

fn is_heading_of_trades(text: &str) -> bool {
    ["trade", "transaction", "settle"].iter().any(|word| letters(text).starts_with(word))
}

/// Drops the rows of tax lots if there are summary rows too, since they would count a position twice.
fn drop_tax_lots(grid: &Grid, outline: &mut Outline) {
    let Some(level) = headings::find(&outline.header, &["levelofdetail", "datadiscriminator"]) else {
        return;
    };
    let has_level = |row: usize, word: &str| grid.text(row, level).eq_ignore_ascii_case(word);
    if outline.data_rows.iter().any(|&row| has_level(row, "summary")) {
        outline.data_rows.retain(|&row| !has_level(row, "lot"));
    }
}
