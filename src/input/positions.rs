//! The positions file, and the `positions` table of a stored day.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::Range;

use rayon::prelude::*;

use super::records::{Readings, Records, limit_rows};
use super::table::{Key, Number};
use super::{Shape, Table};
use crate::basics::{BookPath, Cell, Column, Fields, Keyword, Kind, Map, Shard, TextMap, fold};
use crate::engine::{Schedule, ScheduledRow};
use crate::error::{InputError, Problem, quoted};
use crate::market::Universe;
use crate::pricing::{InstrumentType, POSITION_COLUMNS, Position, Refusal, SIDE_NAMES, is_sale};

const MAX_POSITIONS: usize = 50_000_000;
/// The text of this many rows stays in the processor's cache while it is read twice.
const ROWS_A_BATCH: usize = 1 << 12;

pub(crate) const POSITIONS_SHAPE: Shape = Shape::Named(&[
    Key { name: "type", fits: |text| InstrumentType::from_word(text).is_some() },
    Key { name: "quantity", fits: Number::is_written },
]);

/// The sign of `quantity` says which way a position is. A column that says otherwise must not be ignored.
fn refuse_other_side(table: &Table) -> Result<(), InputError> {
    let is_side = |column: &usize| SIDE_NAMES.contains(&fold(&table.header()[*column]).as_str());
    let sides: Vec<usize> = (0..table.header().len()).filter(is_side).collect();
    if sides.is_empty() {
        return Ok(());
    }
    let quantities = table.numbers(table.need_column("quantity")?)?;
    let is_contrary = |&(row, side): &(usize, usize)| {
        matches!(table.cell(row, side), Cell::Text(word) if is_sale(word))
            && quantities.get(row).is_ok_and(|quantity| quantity.is_some_and(|quantity| quantity.value > 0.0))
    };
    let mut cells = (0..table.rows()).flat_map(|row| sides.iter().map(move |&side| (row, side)));
    cells.find(is_contrary).map_or(Ok(()), |(row, side)| {
        let remedy = "make the quantity negative: only its sign says that a position is short";
        Err(Problem::new("this is a sale, but its quantity is positive", remedy).at(table.place(row, side)))
    })
}

/// What some rows of a positions file hold.
#[derive(Default)]
struct Batch {
    /// Positions with no date, in runs that each have one book.
    runs: Vec<Vec<Position>>,
    dated: Vec<ScheduledRow>,
    /// A hash of each row's id and date.
    keys: Vec<u64>,
}

/// For each row, the number of its text in a column, and for each of those how many rows have it.
fn places_by_text(table: &Table, column: usize, rows: Range<usize>) -> (Vec<usize>, Vec<usize>) {
    let (mut known, mut counts) = (TextMap::default(), Vec::new());
    let place = |row| {
        let cells = table.row(row);
        let text = cells.text(column).map_or_else(|| cells.get(column).to_string().into(), Cow::Borrowed);
        let place = known.get(text.as_bytes()).unwrap_or_else(|| {
            known.insert(text.as_bytes(), counts.len());
            counts.push(0);
            counts.len() - 1
        });
        counts[place] += 1;
        place
    };
    (rows.map(place).collect(), counts)
}

/// The hashes that occur more than once, in order. Only those whose low bits meet another's need be sorted.
fn repeated(mut hashes: Vec<u64>) -> Vec<u64> {
    let mut marks = vec![(0_u32, 0_u32); (hashes.len() / 4).next_power_of_two()];
    let (words, bit) = (marks.len(), |hash: u64| 1 << (hash % 32));
    let word = |hash: u64| (hash / 32) as usize & (words - 1);
    for &hash in &hashes {
        let (once, twice) = &mut marks[word(hash)];
        (*once, *twice) = (*once | bit(hash), *twice | *once & bit(hash));
    }
    hashes.retain(|&hash| marks[word(hash)].1 & bit(hash) != 0);
    hashes.par_sort_unstable();
    hashes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect()
}

/// Rows in books that `covers` turns down are left to another service, so they may name unknown factors. Those of
/// other shards are not read.
pub(crate) fn read_positions(
    table: &Table,
    universe: &Universe,
    covers: impl Fn(&BookPath) -> bool + Sync,
    shard: Option<Shard>,
) -> Result<(Rows, Readings), InputError> {
    let date = Column::optional("date", Kind::Date, "The day from which the row applies.");
    if table.rows() == 0 {
        tracing::warn!("{}: there are no positions", table.file);
    }
    limit_rows(table, MAX_POSITIONS, "positions")?;
    refuse_other_side(table)?;
    let is_name = |word: &str| universe.get(word).is_some();
    let records = Records::new(table, &[POSITION_COLUMNS, &[date]].concat(), &is_name)?;
    let (hasher, book_column) = (foldhash::quality::RandomState::default(), table.need_column("book")?);
    let read = |fields: &Fields<'_>, book: Option<&BookPath>, dated: &mut Vec<_>, keys: &mut Vec<_>| {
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
        dated.push(ScheduledRow { from, id, position });
        Ok(None)
    };
    let read_batch = |index: usize| {
        let rows = index * ROWS_A_BATCH..table.rows().min((index + 1) * ROWS_A_BATCH);
        let (places, lengths) = places_by_text(table, book_column, rows.clone());
        let runs = lengths.into_iter().map(Vec::with_capacity).collect();
        let (mut batch, mut fields) = (Batch { runs, ..Batch::default() }, Fields::default());
        for (row, place) in rows.zip(places) {
            let Batch { runs, dated, keys } = &mut batch;
            let position = records
                .load(row, &mut fields)
                .and_then(|()| read(&fields, runs[place].first().map(|first| &first.book), dated, keys));
            if let Some(position) = position.map_err(|error| records.locate(row, error))? {
                runs[place].push(position);
            }
        }
        batch.runs.retain(|run| !run.is_empty());
        Ok(batch)
    };
    let batches: Result<Vec<Batch>, InputError> =
        (0..table.rows().div_ceil(ROWS_A_BATCH)).into_par_iter().with_max_len(1).map(read_batch).collect();
    let batches = batches.map_err(|any| {
        records.first_errors(|_, fields| read(fields, None, &mut Vec::new(), &mut Vec::new())).unwrap_or(any)
    })?;

    let (mut rows, mut keys) = (Rows::default(), Vec::with_capacity(table.rows()));
    for batch in batches {
        batch.runs.into_iter().for_each(|run| rows.undated.entry(run[0].book.clone()).or_default().push(run));
        rows.dated.extend(batch.dated);
        keys.extend(batch.keys);
    }
    let repeated = repeated(keys);
    let (mut seen, mut fields) = (Map::default(), Fields::default());
    for row in (0..table.rows()).take_while(|_| !repeated.is_empty()) {
        let key = records
            .load(row, &mut fields)
            .and_then(|()| Ok((Position::read_id(&fields)?, fields.date("date")?)));
        let Some(key) =
            key.ok().filter(|(id, from)| repeated.binary_search(&hasher.hash_one((&**id, *from))).is_ok())
        else {
            continue;
        };
        if let Some(first) = seen.insert(key.clone(), row) {
            let what = format!("duplicate id {}, first used at {}", quoted(&key.0), table.row_place(first));
            return Err(records.locate(row, Problem::new(what, "give each position its own id").of("id")));
        }
    }
    Ok((rows, records.readings()))
}

/// The rows of a positions file, not yet in order. Ordering them copies them, so the table had best be dropped first.
#[derive(Default)]
pub(crate) struct Rows {
    undated: Map<BookPath, Vec<Vec<Position>>>,
    dated: Vec<ScheduledRow>,
}

impl Rows {
    pub fn into_schedule(self) -> Schedule {
        let books = BTreeMap::from_iter(self.undated);
        let lengths: Vec<usize> = books.values().map(|runs| runs.iter().map(Vec::len).sum()).collect();
        let mut all = Vec::with_capacity(lengths.iter().sum());
        books.into_values().flatten().for_each(|mut run| all.append(&mut run));
        let mut rest = all.as_mut_slice();
        let books: Vec<_> = lengths.into_iter().filter_map(|length| rest.split_off_mut(..length)).collect();
        books.into_par_iter().for_each(|book| book.par_sort_unstable_by(|a, b| a.id.cmp(&b.id)));
        Schedule::new(all, self.dated)
    }
}

pub(crate) fn read_stored_positions(
    table: &Table,
    universe: &Universe,
) -> Result<(Vec<Position>, Vec<Refusal>), InputError> {
    let unpriced = Column::required("unpriced", Kind::Text, "Why a message was refused.");
    let records = Records::without_warning(table, &[POSITION_COLUMNS, &[unpriced]].concat(), &|_| true)?;
    let rows = records.read_all(|_, fields| {
        let id = Position::read_id(fields)?;
        Ok(match fields.cell("type") {
            Some(_) => (Position::read(id, fields, universe)?, None),
            None => {
                let reason = fields.text("unpriced").unwrap_or_default().into_owned();
                (
                    None,
                    Some(Refusal {
                        id: id.into(),
                        book: fields.need_parsed("book", BookPath::parse)?,
                        reason,
                    }),
                )
            }
        })
    })?;
    let (positions, refusals): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    Ok((positions.into_iter().flatten().collect(), refusals.into_iter().flatten().collect()))
}

/// Proposed trades: positions whose `id` and `book` may be left out.
pub(crate) fn read_trades(table: &Table, universe: &Universe) -> Result<Vec<Position>, InputError> {
    let columns: Vec<_> = POSITION_COLUMNS
        .iter()
        .map(|column| Column {
            optional: column.optional || ["id", "book"].contains(&column.name),
            ..*column
        })
        .collect();
    let is_name = |word: &str| universe.get(word).is_some();
    refuse_other_side(table)?;
    let trades = Records::new(table, &columns, &is_name)?
        .read_all(|row, fields| Position::read_trade(row + 1, fields, universe))?;
    if trades.is_empty() {
        return Err(Problem::new("there are no trades", "add a row, with the columns of the positions file")
            .at(table.header_place()));
    }
    Ok(trades)
}
