//! Reads one shard's lines of a large text file, without ever holding the others.
//!
//! This only saves memory and time. A line is dropped only if its id is plain to see, and rows are still chosen
//! by their ids once they are parsed.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;

use super::{Body, Dialect, Shape, Table};
use crate::basics::Shard;
use crate::error::{InputError, Place};
use crate::input::file::{self, Hashing, InputFile};

/// Every shard keeps this much of the start. It has the header, and nearly always settles how numbers and dates
/// are written.
const HEAD_BYTES: u64 = 1 << 20;

fn has_paired_quotes(bytes: &[u8]) -> bool {
    memchr::memchr_iter(b'"', bytes).count().is_multiple_of(2)
}

/// One cell of a line, if no quote up to it is doubled, and it is plain ASCII with no space at its ends.
fn plain_cell(line: &[u8], delimiter: u8, column: usize) -> Option<&str> {
    let mut rest = line.strip_suffix(b"\n").map_or(line, |line| line.strip_suffix(b"\r").unwrap_or(line));
    let mut next = || {
        let is_quoted = rest.first() == Some(&b'"');
        let (start, mark) = if is_quoted { (1, b'"') } else { (0, delimiter) };
        let end = rest[start..].iter().position(|byte| *byte == mark).map_or(rest.len(), |at| start + at);
        let (cell, after) = (&rest[start..end], rest.get(end + start..)?);
        rest = if after.is_empty() { after } else { after.strip_prefix(&[delimiter])? };
        Some(cell)
    };
    let cell = (0..=column).try_fold(&[][..], |_, _| next())?;
    let is_plain = cell.first()?.is_ascii_graphic() && cell.last()?.is_ascii_graphic() && cell.is_ascii();
    std::str::from_utf8(cell).ok().filter(|_| is_plain)
}

impl Table {
    /// As `open`, but lines whose `id` is another shard's may be left blank.
    pub fn open_share(
        path: &Path,
        shape: Shape,
        dialect: &Dialect,
        shard: Shard,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        let read = || {
            let (mut source, mut kept) =
                (BufReader::with_capacity(1 << 16, std::fs::File::open(path)?), Vec::new());
            source.by_ref().take(HEAD_BYTES).read_to_end(&mut kept)?;
            source.read_until(b'\n', &mut kept)?;
            let mut hash = Hashing::new(std::io::sink());
            hash.write_all(&kept)?;
            let is_text = |bytes: &[u8]| !bytes.contains(&0) && has_paired_quotes(bytes);
            let head = is_text(&kept)
                .then(|| Self::parse(Place::file(path), kept.clone(), shape, dialect).ok())
                .flatten();
            let mut place = head.and_then(|head| match &head.body {
                // What one date omits shows only in all its rows.
                Body::Grid(_) if !matches!(head.column("date"), Ok(None)) => None,
                Body::Grid(grid) => grid.delimiter.zip(head.column("id").ok()?),
                Body::Typed(_) => None,
            });
            let mut line = Vec::new();
            while source.read_until(b'\n', &mut line)? > 0 {
                hash.write_all(&line)?;
                // After a line that may not be one whole row, it is not known where the rows start.
                let is_one_row = || has_paired_quotes(&line) && !line.trim_ascii_end().contains(&b'\r');
                place = place.filter(|_| is_one_row());
                let id = place.and_then(|(delimiter, column)| plain_cell(&line, delimiter, column));
                kept.extend_from_slice(if id.is_some_and(|id| !shard.holds(id)) { b"\n" } else { &line });
                line.clear();
            }
            Ok((kept, hash.finish()))
        };
        let (bytes, sha256) = read().map_err(|cause| file::cannot_read(path, &cause))?;
        inputs.push(InputFile::new(path, sha256));
        Self::of_file(path, bytes, shape, dialect)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::POSITIONS_SHAPE;

    #[test]
    fn a_share_has_all_its_own_rows_on_their_lines_and_few_others() {
        let row = |i: usize| match i % 5 {
            0 => format!("cash,1,\"a, b\",\"p{i}\"\r\n"),
            1 if i % 1000 == 1 => format!("cash,1,\"say \"\"x,y\"\"\", é{i} \n"),
            _ if i == 199_002 => format!("cash,1,\"two\nlines\",p{i}\n"),
            _ => format!("cash,1,,p{i}\n"),
        };
        let (file, shard) = (tempfile::NamedTempFile::new().unwrap(), Shard { number: 2, count: 8 });
        std::fs::write(
            &file,
            format!("type,quantity,note,id\n{}", (0..200_000).map(row).collect::<String>()),
        )
        .unwrap();
        let mut inputs = Vec::new();
        let whole = Table::open(file.path(), POSITIONS_SHAPE, &Dialect::default(), &mut inputs).unwrap();
        let share =
            Table::open_share(file.path(), POSITIONS_SHAPE, &Dialect::default(), shard, &mut inputs).unwrap();
        let own = |table: &Table| {
            let rows = (0..table.rows()).map(|row| (table.cell(row, 3).to_string(), table.row_place(row)));
            rows.filter(|(id, _)| shard.holds(id)).collect::<Vec<_>>()
        };
        assert_eq!(own(&share), own(&whole));
        assert_eq!(inputs[0], inputs[1]);
        assert!(share.rows() < whole.rows() / 2, "{} rows are kept", share.rows());
    }
}
