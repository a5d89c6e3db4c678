//! Validates the sections that describe a desk.

use std::fmt::Display;
use std::ops::RangeInclusive;

use jiff::civil::Weekday;
use jiff::tz::TimeZoneDatabase;
use serde::Deserialize;

use super::document::{Document, Key};
use super::file::{CalendarSection, ConfigFile, LimitSection, MeasureSection, ModelSection, StressSection};
use super::measures::{DEFAULT_MEASURES, MAX_WINDOW, measure};
use crate::basics::BookPath;
use crate::desk::{Desk, ModelSettings, OptionalTables};
use crate::error::{FieldError, InputError, Place, Problem, quoted};
use crate::market::{Calendar, Universe};
use crate::models::GarchSettings;
use crate::risk::{Limit, LimitMetric, Measure, Watched};
use crate::scenarios::{Stress, StressKind, resolve_shocks};

pub(super) fn within<T: PartialOrd + Display>(
    key: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, FieldError> {
    if range.contains(&value) {
        return Ok(value);
    }
    let remedy = format!("choose a value from {:#} to {:#}", range.start(), range.end());
    Err(Problem::new(format!("{key} {value:#} is out of range"), remedy).of(key))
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
        read(section, at.item(i))
    };
    sections.iter().enumerate().map(read_one).collect()
}

pub(super) fn desk(file: &ConfigFile, top: Key<'_>, universe: Universe) -> Result<Desk, InputError> {
    let model = model(&file.model).map_err(|error| top.key("model").locate(error))?;
    let measures = measures(&file.measure, top, model.decay)?;
    let stress = each(&file.stress, top.key("stress"), |s| &s.name, |s, at| stress(s, at, &universe))?;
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
        },
        only_books: only_books.map_err(|problem| top.key("filter").key("books").refuse(problem))?,
        universe,
        model,
        measures,
        stress,
        limits,
    })
}

fn measures(sections: &[MeasureSection], top: Key<'_>, decay: f64) -> Result<Vec<Measure>, InputError> {
    #[derive(Deserialize)]
    struct Defaults {
        measure: Vec<MeasureSection>,
    }
    if sections.is_empty() {
        let document = Document::parse(Place::named("the default measures"), DEFAULT_MEASURES, &|_| None)?;
        return measures(&document.deserialize::<Defaults>()?.measure, document.top(), decay);
    }
    each(sections, top.key("measure"), |section| &section.name, |section, at| measure(section, at, decay))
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

fn stress(section: &StressSection, at: Key<'_>, universe: &Universe) -> Result<Stress, InputError> {
    let kind = match (section.from, section.to, &section.shocks) {
        (Some(from), Some(to), None) if from < to => StressKind::Episode { from, to },
        (Some(from), Some(to), None) => {
            let problem = Problem::new(format!("`to` {to} is not after `from` {from}"), "correct the dates");
            return Err(at.key("to").refuse(problem));
        }
        (None, None, Some(shocks)) if !shocks.is_empty() => {
            let given: Vec<_> =
                shocks.iter().map(|(pattern, size)| (pattern.as_str(), size.to_string())).collect();
            let locate = |(i, problem): (usize, Problem)| at.key("shocks").key(given[i].0).refuse(problem);
            StressKind::Shocks(resolve_shocks(universe, &given).map_err(locate)?)
        }
        _ => {
            let what =
                format!("stress {} is neither a past episode nor a set of shocks", quoted(&section.name));
            return Err(at.refuse(Problem::new(what, "give it both `from` and `to`, or else `shocks`")));
        }
    };
    Ok(Stress { name: section.name.clone(), kind })
}

/// The index of `name` among `names`.
fn find<'a>(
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
