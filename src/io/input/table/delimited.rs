//! Text with commas, semicolons, tabs or bars between its cells.

use std::cmp::Reverse;
use std::sync::Arc;

use super::grid::{Grid, GridWriter, MAX_LINE_BYTES};
use super::outline::Outline;
use super::shape::Shape;
use super::{broker_statement, detect, unquoted};
use crate::basics::error::{InputError, Place, Problem};

/// In the order that settles a tie.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
/// How much of the text decides the order in which delimiters are tried.
const SAMPLE_BYTES: usize = 1 << 16;

/// Splits the text with the first likely delimiter that gives it the wanted shape. If none does, the error is that
/// of the likeliest.
pub(super) fn read(mut text: String, shape: Shape, file: &Place) -> Result<(Grid, Outline), InputError> {
    let delimiters = match take_declared_delimiter(&mut text) {
        Some(delimiter) => vec![delimiter],
        None => likely_delimiters(&text),
    };
    let text = Arc::new(text);
    let mut first_error = None;
    for delimiter in delimiters {
        match read_with(&text, delimiter, shape, file) {
            Ok(table) => return Ok(table),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error
        .unwrap_or_else(|| Problem::new("the file is empty", "give it a header row").at(file.clone())))
}

fn read_with(
    text: &Arc<String>,
    delimiter: u8,
    shape: Shape,
    file: &Place,
) -> Result<(Grid, Outline), InputError> {
    let mut grid = match unquoted::split(text, delimiter) {
        Some(grid) => grid,
        None => split(text, delimiter, file)?,
    };
    if matches!(shape, Shape::Listing(_)) {
        grid = broker_statement::flatten(&grid).unwrap_or(grid);
    }
    let outline = detect::in_grid(&grid, shape, file)?;
    Ok((grid, outline))
}

/// Excel may name its delimiter on a first line such as `sep=;`. That line is emptied, so line numbers stay right.
fn take_declared_delimiter(text: &mut String) -> Option<u8> {
    let first_line = text.split(['\r', '\n']).next()?;
    let &[b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] = first_line.trim_matches('"').as_bytes()
    else {
        return None;
    };
    let length = first_line.len();
    text.drain(..length);
    Some(delimiter)
}

/// The delimiters worth trying, ordered by how many lines each splits.
///
/// A comma must win clearly, since it may also be a decimal mark: a line scores 2 for a comma and 3 for the others.
/// If the comma does win, a semicolon that splits nothing comes last, for a single column of numbers such as `1,5`.
fn likely_delimiters(text: &str) -> Vec<u8> {
    let mut scores = DELIMITERS.map(|delimiter| (delimiter, 0_usize));
    let mut in_quotes = false;
    let mut seen_in_line = [false; DELIMITERS.len()];
    for byte in text.bytes().take(SAMPLE_BYTES) {
        match byte {
            b'"' => in_quotes = !in_quotes,
            b'\r' | b'\n' => {
                in_quotes = false;
                seen_in_line.fill(false);
            }
            _ if in_quotes => {}
            _ => {
                for ((delimiter, score), is_seen) in scores.iter_mut().zip(&mut seen_in_line) {
                    if *delimiter == byte && !*is_seen {
                        *is_seen = true;
                        *score += if byte == b',' { 2 } else { 3 };
                    }
                }
            }
        }
    }
    scores.sort_by_key(|&(delimiter, score)| (Reverse(score), delimiter != b','));
    let (likeliest, _) = scores[0];
    let may_be_single_column = likeliest == b',';
    scores
        .into_iter()
        .filter(|(delimiter, score)| *score > 0 || (may_be_single_column && b",;".contains(delimiter)))
        .map(|(delimiter, _)| delimiter)
        .collect()
}

/// Counts line feeds, or carriage returns if there are none.
fn count_line_ends(bytes: &[u8]) -> u64 {
    let count = |end: u8| bytes.iter().filter(|byte| **byte == end).count() as u64;
    match count(b'\n') {
        0 => count(b'\r'),
        line_feeds => line_feeds,
    }
}

/// The general splitter, which takes quotes and any line ends. It runs on one core and copies every cell.
pub(super) fn split(text: &str, delimiter: u8, file: &Place) -> Result<Grid, InputError> {
    let bytes = text.as_bytes();
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(bytes);
    let mut grid = GridWriter::default();
    let mut record = csv::StringRecord::new();
    let mut line = 1;
    let mut counted_bytes = 0;
    let mut widest = 0;
    loop {
        // Lines are counted here, as the `csv` reader's own count is off after a blank line or a CRLF.
        let mut start = reader.position().byte() as usize;
        start += bytes[start..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
        line += count_line_ends(&bytes[counted_bytes..start]);
        counted_bytes = start;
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
        for cell in &record {
            grid.push(cell, None);
        }
        grid.end_row(line);
        widest = widest.max(record.len());
    }
}

/// Whether a stray quote has pulled the rows below into one cell. `raw` is the record's text, and `widest` the most
/// cells of any record before it.
///
/// A cell may have line breaks, but not an open quote or what looks like whole rows: if its column were not read,
/// those rows would vanish without a trace.
fn swallows_rows(record: &csv::StringRecord, raw: &[u8], delimiter: u8, widest: usize) -> bool {
    let has_open_quote = raw.iter().filter(|byte| **byte == b'"').count() % 2 == 1;
    // In a note that fills a row of its own, a comma before a space is punctuation.
    let is_note = widest > 1 && record.iter().filter(|cell| !cell.trim().is_empty()).count() == 1;
    let count_separators = |text: &str| {
        let bytes = text.as_bytes();
        let is_punctuation = |at: usize| is_note && bytes.get(at + 1).is_none_or(u8::is_ascii_whitespace);
        (0..bytes.len()).filter(|&at| bytes[at] == delimiter && !is_punctuation(at)).count()
    };
    let holds_a_row = |cell: &str| {
        let Some((_, later_lines)) = cell.split_once(['\r', '\n']) else { return false };
        let looks_like_row = if is_note {
            later_lines.lines().any(|line| count_separators(line) >= widest - 1)
        } else {
            count_separators(later_lines) >= (record.len() - 1).max(1)
        };
        looks_like_row || (has_open_quote && !later_lines.trim().is_empty())
    };
    record.iter().any(holds_a_row)
}
