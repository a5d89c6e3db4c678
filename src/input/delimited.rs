//! Comma-separated text.

use super::table::{Body, Table};
use crate::basics::Cell;
use crate::error::{InputError, Place, Problem};

/// Every cell's text in one buffer, row after row.
#[derive(Default)]
pub(super) struct TextRows {
    text: String,
    ends: Vec<usize>,
    pub header_line: u64,
    pub lines: Vec<u64>,
}

impl TextRows {
    pub fn cell(&self, index: usize) -> Cell<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        match &self.text[start..self.ends[index]] {
            "" => Cell::Empty,
            text => Cell::Text(text),
        }
    }
}

pub(super) fn parse(file: Place, bytes: &[u8]) -> Result<Table, InputError> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(bytes);
    let (mut header, mut rows) = (Vec::new(), TextRows::default());
    let mut record = csv::StringRecord::new();
    let (mut line, mut counted) = (1, 0);
    loop {
        // The reader's own count is off after a blank line or a CRLF.
        let mut start = reader.position().byte() as usize;
        start += bytes[start..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        line += bytes[counted..start].iter().filter(|byte| **byte == b'\n').count() as u64;
        counted = start;
        let refuse = |what: String, remedy| Problem::new(what, remedy).at(file.clone().then("line", line));
        if !reader
            .read_record(&mut record)
            .map_err(|_| refuse("the text is not UTF-8".into(), "save the file as UTF-8"))?
        {
            break;
        }
        let cells = || record.iter().map(str::trim);
        if cells().all(str::is_empty) {
            continue;
        }
        if header.is_empty() {
            (header, rows.header_line) = (cells().map(String::from).collect(), line);
            continue;
        }
        if let Some(extra) = cells().skip(header.len()).find(|cell| !cell.is_empty()) {
            let what =
                format!("{} lies beyond the header's {} columns", crate::error::quoted(extra), header.len());
            return Err(refuse(what, "put quotes around a value that has a comma in it"));
        }
        for cell in cells().chain(std::iter::repeat("")).take(header.len()) {
            rows.text.push_str(cell);
            rows.ends.push(rows.text.len());
        }
        rows.lines.push(line);
    }
    if header.is_empty() {
        return Err(Problem::new("the file is empty", "give it a header row").at(file));
    }
    Ok(Table { file, header, rows: rows.lines.len(), body: Body::Text(rows) })
}
