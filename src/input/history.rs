//! History files, wide or long, as observations and as daily closes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;

use super::adjusted::{adjustments, plain_close};
use super::series::{Layout, moments};
use super::table::Numbers;
use super::{Dialect, InputFile, Shape, Table, idle_and_traded};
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
    /// Its own date, on the calendar's clock.
    local: Date,
    table: usize,
    row: usize,
}

/// For each row of a file that is read: the index of its stamp, and the close that it counts towards.
type RowStamps = Vec<Option<(usize, Date)>>;

/// The observations in a set of files.
pub(crate) struct History {
    stamps: Vec<Stamp>,
    /// By factor and in time order: the index of a stamp, and a value.
    series: Vec<Vec<(usize, f64)>>,
    /// The same for adjusted closes, of the factors that have them beside their closes.
    adjusted: BTreeMap<FactorId, Vec<(usize, f64)>>,
    /// Factors whose rows do not fit the calendar, and how.
    misdated: Vec<(FactorId, String)>,
}

/// One file being read.
struct Reading<'a> {
    table: &'a Table,
    universe: &'a Universe,
    /// Each row's index among all stamps, unless it is not to be read.
    rows: Vec<Option<(usize, Date)>>,
}

/// Observations of one factor, or the first few errors in them.
struct Observed {
    factor: FactorId,
    values: Vec<(usize, f64)>,
    /// Its adjusted closes, if the values are the closes beside them.
    adjusted: Vec<(usize, f64)>,
    errors: Vec<InputError>,
}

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
                let number = number.filter(|number| Some(number.value) != own.missing);
                number
                    .map(|number| number.in_unit(own.unit.or(own.returns).map(|unit| unit.size())))
                    .transpose()
            });
            match value
                .and_then(|value| value.map(|value| own.admit_in_history(value).map(|()| value)).transpose())
            {
                Ok(value) => values.extend(value.map(|value| (stamp, value))),
                Err(_) if errors.len() == MOST_ERRORS => break,
                Err(problem) => errors.push(
                    Problem { what: format!("on {day}, {}", problem.what), ..problem }
                        .at(self.table.place(row, column)),
                ),
            }
        }
        Observed { factor, values, adjusted: Vec::new(), errors }
    }

    /// The same for a column that may be of adjusted closes, in which case `plain` has the closes beside them.
    fn observe_levels(
        &self,
        factor: FactorId,
        (column, numbers): (usize, &Numbers<'_>),
        plain: Option<&(usize, Numbers<'_>)>,
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Observed {
        let own = self.observe(factor, column, numbers, rows.clone());
        match plain
            .filter(|_| self.universe[factor].shift == crate::market::Shift::Log && own.errors.is_empty())
        {
            Some((column, numbers)) => {
                Observed { adjusted: own.values, ..self.observe(factor, *column, numbers, rows) }
            }
            None => own,
        }
    }

    fn plain_close(&self, column: usize) -> Result<Option<(usize, Numbers<'_>)>, InputError> {
        plain_close(self.table, column).map(|plain| Ok((plain, self.table.numbers(plain)?))).transpose()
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
            let plain = self.plain_close(value)?;
            return Ok(wanted
                .par_iter()
                .zip(rows)
                .map(|((_, factor), rows)| {
                    self.observe_levels(*factor, (value, &numbers), plain.as_ref(), rows.iter().copied())
                })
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
            let numbers = table.numbers(column)?;
            let plain = self.plain_close(column)?;
            Ok(self.observe_levels(factor, (column, &numbers), plain.as_ref(), 0..table.rows()))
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
        let series = vec![Vec::new(); universe.len()];
        let mut history =
            Self { stamps: Vec::new(), series, adjusted: BTreeMap::new(), misdated: Vec::new() };
        let (mut tables, mut errors) = (Vec::new(), Vec::new());
        for source in sources {
            let wanted: Vec<(&str, FactorId)> = match source.columns.as_slice() {
                [] => universe.ids().map(|id| (universe[id].name.as_str(), id)).collect(),
                columns => columns.iter().map(|(name, id)| (name.as_str(), *id)).collect(),
            };
            let mut found = BTreeSet::new();
            let known_errors = errors.len();
            for path in &source.files {
                let mut read = || {
                    let table = Table::open(path, Shape::Dated, &source.dialect, inputs)?;
                    let (rows, is_late) = history.stamp(&table, tables.len(), desk, until)?;
                    let all = (Reading { table: &table, universe, rows }).read(&wanted, &mut found);
                    tables.push(table);
                    let mut faults = Vec::new();
                    for observed in all? {
                        faults.extend(history.add(observed, is_late));
                    }
                    faults.into_iter().take(MOST_ERRORS).reduce(InputError::and).map_or(Ok(()), Err)
                };
                errors.extend(read().err());
            }
            let Some(table) = tables.last().filter(|_| errors.len() == known_errors) else { continue };
            let names = source.columns.iter().map(|(name, _)| name.as_str());
            let missing: Vec<&str> = names.filter(|name| source.needs_all && !found.contains(name)).collect();
            if !missing.is_empty() {
                errors.push(table.no_columns(&missing));
            } else if found.is_empty() && table.rows() > 0 {
                let remedy = "map its columns to factors, as in columns = { Close = \"SPX\" }";
                errors.push(
                    Problem::new("no series here is named like a factor", remedy).at(table.header_place()),
                );
            }
        }
        errors.extend(
            history
                .put_in_order(universe, |stamp| tables[stamp.table].row_place(stamp.row))
                .take(MOST_ERRORS),
        );
        if let Some(errors) = errors.into_iter().take(MOST_ERRORS).reduce(InputError::and) {
            return Err(errors);
        }
        history.compound_returns(universe);
        history.note_misfits(desk);
        Ok(history)
    }

    /// Takes in a factor's observations from one file, and returns the errors in them.
    fn add(
        &mut self,
        Observed { factor, values, adjusted, errors }: Observed,
        is_late: bool,
    ) -> Vec<InputError> {
        if is_late && !values.is_empty() {
            let cause = "every row is stamped after the close, so each counts towards the next business day; if they are daily closes, remove the times, or set `close` or `timezone`";
            self.misdated.push((factor, cause.into()));
        }
        self.series[factor.index()].extend(values);
        if !adjusted.is_empty() {
            self.adjusted.entry(factor).or_default().extend(adjusted);
        }
        errors
    }

    /// Turns a series of returns into an index that is one on its last day.
    fn compound_returns(&mut self, universe: &Universe) {
        for (factor, series) in
            universe.factors().iter().zip(&mut self.series).filter(|(factor, _)| factor.returns.is_some())
        {
            let mut level = 1.0;
            for (_, value) in series.iter_mut().rev() {
                let growth = 1.0 + *value * factor.returns.map_or(0.0, |unit| unit.size());
                *value = level;
                level /= growth;
            }
        }
    }

    fn note_misfits(&mut self, desk: &Desk) {
        if !self.stamps.iter().any(|stamp| desk.calendar.is_weekend(stamp.local.weekday())) {
            return;
        }
        for (factor, series) in desk.universe.ids().zip(&self.series) {
            let dates = series.iter().map(|(stamp, _)| self.stamps[*stamp].local);
            if let Some((idle, traded)) = idle_and_traded(dates, |day| desk.calendar.is_weekend(day)) {
                let cause = format!(
                    "it has rows on {traded:?}s and few on {idle:?}s, so two of its days count as one; set `weekend` if it trades then, or else `timezone`"
                );
                self.misdated.push((factor, cause));
            }
        }
    }

    /// Whether it shows more than closes.
    pub fn has_remarks(&self) -> bool {
        !self.adjusted.is_empty() || !self.misdated.is_empty()
    }

    /// Tells the factors of their adjustments, and of rows that do not fit the calendar.
    pub fn add_remarks_to(&self, universe: &mut Universe) {
        for (factor, cause) in &self.misdated {
            tracing::warn!("factor {:?}: {cause}", universe[*factor].name);
        }
        universe.misdated.clone_from(&self.misdated);
        for (factor, adjusted) in &self.adjusted {
            let adjusted: Map<usize, f64> = adjusted.iter().copied().collect();
            let both = self.series[factor.index()]
                .iter()
                .filter_map(|(stamp, close)| Some((self.stamps[*stamp], *close, *adjusted.get(stamp)?)));
            let both: Vec<_> = both.collect();
            // Each file was adjusted on the day of its download, so only rows of one file compare.
            for part in both.chunk_by(|a, b| a.0.table == b.0.table) {
                let days: Vec<_> =
                    part.iter().map(|(stamp, close, adjusted)| (stamp.day, *close, *adjusted)).collect();
                universe.adjust(*factor, days[0].0..=days[days.len() - 1].0, &adjustments(&days));
            }
        }
    }

    /// Returns each row's stamp, and whether they are all after the close.
    fn stamp(
        &mut self,
        table: &Table,
        index: usize,
        desk: &Desk,
        until: Option<Date>,
    ) -> Result<(RowStamps, bool), InputError> {
        let (calendar, (moments, dates)) = (&desk.calendar, moments(table)?);
        let is_late = |moment: &crate::basics::Moment| {
            let at = calendar.instant_of(*moment);
            calendar.day_of(at) > calendar.local_date(at)
        };
        let is_late = dates.has_times && table.rows() > 1 && moments.iter().flatten().all(is_late);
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
            let local = if dates.has_times { calendar.local_date(at) } else { moment.local.date() };
            self.stamps.push(Stamp { at, day, local, table: index, row });
            until.is_none_or(|until| day <= until).then_some((self.stamps.len() - 1, day))
        };
        Ok((moments.into_iter().enumerate().map(stamp).collect(), is_late))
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
            days.into_iter().map(|date| Close::new(date, vec![None; self.series.len()])).collect();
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
