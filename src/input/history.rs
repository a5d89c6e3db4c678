//! History files, wide or long, as observations and as daily closes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;

use super::series::{Layout, moments};
use super::table::Numbers;
use super::{Dialect, InputFile, Shape, Table};
use crate::basics::{Cell, Map};
use crate::desk::Desk;
use crate::error::{InputError, MOST_ERRORS, Place, Problem, quoted};
use crate::market::{Close, FactorId, Universe};

/// One `[[history]]` section, with its glob expanded.
#[derive(Debug, Clone)]
pub(crate) struct HistorySource {
    pub files: Vec<PathBuf>,
    pub dialect: Dialect,
    /// The file's name for each series to read. If empty, series named like factors are read.
    pub columns: Vec<(String, FactorId)>,
    /// Whether one of those that no file has is an error.
    pub needs_all: bool,
}

impl HistorySource {
    /// For a file that no section names: it may use any of their names, or the factors' own.
    pub fn lenient(file: PathBuf, dialect: Dialect, sections: &[Self], universe: &Universe) -> Self {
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
        Self { files: vec![file], dialect, columns, needs_all: false }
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

/// One file being read.
struct Reading<'a> {
    table: &'a Table,
    universe: &'a Universe,
    /// Each row's index among all stamps, unless it is not to be read.
    rows: Vec<Option<(usize, Date)>>,
}

/// Observations of one factor, or the first few errors in them.
type Observed = (FactorId, Vec<(usize, f64)>, Vec<InputError>);

impl Reading<'_> {
    fn observe(
        &self,
        factor: FactorId,
        column: usize,
        numbers: &Numbers<'_>,
        rows: impl Iterator<Item = usize>,
    ) -> Observed {
        let (own, mut values, mut errors) =
            (&self.universe[factor], Vec::with_capacity(rows.size_hint().0), Vec::new());
        for (row, (stamp, day)) in rows.filter_map(|row| Some((row, self.rows[row]?))) {
            let value = numbers.get(row).and_then(|number| {
                number.map(|number| number.in_unit(own.unit.map(|unit| unit.size()))).transpose()
            });
            match value.and_then(|value| value.map(|value| own.admit(value).map(|()| value)).transpose()) {
                Ok(value) => values.extend(value.map(|value| (stamp, value))),
                Err(_) if errors.len() == MOST_ERRORS => break,
                Err(problem) => errors.push(
                    Problem { what: format!("on {day}, {}", problem.what), ..problem }
                        .at(self.table.place(row, column)),
                ),
            }
        }
        (factor, values, errors)
    }

    /// Reads the wanted series that the file has, and adds their names to `found`.
    fn read<'a>(
        &self,
        wanted: &[(&'a str, FactorId)],
        found: &mut BTreeSet<&'a str>,
    ) -> Result<Vec<Observed>, InputError> {
        let table = self.table;
        if let Layout::Long { name, value } = Layout::of(table)? {
            let exact: Map<&str, usize> =
                wanted.iter().enumerate().map(|(i, (name, _))| (*name, i)).collect();
            let folded: Map<String, usize> =
                wanted.iter().enumerate().map(|(i, (name, _))| (name.to_lowercase(), i)).collect();
            let mut rows = vec![Vec::new(); wanted.len()];
            for row in 0..table.rows() {
                let find = |name: &str| exact.get(name).or_else(|| folded.get(&name.to_lowercase())).copied();
                let index = match table.cell(row, name) {
                    Cell::Text(name) => find(name.trim()),
                    other => find(&other.to_string()),
                };
                index.into_iter().for_each(|i| rows[i].push(row));
            }
            found.extend(
                wanted.iter().zip(&rows).filter(|(_, rows)| !rows.is_empty()).map(|((name, _), _)| name),
            );
            let numbers = table.numbers(value)?;
            return Ok(wanted
                .par_iter()
                .zip(rows)
                .map(|((_, factor), rows)| self.observe(*factor, value, &numbers, rows.into_iter()))
                .collect());
        }
        let (names, mut columns): (BTreeSet<&str>, _) =
            (wanted.iter().map(|(name, _)| *name).collect(), Vec::new());
        for &(name, factor) in wanted {
            // Two factors may differ only in letter case; a column is then not shared between them.
            let is_anothers = |&column: &usize| {
                table.header()[column] != name && names.contains(table.header()[column].as_str())
            };
            if let Some(column) = table
                .column(name)?
                .filter(|column| !is_anothers(column) && Some(*column) != table.time_column())
            {
                found.insert(name);
                columns.push((column, factor));
            }
        }
        columns.sort_unstable();
        let read = |&(column, factor): &(usize, FactorId)| {
            Ok(self.observe(factor, column, &table.numbers(column)?, 0..table.rows()))
        };
        columns.par_iter().map(read).collect::<Vec<_>>().into_iter().collect()
    }
}

impl History {
    /// Rows that count towards a close after `until` are not read.
    pub fn read(
        sources: &[HistorySource],
        desk: &Desk,
        until: Option<Date>,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        let universe = &desk.universe;
        let mut history = Self { stamps: Vec::new(), series: vec![Vec::new(); universe.len()] };
        let (mut tables, mut errors) = (Vec::new(), Vec::new());
        for source in sources {
            let wanted: Vec<(&str, FactorId)> = match source.columns.as_slice() {
                [] => universe.ids().map(|id| (universe[id].name.as_str(), id)).collect(),
                columns => columns.iter().map(|(name, id)| (name.as_str(), *id)).collect(),
            };
            let mut found = BTreeSet::new();
            for path in &source.files {
                let table = Table::open(path, Shape::Dated, &source.dialect, inputs)?;
                let rows = history.stamp(&table, tables.len(), desk, until)?;
                for (factor, values, faults) in
                    (Reading { table: &table, universe, rows }).read(&wanted, &mut found)?
                {
                    history.series[factor.index()].extend(values);
                    errors.extend(faults);
                }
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
        errors.extend(
            history
                .put_in_order(universe, |stamp| tables[stamp.table].row_place(stamp.row))
                .take(MOST_ERRORS),
        );
        errors.into_iter().take(MOST_ERRORS).reduce(InputError::and).map_or(Ok(history), Err)
    }

    fn stamp(
        &mut self,
        table: &Table,
        index: usize,
        desk: &Desk,
        until: Option<Date>,
    ) -> Result<Vec<Option<(usize, Date)>>, InputError> {
        let (calendar, (moments, dates)) = (&desk.calendar, moments(table)?);
        let is_late = |moment: &crate::basics::Moment| {
            calendar.day_of(calendar.instant_of(*moment)) > moment.local.date()
        };
        if dates.has_times && table.rows() > 1 && moments.iter().flatten().all(is_late) {
            tracing::warn!(
                "{}: every row is stamped after the close, so each counts towards the next business day; if they are daily closes, remove the times or set a later `close`",
                table.file
            );
        }
        let mut last = None;
        let stamp = |(row, moment): (usize, Option<crate::basics::Moment>)| {
            let moment = moment?;
            // A long file has the same moment on many rows.
            let (at, day) =
                last.filter(|(known, _)| *known == moment).map(|(_, stamp)| stamp).unwrap_or_else(|| {
                    let at = if dates.has_times {
                        calendar.instant_of(moment)
                    } else {
                        calendar.close_of(moment.local.date())
                    };
                    (at, calendar.day_of(at))
                });
            last = Some((moment, (at, day)));
            self.stamps.push(Stamp { at, day, table: index, row });
            until.is_none_or(|until| day <= until).then_some((self.stamps.len() - 1, day))
        };
        Ok(moments.into_iter().enumerate().map(stamp).collect())
    }

    /// Sorts each series and drops repeated rows. Two values for one moment are an error.
    fn put_in_order(
        &mut self,
        universe: &Universe,
        place_of: impl Fn(Stamp) -> Place + Copy,
    ) -> impl Iterator<Item = InputError> {
        let stamps = &self.stamps;
        self.series.par_iter_mut().for_each(|series| {
            series.sort_by_key(|(stamp, _)| stamps[*stamp].at);
            series.dedup_by_key(|(stamp, value)| (stamps[*stamp].at, *value));
        });
        universe.factors().iter().zip(&self.series).flat_map(move |(factor, series)| {
            let clashes =
                series.iter().zip(series.iter().skip(1)).filter(|(a, b)| stamps[a.0].at == stamps[b.0].at);
            clashes.map(move |(&(a, first), &(b, second))| {
                let what = format!(
                    "{} is {second} on {}, but {first} at {}",
                    quoted(&factor.name),
                    stamps[b].day,
                    place_of(stamps[a])
                );
                Problem::new(what, "remove the wrong row").at(place_of(stamps[b]))
            })
        })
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
        // A few factors at a time share the cache's lines in each close.
        for (tile, first) in self.series.chunks(8).zip((0..).step_by(8)) {
            for k in 0..tile.iter().map(Vec::len).max().unwrap_or(0) {
                for (series, factor) in tile.iter().zip(first..) {
                    series
                        .get(k)
                        .inspect(|&&(stamp, value)| closes[slot_of[stamp]].values[factor] = Some(value));
                }
            }
        }
        closes.retain(|close| close.values.iter().any(Option::is_some));
        closes
    }
}
