//! Ragged rows of cells, with all their text in one buffer.

use crate::basics::Cell;

/// What a spreadsheet says that a cell is. Its text is then a plain number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Stored {
    Text,
    Number,
    Percent,
}

/// Blank rows, and blank cells at the end of a row, are not kept.
#[derive(Debug, Default)]
pub(super) struct Grid {
    text: String,
    /// Where each cell's text ends.
    ends: Vec<usize>,
    /// Empty for delimited text, in which every cell is text.
    stored: Vec<Stored>,
    /// Each row's line, and the index after its last cell.
    rows: Vec<(u64, usize)>,
    pub delimiter: Option<u8>,
}

impl Grid {
    pub fn push(&mut self, text: &str, stored: Option<Stored>) {
        self.text.push_str(text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\0' | '\u{1a}')
        }));
        self.ends.push(self.text.len());
        self.stored.extend(stored);
    }

    pub fn end_row(&mut self, line: u64) {
        let start = self.start(self.rows.len());
        while self.ends.len() > start && self.text_at(self.ends.len() - 1).is_empty() {
            self.ends.pop();
        }
        self.stored.truncate(self.ends.len());
        if self.ends.len() > start {
            self.rows.push((line, self.ends.len()));
        }
    }

    fn start(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| self.rows[before].1)
    }

    fn text_at(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self, row: usize) -> usize {
        self.rows[row].1 - self.start(row)
    }

    pub fn line(&self, row: usize) -> u64 {
        self.rows[row].0
    }

    pub fn text(&self, row: usize, column: usize) -> &str {
        if column < self.width(row) { self.text_at(self.start(row) + column) } else { "" }
    }

    pub fn texts(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (self.start(row)..self.rows[row].1).map(|index| self.text_at(index))
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match (self.text(row, column), self.stored.get(self.start(row) + column)) {
            ("", _) => Cell::Empty,
            (text, Some(Stored::Number)) => text.parse().map_or(Cell::Text(text), Cell::Number),
            (text, Some(Stored::Percent)) => text.parse().map_or(Cell::Text(text), Cell::Percent),
            (text, _) => Cell::Text(text),
        }
    }
}
