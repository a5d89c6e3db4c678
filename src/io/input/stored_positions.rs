//! Reads back the `positions` table of a stored day.

use super::records::Records;
use super::table::Table;
use crate::basics::error::{FieldError, InputError};
use crate::basics::{BookPath, Caveat, Caveats, Cell, Column, Fields, Kind};
use crate::market::Universe;
use crate::pricing::Refusal;
use crate::products::{POSITION_COLUMNS, Position, SOURCE_COLUMNS};

/// Reads a stored row that is a position. The caveats that arose from its original file cannot be worked out
/// again, so they are restored from the `caveats` column.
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
    let may_be_settled = position.as_of().is_none_or(|as_of| Some(as_of) == day)
        && stated.iter().any(|caveat| caveats.contains(*caveat));
    if position.awaits_reconciling() && !may_be_settled && fields.cell("unpriced").is_none() {
        let source = position.source_mut();
        source.is_reconciled = true;
        source.causes.extend(
            stated.into_iter().filter(|caveat| caveats.contains(*caveat)).map(|caveat| (caveat, cause())),
        );
    }
    if caveats.contains(Caveat::Unlisted) {
        position.source_mut().causes.push((Caveat::Unlisted, cause()));
    }
    // The first storage format has no `as_of`.
    if position.has_undated_fixing() {
        position.source_mut().as_of = day;
    }
    Ok(Some(position.clone()))
}

/// The positions of a stored day, and the position messages that stood refused on that day.
pub(crate) fn read_stored_positions(
    table: &Table,
    universe: &Universe,
) -> Result<(Vec<Position>, Vec<Refusal>), InputError> {
    let unpriced = Column::required("unpriced", Kind::Text, "Why a message was refused.");
    let notes = ["status", "caveats"].map(|name| Column::optional(name, Kind::Text, ""));
    let columns = [POSITION_COLUMNS, &[unpriced]].concat();
    let records = Records::without_warning(table, &columns, &|_| true)?
        .and_if_readable(&[SOURCE_COLUMNS, &notes].concat());
    let day = table.column("date")?.filter(|_| table.rows() > 0).map(|column| table.cell(0, column));
    let rows = records.read_all(|_, fields| {
        let id = Position::read_id(fields)?;
        if let Some(Cell::Moment(day)) = day {
            fields.set("stored_on", Cell::Date(day.local.date()));
        }
        if fields.cell("type").is_some() || fields.cell("status") == Some(Cell::Text("skipped")) {
            return Ok((read_stored(fields, universe)?, None));
        }
        // Any other row records a refused message.
        let reason = fields.text("unpriced").unwrap_or_default().into_owned();
        let book = fields.need_parsed("book", BookPath::parse)?;
        Ok((None, Some(Refusal { id: id.into(), book, reason })))
    })?;
    let (positions, refusals): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    Ok((positions.into_iter().flatten().collect(), refusals.into_iter().flatten().collect()))
}
