//! The observations of all history files, merged in time order, and the daily closes that they give.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::Date;
use rayon::prelude::*;

use super::reader::{FactorSeries, HistoryReader, Observation, RowTime};
use super::source::HistorySource;
use crate::basics::error::{InputError, MAX_ERRORS, Place, Problem, quoted};
use crate::basics::{Map, Moment};
use crate::engine::Settings;
use crate::io::input::adjusted::{ClosePair, adjustments};
use crate::io::input::file::InputFile;
use crate::io::input::misdated::idle_and_traded;
use crate::io::input::series::moments;
use crate::io::input::table::{Shape, Table};
use crate::market::{Close, FactorId, Universe};

/// When a row was observed. A dated row is stamped with that date's closing time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stamp {
    pub at: Timestamp,
    /// The close that it counts towards.
    pub day: Date,
    /// The row's own date, on the calendar's clock.
    local: Date,
    /// The index of the row's file among the files that were read.
    table: usize,
    row: usize,
}

/// The observations in a set of files.
pub(crate) struct History {
    stamps: Vec<Stamp>,
    /// By factor, and in time order.
    series: Vec<Vec<Observation>>,
    /// The adjusted closes of the factors that have them beside their plain closes.
    adjusted: BTreeMap<FactorId, Vec<Observation>>,
    /// Factors whose rows do not fit the calendar, and how.
    misdated: Vec<(FactorId, String)>,
}

/// The times of one file's rows.
struct FileTimes {
    /// `None` for a row that is not to be read.
    rows: Vec<Option<RowTime>>,
    /// Whether every row is stamped after its day's close, which suggests a wrong time zone or closing time.
    all_after_close: bool,
}

/// The error, if any, for series that a source should have but that are not among those `found` in its files.
fn missing_series_error(
    source: &HistorySource,
    found: &BTreeSet<&str>,
    last_table: &Table,
) -> Option<InputError> {
    let names = source.columns.iter().map(|(name, _)| name.as_str());
    let missing: Vec<&str> = names.filter(|name| source.needs_all && !found.contains(name)).collect();
    if !missing.is_empty() {
        Some(last_table.missing_columns_error(&missing))
    } else if found.is_empty() && last_table.rows() > 0 {
        let remedy = "map its columns to factors, as in columns = { Close = \"SPX\" }";
        Some(Problem::new("no series here is named like a factor", remedy).at(last_table.header_place()))
    } else {
        None
    }
}

impl History {
    /// Reads every file of `sources`, and adds each to `inputs`. Rows that count towards a close after
    /// `until` are not read.
    pub fn read(
        sources: &[HistorySource],
        settings: &Settings,
        until: Option<Date>,
        inputs: &mut Vec<InputFile>,
    ) -> Result<Self, InputError> {
        let universe = &settings.universe;
        let series = vec![Vec::new(); universe.len()];
        let mut history =
            Self { stamps: Vec::new(), series, adjusted: BTreeMap::new(), misdated: Vec::new() };
        // Tables are kept to the end, so that a clash between two files can name both rows.
        let mut tables = Vec::new();
        let mut errors = Vec::new();
        for source in sources {
            let wanted: Vec<(&str, FactorId)> = match source.columns.as_slice() {
                [] => universe.ids().map(|id| (universe[id].name.as_str(), id)).collect(),
                columns => columns.iter().map(|(name, id)| (name.as_str(), *id)).collect(),
            };
            let mut found = BTreeSet::new();
            let mut read_file = |path: &Path| {
                let table = Table::open(path, Shape::Dated, &source.dialect, inputs)?;
                let times = history.add_stamps(&table, tables.len(), settings, until)?;
                let reader = HistoryReader { table: &table, universe, row_times: times.rows };
                let all_series = reader.read(&wanted, &mut found);
                tables.push(table);
                let mut file_errors = Vec::new();
                for series in all_series? {
                    file_errors.extend(history.add_series(series, times.all_after_close));
                }
                file_errors.into_iter().take(MAX_ERRORS).reduce(InputError::and).map_or(Ok(()), Err)
            };
            let earlier_errors = errors.len();
            for path in &source.files {
                if let Err(error) = read_file(path) {
                    errors.push(error);
                }
            }
            if errors.len() == earlier_errors
                && let Some(table) = tables.last()
            {
                errors.extend(missing_series_error(source, &found, table));
            }
        }
        history.sort_series();
        let place_of = |stamp: Stamp| tables[stamp.table].row_place(stamp.row);
        errors.extend(history.clashes(universe, place_of).take(MAX_ERRORS));
        if let Some(errors) = errors.into_iter().take(MAX_ERRORS).reduce(InputError::and) {
            return Err(errors);
        }
        history.compound_returns(universe);
        history.note_weekend_rows(settings);
        Ok(history)
    }

    /// Takes in a factor's observations from one file, and returns the errors in them.
    fn add_series(&mut self, series: FactorSeries, all_after_close: bool) -> Vec<InputError> {
        let FactorSeries { factor, values, adjusted, errors } = series;
        if all_after_close && !values.is_empty() {
            let cause = "every row is stamped after the close, so each counts towards the next business day; if they are daily closes, remove the times, or set `close` or `timezone`";
            self.misdated.push((factor, cause.into()));
        }
        self.series[factor.index()].extend(values);
        if !adjusted.is_empty() {
            self.adjusted.entry(factor).or_default().extend(adjusted);
        }
        errors
    }

    /// Turns each series that is given as returns into an index that is one on its last day.
    fn compound_returns(&mut self, universe: &Universe) {
        for (factor, series) in universe.factors().iter().zip(&mut self.series) {
            let Some(unit) = factor.returns else { continue };
            let mut level = 1.0;
            for observation in series.iter_mut().rev() {
                let growth = 1.0 + observation.value * unit.size();
                observation.value = level;
                level /= growth;
            }
        }
    }

    /// Notes as misdated each factor that has many rows on a day of the weekend and few on some business day.
    fn note_weekend_rows(&mut self, settings: &Settings) {
        if !self.stamps.iter().any(|stamp| settings.calendar.is_weekend(stamp.local.weekday())) {
            return;
        }
        for (factor, series) in settings.universe.ids().zip(&self.series) {
            let dates = series.iter().map(|observation| self.stamps[observation.stamp].local);
            if let Some((idle, traded)) = idle_and_traded(dates, |day| settings.calendar.is_weekend(day)) {
                let cause = format!(
                    "it has rows on {traded:?}s and few on {idle:?}s, so two of its days count as one; set `weekend` if it trades then, or else `timezone`"
                );
                self.misdated.push((factor, cause));
            }
        }
    }

    /// Whether `add_remarks_to` has anything to add.
    pub fn has_remarks(&self) -> bool {
        !self.adjusted.is_empty() || !self.misdated.is_empty()
    }

    /// Records in the universe what the files show besides closes: the dividends and splits that adjusted
    /// closes imply, and the factors whose rows do not fit the calendar.
    pub fn add_remarks_to(&self, universe: &mut Universe) {
        for (factor, cause) in &self.misdated {
            tracing::warn!("factor {:?}: {cause}", universe[*factor].name);
        }
        universe.misdated.clone_from(&self.misdated);
        for (factor, adjusted) in &self.adjusted {
            let adjusted_by_stamp: Map<usize, f64> =
                adjusted.iter().map(|observation| (observation.stamp, observation.value)).collect();
            let mut pairs = Vec::new();
            for &Observation { stamp, value: close } in &self.series[factor.index()] {
                if let Some(&adjusted) = adjusted_by_stamp.get(&stamp) {
                    let Stamp { table, day, .. } = self.stamps[stamp];
                    pairs.push((table, ClosePair { day, close, adjusted }));
                }
            }
            // Each file was adjusted on the day of its download, so only rows of one file compare.
            for of_one_file in pairs.chunk_by(|(a, _), (b, _)| a == b) {
                let days: Vec<ClosePair> = of_one_file.iter().map(|(_, pair)| *pair).collect();
                universe.adjust(*factor, days[0].day..=days[days.len() - 1].day, &adjustments(&days));
            }
        }
    }

    /// Adds a stamp for each row of a file that has a date. `table_index` is the file's number among those
    /// read.
    fn add_stamps(
        &mut self,
        table: &Table,
        table_index: usize,
        settings: &Settings,
        until: Option<Date>,
    ) -> Result<FileTimes, InputError> {
        let calendar = &settings.calendar;
        let (moments, dates) = moments(table)?;
        let is_after_close = |moment: &Moment| {
            let at = calendar.instant_of(*moment);
            calendar.day_of(at) > calendar.local_date(at)
        };
        let all_after_close =
            dates.has_times && table.rows() > 1 && moments.iter().flatten().all(is_after_close);

        let mut rows = Vec::with_capacity(moments.len());
        // A long file has the same moment on many rows in a run, so the last conversion is remembered.
        let mut previous: Option<(Moment, Timestamp, Date)> = None;
        for (row, moment) in moments.into_iter().enumerate() {
            let Some(moment) = moment else {
                rows.push(None);
                continue;
            };
            let (at, day) = match previous {
                Some((known, at, day)) if known == moment => (at, day),
                _ => {
                    let at = if dates.has_times {
                        calendar.instant_of(moment)
                    } else {
                        calendar.close_of(moment.local.date())
                    };
                    (at, calendar.day_of(at))
                }
            };
            previous = Some((moment, at, day));
            let local = if dates.has_times { calendar.local_date(at) } else { moment.local.date() };
            let is_wanted = until.is_none_or(|until| day <= until);
            rows.push(is_wanted.then_some(RowTime { stamp: self.stamps.len(), day }));
            self.stamps.push(Stamp { at, day, local, table: table_index, row });
        }
        Ok(FileTimes { rows, all_after_close })
    }

    /// Sorts each series by time, and drops observations that repeat both the time and the value of another.
    fn sort_series(&mut self) {
        let stamps = &self.stamps;
        self.series.par_iter_mut().for_each(|series| {
            series.sort_by_key(|observation| stamps[observation.stamp].at);
            series.dedup_by_key(|observation| (stamps[observation.stamp].at, observation.value));
        });
    }

    /// An error wherever a sorted series has two values for one moment.
    fn clashes(
        &self,
        universe: &Universe,
        place_of: impl Fn(Stamp) -> Place + Copy,
    ) -> impl Iterator<Item = InputError> {
        let stamps = &self.stamps;
        universe.factors().iter().zip(&self.series).flat_map(move |(factor, series)| {
            let neighbours = series.iter().zip(series.iter().skip(1));
            let clashes =
                neighbours.filter(|(first, second)| stamps[first.stamp].at == stamps[second.stamp].at);
            clashes.map(move |(first, second)| {
                let what = format!(
                    "{} is {} on {}, but {} at {}",
                    quoted(&factor.name),
                    second.value,
                    stamps[second.stamp].day,
                    first.value,
                    place_of(stamps[first.stamp])
                );
                Problem::new(what, "remove the wrong row").at(place_of(stamps[second.stamp]))
            })
        })
    }

    /// Every observation, by factor and then by time.
    pub fn observations(&self) -> impl Iterator<Item = (Stamp, FactorId, f64)> {
        let series = self.series.iter().enumerate();
        series.flat_map(move |(i, series)| {
            series
                .iter()
                .map(move |&Observation { stamp, value }| (self.stamps[stamp], FactorId::new(i), value))
        })
    }

    /// Each factor's last value on each day that has any, in order.
    pub fn closes(&self) -> Vec<Close> {
        let days: BTreeSet<Date> = self.stamps.iter().map(|stamp| stamp.day).collect();
        let close_of_day: BTreeMap<Date, usize> = days.iter().copied().zip(0..).collect();
        let close_of_stamp: Vec<usize> = self.stamps.iter().map(|stamp| close_of_day[&stamp.day]).collect();
        let mut closes: Vec<Close> =
            days.into_iter().map(|date| Close::new(date, vec![None; self.series.len()])).collect();
        // Eight factors are written together, as their values lie side by side in the cache lines of each
        // close.
        for (tile, first) in self.series.chunks(8).zip((0..).step_by(8)) {
            for k in 0..tile.iter().map(Vec::len).max().unwrap_or(0) {
                for (series, factor) in tile.iter().zip(first..) {
                    if let Some(&Observation { stamp, value }) = series.get(k) {
                        closes[close_of_stamp[stamp]].values[factor] = Some(value);
                    }
                }
            }
        }
        closes.retain(|close| close.values.iter().any(Option::is_some));
        closes
    }
}
