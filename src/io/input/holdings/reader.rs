//! Reads a list of holdings row by row into positions.

use jiff::civil::Date;
use smol_str::SmolStr;

use super::line::{Line, LineReader};
use super::mapping::Mapping;
use super::sections::Sections;
use crate::basics::error::{FieldError, InputError, MAX_ERRORS, Problem, quoted};
use crate::basics::{BookPath, Caveat, Cell, Column, Fields, Map, Shard};
use crate::io::input::other_columns::{OtherColumns, with_terms};
use crate::io::input::position_rows::Rows;
use crate::io::input::positions::MAX_POSITIONS;
use crate::io::input::records::{ColumnFormats, Records, limit_rows};
use crate::io::input::table::Table;
use crate::market::Universe;
use crate::products::Position;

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

/// The row as a position. A term that cannot be read makes it unpriced, but a wrong quantity or book is an
/// error.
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

/// Gives each holding an id, and refuses an id that is used twice for one date.
#[derive(Default)]
struct Ids {
    /// The row that first used each id and date.
    first_rows: Map<(String, Option<Date>), usize>,
    /// How many rows have had each generated name and date.
    lots: Map<(String, Option<Date>), usize>,
}

impl Ids {
    /// The id for a row that has none. Two lots of one holding are two positions: `name` and `name #2`.
    fn generate(&mut self, name: String, from: Option<Date>) -> String {
        let count = self.lots.entry((name.clone(), from)).or_default();
        *count += 1;
        if *count == 1 { name } else { format!("{name} #{count}") }
    }

    fn register(
        &mut self,
        id: &str,
        from: Option<Date>,
        table: &Table,
        row: usize,
    ) -> Result<(), InputError> {
        let Some(first) = self.first_rows.insert((id.into(), from), row) else { return Ok(()) };
        let what = format!("duplicate id {}, first used at {}", quoted(id), table.row_place(first));
        Err(Problem::new(what, "give each position its own id").at(table.row_place(row)))
    }
}

/// The row's text for which the mapping's `skip` leaves it out, if any. `skips` has column indices and their
/// texts.
fn skipped_for(table: &Table, row: usize, skips: &[(usize, &Vec<String>)]) -> Option<String> {
    skips.iter().find_map(|(column, values)| {
        let text = table.cell(row, *column).to_string();
        values.iter().any(|value| value.eq_ignore_ascii_case(&text)).then_some(text)
    })
}

/// As `read_positions`, for a file that is read through a mapping.
pub(crate) fn read_holdings(
    table: &Table,
    mapping: &Mapping,
    universe: &Universe,
    covers: impl Fn(&BookPath) -> bool,
    shard: Option<Shard>,
) -> Result<(Rows, ColumnFormats), InputError> {
    limit_rows(table, MAX_POSITIONS, "positions")?;
    let (places, ignored) = mapping.places(table)?;
    // Any cell may be blank on a total or a cash line.
    let places: Vec<_> =
        places.into_iter().map(|(column, place)| (Column { optional: true, ..column }, place)).collect();
    let place_of =
        |name: &str| places.iter().find(|(column, _)| column.name == name).map(|(_, place)| *place);
    let has_dates = place_of("date").is_some();
    let has_books = place_of("book").is_some();
    let is_factor = |word: &str| universe.get(word).is_some();
    let records = Records::at_places(table, &places, &is_factor)?;
    let others = OtherColumns::new(table, records.other_columns().filter(|place| !ignored.contains(place)));
    let reader = LineReader::new(table, mapping, universe, place_of);
    let mut skips = Vec::new();
    for (heading, values) in &mapping.skip {
        skips.push((Mapping::place_of(table, heading)?, values));
    }
    let title_date = table.title_date().filter(|_| !has_dates);
    // A dated file is read whole, as in `read_positions`.
    let shard = shard.filter(|_| !has_dates && mapping.default_of("date").is_none());

    let mut rows = Rows::default();
    let mut add_row = |from: Option<Date>, id: &str, position: Option<Position>| {
        if shard.is_none_or(|shard| shard.holds(id)) {
            rows.add(from, id, position.filter(|position| covers(&position.book)));
        }
    };
    let mut sections = Sections::default();
    let mut ids = Ids::default();
    let mut read_row = |row: usize| -> Result<(), InputError> {
        let mut fields = Fields::default();
        let locate = |error| records.locate(row, error);
        let skip = skipped_for(table, row, &skips);
        match records.load(row, &mut fields) {
            Err(_) if reader.is_note(row) => return Ok(()),
            Err(_) if skip.is_some() => {}
            loaded => loaded.map_err(locate)?,
        }
        let mut line = reader.read(row, &mut fields);
        let value =
            ["stated_value", "stated_local_value"].into_iter().find_map(|name| fields.number(name).ok()?);
        let quantity = fields.number("quantity").ok().flatten();

        // A total that no word marks is recognised by its value, which is the sum of the rows above.
        let is_unlabelled = reader.name(row).is_none() && fields.cell("factor").is_none();
        let is_only_a_value = quantity.is_none() && matches!(line, Line::Unpriced(_));
        if (is_unlabelled || is_only_a_value || skip.is_some())
            && !is_factor(&fields.text("factor").unwrap_or_default())
            && value.is_some_and(|value| sections.add_up_to(value))
        {
            line = Line::Total;
        }
        match line {
            Line::Note => {
                if let Some(title) = reader.name(row) {
                    sections.start(title);
                }
                return Ok(());
            }
            Line::Total => {
                sections.end(fields.number("stated_value").ok().flatten());
                return Ok(());
            }
            Line::Holding | Line::Unpriced(_) => sections.add(value.unwrap_or(0.0)),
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
                let name = name_from_terms(&fields, reader.name(row));
                match fields.text("book") {
                    Some(book) if has_books => ids.generate(format!("{book}: {name}"), from),
                    _ => ids.generate(name, from),
                }
            }
        };
        ids.register(&id, from, table, row)?;

        let book = || fields.need_parsed("book", BookPath::parse).map_err(locate);
        let position = match (skip, line) {
            // A skipped row that states an amount is kept as a caveat.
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
        add_row(from, &id, position);
        Ok(())
    };
    let errors = (0..table.rows()).filter_map(|row| read_row(row).err());
    if let Some(errors) = errors.take(MAX_ERRORS).reduce(InputError::and) {
        return Err(errors);
    }

    // If the rows do not add up to the file's total, a placeholder position carries that caveat.
    if !has_dates && let Some(cause) = sections.shortfall() {
        let id = "rows that are missing";
        let default_book = mapping.default_of("book").and_then(|book| BookPath::parse(book).ok());
        let book = default_book.filter(|_| !has_books).unwrap_or_else(BookPath::root);
        add_row(
            None,
            id,
            Some(Position::skipped(id.into(), book, &Fields::default(), Caveat::StatedValue, cause)),
        );
    }
    Ok((rows, records.column_formats()))
}
