//! Splits delimited text that has no quotes, on all cores and without copying it.

use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr_iter};
use rayon::prelude::*;

use super::delimited::MAX_LINE_BYTES;
use super::grid::{Grid, Span, trimmed};

const BYTES_A_PIECE: usize = 1 << 20;

/// Some whole lines.
struct Piece {
    bytes: Range<usize>,
    breaks: usize,
    /// At most how many rows and cells it has.
    rows: usize,
    cells: usize,
}

impl Piece {
    /// `None` if it has a quote, or a line that ends in a lone carriage return.
    fn new(text: &[u8], bytes: Range<usize>, delimiter: u8) -> Option<Self> {
        let own = &text[bytes.clone()];
        let is_plain =
            memchr(b'"', own).is_none() && memchr_iter(b'\r', own).all(|at| own.get(at + 1) == Some(&b'\n'));
        let breaks = memchr_iter(b'\n', own).count();
        let empty_lines = memchr::memmem::find(own, b"\n\n")
            .map_or(0, |first| own[first..].windows(2).filter(|pair| pair == b"\n\n").count());
        let rows = 1 + breaks - empty_lines;
        is_plain.then(|| Self { bytes, breaks, rows, cells: rows + memchr_iter(delimiter, own).count() })
    }

    /// Fills in its rows and cells, given the lines and cells `before` it. `None` if a line is too long,
    /// and otherwise whether no cell has two points.
    fn index(
        &self,
        text: &str,
        delimiter: u8,
        before: (usize, usize),
        rows: &mut [Span],
        ends: &mut [u32],
    ) -> Option<bool> {
        let (text, mut start, mut used) = (&text[self.bytes.clone()], 0, 0);
        let breaks = memchr_iter(b'\n', text.as_bytes()).chain([text.len()]);
        let mut rows = rows.iter_mut();
        for (end, number) in breaks.zip(before.0 + 1..) {
            if start == end {
                start += 1;
                continue;
            }
            let line = Some(&text[start..end]).filter(|line| line.len() < MAX_LINE_BYTES)?;
            let (own, mut width) = (&mut ends[used..], 0);
            // Each byte is taken for the end of a cell, and only a delimiter moves on. That needs no branch.
            for (byte, at) in line.bytes().zip(0..) {
                own[width] = at;
                width += usize::from(byte == delimiter);
            }
            own[width] = line.len() as u32;
            let from = |cell: usize| cell.checked_sub(1).map_or(0, |before| own[before] as usize + 1);
            let width = (0..=width)
                .rfind(|&cell| !trimmed(&line[from(cell)..own[cell] as usize]).is_empty())
                .map_or(0, |last| last + 1);
            *rows.next()? = (self.bytes.start + start, before.1 + used, width as u32, number as u32);
            (start, used) = (end + 1, used + width);
        }
        let after = |point: usize| {
            text.as_bytes()[point + 1..].iter().find(|byte| [b'.', b'\n', delimiter].contains(byte))
        };
        Some(memchr_iter(b'.', text.as_bytes()).all(|point| after(point) != Some(&b'.')))
    }
}

/// `None` if the text needs the general reader.
pub(super) fn split(text: &Arc<String>, delimiter: u8) -> Option<Grid> {
    let bytes = Some(text.as_bytes()).filter(|_| matches!(delimiter, b',' | b';' | b'\t' | b'|'))?;
    let after = |start: usize| {
        let from = bytes.len().min(start + BYTES_A_PIECE);
        start..memchr(b'\n', &bytes[from..]).map_or(bytes.len(), |at| from + at + 1)
    };
    let ranges: Vec<_> =
        std::iter::successors(Some(after(0)), |last| (last.end < bytes.len()).then(|| after(last.end)))
            .collect();
    let pieces: Vec<Piece> =
        ranges.into_par_iter().map(|range| Piece::new(bytes, range, delimiter)).collect::<Option<_>>()?;

    let mut rows: Vec<Span> = vec![(0, 0, 0, 0); pieces.iter().map(|piece| piece.rows).sum()];
    let mut ends = vec![0; pieces.iter().map(|piece| piece.cells).sum()];
    let (mut rows_left, mut ends_left, mut before, mut tasks) =
        (&mut rows[..], &mut ends[..], (0, 0), Vec::new());
    for piece in &pieces {
        tasks.push((
            piece,
            before,
            rows_left.split_off_mut(..piece.rows)?,
            ends_left.split_off_mut(..piece.cells)?,
        ));
        before = (before.0 + piece.breaks, before.1 + piece.cells);
    }
    let indexed = tasks
        .into_par_iter()
        .map(|(piece, before, rows, ends)| piece.index(text, delimiter, before, rows, ends));
    let has_plain_numbers = indexed.try_reduce(|| true, |a, b| Some(a && b))? && delimiter == b',';
    rows.retain(|&(_, _, width, _)| width > 0);
    Some(Grid {
        text: text.clone(),
        ends,
        stored: Vec::new(),
        rows,
        delimiter: Some(delimiter),
        has_plain_numbers,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::error::Place;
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
    fn lines_are_counted_across_pieces_and_quotes_are_left_to_the_general_reader() {
        assert_equals_the_general_reader(
            "id, 1.5 ,,a long cell that fills the piece sooner,\r\n\n,,\nlast".repeat(BYTES_A_PIECE / 25),
        );
        assert!(
            ["a,\"b\"\n", "a,b\rc,d"].iter().all(|text| split(&Arc::new(text.to_string()), b',').is_none())
        );
    }
}
