//! Dates as people write them. The order of day and month is decided from the whole column.

use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::{Table, numbers};
use crate::basics::{Cell, Moment};
use crate::error::{InputError, Problem, quoted};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    /// From a format such as `%d/%m/%Y`, `MM/DD/YYYY` or `dmy`. Only the order in it matters.
    pub fn parse(format: &str) -> Result<Self, Problem> {
        let lower = format
            .replace("%F", "ymd")
            .replace("%D", "mdy")
            .replace("%e", "d")
            .to_lowercase()
            .replace("%b", "m");
        match (lower.find('d'), lower.find('m'), lower.find('y')) {
            (Some(d), Some(m), Some(y)) if d < m && m < y => Ok(Self::Dmy),
            (Some(d), Some(m), Some(y)) if m < d && d < y => Ok(Self::Mdy),
            (Some(d), Some(m), Some(y)) if y < m && m < d => Ok(Self::Ymd),
            _ => Err(Problem::new(
                format!("{} is not a date format", quoted(format)),
                "write it like \"%d/%m/%Y\" or \"%m/%d/%Y\"",
            )),
        }
    }

    pub fn format(self) -> &'static str {
        match self {
            Self::Dmy => "%d/%m/%Y",
            Self::Mdy => "%m/%d/%Y",
            Self::Ymd => "%Y/%m/%d",
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Dmy => "day first",
            Self::Mdy => "month first",
            Self::Ymd => "year first",
        }
    }
}

/// The century of a two-digit year.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Era {
    /// Observations are no later than next year.
    Past,
    /// Maturities are from 1980 to 2079.
    Any,
}

impl Era {
    fn year(self, year: i32) -> i32 {
        if year >= 100 {
            return year;
        }
        let latest = match self {
            Self::Past => i32::from(Offset::UTC.to_datetime(Timestamp::now()).year()) + 1,
            Self::Any => 2079,
        };
        latest - (latest - year).rem_euclid(100)
    }
}

/// English, Spanish, German, French, Italian and Portuguese, by how they start.
const MONTHS: [&[&str]; 12] = [
    &["jan", "ene", "gen", "jän"],
    &["feb", "fév", "fev"],
    &["mar", "mär", "mrz"],
    &["apr", "abr", "avr"],
    &["may", "mai", "mag"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "ago", "aoû", "aou"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "déc", "dic"],
];

/// A date's three numbers as written, and the order that they must be in, if their form shows it.
#[derive(Debug, Clone, Copy)]
struct Written {
    parts: [i32; 3],
    order: Option<DateOrder>,
    ends_in_full_year: bool,
    time: Time,
    offset: Option<Offset>,
}

impl Written {
    fn of_moment(Moment { local, offset }: Moment) -> Self {
        let parts = [local.year().into(), local.month().into(), local.day().into()];
        Self { parts, order: Some(DateOrder::Ymd), ends_in_full_year: false, time: local.time(), offset }
    }

    #[inline]
    fn of(cell: Cell<'_>, bare_numbers: bool) -> Option<Self> {
        match cell {
            Cell::Empty => None,
            Cell::Text(text) => plain_date(text)
                .map(|date| Self::of_moment(date.into()))
                .or_else(|| Self::of_any(cell, bare_numbers)),
            _ => Self::of_any(cell, bare_numbers),
        }
    }

    fn of_any(cell: Cell<'_>, bare_numbers: bool) -> Option<Self> {
        let number = match cell {
            Cell::Date(date) => return Some(Self::of_moment(date.into())),
            Cell::Moment(moment) => return Some(Self::of_moment(moment)),
            Cell::Number(number) => number,
            Cell::Integer(number) => number as f64,
            Cell::Text(text) if text.len() > 60 => return None,
            Cell::Text(text) => match text.trim().replacen(',', ".", 1).parse() {
                Ok(number) => number,
                Err(_) => return Self::of_text(text.trim()),
            },
            _ => return None,
        };
        Self::of_number(number).filter(|_| bare_numbers)
    }

    /// `20240131`, an Excel serial number, or a Unix time in seconds or milliseconds.
    fn of_number(number: f64) -> Option<Self> {
        let (whole, at) = (number as i64, |ms: f64| {
            Timestamp::from_millisecond(ms.round() as i64).ok().map(|at| Offset::UTC.to_datetime(at))
        });
        Some(match whole {
            10_000..80_000 => {
                let local = Date::constant(1899, 12, 30)
                    .at(0, 0, 0, 0)
                    .checked_add(SignedDuration::from_secs((number * 86_400.0).round() as i64))
                    .ok()?;
                Self::of_moment(Moment { local, offset: None })
            }
            18_000_000..22_000_000 if number.fract() == 0.0 => Self {
                parts: [whole / 10_000, whole / 100 % 100, whole % 100].map(|part| part as i32),
                ..Self::of_moment(Date::ZERO.into())
            },
            100_000_000..5_000_000_000 => {
                Self::of_moment(Moment { local: at(number * 1e3)?, offset: Some(Offset::UTC) })
            }
            100_000_000_000..5_000_000_000_000 => {
                Self::of_moment(Moment { local: at(number)?, offset: Some(Offset::UTC) })
            }
            _ => return None,
        })
    }

    fn of_text(text: &str) -> Option<Self> {
        if let Ok(pieces) = Pieces::parse(text) {
            let local = pieces.date().to_datetime(pieces.time().unwrap_or_default());
            return Some(Self::of_moment(Moment { local, offset: pieces.to_numeric_offset() }));
        }
        let clock = text
            .find(':')
            .map_or(text.len(), |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
        let (time, offset) =
            if clock < text.len() { read_clock(&text[clock..])? } else { (Time::midnight(), None) };
        let (mut numbers, mut month) = (Vec::new(), None);
        let letters: Vec<char> = text[..clock].trim_end_matches('T').to_lowercase().chars().collect();
        for run in letters.chunk_by(|a, b| {
            (a.is_ascii_digit(), a.is_alphabetic()) == (b.is_ascii_digit(), b.is_alphabetic())
        }) {
            let word = String::from_iter(run);
            let is_filler =
                ["mon", "tue", "wed", "thu", "fri", "sat", "sun"].iter().any(|day| word.starts_with(day))
                    || ["st", "nd", "rd", "th", "de", "of"].contains(&word.as_str());
            match MONTHS.iter().position(|starts| starts.iter().any(|start| word.starts_with(start))) {
                _ if run[0].is_ascii_digit() => numbers.push((word.parse::<i32>().ok()?, word.len())),
                Some(index) if month.is_none() => {
                    month = Some(numbers.len());
                    numbers.push((index as i32 + 1, 2));
                }
                _ if is_filler || run.iter().all(|c| "-/., ".contains(*c)) => {}
                _ => return None,
            }
        }
        let [(a, first), (b, 1 | 2), (c, last)] = numbers[..] else { return None };
        let order = match (first, last, month) {
            (4, 1 | 2, None | Some(1)) => Some(DateOrder::Ymd),
            (1 | 2, 2 | 4, Some(0)) => Some(DateOrder::Mdy),
            (1 | 2, 2 | 4, Some(1)) => Some(DateOrder::Dmy),
            (1 | 2, 2 | 4, None) => None,
            _ => return None,
        };
        Some(Self { parts: [a, b, c], order, ends_in_full_year: last == 4, time, offset })
    }

    fn date(&self, order: DateOrder, era: Era) -> Option<Date> {
        let [a, b, c] = self.parts;
        let (year, month, day) = match self.order.unwrap_or(order) {
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
            DateOrder::Ymd if self.ends_in_full_year => return None,
            DateOrder::Ymd => (a, b, c),
        };
        Date::new(era.year(year).try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
    }
}

/// `2024-12-31`, which is by far the commonest form. A year below 100 is left for its century to be settled.
#[inline]
pub(in crate::input) fn plain_date(text: &str) -> Option<Date> {
    let &[a, b, c, d, b'-', e, f, b'-', g, h] = text.as_bytes() else { return None };
    let number = |digits: &[u8]| {
        digits
            .iter()
            .try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + i16::from(digit - b'0')))
    };
    Date::new(
        number(&[a, b, c, d]).filter(|year| *year >= 100)?,
        number(&[e, f])? as i8,
        number(&[g, h])? as i8,
    )
    .ok()
}

/// `16:00`, `4:00:00 PM`, `16:00:00.5 +01:00` or `16:00 UTC`.
fn read_clock(text: &str) -> Option<(Time, Option<Offset>)> {
    let text = text
        .to_uppercase()
        .replace(' ', "")
        .replace("UTC+", "+")
        .replace("UTC-", "-")
        .replace("UTC", "Z")
        .replace("GMT", "Z");
    let (hour, rest) = text.split_once(':')?;
    let hour: u8 = hour.parse().ok()?;
    let hour = if rest.contains("PM") || rest.contains("AM") {
        hour % 12 + 12 * u8::from(rest.contains("PM"))
    } else {
        hour
    };
    let iso = format!("2000-01-01T{hour:02}:{}", rest.replace("AM", "").replace("PM", ""));
    Pieces::parse(&iso).ok().and_then(|pieces| Some((pieces.time()?, pieces.to_numeric_offset())))
}

/// The latest date within some lines of text. `None` if one that may be the latest could have its day or its month first.
pub(super) fn latest_in(lines: &[&str]) -> Option<Date> {
    let mut found = Vec::new();
    for words in lines.iter().map(|line| line.split_whitespace().collect::<Vec<_>>()) {
        for run in (1..=3).flat_map(|length| words.windows(length)) {
            let Some(written) = Written::of_text(run.join(" ").trim_matches([',', '.', ';'])) else {
                continue;
            };
            let [day_first, month_first] =
                [DateOrder::Dmy, DateOrder::Mdy].map(|order| written.date(order, Era::Past));
            let is_sure = day_first.zip(month_first).is_none_or(|(a, b)| a == b);
            found.extend(day_first.max(month_first).map(|date| (date, is_sure)));
        }
    }
    found.into_iter().max().filter(|(_, is_sure)| *is_sure).map(|(date, _)| date)
}

/// Whether it has the form of a date, be it a real one or not.
pub(in crate::input) fn looks_like(cell: Cell<'_>, bare_numbers: bool) -> bool {
    Written::of(cell, bare_numbers).is_some()
}

pub(crate) struct Dates<'a> {
    table: &'a Table,
    column: usize,
    era: Era,
    pub order: DateOrder,
    /// Whether any date could be read in another order.
    pub needs_order: bool,
    /// Whether any has a time of day. Timestamps that are all at midnight are dates.
    pub has_times: bool,
}

impl Table {
    pub(in crate::input) fn dates(&self, column: usize, era: Era) -> Result<Dates<'_>, InputError> {
        let (mut open, mut has_times, mut shown) = (Vec::new(), false, None);
        for (row, written) in
            (0..self.rows()).filter_map(|row| Some((row, Written::of(self.cell(row, column), true)?)))
        {
            has_times |= written.time != Time::midnight();
            shown = shown.or(written.order);
            open.extend(written.order.is_none().then_some((row, written)));
        }
        let order = match self.dialect.date_format {
            _ if open.is_empty() => shown.unwrap_or(DateOrder::Ymd),
            Some(order) => order,
            None => self.settle(column, &open, era)?,
        };
        Ok(Dates { table: self, column, era, order, needs_order: !open.is_empty(), has_times })
    }

    /// The one order in which all these dates exist.
    fn settle(&self, column: usize, dates: &[(usize, Written)], era: Era) -> Result<DateOrder, InputError> {
        let text = |row: usize| quoted(&self.cell(row, column).to_string());
        let refuse = |row: usize, what: String, remedy: &str| {
            Err(Problem::new(what, remedy).at(self.place(row, column)))
        };
        let only = |order, other| {
            dates
                .iter()
                .find(|(_, date)| date.date(order, era).is_some() && date.date(other, era).is_none())
                .map(|(row, _)| *row)
        };
        let set_it = "set `date_format` (or --date-format) to \"%d/%m/%Y\" or \"%m/%d/%Y\"";
        let order = match (only(DateOrder::Dmy, DateOrder::Mdy), only(DateOrder::Mdy, DateOrder::Dmy)) {
            (Some(a), Some(b)) => {
                let what = format!(
                    "{} has its month first, but {} at {} has its day first",
                    text(b),
                    text(a),
                    self.row_place(a)
                );
                return refuse(
                    b,
                    what,
                    "write the whole column one way, or set `date_format` if one of them is a slip",
                );
            }
            (Some(_), None) => DateOrder::Dmy,
            (None, Some(_)) => DateOrder::Mdy,
            (None, None) => match dates
                .iter()
                .find(|(_, date)| date.date(DateOrder::Dmy, era) != date.date(DateOrder::Mdy, era))
            {
                Some((row, _)) => {
                    return refuse(
                        *row,
                        format!(
                            "{} may have its day or its month first, and no date in the column settles it",
                            text(*row)
                        ),
                        set_it,
                    );
                }
                None => DateOrder::Dmy,
            },
        };
        // With two-digit years, 24/03/07 and 24/03/08 are days apart if the year is first, and else years.
        let span = |order| {
            let all: Vec<Date> =
                dates.iter().map(|(_, date)| date.date(order, era)).collect::<Option<_>>()?;
            Some(all.iter().max()?.duration_since(*all.iter().min()?))
        };
        match (span(DateOrder::Ymd), span(order)) {
            (Some(near), far) if far.is_none_or(|far| near < far) => refuse(
                dates[0].0,
                format!("{} may have its year first", text(dates[0].0)),
                "set `date_format` to \"%y/%m/%d\", \"%d/%m/%y\" or \"%m/%d/%y\"",
            ),
            _ => Ok(order),
        }
    }
}

impl Dates<'_> {
    /// `None` for a missing value.
    pub fn get(&self, row: usize) -> Result<Option<Moment>, Problem> {
        self.read(self.table.cell(row, self.column))
    }

    /// The same for a cell of the column.
    #[inline]
    pub fn read(&self, cell: Cell<'_>) -> Result<Option<Moment>, Problem> {
        let read = |written: Written| {
            Some(Moment {
                local: written.date(self.order, self.era)?.to_datetime(written.time),
                offset: written.offset,
            })
        };
        match Written::of(cell, true).and_then(read) {
            None if !numbers::is_missing(cell) => {
                Err(cell.is_not("a date", "write it like 2024-12-31 or 2024-12-31T16:00:00Z"))
            }
            moment => Ok(moment),
        }
    }
}
