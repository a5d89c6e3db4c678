//! The positions file in riskstream's own columns, read on all cores.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::quality::RandomState;
use rayon::prelude::*;

use super::other_columns::{OtherColumns, with_terms};
use super::own_columns::position_columns;
use super::position_rows::Rows;
use super::records::{ColumnFormats, Records, limit_rows};
use super::table::{KeyColumn, Number, Shape, Table};
use crate::basics::error::{FieldError, InputError, MAX_ERRORS, Problem, quoted};
use crate::basics::{BookPath, Column, Fields, Keyword, Kind, Map, Shard, TextMap};
use crate::engine::DatedPosition;
use crate::market::Universe;
use crate::products::{InstrumentType, Position, SOURCE_COLUMNS};

pub(super) const MAX_POSITIONS: usize = 50_000_000;
/// The text of this many rows stays in the processor's cache while it is read twice.
const ROWS_PER_BATCH: usize = 1 << 12;

/// The columns by which the header of a positions file is found.
pub(crate) const POSITIONS_SHAPE: Shape = Shape::Named(&[
    KeyColumn {
        name: "type",
        fits: |text| InstrumentType::from_word(text).is_some(),
        comes_with: &["id", "book"],
    },
    KeyColumn { name: "quantity", fits: Number::is_written, comes_with: &["currency"] },
]);

pub(super) const DATE_COLUMN: Column =
    Column::optional("date", Kind::Date, "The day from which the row applies.");

/// What one batch of rows holds.
#[derive(Default)]
struct Batch {
    /// Positions with no date, in runs that each have one book.
    runs: Vec<Vec<Position>>,
    dated: Vec<DatedPosition>,
    /// A hash of each row's id and date.
    keys: Vec<u64>,
}

/// Groups rows by their text in a column. Returns each row's group, and the number of rows in each group.
fn group_by_text(table: &Table, column: usize, rows: Range<usize>) -> (Vec<usize>, Vec<usize>) {
    let mut group_of_text = TextMap::default();
    let mut groups = Vec::with_capacity(rows.len());
    let mut sizes = Vec::new();
    for row in rows {
        let cells = table.row(row);
        let text = cells.text(column).map_or_else(|| cells.get(column).to_string().into(), Cow::Borrowed);
        let group = group_of_text.get(text.as_bytes()).unwrap_or_else(|| {
            group_of_text.insert(text.as_bytes(), sizes.len());
            sizes.push(0);
            sizes.len() - 1
        });
        sizes[group] += 1;
        groups.push(group);
    }
    (groups, sizes)
}

/// The hashes that occur more than once, sorted. Two bit sets first find the hashes that share their low bits
/// with another, so that only those need be sorted.
fn repeated_hashes(mut hashes: Vec<u64>) -> Vec<u64> {
    #[derive(Clone, Copy, Default)]
    struct Seen {
        once: u32,
        twice: u32,
    }
    let words = (hashes.len() / 4).next_power_of_two();
    let word = |hash: u64| (hash / 32) as usize & (words - 1);
    let bit = |hash: u64| 1_u32 << (hash % 32);
    let mut seen = vec![Seen::default(); words];
    for &hash in &hashes {
        let seen = &mut seen[word(hash)];
        seen.twice |= seen.once & bit(hash);
        seen.once |= bit(hash);
    }
    hashes.retain(|&hash| seen[word(hash)].twice & bit(hash) != 0);
    hashes.par_sort_unstable();
    hashes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect()
}

/// Refuses two rows with the same id and date. `keys` are the hashes of those pairs. Only if a hash repeats
/// is the table read again, to compare the ids themselves.
fn refuse_duplicate_ids(
    table: &Table,
    records: &Records<'_>,
    hasher: &RandomState,
    keys: Vec<u64>,
) -> Result<(), InputError> {
    let repeated = repeated_hashes(keys);
    if repeated.is_empty() {
        return Ok(());
    }
    let mut first_rows = Map::default();
    let mut fields = Fields::default();
    for row in 0..table.rows() {
        let key = records
            .load(row, &mut fields)
            .and_then(|()| Ok((Position::read_id(&fields)?, fields.date("date")?)));
        let Ok((id, from)) = key else { continue };
        if repeated.binary_search(&hasher.hash_one((&*id, from))).is_ok()
            && let Some(first) = first_rows.insert((id.clone(), from), row)
        {
            let what = format!("duplicate id {}, first used at {}", quoted(&id), table.row_place(first));
            return Err(records.locate(row, Problem::new(what, "give each position its own id").of("id")));
        }
    }
    Ok(())
}

/// Reads the positions in the books that `covers` accepts. Rows in other books are left to another service,
/// so they may name unknown factors. Rows of other shards are not read.
pub(crate) fn read_positions(
    table: &Table,
    universe: &Universe,
    covers: impl Fn(&BookPath) -> bool + Sync,
    shard: Option<Shard>,
) -> Result<(Rows, ColumnFormats), InputError> {
    if table.rows() == 0 {
        tracing::warn!("{}: there are no positions", table.file);
    }
    limit_rows(table, MAX_POSITIONS, "positions")?;
    // A dated file is read whole, because which holdings a date leaves out shows only in the rows of all
    // shards.
    let shard = shard.filter(|_| matches!(table.column("date"), Ok(None)));
    let is_name = |word: &str| universe.get(word).is_some();
    let columns = [&position_columns(table)[..], &[DATE_COLUMN]].concat();
    let records = Records::without_warning(table, &columns, &is_name)?.and_if_readable(SOURCE_COLUMNS);
    records.warn_of_other_columns();
    let others = OtherColumns::new(table, records.other_columns());
    let hasher = RandomState::default();
    let book_column = table.need_column("book")?;

    // Returns an undated position, and adds a dated one to `dated`. `book` is the row's book, if it is
    // already parsed.
    let read = |fields: &Fields<'_>,
                book: Option<&BookPath>,
                dated: &mut Vec<_>,
                keys: &mut Vec<_>|
     -> Result<_, FieldError> {
        let id = Position::read_id(fields)?;
        if shard.is_some_and(|shard| !shard.holds(&id)) {
            return Ok(None);
        }
        let from = fields.date("date")?;
        keys.push(hasher.hash_one((&*id, from)));
        let is_foreign = || {
            fields.parsed("book", BookPath::parse).is_ok_and(|book| book.is_some_and(|book| !covers(&book)))
        };
        let start = from.map(|from| (from, id.clone().into()));
        let position = match Position::read_in(book, id, fields, universe) {
            Err(_) if is_foreign() => None,
            read => read?.filter(|position| covers(&position.book)),
        };
        let Some((from, id)) = start else { return Ok(position) };
        dated.push(DatedPosition { from, id, position });
        Ok(None)
    };
    let read_row =
        |row: usize, fields: &mut _, book: Option<&BookPath>, dated: &mut Vec<_>, keys: &mut Vec<_>| {
            let locate = |error| records.locate(row, error);
            records.load(row, fields).map_err(locate)?;
            let unsupported = others.examine(row, fields)?;
            with_terms(fields, unsupported, |fields| read(fields, book, dated, keys)).map_err(locate)
        };
    let read_batch = |index: usize| {
        let rows = index * ROWS_PER_BATCH..table.rows().min((index + 1) * ROWS_PER_BATCH);
        let (run_of_row, run_lengths) = group_by_text(table, book_column, rows.clone());
        let runs = run_lengths.into_iter().map(Vec::with_capacity).collect();
        let mut batch = Batch { runs, ..Batch::default() };
        let mut fields = Fields::default();
        for (row, run) in rows.zip(run_of_row) {
            let Batch { runs, dated, keys } = &mut batch;
            let known_book = runs[run].first().map(|first| &first.book);
            if let Some(position) = read_row(row, &mut fields, known_book, dated, keys)? {
                runs[run].push(position);
            }
        }
        batch.runs.retain(|run| !run.is_empty());
        Ok(batch)
    };
    let batches: Result<Vec<Batch>, InputError> =
        (0..table.rows().div_ceil(ROWS_PER_BATCH)).into_par_iter().with_max_len(1).map(read_batch).collect();
    let batches = batches.map_err(|any| {
        // A parallel search stops at any bad row, so the first ones are found by a second, plain pass.
        let error = |row| read_row(row, &mut Fields::default(), None, &mut Vec::new(), &mut Vec::new()).err();
        (0..table.rows()).filter_map(error).take(MAX_ERRORS).reduce(InputError::and).unwrap_or(any)
    })?;

    let mut rows = Rows::default();
    let mut keys = Vec::with_capacity(table.rows());
    for batch in batches {
        rows.add_batch(batch.runs, batch.dated);
        keys.extend(batch.keys);
    }
    refuse_duplicate_ids(table, &records, &hasher, keys)?;
    Ok((rows, records.column_formats()))
}
