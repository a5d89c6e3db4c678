//! Validates the sections that describe a desk.

use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::civil::Weekday;
use jiff::tz::TimeZoneDatabase;
use serde::Deserialize;

use super::document::{Document, Key};
use super::file::{CalendarSection, ConfigFile, CurveSection, LimitSection, ModelSection, SplitSection};
use super::measures::{Context, DEFAULT_MEASURES, MAX_WINDOW, MeasureSection, Opener, measure};
use crate::basics::{BookPath, Currency};
use crate::desk::{Desk, ModelSettings, OptionalTables};
use crate::error::{FieldError, InputError, Place, Problem, quoted};
use crate::market::{Calendar, CurveSettings, Universe};
use crate::models::GarchSettings;
use crate::risk::{Limit, LimitMetric, Measure, Watched};
use crate::scenarios::Stress;

pub(crate) fn within<T: PartialOrd + Display>(
    key: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, FieldError> {
    if range.contains(&value) {
        return Ok(value);
    }
    // A bound that only keeps out the absurd would be written with a hundred digits.
    let brief = |bound: &T| {
        Some(format!("{bound:#}"))
            .map(|text| {
                text.parse::<f64>()
                    .ok()
                    .filter(|_| text.len() > 20)
                    .map_or(text, |bound| format!("{bound:e}"))
            })
            .unwrap_or_default()
    };
    let remedy = format!("choose a value from {} to {}", brief(range.start()), brief(range.end()));
    Err(Problem::new(
        format!(
            "{key} {} is out of range{}",
            brief(&value),
            if value > *range.end() {
                format!(": the limit is {}", brief(range.end()))
            } else {
                String::new()
            }
        ),
        remedy,
    )
    .of(key))
}

pub(super) fn decay(key: &'static str, value: f64) -> Result<f64, FieldError> {
    if value > 0.0 && value < 1.0 {
        return Ok(value);
    }
    Err(Problem::new(format!("{key} {value} is not between 0 and 1"), "write a fraction such as 0.94")
        .of(key))
}

/// Reads each section of an array, and refuses a name that is blank or used twice.
fn each<S, T>(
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

pub(super) fn curves(file: &ConfigFile, top: Key<'_>) -> Result<Vec<CurveSettings>, InputError> {
    let read = |name: &str, section: &CurveSection| {
        section
            .basel_bp
            .iter()
            .flatten()
            .try_for_each(|size| within("basel_bp", *size, 0.0..=10_000.0).map(drop))?;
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

pub(super) fn desk(
    file: &ConfigFile,
    top: Key<'_>,
    mut universe: Universe,
    open: Opener<'_>,
) -> Result<Desk, InputError> {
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
    let stress = each(
        &file.stress,
        top.key("stress"),
        |s| &s.name,
        |s, at| super::stress::scenarios(s, at, &context, &measures),
    )?
    .concat();
    if let Some(twice) =
        stress.iter().enumerate().find(|(i, one)| stress[..*i].iter().any(|earlier| earlier.name == one.name))
    {
        return Err(top.key("stress").refuse(Problem::new(
            format!("name {} is used twice", quoted(&twice.1.name)),
            "give each its own name",
        )));
    }
    let limits = each(
        &file.limit,
        top.key("limit"),
        |s| &s.name,
        |s, at| limit(s, &measures, &stress).map_err(|e| at.locate(e)),
    )?;
    let only_books = file.filter.books.iter().map(|book| BookPath::parse(book)).collect::<Result<_, _>>();
    Ok(Desk {
        calendar: calendar(&file.calendar).map_err(|error| top.key("calendar").locate(error))?,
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
    each(sections, top.key("measure"), |section| &section.name, |section, at| measure(section, at, context))
}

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

fn calendar(section: &CalendarSection) -> Result<Calendar, FieldError> {
    // The system's zones are kept up to date; the built-in ones serve where it has none.
    let databases = [jiff::tz::db(), &TimeZoneDatabase::bundled()];
    let zone = databases.iter().find_map(|zones| zones.get(&section.timezone).ok()).ok_or_else(|| {
        let names: Vec<String> = databases[1].available().map(|name| name.to_string()).collect();
        let otherwise = "write an IANA name such as Europe/London";
        Problem::unknown("time zone", &section.timezone, names.iter().map(String::as_str), otherwise)
            .of("timezone")
    })?;
    let weekday = |text: &String| {
        let is_named = |day: &Weekday| {
            text.len() >= 3 && format!("{day:?}").to_lowercase().starts_with(&text.to_lowercase())
        };
        let unknown =
            || Problem::new(format!("{} is not a day of the week", quoted(text)), "write it like \"Sat\"");
        Weekday::Monday.cycle_forward().take(7).find(is_named).ok_or_else(unknown)
    };
    (section.weekend.iter().map(weekday).collect::<Result<_, _>>())
        .and_then(|weekend| {
            Calendar::new(section.close, zone, weekend, section.holidays.iter().copied().collect())
        })
        .map_err(|problem| problem.of("weekend"))
}

/// The index of `name` among `names`.
pub(super) fn find<'a>(
    key: &'static str,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, FieldError> {
    names.clone().position(|known| known == name).ok_or_else(|| {
        let listed = names.clone().collect::<Vec<_>>().join(", ");
        Problem::unknown(key, name, names, &format!("add a [[{key}]] of that name, or use one of: {listed}"))
            .of(key)
    })
}

fn limit(section: &LimitSection, measures: &[Measure], stress: &[Stress]) -> Result<Limit, FieldError> {
    let measure = section
        .measure
        .as_ref()
        .map(|name| find("measure", name, measures.iter().map(|m| m.name.as_str())))
        .transpose()?;
    let scenario = section
        .stress
        .as_ref()
        .map(|name| find("stress", name, stress.iter().map(|s| s.name.as_str())))
        .transpose()?;
    let watched = match (section.metric, measure, scenario) {
        (None | Some(LimitMetric::Var), Some(measure), None) => Watched::Var(measure),
        (Some(LimitMetric::Es), Some(measure), None) => Watched::Es(measure),
        (None | Some(LimitMetric::Stress | LimitMetric::Loss), None, Some(scenario)) => {
            Watched::Stress(scenario)
        }
        (Some(LimitMetric::Loss), _, None) => Watched::Loss,
        (Some(LimitMetric::GrossExposure), _, None) => Watched::GrossExposure,
        (Some(LimitMetric::NetExposure), _, None) => Watched::NetExposure,
        _ => {
            let what = format!("limit {} does not say which one figure it watches", quoted(&section.name));
            let remedy = "name a `measure` for var or es, or a `stress` alone, or set `metric` to loss, gross_exposure or net_exposure";
            return Err(Problem::new(what, remedy).of("metric"));
        }
    };
    if !(section.amount.is_normal() && section.amount > 0.0) {
        let what = format!("amount {} is not above zero", section.amount);
        return Err(Problem::new(what, "write a limit on a loss as a positive amount").of("amount"));
    }
    Ok(Limit {
        name: section.name.clone(),
        book: BookPath::parse(section.book.as_deref().unwrap_or("/"))
            .map_err(|problem| problem.of("book"))?,
        watched,
        amount: section.amount,
        warn_at: within("warn_at", section.warn_at.unwrap_or(0.8), 0.0..=1.0)?,
    })
}
