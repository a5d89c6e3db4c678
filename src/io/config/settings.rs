//! Validates the sections that make up the engine's `Settings`.

use serde::Deserialize;

use super::checks::{decay, within};
use super::document::{Document, Key};
use super::file::{ConfigFile, CurveSection, ModelSection, SplitSection};
use super::measures::{Context, DEFAULT_MEASURES, MAX_WINDOW, MeasureSection, Opener, measure};
use crate::basics::error::{FieldError, InputError, Place, Problem, quoted};
use crate::basics::{BookPath, Currency};
use crate::engine::{ModelSettings, OptionalTables, Settings};
use crate::market::{CurveSettings, Universe};
use crate::models::GarchSettings;
use crate::risk::Measure;

/// Reads each section of an array, and refuses a name that is blank or used twice.
fn read_named<S, T>(
    sections: &[S],
    at: Key<'_>,
    name_of: impl Fn(&S) -> &str,
    read: impl Fn(&S, Key<'_>) -> Result<T, InputError>,
) -> Result<Vec<T>, InputError> {
    let read_one = |(i, section): (usize, &S)| {
        let name = name_of(section);
        if name.trim().is_empty() || sections[..i].iter().any(|earlier| name_of(earlier) == name) {
            let what = format!("name {} is blank or used twice", quoted(name));
            return Err(at.item(i).locate(Problem::new(what, "give each its own name").of("name")));
        }
        // Stored rows are found again by name, and text is read without its outer spaces.
        if name.trim() != name {
            let what = format!("name {} starts or ends with a space", quoted(name));
            return Err(at.item(i).locate(Problem::new(what, "remove the space").of("name")));
        }
        read(section, at.item(i))
    };
    sections.iter().enumerate().map(read_one).collect()
}

/// The `[curve.NAME]` sections, which the factors file needs before it can be read.
pub(super) fn curves(file: &ConfigFile, top: Key<'_>) -> Result<Vec<CurveSettings>, InputError> {
    let read = |name: &str, section: &CurveSection| {
        for size in section.basel_bp.iter().flatten() {
            within("basel_bp", *size, 0.0..=10_000.0)?;
        }
        let currency = section
            .currency
            .as_deref()
            .map(Currency::parse)
            .transpose()
            .map_err(|problem| problem.of("currency"))?;
        Ok(CurveSettings { name: name.into(), quotes: section.quotes, currency, basel_bp: section.basel_bp })
    };
    file.curve
        .iter()
        .map(|(name, section)| read(name, section).map_err(|error| top.key("curve").key(name).locate(error)))
        .collect()
}

/// `universe` is what the factors file holds. It gets the splits and the accepted caveats here.
pub(super) fn read(
    file: &ConfigFile,
    top: Key<'_>,
    mut universe: Universe,
    open: Opener<'_>,
) -> Result<Settings, InputError> {
    for (i, section) in file.split.iter().enumerate() {
        split(section, &mut universe).map_err(|error| top.key("split").item(i).locate(error))?;
    }
    for (i, section) in file.accept.iter().enumerate() {
        let acceptance = super::accept::read(section, &universe)
            .map_err(|error| top.key("accept").item(i).locate(error))?;
        universe.accepted.0.push(acceptance);
    }
    let model = model(&file.model).map_err(|error| top.key("model").locate(error))?;
    let context = Context { universe: &universe, decay: model.decay, open };
    let measures = measures(&file.measure, top, &context)?;
    let stress = read_named(
        &file.stress,
        top.key("stress"),
        |section| &section.name,
        |section, at| super::stress::scenarios(section, at, &context, &measures),
    )?
    .concat();
    // `basel = "all"` makes up six names, which another section may have too.
    for (i, scenario) in stress.iter().enumerate() {
        if stress[..i].iter().any(|earlier| earlier.name == scenario.name) {
            let what = format!("name {} is used twice", quoted(&scenario.name));
            return Err(top.key("stress").refuse(Problem::new(what, "give each its own name")));
        }
    }
    let limits = read_named(
        &file.limit,
        top.key("limit"),
        |section| &section.name,
        |section, at| super::limits::read(section, &measures, &stress).map_err(|error| at.locate(error)),
    )?;
    let only_books = file.filter.books.iter().map(|book| BookPath::parse(book)).collect::<Result<_, _>>();
    Ok(Settings {
        calendar: file.calendar.read().map_err(|error| top.key("calendar").locate(error))?,
        tables: OptionalTables {
            covariance: file.tables.covariance.unwrap_or(universe.len() <= 250),
            pnl_vectors: file.tables.pnl_vectors.unwrap_or(true),
            details: true,
        },
        only_books: only_books.map_err(|problem| top.key("filter").key("books").refuse(problem))?,
        keeps_liquidity_window: false,
        shows_pnl: false,
        universe: universe.into(),
        model,
        measures,
        stress,
        limits,
    })
}

/// The `[[measure]]` sections, or the default ones if there are none.
fn measures(
    sections: &[MeasureSection],
    top: Key<'_>,
    context: &Context<'_>,
) -> Result<Vec<Measure>, InputError> {
    #[derive(Deserialize)]
    struct Defaults {
        measure: Vec<MeasureSection>,
    }
    if sections.is_empty() {
        let document = Document::parse(Place::named("the default measures"), DEFAULT_MEASURES, &|_| None)?;
        return measures(&document.deserialize::<Defaults>()?.measure, document.top(), context);
    }
    read_named(
        sections,
        top.key("measure"),
        |section| &section.name,
        |section, at| measure(section, at, context),
    )
}

/// Adds a stock split to its factor. The ratio is new shares over old: `4`, `4:1` or `4/1`.
fn split(section: &SplitSection, universe: &mut Universe) -> Result<(), FieldError> {
    let text = section.ratio.to_string();
    let (new, old) = text.split_once([':', '/']).unwrap_or((&text, "1"));
    let ratio =
        new.trim().parse::<f64>().ok().zip(old.trim().parse::<f64>().ok()).map(|(new, old)| new / old);
    let ratio = ratio.ok_or_else(|| {
        Problem::new(format!("{} is not a ratio", quoted(&text)), "write it like 4 or \"1:10\"").of("ratio")
    })?;
    universe
        .add_split(&section.factor, section.date, within("ratio", ratio, 1e-9..=1e9)?)
        .map_err(|problem| problem.of("factor"))
}

fn model(section: &ModelSection) -> Result<ModelSettings, FieldError> {
    let decay = decay("decay", section.decay)?;
    let min_window = within("garch_min_window", section.garch_min_window, 50..=MAX_WINDOW)?;
    let window = within("garch_window", section.garch_window, min_window..=MAX_WINDOW)?;
    Ok(ModelSettings {
        decay,
        stale_after: section.stale_after,
        min_changes: within("min_changes", section.min_changes, 1..=MAX_WINDOW as u32)?,
        garch: GarchSettings { window, min_window, fallback_decay: decay },
    })
}
