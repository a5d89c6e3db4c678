//! Finds a table whose columns have known names, such as the positions file or the factors file.

use super::rows::{RowProblem, has_digit, header_not_found, is_comment, is_prose, sample_rows};
use crate::basics::fold;
use crate::io::input::table::grid::Grid;
use crate::io::input::table::outline::Outline;
use crate::io::input::table::shape::KeyColumn;

/// A key column, with its index in the grid.
struct FoundKey {
    column: usize,
    fits: fn(&str) -> bool,
}

/// The header is the first row that names every key column. Notes are left out above and below the data, but
/// within the data only comment lines are.
pub(super) fn outline(grid: &Grid, keys: &[KeyColumn]) -> Result<Outline, RowProblem> {
    let find_name = |row: usize, name: &str| grid.texts(row).position(|text| fold(text) == name);
    let has_all_keys = |&row: &usize| keys.iter().all(|key| find_name(row, key.name).is_some());
    let Some(header) = sample_rows(grid).find(has_all_keys) else {
        return Err(header_not_found(grid, |row| {
            let wanted = keys.iter().flat_map(|key| key.comes_with.iter().chain([&key.name]));
            wanted.copied().filter(|name| find_name(row, name).is_none()).collect()
        }));
    };
    let keys: Vec<FoundKey> = keys
        .iter()
        .filter_map(|key| Some(FoundKey { column: find_name(header, key.name)?, fits: key.fits }))
        .collect();

    let is_units = |row: usize| {
        row == header + 1
            && grid.width(row) > 2
            && !grid.texts(row).any(has_digit)
            && grid.text(row, 0).is_empty()
    };
    let is_note = |row: usize| !is_data(grid, row, &keys) && (is_prose(grid, row) || is_units(row));
    let below_header = header + 1..grid.len();
    let first_data = below_header.clone().find(|&row| !is_note(row));
    let last_data = below_header.clone().rfind(|&row| !is_note(row));
    let is_kept = |&row: &usize| {
        let is_within_data = Some(row) >= first_data && Some(row) <= last_data;
        is_within_data && (!is_comment(grid, row) || is_data(grid, row, &keys))
    };

    let mut outline = Outline::with_header_row(grid, header);
    (outline.data_rows, outline.note_rows) = below_header.partition(is_kept);
    Ok(outline)
}

/// Whether all key cells of a row fit, or some do and the row is no total.
fn is_data(grid: &Grid, row: usize, keys: &[FoundKey]) -> bool {
    let fits = |key: &FoundKey| (key.fits)(grid.text(row, key.column));
    let fitting = keys.iter().filter(|key| fits(key)).count();
    if fitting == keys.len() {
        return true;
    }
    // A total has a number under `quantity` and nothing else. A row that ends a position has a zero there.
    let filled_cells = grid.texts(row).filter(|text| !text.is_empty()).count();
    let is_lone_amount = filled_cells <= 2 && !grid.texts(row).any(|text| text == "0");
    let says_total = grid.text(row, 0).to_lowercase().split(' ').any(|word| word.starts_with("total"));
    let is_total = is_lone_amount || (says_total && !fits(&keys[0]));
    fitting > 0 && !(is_total && is_prose(grid, row))
}
