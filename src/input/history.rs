//! History files, wide or long, as observations and as daily closes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;

use super::{InputFile, Table};
use crate::basics::{Cell, Map};
use crate::desk::Desk;
use crate::error::{InputError, Place, Problem, quoted};
use crate::market::{Calendar, Close, FactorId, Universe};

/// One `[[history]]` section, with its glob expanded.
#[derive(Debug, Clone)]
pub(crate) struct HistorySource {
    pub files: Vec<PathBuf>,
    /// The file's name for each series to read. If empty, series named like factors are read.
    pub columns: Vec<(String, FactorId)>,
    /// Whether one of those that no file has is an error.
    pub needs_all: bool,
}

impl HistorySource {
    /// For a file that no section names: it may use any of their names, or the factors' own.
    pub fn lenient(file: PathBuf, sections: &[Self], universe: &Universe) -> Self {
        let mut names: BTreeMap<String, Option<FactorId>> = BTreeMap::new();
        for (name, factor) in sections.iter().flat_map(|section| &section.columns) {
            // A name such as Close may mean another factor in each section, and then means none.
            names
                .entry(name.clone())
                .and_modify(|known| *known = known.filter(|known| known == factor))
                .or_insert(Some(*factor));
        }
        for id in universe.ids() {
            names.entry(universe[id].name.clone()).or_insert(Some(id));
        }
        let columns = names.into_iter().filter_map(|(name, factor)| Some((name, factor?))).collect();
        Self { files: vec![file], columns, needs_all: false }
    }
}

/// When a row was observed. A dated row is stamped with that date's closing time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stamp {
    pub at: Timestamp,
    /// The close that it counts towards.
    pub day: Date,
    table: usize,
    row: usize,
}

/// The observations in a set of files.
pub(crate) struct History {
    stamps: Vec<Stamp>,
    /// By factor and in time order: the index of a stamp, and a value.
    series: Vec<Vec<(usize, f64)>>,
}

/// Where a file keeps its values.
enum Layout {
    Wide(Vec<(usize, FactorId)>),
    Long { factor: usize, value: usize },
}

impl History {
    /// Rows that count towards a close after `until` are not read.
    pub fn read(
        sources: &[HistorySource],
        desk: &Desk,
        until: Option<Date>,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        let mut history = Self { stamps: Vec::new(), series: vec![Vec::new(); desk.universe.len()] };
        let mut tables = Vec::new();
        for source in sources {
            let mut found = BTreeSet::new();
            for path in &source.files {
                let table = Table::open(path, inputs)?;
                history.add(&table, tables.len(), source, desk, until, &mut found)?;
                tables.push(table);
            }
            let Some(table) = tables.last() else { continue };
            if let Some((name, _)) =
                source.columns.iter().find(|(name, _)| source.needs_all && !found.contains(name.as_str()))
            {
                return Err(table.no_column(name));
            }
            if found.is_empty() && table.rows() > 0 {
                let remedy = "map its columns to factors, as in columns = { Close = \"SPX\" }";
                return Err(
                    Problem::new("no series here is named like a factor", remedy).at(table.header_place())
                );
            }
        }
        history.put_in_order(desk, |stamp| tables[stamp.table].row_place(stamp.row))?;
        Ok(history)
    }

    /// Adds one file, and to `found` the names of the wanted series that it has.
    fn add<'a>(
        &mut self,
        table: &Table,
        index: usize,
        source: &'a HistorySource,
        desk: &'a Desk,
        until: Option<Date>,
        found: &mut BTreeSet<&'a str>,
    ) -> Result<(), InputError> {
        let universe = &desk.universe;
        let wanted: Vec<(&str, FactorId)> = match source.columns.as_slice() {
            [] => universe.ids().map(|id| (universe[id].name.as_str(), id)).collect(),
            columns => columns.iter().map(|(name, id)| (name.as_str(), *id)).collect(),
        };
        let layout = Layout::of(table, &wanted, found)?;
        let by_name: Map<&str, FactorId> = wanted.into_iter().collect();
        let time = ["date", "ts", "timestamp"]
            .into_iter()
            .find_map(|name| table.column(name).transpose())
            .unwrap_or(Ok(0))?;
        for row in 0..table.rows() {
            let (at, day) = read_time(table.cell(row, time), &desk.calendar)
                .map_err(|problem| problem.at(table.place(row, time)))?;
            let stamp = self.stamps.len();
            self.stamps.push(Stamp { at, day, table: index, row });
            let mut observe = |column: usize, factor: FactorId| {
                let cell = table.cell(row, column);
                if is_missing(cell) || until.is_some_and(|until| day > until) {
                    return Ok(());
                }
                let refuse = |problem: Problem| {
                    Problem { what: format!("on {day}, {}", problem.what), ..problem }
                        .at(table.place(row, column))
                };
                let value = cell.number().map_err(refuse)?;
                universe[factor].admit(value).map_err(refuse)?;
                self.series[factor.index()].push((stamp, value));
                Ok::<(), InputError>(())
            };
            match &layout {
                Layout::Wide(columns) => {
                    columns.iter().try_for_each(|&(column, factor)| observe(column, factor))?
                }
                Layout::Long { factor, value } => {
                    if let Some((name, factor)) =
                        by_name.get_key_value(table.cell(row, *factor).to_string().trim())
                    {
                        found.insert(name);
                        observe(*value, *factor)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Sorts each series and drops repeated rows. Two values for one moment are an error.
    fn put_in_order(&mut self, desk: &Desk, place_of: impl Fn(Stamp) -> Place) -> Result<(), InputError> {
        let stamps = &self.stamps;
        self.series.par_iter_mut().for_each(|series| {
            series.sort_by_key(|(stamp, _)| stamps[*stamp].at);
            series.dedup_by_key(|(stamp, value)| (stamps[*stamp].at, *value));
        });
        for (factor, series) in desk.universe.factors().iter().zip(&self.series) {
            if let Some(&[(a, first), (b, second)]) =
                series.windows(2).find(|pair| stamps[pair[0].0].at == stamps[pair[1].0].at)
            {
                let what = format!(
                    "{} is {second} on {}, but {first} at {}",
                    quoted(&factor.name),
                    stamps[b].day,
                    place_of(stamps[a])
                );
                return Err(Problem::new(what, "remove the wrong row").at(place_of(stamps[b])));
            }
        }
        Ok(())
    }

    /// Every observation, by factor and then by time.
    pub fn observations(&self) -> impl Iterator<Item = (Stamp, FactorId, f64)> {
        let series = self.series.iter().enumerate();
        series.flat_map(move |(i, series)| {
            series.iter().map(move |&(stamp, value)| (self.stamps[stamp], FactorId::new(i), value))
        })
    }

    /// Each factor's last value on each day that has any, in order.
    pub fn closes(&self) -> Vec<Close> {
        let days: BTreeSet<Date> = self.stamps.iter().map(|stamp| stamp.day).collect();
        let slots: BTreeMap<Date, usize> = days.iter().copied().zip(0..).collect();
        let slot_of: Vec<usize> = self.stamps.iter().map(|stamp| slots[&stamp.day]).collect();
        let mut closes: Vec<Close> =
            days.into_iter().map(|date| Close { date, values: vec![None; self.series.len()] }).collect();
        for (factor, series) in self.series.iter().enumerate() {
            series.iter().for_each(|&(stamp, value)| closes[slot_of[stamp]].values[factor] = Some(value));
        }
        closes.retain(|close| close.values.iter().any(Option::is_some));
        closes
    }
}

impl Layout {
    fn of<'a>(
        table: &Table,
        wanted: &[(&'a str, FactorId)],
        found: &mut BTreeSet<&'a str>,
    ) -> Result<Self, InputError> {
        if let (Some(factor), Some(value)) = (table.column("factor")?, table.column("value")?) {
            return Ok(Self::Long { factor, value });
        }
        let names: BTreeSet<&str> = wanted.iter().map(|(name, _)| *name).collect();
        let mut columns = Vec::new();
        for &(name, factor) in wanted {
            // Two factors may differ only in letter case; a column is then not shared between them.
            let is_anothers = |&column: &usize| {
                table.header[column] != name && names.contains(table.header[column].as_str())
            };
            if let Some(column) = table.column(name)?.filter(|column| !is_anothers(column)) {
                found.insert(name);
                columns.push((column, factor));
            }
        }
        Ok(Self::Wide(columns))
    }
}

fn is_missing(cell: Cell<'_>) -> bool {
    match cell {
        Cell::Text(text) => ["N/A", "NA", "NaN", "null"].iter().any(|word| word.eq_ignore_ascii_case(text)),
        other => other == Cell::Empty,
    }
}

fn read_time(cell: Cell<'_>, calendar: &Calendar) -> Result<(Timestamp, Date), Problem> {
    if let Ok(date) = cell.date() {
        return Ok((calendar.close_of(date), calendar.roll_forward(date)));
    }
    let at = match cell {
        Cell::Instant(at) => Some(at),
        Cell::Text(text) => text.parse().ok(),
        _ => None,
    };
    let at = at.ok_or_else(|| {
        cell.is_not("a date or a timestamp", "write it as 2024-12-31 or 2024-12-31T16:00:00Z")
    })?;
    Ok((at, calendar.day_of(at)))
}
