//! The positions file, and the `positions` table of a stored day.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::ops::Range;

use jiff::civil::Date;
use rayon::prelude::*;

use super::other_columns::{OtherColumns, with_terms};
use super::records::{Readings, Records, limit_rows};
use super::table::{Key, Number, headings};
use super::{Shape, Table};
use crate::basics::{
    BookPath, Caveat, Caveats, Cell, Column, Fields, Keyword, Kind, Map, Shard, TextMap, letters,
};
use crate::engine::{Schedule, ScheduledRow};
use crate::error::{FieldError, InputError, MOST_ERRORS, Problem, quoted};
use crate::market::Universe;
use crate::pricing::{InstrumentType, POSITION_COLUMNS, Position, Refusal, SOURCE_COLUMNS};

pub(super) const MAX_POSITIONS: usize = 50_000_000;
/// The text of this many rows stays in the processor's cache while it is read twice.
const ROWS_A_BATCH: usize = 1 << 12;

pub(crate) const POSITIONS_SHAPE: Shape = Shape::Named(&[
    Key { name: "type", fits: |text| InstrumentType::from_word(text).is_some(), comes_with: &["id", "book"] },
    Key { name: "quantity", fits: Number::is_written, comes_with: &["currency"] },
]);

pub(crate) const TRADES_SHAPE: Shape = Shape::Named(&[
    Key { name: "type", fits: |text| InstrumentType::from_word(text).is_some(), comes_with: &[] },
    Key { name: "quantity", fits: Number::is_written, comes_with: &["currency"] },
]);

pub(super) const DATE_COLUMN: Column =
    Column::optional("date", Kind::Date, "The day from which the row applies.");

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
    if table.rows() == 0 {
        tracing::warn!("{}: there are no positions", table.file);
    }
    limit_rows(table, MAX_POSITIONS, "positions")?;
    // What one date omits shows only in the rows of all shards.
    let shard = shard.filter(|_| matches!(table.column("date"), Ok(None)));
    let is_name = |word: &str| universe.get(word).is_some();
    let records = Records::without_warning(table, &[POSITION_COLUMNS, &[DATE_COLUMN]].concat(), &is_name)?
        .and_if_readable(SOURCE_COLUMNS);
    records.warn_of_other_columns();
    let others = OtherColumns::new(table, records.other_columns());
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
    let read_row =
        |row: usize, fields: &mut _, book: Option<&BookPath>, dated: &mut Vec<_>, keys: &mut Vec<_>| {
            let locate = |error| records.locate(row, error);
            records.load(row, fields).map_err(locate)?;
            let unsupported = others.examine(row, fields)?;
            with_terms(fields, unsupported, |fields| read(fields, book, dated, keys)).map_err(locate)
        };
    let read_batch = |index: usize| {
        let rows = index * ROWS_A_BATCH..table.rows().min((index + 1) * ROWS_A_BATCH);
        let (places, lengths) = places_by_text(table, book_column, rows.clone());
        let runs = lengths.into_iter().map(Vec::with_capacity).collect();
        let (mut batch, mut fields) = (Batch { runs, ..Batch::default() }, Fields::default());
        for (row, place) in rows.zip(places) {
            let Batch { runs, dated, keys } = &mut batch;
            if let Some(position) =
                read_row(row, &mut fields, runs[place].first().map(|first| &first.book), dated, keys)?
            {
                runs[place].push(position);
            }
        }
        batch.runs.retain(|run| !run.is_empty());
        Ok(batch)
    };
    let batches: Result<Vec<Batch>, InputError> =
        (0..table.rows().div_ceil(ROWS_A_BATCH)).into_par_iter().with_max_len(1).map(read_batch).collect();
    let batches = batches.map_err(|any| {
        // A parallel search stops at any bad row, so the first ones are found by a second, plain pass.
        let error = |row| read_row(row, &mut Fields::default(), None, &mut Vec::new(), &mut Vec::new()).err();
        (0..table.rows()).filter_map(error).take(MOST_ERRORS).reduce(InputError::and).unwrap_or(any)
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
    pub(super) fn add(&mut self, from: Option<Date>, id: &str, position: Option<Position>) {
        match (from, position) {
            (Some(from), position) => self.dated.push(ScheduledRow { from, id: id.into(), position }),
            (None, Some(position)) => {
                let runs = self.undated.entry(position.book.clone()).or_insert_with(|| vec![Vec::new()]);
                runs[0].push(position);
            }
            (None, None) => {}
        }
    }

    /// `snapshots` is whether each date lists all holdings, if the configuration says.
    pub fn into_schedule(self, snapshots: Option<bool>, shard: Option<Shard>) -> Schedule {
        let books = BTreeMap::from_iter(self.undated);
        let lengths: Vec<usize> = books.values().map(|runs| runs.iter().map(Vec::len).sum()).collect();
        let mut all = Vec::with_capacity(lengths.iter().sum());
        books.into_values().flatten().for_each(|mut run| all.append(&mut run));
        let mut rest = all.as_mut_slice();
        let books: Vec<_> = lengths.into_iter().filter_map(|length| rest.split_off_mut(..length)).collect();
        books.into_par_iter().for_each(|book| book.par_sort_unstable_by(|a, b| a.id.cmp(&b.id)));
        Schedule::new(all, self.dated, snapshots, shard)
    }
}

/// A stored row that is a position. What its file showed of it, its `caveats` still say.
fn read_stored(fields: &Fields<'_>, universe: &Universe) -> Result<Option<Position>, FieldError> {
    let id = Position::read_id(fields)?;
    let day = fields.date("stored_on")?;
    let caveats = Caveats::read(&fields.text("caveats").unwrap_or_default());
    let cause =
        || format!("it was stored with this caveat{}", day.map_or(String::new(), |day| format!(" on {day}")));
    let book = || fields.need_parsed("book", BookPath::parse);
    if fields.cell("status") == Some(Cell::Text("skipped")) {
        let caveat = caveats.iter().next().unwrap_or(Caveat::SkippedRow);
        return Ok(Some(Position::skipped(id, book()?, fields, caveat, cause())));
    }
    let mut position = match (Position::read(id.clone(), fields, universe), fields.text("unpriced")) {
        (Err(_), Some(reason)) => {
            return Ok(Some(Position::unpriced(id, book()?, fields, reason.into_owned())));
        }
        (read, _) => read?,
    };
    let Some(position) = &mut position else { return Ok(None) };
    let stated = [Caveat::StatedValue, Caveat::StatedPrice];
    // A corrected close may settle a difference that was found at that close.
    let is_open = position.as_of().is_none_or(|as_of| Some(as_of) == day)
        && stated.iter().any(|caveat| caveats.contains(*caveat));
    if position.awaits_reconciling() && !is_open && fields.cell("unpriced").is_none() {
        let source = position.source_mut();
        source.is_reconciled = true;
        source.causes.extend(
            stated.into_iter().filter(|caveat| caveats.contains(*caveat)).map(|caveat| (caveat, cause())),
        );
    }
    if caveats.contains(Caveat::Unlisted) {
        position.source_mut().causes.push((Caveat::Unlisted, cause()));
    }
    // The first format has no `as_of`.
    if position.has_undated_fixing() {
        position.source_mut().as_of = day;
    }
    Ok(Some(position.clone()))
}

pub(crate) fn read_stored_positions(
    table: &Table,
    universe: &Universe,
) -> Result<(Vec<Position>, Vec<Refusal>), InputError> {
    let unpriced = Column::required("unpriced", Kind::Text, "Why a message was refused.");
    let notes = ["status", "caveats"].map(|name| Column::optional(name, Kind::Text, ""));
    let records = Records::without_warning(table, &[POSITION_COLUMNS, &[unpriced]].concat(), &|_| true)?
        .and_if_readable(&[SOURCE_COLUMNS, &notes].concat());
    let day = table.column("date")?.filter(|_| table.rows() > 0).map(|column| table.cell(0, column));
    let rows = records.read_all(|_, fields| {
        let id = Position::read_id(fields)?;
        if let Some(Cell::Moment(day)) = day {
            fields.set("stored_on", Cell::Date(day.local.date()));
        }
        let is_skipped = || fields.cell("status").filter(|status| *status == Cell::Text("skipped"));
        Ok(match fields.cell("type").or_else(is_skipped) {
            Some(_) => (read_stored(fields, universe)?, None),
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
    // A trade that loses its book passes that book's limits.
    let book =
        headings::find(table.header(), &["book", "portfolio", "bookname", "tradingbook", "desk", "account"]);
    if let Some(name) = book.map(|place| &table.header()[place]).filter(|name| letters(name) != "book") {
        let what = format!("there is a column {}, and none is called `book`", quoted(name));
        return Err(Problem::new(what, "rename it if it names the books, or else add that column")
            .at(table.header_place()));
    }
    let records = Records::without_warning(table, &columns, &is_name)?.and_if_readable(SOURCE_COLUMNS);
    records.warn_of_other_columns();
    let others = OtherColumns::new(table, records.other_columns());
    let read = |row: usize| {
        let mut fields = Fields::default();
        let locate = |error| records.locate(row, error);
        records.load(row, &mut fields).map_err(locate)?;
        let unsupported = others.examine(row, &mut fields)?;
        with_terms(&mut fields, unsupported, |fields| Position::read_trade(row + 1, fields, universe))
            .map_err(locate)
    };
    let trades = crate::error::all_or_errors((0..table.rows()).map(read))?;
    if trades.is_empty() {
        return Err(Problem::new("there are no trades", "add a row, with the columns of the positions file")
            .at(table.header_place()));
    }
    Ok(trades)
}
