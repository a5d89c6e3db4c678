//! The positions file, and the `positions` table of a stored day.

use super::records::{Records, limit_rows};
use super::table::{Key, Number};
use super::{Shape, Table};
use crate::basics::{BookPath, Column, Keyword, Kind, Map};
use crate::engine::{Schedule, ScheduledRow};
use crate::error::{InputError, Problem, quoted};
use crate::market::Universe;
use crate::pricing::{InstrumentType, POSITION_COLUMNS, Position, Refusal};

const MAX_POSITIONS: usize = 50_000_000;

pub(crate) const POSITIONS_SHAPE: Shape = Shape::Named(&[
    Key { name: "type", fits: |text| InstrumentType::from_word(text).is_some() },
    Key { name: "quantity", fits: Number::is_written },
]);

/// The sign of `quantity` says which way a position is. A column that says otherwise must not be ignored.
fn refuse_other_side(table: &Table) -> Result<(), InputError> {
    let names = ["side", "direction", "buy_sell", "buy/sell", "b/s", "long_short", "long/short"];
    let Some(side) = names.iter().find_map(|name| table.column(name).ok()?) else { return Ok(()) };
    let quantities = table.numbers(table.need_column("quantity")?)?;
    let is_contrary = |&row: &usize| {
        crate::pricing::is_sale(&table.cell(row, side).to_string())
            && quantities.get(row).is_ok_and(|quantity| quantity.is_some_and(|quantity| quantity.value > 0.0))
    };
    (0..table.rows()).find(is_contrary).map_or(Ok(()), |row| {
        let remedy = "make the quantity negative: only its sign says that a position is short";
        Err(Problem::new("this is a sale, but its quantity is positive", remedy).at(table.place(row, side)))
    })
}

/// Rows in books that `covers` turns down are left to another service, so they may name unknown factors.
pub(crate) fn read_positions(
    table: &Table,
    universe: &Universe,
    covers: impl Fn(&BookPath) -> bool + Sync,
) -> Result<Schedule, InputError> {
    let date = Column::optional("date", Kind::Date, "The day from which the row applies.");
    if table.rows() == 0 {
        tracing::warn!("{}: there are no positions", table.file);
    }
    limit_rows(table, MAX_POSITIONS, "positions")?;
    refuse_other_side(table)?;
    let is_name = |word: &str| universe.get(word).is_some();
    let records = Records::new(table, &[POSITION_COLUMNS, &[date]].concat(), &is_name)?;
    let rows = records.read_all(|_, fields| {
        let id = Position::read_id(fields)?;
        let is_foreign = || {
            fields.parsed("book", BookPath::parse).is_ok_and(|book| book.is_some_and(|book| !covers(&book)))
        };
        let position = match Position::read(&id, fields, universe) {
            Err(_) if is_foreign() => None,
            read => read?.filter(|position| covers(&position.book)),
        };
        Ok(ScheduledRow { from: fields.date("date")?, id, position })
    })?;
    let mut seen = Map::with_capacity_and_hasher(rows.len(), Default::default());
    for (row, ScheduledRow { from, id, .. }) in rows.iter().enumerate() {
        if let Some(first) = seen.insert((&**id, *from), row) {
            let what = format!("duplicate id {}, first used at {}", quoted(id), table.row_place(first));
            return Err(records.locate(row, Problem::new(what, "give each position its own id").of("id")));
        }
    }
    Ok(Schedule::new(rows))
}

pub(crate) fn read_stored_positions(
    table: &Table,
    universe: &Universe,
) -> Result<(Vec<Position>, Vec<Refusal>), InputError> {
    let unpriced = Column::required("unpriced", Kind::Text, "Why a message was refused.");
    let records = Records::new(table, &[POSITION_COLUMNS, &[unpriced]].concat(), &|_| true)?;
    let rows = records.read_all(|_, fields| {
        let id = Position::read_id(fields)?;
        Ok(match fields.cell("type") {
            Some(_) => (Position::read(&id, fields, universe)?, None),
            None => {
                let reason = fields.text("unpriced").unwrap_or_default().into_owned();
                (None, Some(Refusal { id, book: fields.need_parsed("book", BookPath::parse)?, reason }))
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
