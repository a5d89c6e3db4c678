//! Text with commas, semicolons, tabs or bars between its cells.

use std::sync::Arc;

use super::frame::{Frame, Shape};
use super::grid::{Grid, GridWriter};
use crate::error::{InputError, Place, Problem};

/// Room for the most factors there can be, at 200 bytes each.
pub(super) const MAX_LINE_BYTES: usize = 4 << 20;
/// How much of the text decides the order in which delimiters are tried.
const SAMPLE_BYTES: usize = 1 << 16;

/// Takes the first delimiter with which the text has the wanted shape.
pub(super) fn read(mut text: String, shape: Shape, file: &Place) -> Result<(Grid, Frame), InputError> {
    // Excel may name its delimiter on a first line of its own.
    let first_line = text.split(['\r', '\n']).next().unwrap_or_default();
    let (delimiters, skipped) = match first_line.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] => (vec![*delimiter], first_line.len()),
        _ => (likely_delimiters(&text), 0),
    };
    text.drain(..skipped);
    let (text, mut first_error) = (Arc::new(text), None);
    for delimiter in delimiters {
        let grid = super::unquoted::split(&text, delimiter).map_or_else(|| split(&text, delimiter, file), Ok);
        let flatten = |grid: Grid| match shape {
            Shape::Listing(_) => super::statement::flatten(&grid).unwrap_or(grid),
            _ => grid,
        };
        match grid.map(flatten).and_then(|grid| Ok((Frame::find(&grid, shape, file)?, grid))) {
            Ok((frame, grid)) => return Ok((grid, frame)),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error
        .unwrap_or_else(|| Problem::new("the file is empty", "give it a header row").at(file.clone())))
}

/// By how many lines each splits. A comma must win clearly, since it may also be a decimal mark. A
/// semicolon that splits nothing comes last, for a single column of such numbers.
fn likely_delimiters(text: &str) -> Vec<u8> {
    let mut lines_split = [(b'\t', 0), (b';', 0), (b'|', 0), (b',', 0)];
    let (mut in_quotes, mut seen) = (false, [false; 4]);
    for byte in text.bytes().take(SAMPLE_BYTES) {
        match byte {
            b'"' => in_quotes = !in_quotes,
            b'\r' | b'\n' => (in_quotes, seen) = (false, [false; 4]),
            _ if in_quotes => {}
            _ => {
                for ((delimiter, count), seen) in lines_split.iter_mut().zip(&mut seen) {
                    *count += usize::from(*delimiter == byte && !std::mem::replace(seen, true))
                        * if byte == b',' { 2 } else { 3 };
                }
            }
        }
    }
    lines_split.sort_by_key(|(delimiter, count)| (std::cmp::Reverse(*count), *delimiter != b','));
    let is_single_column = lines_split[0].0 == b',';
    let likely = lines_split
        .into_iter()
        .filter(|(delimiter, count)| *count > 0 || (is_single_column && b",;".contains(delimiter)));
    likely.map(|(delimiter, _)| delimiter).collect()
}

fn line_ends(bytes: &[u8]) -> u64 {
    let newlines = bytes.iter().filter(|byte| **byte == b'\n').count();
    (if newlines > 0 { newlines } else { bytes.iter().filter(|byte| **byte == b'\r').count() }) as u64
}

pub(super) fn split(text: &str, delimiter: u8, file: &Place) -> Result<Grid, InputError> {
    let bytes = text.as_bytes();
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(bytes);
    let (mut grid, mut record) = (GridWriter::default(), csv::StringRecord::new());
    let (mut line, mut counted) = (1, 0);
    let mut widest = 0;
    loop {
        // The reader's own count is off after a blank line or a CRLF.
        let mut start = reader.position().byte() as usize;
        start += bytes[start..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        line += line_ends(&bytes[counted..start]);
        counted = start;
        let refuse =
            |what: String, remedy| Err(Problem::new(what, remedy).at(file.clone().then("line", line)));
        match reader.read_record(&mut record) {
            Ok(true) => {}
            Ok(false) => return Ok(grid.finish(Some(delimiter))),
            Err(cause) => return refuse(cause.to_string(), "save the file as UTF-8 CSV"),
        }
        let raw = &bytes[start..(reader.position().byte() as usize).max(start)];
        if raw.contains(&b'"') && swallows_rows(&record, raw, delimiter, widest) {
            return refuse(
                "a quote opens here and runs on over the rows below".into(),
                "close it, or remove it",
            );
        }
        if raw.len() > MAX_LINE_BYTES {
            return refuse(
                format!("the line is past the limit of {} MB", MAX_LINE_BYTES >> 20),
                "split the file, or use the long layout",
            );
        }
        record.iter().for_each(|cell| grid.push(cell, None));
        grid.end_row(line);
        widest = widest.max(record.len());
    }
}

/// A cell may have line breaks, but not an open quote or what looks like whole rows: if its column were
/// not read, they would vanish without a trace.
fn swallows_rows(record: &csv::StringRecord, raw: &[u8], delimiter: u8, widest: usize) -> bool {
    let is_open = raw.iter().filter(|byte| **byte == b'"').count() % 2 == 1;
    // In a note that fills a row of its own, a comma before a space is punctuation.
    let is_note = widest > 1 && record.iter().filter(|cell| !cell.trim().is_empty()).count() == 1;
    let separators = |text: &str| {
        let bytes = text.as_bytes();
        let is_punctuation = |at: usize| is_note && bytes.get(at + 1).is_none_or(u8::is_ascii_whitespace);
        (0..bytes.len()).filter(|&at| bytes[at] == delimiter && !is_punctuation(at)).count()
    };
    let has_row = |cell: &str| {
        cell.split_once(['\r', '\n']).is_some_and(|(_, rest)| {
            let is_row = match is_note {
                true => rest.lines().any(|line| separators(line) >= widest - 1),
                false => separators(rest) >= (record.len() - 1).max(1),
            };
            (is_open && !rest.trim().is_empty()) || is_row
        })
    };
    record.iter().any(has_row)
}
