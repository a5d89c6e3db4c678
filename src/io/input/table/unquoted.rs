//! Splits delimited text that has no quotes, on all cores and without copying it.
//!
//! The text is cut into chunks of whole lines. A first pass counts each chunk's rows and cells, so that a second can
//! write their offsets straight into that chunk's part of the grid.

use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr_iter, memmem};
use rayon::prelude::*;

use super::grid::{Grid, MAX_LINE_BYTES, RowSpan, trimmed};

const CHUNK_BYTES: usize = 1 << 20;

/// Some whole lines of the text, and the room that they need in the grid.
struct Chunk {
    bytes: Range<usize>,
    line_feeds: usize,
    max_rows: usize,
    max_cells: usize,
}

impl Chunk {
    /// `None` if those bytes have a quote, or a line that ends in a lone carriage return.
    fn measure(text: &[u8], bytes: Range<usize>, delimiter: u8) -> Option<Self> {
        let chunk = &text[bytes.clone()];
        let has_quote = memchr(b'"', chunk).is_some();
        if has_quote || memchr_iter(b'\r', chunk).any(|at| chunk.get(at + 1) != Some(&b'\n')) {
            return None;
        }
        let line_feeds = memchr_iter(b'\n', chunk).count();
        // Empty lines get no room. Most lines are empty in a file that was read for one shard.
        let empty_lines = match memmem::find(chunk, b"\n\n") {
            Some(first) => chunk[first..].windows(2).filter(|pair| pair == b"\n\n").count(),
            None => 0,
        };
        let max_rows = 1 + line_feeds - empty_lines;
        let max_cells = max_rows + memchr_iter(delimiter, chunk).count();
        Some(Self { bytes, line_feeds, max_rows, max_cells })
    }
}

/// A chunk, with the part of the grid that it fills.
struct ChunkWriter<'a> {
    bytes: Range<usize>,
    /// The number of the chunk's first line in the file.
    first_line: usize,
    /// Where `cell_ends` starts among those of the whole grid.
    first_cell: usize,
    rows: &'a mut [RowSpan],
    cell_ends: &'a mut [u32],
}

impl ChunkWriter<'_> {
    /// Fills in the chunk's rows and cells. `None` if a line is too long.
    fn fill(self, text: &str, delimiter: u8) -> Option<()> {
        let text = &text[self.bytes.clone()];
        let line_ends = memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
        let mut rows = self.rows.iter_mut();
        let mut start = 0;
        let mut cells = 0;
        for (end, line_number) in line_ends.zip(self.first_line..) {
            let line = &text[start..end];
            if line.len() >= MAX_LINE_BYTES {
                return None;
            }
            if !line.is_empty() {
                let width = split_line(line, delimiter, &mut self.cell_ends[cells..]);
                *rows.next()? =
                    (self.bytes.start + start, self.first_cell + cells, width as u32, line_number as u32);
                cells += width;
            }
            start = end + 1;
        }
        Some(())
    }
}

/// Writes where each cell of a line ends. Returns the number of cells, up to the last one that is not blank.
#[inline]
fn split_line(line: &str, delimiter: u8, cell_ends: &mut [u32]) -> usize {
    let mut last_cell = 0;
    // Each byte is taken for the end of a cell, and only a delimiter moves on. That needs no branch.
    for (byte, at) in line.bytes().zip(0..) {
        cell_ends[last_cell] = at;
        last_cell += usize::from(byte == delimiter);
    }
    cell_ends[last_cell] = line.len() as u32;
    let is_filled = |&cell: &usize| {
        let start = cell.checked_sub(1).map_or(0, |before| cell_ends[before] as usize + 1);
        !trimmed(&line[start..cell_ends[cell] as usize]).is_empty()
    };
    (0..=last_cell).rfind(is_filled).map_or(0, |last| last + 1)
}

/// Whether no cell has two points, as `1.234.567` has.
fn has_one_point_at_most(text: &[u8], delimiter: u8) -> bool {
    let next_mark =
        |point: usize| text[point + 1..].iter().find(|byte| [b'.', b'\n', delimiter].contains(byte));
    memchr_iter(b'.', text).all(|point| next_mark(point) != Some(&b'.'))
}

/// Cuts the text at the first line feed after every `CHUNK_BYTES`.
fn chunk_ranges(text: &[u8]) -> Vec<Range<usize>> {
    let chunk_from = |start: usize| {
        let earliest_end = text.len().min(start + CHUNK_BYTES);
        start..memchr(b'\n', &text[earliest_end..]).map_or(text.len(), |at| earliest_end + at + 1)
    };
    let next_chunk = |last: &Range<usize>| (last.end < text.len()).then(|| chunk_from(last.end));
    std::iter::successors(Some(chunk_from(0)), next_chunk).collect()
}

/// `None` if the text needs the general splitter in `delimited`.
pub(super) fn split(text: &Arc<String>, delimiter: u8) -> Option<Grid> {
    if !matches!(delimiter, b',' | b';' | b'\t' | b'|') {
        return None;
    }
    let bytes = text.as_bytes();
    let chunks: Vec<Chunk> = chunk_ranges(bytes)
        .into_par_iter()
        .map(|range| Chunk::measure(bytes, range, delimiter))
        .collect::<Option<_>>()?;

    let mut rows: Vec<RowSpan> = vec![(0, 0, 0, 0); chunks.iter().map(|chunk| chunk.max_rows).sum()];
    let mut cell_ends = vec![0; chunks.iter().map(|chunk| chunk.max_cells).sum()];
    let mut rows_left = rows.as_mut_slice();
    let mut cell_ends_left = cell_ends.as_mut_slice();
    let mut first_line = 1;
    let mut first_cell = 0;
    let mut writers = Vec::new();
    for chunk in chunks {
        writers.push(ChunkWriter {
            bytes: chunk.bytes,
            first_line,
            first_cell,
            rows: rows_left.split_off_mut(..chunk.max_rows)?,
            cell_ends: cell_ends_left.split_off_mut(..chunk.max_cells)?,
        });
        first_line += chunk.line_feeds;
        first_cell += chunk.max_cells;
    }
    // Points are looked for in the same pass, while the chunk is in the cache.
    let fill_and_check_points = |writer: ChunkWriter<'_>| {
        let chunk = &bytes[writer.bytes.clone()];
        writer.fill(text, delimiter)?;
        Some(has_one_point_at_most(chunk, delimiter))
    };
    let has_single_points =
        writers.into_par_iter().map(fill_and_check_points).try_reduce(|| true, |a, b| Some(a && b))?;
    rows.retain(|&(_, _, width, _)| width > 0);
    Some(Grid {
        text: text.clone(),
        cell_ends,
        cell_types: Vec::new(),
        rows,
        delimiter: Some(delimiter),
        has_plain_numbers: has_single_points && delimiter == b',',
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::basics::error::Place;
    use crate::testing::seeded;

    fn assert_equals_the_general_reader(text: String) {
        let rows = |grid: &Grid| {
            (0..grid.len())
                .map(|row| (grid.line(row), grid.texts(row).map(String::from).collect()))
                .collect::<Vec<(_, Vec<_>)>>()
        };
        let general = super::super::delimited::split(&text, b',', &Place::default()).unwrap();
        let quick = split(&Arc::new(text), b',').unwrap();
        assert_eq!(rows(&quick), rows(&general));
        let is_plain =
            rows(&general).iter().flat_map(|(_, cells)| cells).all(|cell| cell.matches('.').count() < 2);
        assert_eq!(quick.has_plain_numbers, is_plain);
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn short_texts_split_as_they_do_in_the_general_reader(text in "(,|,|\n|\r\n| |\u{a0}|é|1|\\.|a){0,40}") {
            assert_equals_the_general_reader(text);
        }
    }

    #[test]
    fn lines_are_counted_across_chunks_and_quotes_are_left_to_the_general_reader() {
        assert_equals_the_general_reader(
            "id, 1.5 ,,a long cell that fills the piece sooner,\r\n\n,,\nlast".repeat(CHUNK_BYTES / 25),
        );
        assert!(
            ["a,\"b\"\n", "a,b\rc,d"].iter().all(|text| split(&Arc::new(text.to_string()), b',').is_none())
        );
    }
}
