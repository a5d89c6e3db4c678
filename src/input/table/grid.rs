//! Ragged rows of cells, with all their text in one buffer.

use std::sync::Arc;

use crate::basics::Cell;

/// What a spreadsheet says that a cell is. Its text is then a plain number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stored {
    Text,
    Number,
    Percent,
}

/// Where a row's text starts, the index of its first cell, its width and its line. As a tuple of numbers, a list
/// of them can be had as untouched zeros.
pub(super) type Span = (usize, usize, u32, u32);

/// Blank rows, and blank cells at the end of a row, are not kept.
#[derive(Debug, Default)]
pub(super) struct Grid {
    /// One byte lies between each cell of a row and the next.
    pub text: Arc<String>,
    /// Where each cell ends, from the start of its row.
    pub ends: Vec<u32>,
    /// Empty for delimited text, in which every cell is text.
    pub stored: Vec<Stored>,
    pub rows: Vec<Span>,
    pub delimiter: Option<u8>,
    /// Whether it is known that commas part the cells, and that no cell has a comma or two points.
    pub has_plain_numbers: bool,
}

/// Without the spaces and invisible marks around it.
#[inline(always)]
pub(super) fn trimmed(text: &str) -> &str {
    #[inline(never)]
    fn trim(text: &str) -> &str {
        text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\0' | '\u{1a}')
        })
    }
    let is_kept = |end: Option<&u8>| end.is_none_or(u8::is_ascii_graphic);
    if is_kept(text.as_bytes().first()) && is_kept(text.as_bytes().last()) { text } else { trim(text) }
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    /// From the row's start on.
    text: &'a str,
    ends: &'a [u32],
    pub stored: &'a [Stored],
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub fn text(self, column: usize) -> &'a str {
        let Some(&end) = self.ends.get(column) else { return "" };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before] + 1);
        if start == end { "" } else { trimmed(&self.text[start as usize..end as usize]) }
    }

    #[inline(always)]
    pub fn cell(self, column: usize) -> Cell<'a> {
        match (self.text(column), self.stored.get(column)) {
            ("", _) => Cell::Empty,
            (text, Some(Stored::Number)) => text.parse().map_or(Cell::Text(text), Cell::Number),
            (text, Some(Stored::Percent)) => text.parse().map_or(Cell::Text(text), Cell::Percent),
            (text, _) => Cell::Text(text),
        }
    }
}

impl Grid {
    #[inline]
    pub fn row(&self, row: usize) -> Row<'_> {
        let (start, first, width, _) = self.rows[row];
        Row {
            text: &self.text[start..],
            ends: &self.ends[first..][..width as usize],
            stored: self.stored.get(first..).unwrap_or_default(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].2 as usize
    }

    pub fn line(&self, row: usize) -> u64 {
        self.rows[row].3.into()
    }

    #[inline]
    pub fn text(&self, row: usize, column: usize) -> &str {
        self.row(row).text(column)
    }

    pub fn texts(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        let row = self.row(row);
        (0..row.ends.len()).map(move |column| row.text(column))
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.row(row).cell(column)
    }
}

/// Makes a grid one cell at a time.
#[derive(Default)]
pub(super) struct GridWriter {
    grid: Grid,
    text: String,
    /// The row at hand, as far as its last cell that is not blank.
    open: Span,
}

impl GridWriter {
    pub fn push(&mut self, text: &str, stored: Option<Stored>) {
        let ((start, first, width, _), text) = (&mut self.open, trimmed(text));
        // Offsets have 32 bits. No line that is accepted comes near that, and neither does a row of a workbook.
        if let Ok(end) = u32::try_from(self.text.len() + text.len() - *start) {
            self.text.extend([text, ","]);
            self.grid.ends.push(end);
            self.grid.stored.extend(stored);
        }
        if !text.is_empty() {
            *width = (self.grid.ends.len() - *first) as u32;
        }
    }

    pub fn end_row(&mut self, line: u64) {
        let (start, first, width, _) = self.open;
        self.grid.ends.truncate(first + width as usize);
        self.grid.stored.truncate(first + width as usize);
        self.grid.rows.extend((width > 0).then_some((start, first, width, line as u32)));
        self.open = (self.text.len(), self.grid.ends.len(), 0, 0);
    }

    pub fn finish(self, delimiter: Option<u8>) -> Grid {
        Grid { text: Arc::new(self.text), delimiter, ..self.grid }
    }
}
