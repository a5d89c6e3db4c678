//! How the columns of a list of holdings become those of a position.

use crate::basics::error::{InputError, Problem, quoted};
use crate::basics::{Column, Kind, Map, letters};
use crate::io::input::own_columns::position_columns;
use crate::io::input::positions::DATE_COLUMN;
use crate::io::input::table::{Table, headings};
use crate::products::{POSITION_COLUMNS, SOURCE_COLUMNS};

const SIDE_COLUMN: Column =
    Column::optional("side", Kind::Text, "Buy or sell, where quantities have no sign.");

/// The `[positions]` section, but for its path.
#[derive(Debug, Clone, Default)]
pub(crate) struct Mapping {
    /// The file's heading, or `column 6` for a column that has none, and the position's column that it fills.
    /// `None` keeps it from being read.
    pub columns: Vec<(String, Option<Column>)>,
    /// By our column's name, the text for cells that are blank or absent.
    pub defaults: Vec<(&'static str, String)>,
    /// A heading, and the values under it whose rows are not holdings.
    pub skip: Vec<(String, Vec<String>)>,
    /// By the file's symbol, cells that replace those of its rows.
    pub overrides: Map<String, Vec<(&'static str, String)>>,
}

/// Columns of a position, each with the index of the file's column that it is read from.
type Places = Vec<(Column, usize)>;

fn all_columns() -> impl Iterator<Item = Column> {
    POSITION_COLUMNS.iter().chain(SOURCE_COLUMNS).chain(&[DATE_COLUMN, SIDE_COLUMN]).copied()
}

/// The index that a heading such as `column 6` stands for, here 5.
fn numbered(heading: &str) -> Option<usize> {
    heading.strip_prefix("column ")?.parse::<usize>().ok()?.checked_sub(1)
}

impl Mapping {
    /// The column of a position that has this name.
    pub fn target(name: &str) -> Result<Column, Problem> {
        if name == crate::market::UNSETTLED {
            return Err(Problem::new(
                "this is still to be filled in",
                "answer the question at the top of this file",
            ));
        }
        all_columns().find(|column| column.name == name).ok_or_else(|| {
            Problem::unknown(
                "column",
                name,
                all_columns().map(|column| column.name),
                "name a column of the positions file",
            )
        })
    }

    /// Whether the file has our own columns, so that a row which cannot be read is an error, and not
    /// `unpriced`.
    pub(super) fn is_native(&self) -> bool {
        self.columns.is_empty() && self.defaults.is_empty()
    }

    pub(super) fn default_of(&self, name: &str) -> Option<&str> {
        self.defaults.iter().find(|(known, _)| *known == name).map(|(_, value)| value.as_str())
    }

    /// The headings by which the header is found.
    pub fn headings(&self) -> Vec<&str> {
        let has_quantity =
            self.columns.iter().any(|(_, column)| column.is_some_and(|column| column.name == "quantity"));
        let mapped = self
            .columns
            .iter()
            .map(|(heading, _)| heading.as_str())
            .filter(|heading| numbered(heading).is_none());
        mapped.chain((!has_quantity).then_some("quantity")).collect()
    }

    /// Finds a column by its heading, then by the heading's letters alone, then as `column 6`.
    pub(super) fn place_of(table: &Table, heading: &str) -> Result<usize, InputError> {
        let alike = || table.header().iter().position(|own| letters(own) == letters(heading));
        let numbered = || numbered(heading).filter(|place| *place < table.header().len());
        table
            .column(heading)?
            .or_else(alike)
            .or_else(numbered)
            .ok_or_else(|| table.missing_columns_error(&[heading]))
    }

    /// Where each column is read from, and the places of those that are not to be looked at. A column under
    /// one of our own names needs no mapping.
    pub(super) fn places(&self, table: &Table) -> Result<(Places, Vec<usize>), InputError> {
        let mut places = Places::new();
        let mut ignored = Vec::new();
        for (heading, column) in &self.columns {
            let place = Self::place_of(table, heading)?;
            match column {
                Some(column) if places.iter().any(|(known, _)| known.name == column.name) => {
                    let what = format!("two columns are mapped to {}", quoted(column.name));
                    return Err(Problem::new(what, "keep one under `columns`").at(table.header_place()));
                }
                Some(column) => places.push((*column, place)),
                None => ignored.push(place),
            }
        }
        // Unmapped columns are found by our names for them. A column of sides is only checked, unless it is
        // mapped.
        for column in [&position_columns(table)[..], SOURCE_COLUMNS, &[DATE_COLUMN]].concat() {
            let is_free =
                |place: &usize| !ignored.contains(place) && places.iter().all(|(_, taken)| taken != place);
            if places.iter().all(|(known, _)| known.name != column.name) {
                let own = table.column(column.name)?.filter(is_free);
                places.extend(own.map(|place| (column, place)));
            }
        }
        let has = |name: &str| {
            self.default_of(name).is_some() || places.iter().any(|(column, _)| column.name == name)
        };
        let has_class = headings::find(table.header(), headings::CLASS).is_some();
        let mut missing = Vec::new();
        if !has("type") && !has_class {
            missing.push("type");
        }
        if !has("book") {
            missing.push("book");
        }
        if missing.is_empty() { Ok((places, ignored)) } else { Err(table.missing_columns_error(&missing)) }
    }
}
