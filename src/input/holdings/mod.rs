//! A list of holdings as a fund or a broker wrote it, read through the `[positions]` section.
//!
//! Such a file cannot be corrected row by row, so a holding that cannot be priced is kept as `unpriced`. Only titles,
//! totals and notes are dropped.

mod line;
mod mapping;
mod sections;
mod words;

use smol_str::SmolStr;

use self::line::{Line, LineReader};
pub(crate) use self::mapping::Mapping;
use self::sections::Sections;
pub(crate) use self::words::{currency_in, says_cash};
use super::Table;
use super::other_columns::{OtherColumns, with_terms};
use super::positions::{MAX_POSITIONS, Rows};
use super::records::{Readings, Records, limit_rows};
use crate::basics::{BookPath, Caveat, Cell, Column, Fields, Map, Shard};
use crate::error::{FieldError, InputError, MOST_ERRORS, Problem, quoted};
use crate::market::Universe;
use crate::pricing::Position;

/// Names a row that has no id from its terms: `ALFA`, `cash EUR`, `option ALFA put 95 2024-12-20`.
fn name_from_terms(fields: &Fields<'_>, label: Option<&str>) -> String {
    let kind = fields.text("type").unwrap_or_default();
    let terms: &[&str] = match &*kind {
        "cash" => &["type", "currency"],
        "spot" => &["factor"],
        _ => &["type", "factor", "curve", "right", "strike", "rate_pct", "maturity"],
    };
    let has_subject = kind == "cash" || fields.cell("factor").or(fields.cell("curve")).is_some();
    match label.filter(|_| !has_subject) {
        Some(label) => label.into(),
        None if has_subject => {
            terms.iter().filter_map(|name| fields.text(name)).collect::<Vec<_>>().join(" ")
        }
        None => "unnamed".into(),
    }
}

/// The row as a position. A term that cannot be read makes it unpriced, but a wrong quantity or book is an error.
fn position_of(
    id: SmolStr,
    fields: &Fields<'_>,
    reader: &LineReader<'_>,
) -> Result<Option<Position>, FieldError> {
    let error = match Position::read(id.clone(), fields, reader.universe) {
        Err(error) if !matches!(error.field, "quantity" | "multiplier" | "book") => error,
        read => return read,
    };
    let unknown = fields.text("factor").filter(|name| reader.universe.get(name).is_none());
    let reason = match unknown {
        Some(name) if error.field == "factor" => format!(
            "{} has no history; add it to the factors file, or map it under `overrides`",
            quoted(&name)
        ),
        _ if reader.mapping.is_native() => return Err(error),
        _ => error.problem.to_string(),
    };
    Ok(Some(Position::unpriced(id, fields.need_parsed("book", BookPath::parse)?, fields, reason)))
}

/// As `read_positions`, for a file that is read through a mapping.
pub(crate) fn read_holdings(
    table: &Table,
    mapping: &Mapping,
    universe: &Universe,
    covers: impl Fn(&BookPath) -> bool,
    shard: Option<Shard>,
) -> Result<(Rows, Readings), InputError> {
    limit_rows(table, MAX_POSITIONS, "positions")?;
    let (places, ignored) = mapping.places(table)?;
    // Any cell may be blank on a total or a cash line.
    let places: Vec<_> =
        places.into_iter().map(|(column, place)| (Column { optional: true, ..column }, place)).collect();
    let place_of =
        |name: &str| places.iter().find(|(column, _)| column.name == name).map(|(_, place)| *place);
    let is_name = |word: &str| universe.get(word).is_some();
    let records = Records::at_places(table, &places, &is_name)?;
    let others = OtherColumns::new(table, records.other_columns().filter(|place| !ignored.contains(place)));
    let reader = LineReader::new(table, mapping, universe, place_of);
    let skips = mapping.skip.iter().map(|(heading, values)| Ok((Mapping::place_of(table, heading)?, values)));
    let skips: Vec<_> = skips.collect::<Result<_, InputError>>()?;
    let title_date = table.title_date().filter(|_| place_of("date").is_none());
    let shard = shard.filter(|_| place_of("date").is_none() && mapping.default_of("date").is_none());

    let mut rows = Rows::default();
    let mut sections = Sections::default();
    let mut first_rows = Map::default();
    let mut lots = Map::default();
    let mut read_row = |row: usize| -> Result<(), InputError> {
        let mut fields = Fields::default();
        let locate = |error| records.locate(row, error);
        let skip = skips.iter().find_map(|(place, values)| {
            let text = table.cell(row, *place).to_string();
            values.iter().any(|value| value.eq_ignore_ascii_case(&text)).then_some(text)
        });
        match records.load(row, &mut fields) {
            Err(_) if reader.is_note(row) => return Ok(()),
            Err(_) if skip.is_some() => {}
            loaded => loaded.map_err(locate)?,
        }
        let mut line = reader.read(row, &mut fields);
        let value =
            ["stated_value", "stated_local_value"].into_iter().find_map(|name| fields.number(name).ok()?);
        let is_unlabelled = reader.name(row).is_none() && fields.cell("factor").is_none();
        let quantity = fields.number("quantity").ok().flatten();
        let is_only_a_value = quantity.is_none() && matches!(line, Line::Unpriced(_));
        if (is_unlabelled || is_only_a_value || skip.is_some())
            && !is_name(&fields.text("factor").unwrap_or_default())
            && value.is_some_and(|value| sections.add_up_to(value))
        {
            line = Line::Total;
        }
        match line {
            Line::Note => {
                reader.name(row).inspect(|title| sections.start(title));
                return Ok(());
            }
            Line::Total => {
                sections.end(fields.number("stated_value").ok().flatten());
                return Ok(());
            }
            _ => sections.add(value.unwrap_or(0.0)),
        }
        if sections.is_short()
            && quantity > Some(0.0)
            && fields.text("type").is_some_and(|kind| kind != "cash")
        {
            line = Line::Unpriced("it is listed among short positions, but its quantity is positive".into());
        }
        if fields.cell("as_of").is_none() {
            fields.set("as_of", title_date.map_or(Cell::Empty, Cell::Date));
        }
        let from = fields.date("date").map_err(locate)?;
        let id = match fields.text("id") {
            Some(id) => id.into_owned(),
            None => {
                let book = fields.text("book").filter(|_| place_of("book").is_some());
                let name = book.map_or(String::new(), |book| format!("{book}: "))
                    + &name_from_terms(&fields, reader.name(row));
                // Two lots of one holding are two positions.
                let count: &mut usize = lots.entry((name.clone(), from)).or_default();
                *count += 1;
                if *count == 1 { name } else { format!("{name} #{count}") }
            }
        };
        if let Some(first) = first_rows.insert((id.clone(), from), row) {
            let what = format!("duplicate id {}, first used at {}", quoted(&id), table.row_place(first));
            return Err(Problem::new(what, "give each position its own id").at(table.row_place(row)));
        }
        let book = || fields.need_parsed("book", BookPath::parse).map_err(locate);
        let position = match (skip, line) {
            (Some(text), _) => match value.or(quantity).filter(|amount| *amount != 0.0) {
                None => None,
                Some(amount) => {
                    let cause = format!("its row is skipped for {}, and states {amount}", quoted(&text));
                    Some(Position::skipped(id.as_str().into(), book()?, &fields, Caveat::SkippedRow, cause))
                }
            },
            (None, Line::Unpriced(reason)) => {
                Some(Position::unpriced(id.as_str().into(), book()?, &fields, reason))
            }
            _ => {
                let unsupported = others.examine(row, &mut fields)?;
                with_terms(&mut fields, unsupported, |fields| {
                    position_of(id.as_str().into(), fields, &reader)
                })
                .map_err(locate)?
            }
        };
        if shard.is_none_or(|shard| shard.holds(&id)) {
            rows.add(from, &id, position.filter(|position| covers(&position.book)));
        }
        Ok(())
    };
    let errors =
        (0..table.rows()).filter_map(|row| read_row(row).err()).take(MOST_ERRORS).reduce(InputError::and);
    errors.map_or(Ok(()), Err)?;
    if let Some(cause) = sections.shortfall().filter(|_| place_of("date").is_none()) {
        let id = "rows that are missing";
        let book = mapping.default_of("book").and_then(|book| BookPath::parse(book).ok());
        let book = book.filter(|_| place_of("book").is_none()).unwrap_or_else(BookPath::root);
        let missing = Position::skipped(id.into(), book, &Fields::default(), Caveat::StatedValue, cause);
        if shard.is_none_or(|shard| shard.holds(id)) {
            rows.add(None, id, Some(missing).filter(|position| covers(&position.book)));
        }
    }
    Ok((rows, records.readings()))
}
