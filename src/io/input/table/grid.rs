//! The cells of a text file or an Excel sheet: ragged rows, with all their text in one buffer.

use std::sync::Arc;

use crate::basics::Cell;

/// The longest line of text that is read. It has room for the most factors there can be, at 200 bytes each.
pub(super) const MAX_LINE_BYTES: usize = 4 << 20;

/// What a spreadsheet says that a cell is. The text of a number or a percentage is a plain decimal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum CellType {
    Text,
    Number,
    Percent,
}

/// One row as `(text_start, first_cell, width, line)`: its byte offset in `Grid::text`, the index of its first cell
/// in `Grid::cell_ends`, its number of cells, and its line in the file.
///
/// It is a tuple because `vec!` can then take zeroed memory from the allocator without writing to it.
pub(super) type RowSpan = (usize, usize, u32, u32);

/// All rows of a file, titles and notes too. Blank rows, and blank cells at the end of a row, are not kept.
#[derive(Debug, Default)]
pub(super) struct Grid {
    /// The text of all cells. One byte lies between each cell of a row and the next.
    pub text: Arc<String>,
    /// Where each cell ends, in bytes from the start of its row.
    pub cell_ends: Vec<u32>,
    /// The type of each cell. Empty for delimited text, in which every cell is text.
    pub cell_types: Vec<CellType>,
    pub rows: Vec<RowSpan>,
    /// `None` for an Excel sheet.
    pub delimiter: Option<u8>,
    /// Whether it is known that commas part the cells, and that no cell has a comma or two points. Every column
    /// then has a decimal point, and need not be searched for its mark.
    pub has_plain_numbers: bool,
}

/// A cell's text without the spaces and invisible marks around it.
#[inline(always)]
pub(super) fn trimmed(text: &str) -> &str {
    #[inline(never)]
    fn trim(text: &str) -> &str {
        text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\0' | '\u{1a}')
        })
    }
    // Nearly every cell starts and ends with a visible ASCII character, and needs no decoding.
    let is_kept = |end: Option<&u8>| end.is_none_or(u8::is_ascii_graphic);
    if is_kept(text.as_bytes().first()) && is_kept(text.as_bytes().last()) { text } else { trim(text) }
}

/// One row of a grid. Any column past its end reads as blank.
#[derive(Clone, Copy)]
pub(super) struct GridRow<'a> {
    /// The grid's text from the row's start on.
    text: &'a str,
    cell_ends: &'a [u32],
    pub cell_types: &'a [CellType],
}

impl<'a> GridRow<'a> {
    #[inline(always)]
    pub fn text(self, column: usize) -> &'a str {
        let Some(&end) = self.cell_ends.get(column) else { return "" };
        let start = column.checked_sub(1).map_or(0, |before| self.cell_ends[before] + 1);
        if start == end { "" } else { trimmed(&self.text[start as usize..end as usize]) }
    }

    #[inline(always)]
    pub fn cell(self, column: usize) -> Cell<'a> {
        match (self.text(column), self.cell_types.get(column)) {
            ("", _) => Cell::Empty,
            (text, Some(CellType::Number)) => text.parse().map_or(Cell::Text(text), Cell::Number),
            (text, Some(CellType::Percent)) => text.parse().map_or(Cell::Text(text), Cell::Percent),
            (text, _) => Cell::Text(text),
        }
    }
}

impl Grid {
    #[inline]
    pub fn row(&self, row: usize) -> GridRow<'_> {
        let (text_start, first_cell, width, _) = self.rows[row];
        GridRow {
            text: &self.text[text_start..],
            cell_ends: &self.cell_ends[first_cell..][..width as usize],
            cell_types: self.cell_types.get(first_cell..).unwrap_or_default(),
        }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The number of cells in a row, up to its last one that is not blank.
    pub fn width(&self, row: usize) -> usize {
        let (_, _, width, _) = self.rows[row];
        width as usize
    }

    /// The line of the file on which a row starts, counted from one.
    pub fn line(&self, row: usize) -> u64 {
        let (_, _, _, line) = self.rows[row];
        line.into()
    }

    #[inline]
    pub fn text(&self, row: usize, column: usize) -> &str {
        self.row(row).text(column)
    }

    /// The text of each cell in a row.
    pub fn texts(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        let row = self.row(row);
        (0..row.cell_ends.len()).map(move |column| row.text(column))
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.row(row).cell(column)
    }
}

/// Makes a grid one cell at a time, copying each cell's text.
#[derive(Default)]
pub(super) struct GridWriter {
    grid: Grid,
    text: String,
    /// Where the row being written starts in `text`.
    row_start: usize,
    /// The index of that row's first cell.
    first_cell: usize,
    /// That row's number of cells, up to its last one that is not blank.
    width: u32,
}

impl GridWriter {
    /// Adds a cell to the current row. Give a `cell_type` for every cell of a grid, or for none.
    pub fn push(&mut self, text: &str, cell_type: Option<CellType>) {
        let text = trimmed(text);
        // Offsets have 32 bits. No line that is accepted comes near that, and neither does a row of a workbook.
        if let Ok(end) = u32::try_from(self.text.len() + text.len() - self.row_start) {
            self.text.extend([text, ","]);
            self.grid.cell_ends.push(end);
            self.grid.cell_types.extend(cell_type);
        }
        if !text.is_empty() {
            self.width = (self.grid.cell_ends.len() - self.first_cell) as u32;
        }
    }

    /// Ends the current row, which started on that line of the file.
    pub fn end_row(&mut self, line: u64) {
        let cells = self.first_cell + self.width as usize;
        self.grid.cell_ends.truncate(cells);
        self.grid.cell_types.truncate(cells);
        if self.width > 0 {
            self.grid.rows.push((self.row_start, self.first_cell, self.width, line as u32));
        }
        self.row_start = self.text.len();
        self.first_cell = self.grid.cell_ends.len();
        self.width = 0;
    }

    pub fn finish(self, delimiter: Option<u8>) -> Grid {
        Grid { text: Arc::new(self.text), delimiter, ..self.grid }
    }
}
