//! Reads one shard's lines of a large text file, without ever holding the others.
//!
//! This only saves memory and time. A line is dropped only if its id is plain to see, and rows are still chosen
//! by their ids once they are parsed.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;

use super::dialect::Dialect;
use super::reader::{Body, Table};
use super::shape::Shape;
use crate::basics::Shard;
use crate::basics::error::{InputError, Place};
use crate::io::input::file::{self, Hashing, InputFile};

/// Every shard keeps this much of the start. It has the header, and nearly always settles how numbers and dates
/// are written.
const HEAD_BYTES: u64 = 1 << 20;

fn has_paired_quotes(bytes: &[u8]) -> bool {
    memchr::memchr_iter(b'"', bytes).count().is_multiple_of(2)
}

/// One cell of a line, if no quote up to it is doubled, and it is plain ASCII with no space at its ends.
fn plain_cell(line: &[u8], delimiter: u8, column: usize) -> Option<&str> {
    let mut rest = line.strip_suffix(b"\n").map_or(line, |line| line.strip_suffix(b"\r").unwrap_or(line));
    let mut cell: &[u8] = &[];
    for _ in 0..=column {
        (cell, rest) = split_first_cell(rest, delimiter)?;
    }
    let is_plain = cell.first()?.is_ascii_graphic() && cell.last()?.is_ascii_graphic() && cell.is_ascii();
    std::str::from_utf8(cell).ok().filter(|_| is_plain)
}

/// The first cell without its quotes, and what follows its delimiter. `None` if a quote is left open, or if no
/// delimiter follows the closing quote.
#[inline]
fn split_first_cell(line: &[u8], delimiter: u8) -> Option<(&[u8], &[u8])> {
    let (cell, after) = match line.strip_prefix(b"\"") {
        Some(quoted) => {
            let end = quoted.iter().position(|byte| *byte == b'"')?;
            (&quoted[..end], &quoted[end + 1..])
        }
        None => line.split_at(line.iter().position(|byte| *byte == delimiter).unwrap_or(line.len())),
    };
    let rest = if after.is_empty() { after } else { after.strip_prefix(&[delimiter])? };
    Some((cell, rest))
}

/// Where a line of text has its `id`.
#[derive(Clone, Copy)]
struct IdColumn {
    delimiter: u8,
    column: usize,
}

impl IdColumn {
    /// Parses the start of a file to find the column. `None` if no line of this file may be dropped.
    fn find(head: &[u8], path: &Path, shape: Shape, dialect: &Dialect) -> Option<Self> {
        if head.contains(&0) || !has_paired_quotes(head) {
            return None;
        }
        let table = Table::parse(Place::file(path), head.to_vec(), shape, dialect).ok()?;
        let Body::Grid(grid) = &table.body else { return None };
        // In a file with dates, which positions a date omits shows only in the rows of all shards.
        if !matches!(table.column("date"), Ok(None)) {
            return None;
        }
        Some(Self { delimiter: grid.delimiter?, column: table.column("id").ok()?? })
    }
}

/// The file's bytes with other shards' lines emptied, so that line numbers stay right, and the SHA-256 of the
/// whole file.
fn read_own_lines(
    path: &Path,
    shape: Shape,
    dialect: &Dialect,
    shard: Shard,
) -> std::io::Result<(Vec<u8>, String)> {
    let mut source = BufReader::with_capacity(1 << 16, std::fs::File::open(path)?);
    let mut kept = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut kept)?;
    source.read_until(b'\n', &mut kept)?;
    let mut hash = Hashing::new(std::io::sink());
    hash.write_all(&kept)?;

    let mut id_column = IdColumn::find(&kept, path, shape, dialect);
    let mut line = Vec::new();
    while source.read_until(b'\n', &mut line)? > 0 {
        hash.write_all(&line)?;
        // After a line that may not be one whole row, it is not known where rows start, so all lines are kept.
        let is_one_row = || has_paired_quotes(&line) && !line.trim_ascii_end().contains(&b'\r');
        id_column = id_column.filter(|_| is_one_row());
        let id = id_column.and_then(|IdColumn { delimiter, column }| plain_cell(&line, delimiter, column));
        let is_another_shards = id.is_some_and(|id| !shard.holds(id));
        kept.extend_from_slice(if is_another_shards { b"\n" } else { &line });
        line.clear();
    }
    Ok((kept, hash.finish()))
}

impl Table {
    /// As `open`, but rows whose `id` is another shard's may be left out.
    pub fn open_share(
        path: &Path,
        shape: Shape,
        dialect: &Dialect,
        shard: Shard,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        let (bytes, sha256) =
            read_own_lines(path, shape, dialect, shard).map_err(|cause| file::cannot_read(path, &cause))?;
        inputs.push(InputFile::new(path, sha256));
        Self::parse_and_log(path, bytes, shape, dialect)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::input::POSITIONS_SHAPE;

    #[test]
    fn a_shard_has_all_its_own_rows_on_their_lines_and_few_others() {
        let row = |i: usize| match i % 5 {
            0 => format!("cash,1,\"a, b\",\"p{i}\"\r\n"),
            1 if i % 1000 == 1 => format!("cash,1,\"say \"\"x,y\"\"\", é{i} \n"),
            _ if i == 199_002 => format!("cash,1,\"two\nlines\",p{i}\n"),
            _ => format!("cash,1,,p{i}\n"),
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        let shard = Shard { number: 2, count: 8 };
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
