//! Tells a table's header and data from the titles, unit rows and notes around them.
//!
//! A row is left out only if it looks like prose. One that may be spoilt data stays in, to be refused with
//! its line.

use super::grid::Grid;
use super::parquet::TypedColumn;
use super::{dates, fold, numbers};
use crate::basics::{Cell, Map};
use crate::error::{InputError, Place, Problem, quoted};

/// How many rows are looked at to find the header and the dates.
pub(super) const SAMPLE_ROWS: usize = 300;
const MOST_HEADER_ROWS: usize = 20;
/// Words that stand where a date should.
const RELATIVE_DAYS: [&str; 7] = ["today", "yesterday", "latest", "last", "now", "current", "live"];

/// A column by which a row of data is known.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Key {
    pub name: &'static str,
    pub fits: fn(&str) -> bool,
    /// Other columns that the table must have. They are named too if this one is missing.
    pub comes_with: &'static [&'static str],
}

/// What kind of table is expected.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Shape<'a> {
    /// A list of holdings, whose header has one name of each of these groups.
    Listing(&'a [&'a [&'a str]]),
    /// Columns with known names, among them these.
    Named(&'static [Key]),
    /// A column of dates or timestamps, and series.
    Dated,
    /// Series of numbers, with or without dates.
    Series,
}

#[derive(Debug, Default)]
pub(super) struct Frame {
    pub header: Vec<String>,
    pub header_row: Option<usize>,
    /// Further rows of a tall header.
    other_names: Vec<Vec<String>>,
    /// The columns under each folded name: first those of the header, then those of the other rows.
    by_name: [Map<String, Vec<usize>>; 2],
    pub rows: Vec<usize>,
    /// The rows below the header that were left out.
    pub notes: Vec<usize>,
    pub time: Option<usize>,
}

fn is_time_name(name: &str) -> bool {
    let name = fold(name);
    let words = [
        "date",
        "dates",
        "ts",
        "timestamp",
        "datetime",
        "time",
        "day",
        "fecha",
        "datum",
        "data",
        "period",
        "as_of",
        "asof",
    ];
    words.contains(&name.as_str())
        || name.ends_with("_date")
        || name.starts_with("date_")
        || name.starts_with("time_")
}

fn has_digit(text: &str) -> bool {
    text.bytes().any(|byte| byte.is_ascii_digit())
}

fn is_comment(grid: &Grid, row: usize) -> bool {
    grid.text(row, 0).starts_with('#')
}

/// Whether a row starts as a note or a total does.
fn is_prose(grid: &Grid, row: usize) -> bool {
    let first = grid.text(row, 0);
    let is_word = ["total", "totals", "sum", "source", "note", "notes", "units", "unit", "end"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(first));
    is_word || first.starts_with(['#', '*', '(', '[', '©']) || first.contains([' ', ':'])
}

/// The row that is most like a header, and what is wrong with it. `missing` gives the wanted names that a row lacks.
pub(super) fn no_such_columns<'a>(grid: &Grid, missing: impl Fn(usize) -> Vec<&'a str>) -> (usize, Problem) {
    let words = |row: usize| {
        (0..grid.width(row))
            .filter(|&column| {
                !grid.text(row, column).is_empty() && !numbers::looks_like(grid.cell(row, column))
            })
            .count()
    };
    let likeness = |row: &usize| (std::cmp::Reverse(missing(*row).len()), words(*row));
    let nearest = (0..grid.len().min(SAMPLE_ROWS)).rev().max_by_key(likeness).unwrap_or(0);
    (nearest, super::missing_columns(&missing(nearest), grid.texts(nearest)))
}

impl Frame {
    pub fn find(grid: &Grid, shape: Shape, file: &Place) -> Result<Self, InputError> {
        let refuse = |row: usize, problem: Problem| problem.at(file.clone().then("line", grid.line(row)));
        if grid.len() == 0 {
            return Err(Problem::new("the file is empty", "give it a header row").at(file.clone()));
        }
        let no_dates =
            || refuse(0, Problem::new("no column has dates", "give it one, with dates such as 2024-12-31"));
        let mut frame = match (shape, time_column(grid)) {
            (Shape::Listing(groups), _) => {
                super::listing::frame(grid, groups).map_err(|(row, problem)| refuse(row, problem))?
            }
            (Shape::Named(keys), _) => {
                Self::named(grid, keys).map_err(|(row, problem)| refuse(row, problem))?
            }
            (_, Some(time)) => Self::series(grid, Some(time)),
            (Shape::Dated, None) if grid.len() == 1 && grid.width(0) > 1 => {
                Self { time: Some(0), ..Self::under(grid, 0) }
            }
            (Shape::Dated, None) => return Err(no_dates()),
            (Shape::Series, None) => Self::series(grid, None),
        };
        if let Some(header) = frame.header_row {
            // Files that were joined repeat their header.
            frame.rows.retain(|&row| {
                grid.text(row, 0) != grid.text(header, 0) || !grid.texts(row).eq(grid.texts(header))
            });
        }
        // A disclaimer may be longer than a list's rows, but has no numbers of its own.
        let is_data = |row: usize| {
            !matches!(shape, Shape::Listing(_))
                || (0..grid.width(row)).any(|column| numbers::looks_like(grid.cell(row, column)))
        };
        if let Some(&row) =
            frame.rows.iter().find(|&&row| grid.width(row) > frame.header.len() && is_data(row))
        {
            let extra =
                grid.texts(row).skip(frame.header.len()).find(|text| !text.is_empty()).unwrap_or_default();
            let what = format!("{} lies beyond the header's {} columns", quoted(extra), frame.header.len());
            return Err(refuse(
                row,
                Problem::new(
                    what,
                    "put quotes around a value that has the separator in it, or name the column",
                ),
            ));
        }
        frame.index();
        Ok(frame)
    }

    pub fn of_columns(header: Vec<String>, rows: usize, columns: &[TypedColumn], shape: Shape) -> Self {
        // pandas writes a name of two levels as `('Close', 'AAPL')`.
        let plain = |name: String| match name.strip_prefix("('").and_then(|name| name.strip_suffix("')")) {
            Some(levels) => levels.replace("', '", " ").trim().to_owned(),
            None => name,
        };
        let header: Vec<String> = header.into_iter().map(plain).collect();
        let has_dates = |&column: &usize| {
            let is_named = is_time_name(&header[column]);
            (0..rows.min(SAMPLE_ROWS)).any(|row| dates::looks_like(columns[column].cell(row), is_named))
        };
        let dated = (0..columns.len()).filter(has_dates).min_by_key(|&column| !is_time_name(&header[column]));
        let time = dated.or(matches!(shape, Shape::Dated).then_some(0));
        let mut frame = Self { header, rows: (0..rows).collect(), time, ..Self::default() };
        frame.index();
        frame
    }

    pub fn under(grid: &Grid, header: usize) -> Self {
        Self {
            header: grid.texts(header).map(String::from).collect(),
            header_row: Some(header),
            ..Self::default()
        }
    }

    fn named(grid: &Grid, keys: &[Key]) -> Result<Self, (usize, Problem)> {
        let column = |row: usize, key: &Key| grid.texts(row).position(|name| fold(name) == key.name);
        let sample = || 0..grid.len().min(SAMPLE_ROWS);
        let has_all = sample().find(|&row| keys.iter().all(|key| column(row, key).is_some()));
        let Some(header) = has_all else {
            let missing = |row: usize| {
                let lacks = |name: &&str| !grid.texts(row).any(|text| fold(text) == *name);
                keys.iter()
                    .flat_map(|key| key.comes_with.iter().chain([&key.name]))
                    .copied()
                    .filter(lacks)
                    .collect()
            };
            return Err(no_such_columns(grid, missing));
        };
        let columns: Vec<_> = keys.iter().filter_map(|key| Some((column(header, key)?, key.fits))).collect();
        let is_data = |row: usize| {
            let fitting = columns.iter().filter(|(column, fits)| fits(grid.text(row, *column))).count();
            // A total has a number under `quantity` and nothing else. The end of a position has a zero there.
            let is_total = grid.texts(row).filter(|text| !text.is_empty()).count() <= 2
                && !grid.texts(row).any(|text| text == "0");
            let is_total = is_total
                || grid.text(row, 0).to_lowercase().split(' ').any(|word| word.starts_with("total"))
                    && !(columns[0].1)(grid.text(row, columns[0].0));
            fitting == columns.len() || (fitting > 0 && !(is_total && is_prose(grid, row)))
        };
        let is_units = |row: usize| {
            row == header + 1
                && grid.width(row) > 2
                && !grid.texts(row).any(has_digit)
                && grid.text(row, 0).is_empty()
        };
        let is_note = |row: usize| !is_data(row) && (is_prose(grid, row) || is_units(row));
        let (mut frame, below) = (Self::under(grid, header), header + 1..grid.len());
        let (start, end) =
            (below.clone().find(|&row| !is_note(row)), below.clone().rfind(|&row| !is_note(row)));
        let is_inside =
            |row: usize| Some(row) >= start && Some(row) <= end && (!is_comment(grid, row) || is_data(row));
        (frame.rows, frame.notes) = below.partition(|&row| is_inside(row));
        Ok(frame)
    }

    fn series(grid: &Grid, time: Option<usize>) -> Self {
        let values = |row: usize| {
            (0..grid.width(row))
                .filter(move |&column| Some(column) != time)
                .map(move |column| grid.cell(row, column))
        };
        let has_number = |row: usize| values(row).any(numbers::looks_like);
        let is_dated = |row: usize| time.is_some_and(|time| dates::looks_like(grid.cell(row, time), true));
        // Numbers beside a date that is spoilt or missing are data too. Beside a label, they are not.
        let is_data = |row: usize| match time.map(|time| grid.text(row, time)) {
            _ if is_comment(grid, row) && !has_number(row) => false,
            // A title may be a date too, but then a header follows it.
            Some(_) if is_dated(row) => {
                has_number(row)
                    || row + 1 == grid.len()
                    || is_dated(row + 1)
                    || (row > 0 && is_time_name(grid.text(row - 1, time.unwrap_or(0))))
            }
            Some(label) => {
                has_number(row)
                    && row > 0
                    && (label.is_empty()
                        || label.starts_with(|c: char| c.is_ascii_digit())
                        || RELATIVE_DAYS.contains(&fold(label).as_str()))
            }
            None => {
                has_number(row)
                    && (grid.width(row) == 1
                        || !is_prose(grid, row)
                        || values(row).all(|cell| numbers::looks_like(cell) || !has_digit(&cell.to_string())))
            }
        };
        let start = (0..grid.len()).find(|&row| is_data(row)).unwrap_or(grid.len());
        let end =
            (start..grid.len()).rfind(|&row| is_data(row) || is_dated(row)).map_or(start, |last| last + 1);
        let width = (start..end).take(SAMPLE_ROWS).map(|row| grid.width(row)).max().unwrap_or(usize::MAX);
        let named = |row: usize| {
            values(row).take(width - usize::from(time.is_some())).filter(|cell| *cell != Cell::Empty).count()
        };
        let above = start.saturating_sub(MOST_HEADER_ROWS)..start;
        let most = above.clone().map(named).max().unwrap_or(0);
        // A title that names fewer columns must not lend its words to one of them.
        let full: Vec<usize> = above.filter(|&row| most > 0 && named(row) == most).collect();
        let is_usual = |row: &&usize| time.is_some_and(|time| is_time_name(grid.text(**row, time)));
        let follows = |row: &&usize| {
            !full.contains(&(**row).wrapping_sub(1)) || grid.line(**row) > grid.line(**row - 1) + 1
        };
        let header = full
            .iter()
            .rfind(is_usual)
            .or_else(|| if width == 1 { full.last() } else { full.iter().rfind(follows) });
        let mut frame = match header {
            Some(&header) => Self::under(grid, header),
            None => Self {
                header: (1..=width.min(grid.width(0))).map(|column| column.to_string()).collect(),
                ..Self::default()
            },
        };
        // A writer may leave the dates' column unnamed, at either end.
        frame.header.resize(frame.header.len().max(time.map_or(0, |time| time + 1)), String::new());
        frame.other_names = full
            .iter()
            .filter(|row| Some(*row) != header)
            .map(|&row| grid.texts(row).map(String::from).collect())
            .collect();
        (frame.rows, frame.notes) =
            (start..grid.len()).partition(|&row| row < end && (!is_comment(grid, row) || is_data(row)));
        let skipped =
            (frame.header_row.map_or(start, |header| header + 1)..start).filter(|&row| has_number(row));
        frame.notes.splice(..0, skipped);
        Self { time, ..frame }
    }

    fn index(&mut self) {
        for (column, name) in self.header.iter().enumerate() {
            self.by_name[0].entry(fold(name)).or_default().push(column);
            for other in self
                .other_names
                .iter()
                .filter_map(|names| names.get(column))
                .filter(|other| !other.is_empty())
            {
                for name in [fold(other), fold(&format!("{name} {other}")), fold(&format!("{other} {name}"))]
                {
                    let columns = self.by_name[1].entry(name).or_default();
                    columns.extend((columns.last() != Some(&column)).then_some(column));
                }
            }
        }
    }

    /// Names that differ only in case or spacing are told apart if one is written exactly.
    pub fn columns_named(&self, name: &str) -> Vec<usize> {
        let folded = fold(name);
        let found = self.by_name.iter().find_map(|names| names.get(&folded)).cloned().unwrap_or_default();
        let exact: Vec<usize> =
            found.iter().copied().filter(|&column| self.header[column] == name.trim()).collect();
        if exact.is_empty() { found } else { exact }
    }

    /// A column's name in two rows of a tall header.
    pub fn full_name(&self, column: usize) -> Option<String> {
        Some(format!("{} {}", self.header[column], self.other_names.first()?.get(column)?))
    }
}

/// The column with most dates. A bare number counts as one only under a name like `date`, or in the
/// first of several columns.
fn time_column(grid: &Grid) -> Option<usize> {
    let sample = 0..grid.len().min(SAMPLE_ROWS);
    let width = sample.clone().map(|row| grid.width(row)).max()?;
    let score = |column: usize| {
        let is_named = sample.clone().take(50).any(|row| {
            grid.text(row, column).len() < 30
                && !has_digit(grid.text(row, column))
                && is_time_name(grid.text(row, column))
        });
        let count = sample
            .clone()
            .filter(|&row| dates::looks_like(grid.cell(row, column), is_named || (column == 0 && width > 1)))
            .count();
        (count, is_named, std::cmp::Reverse(column))
    };
    // Dates stand first or last, so the middle of a very wide file need not be searched.
    let (count, _, column) =
        (0..width).filter(|column| *column < 20 || column + 2 >= width).map(score).max()?;
    let with_numbers = sample
        .filter(|&row| {
            (0..grid.width(row).min(20))
                .any(|other| other != column.0 && numbers::looks_like(grid.cell(row, other)))
        })
        .count();
    (count > 0 && 2 * count >= with_numbers && width > 1).then_some(column.0)
}
