//! One date or timestamp as people write it: `2024-12-31`, `31.12.24`, `Dec 31, 2024 4:00 PM`, or a bare number.

use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::basics::error::{Problem, quoted};
use crate::basics::{Cell, Moment};

/// The order in which a date has its day, month and year.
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

/// How a two-digit year gets its century.
#[derive(Debug, Clone, Copy)]
pub(crate) enum CenturyRule {
    /// For observations, which are no later than next year.
    UntilNextYear,
    /// For dates that may lie ahead, such as maturities: from 1980 to 2079.
    Until2079,
}

impl CenturyRule {
    fn full_year(self, year: i32) -> i32 {
        if year >= 100 {
            return year;
        }
        let latest = match self {
            Self::UntilNextYear => i32::from(Offset::UTC.to_datetime(Timestamp::now()).year()) + 1,
            Self::Until2079 => 2079,
        };
        latest - (latest - year).rem_euclid(100)
    }
}

/// How each month's name starts in English, Spanish, German, French, Italian and Portuguese.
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

/// Day zero of Excel's serial numbers.
const EXCEL_EPOCH: Date = Date::constant(1899, 12, 30);
/// Longer text is not searched for a date.
const MAX_DATE_BYTES: usize = 60;

/// A date taken apart, while the order of its day and month may still be unknown.
#[derive(Debug, Clone, Copy)]
pub(super) struct WrittenDate {
    /// The three numbers, in the order in which they are written.
    parts: [i32; 3],
    /// The order of `parts`, if their form shows it: by a month's name, or by a year of four digits in front.
    pub order: Option<DateOrder>,
    ends_in_full_year: bool,
    pub time: Time,
    pub offset: Option<Offset>,
}

impl WrittenDate {
    fn from_moment(Moment { local, offset }: Moment) -> Self {
        let parts = [local.year().into(), local.month().into(), local.day().into()];
        Self { parts, order: Some(DateOrder::Ymd), ends_in_full_year: false, time: local.time(), offset }
    }

    /// `allows_bare_numbers` is whether a number such as `20240131` or `45322` counts as a date.
    #[inline]
    pub fn from_cell(cell: Cell<'_>, allows_bare_numbers: bool) -> Option<Self> {
        match cell {
            Cell::Empty => None,
            Cell::Text(text) => match parse_iso_date(text) {
                Some(date) => Some(Self::from_moment(date.into())),
                None => Self::from_other_cell(cell, allows_bare_numbers),
            },
            _ => Self::from_other_cell(cell, allows_bare_numbers),
        }
    }

    /// The slow path of `from_cell`.
    fn from_other_cell(cell: Cell<'_>, allows_bare_numbers: bool) -> Option<Self> {
        let number = match cell {
            Cell::Date(date) => return Some(Self::from_moment(date.into())),
            Cell::Moment(moment) => return Some(Self::from_moment(moment)),
            Cell::Number(number) => number,
            Cell::Integer(number) => number as f64,
            Cell::Text(text) if text.len() > MAX_DATE_BYTES => return None,
            Cell::Text(text) => match text.trim().replacen(',', ".", 1).parse() {
                Ok(number) => number,
                Err(_) => return Self::from_text(text.trim()),
            },
            _ => return None,
        };
        if allows_bare_numbers { Self::from_number(number) } else { None }
    }

    /// A bare number, whose size shows what it counts.
    fn from_number(number: f64) -> Option<Self> {
        let from_unix_milliseconds = |milliseconds: f64| {
            let instant = Timestamp::from_millisecond(milliseconds.round() as i64).ok()?;
            Some(Self::from_moment(Moment {
                local: Offset::UTC.to_datetime(instant),
                offset: Some(Offset::UTC),
            }))
        };
        let whole = number as i64;
        match whole {
            // An Excel serial number, in days.
            10_000..80_000 => {
                let elapsed = SignedDuration::from_secs((number * 86_400.0).round() as i64);
                let local = EXCEL_EPOCH.at(0, 0, 0, 0).checked_add(elapsed).ok()?;
                Some(Self::from_moment(Moment { local, offset: None }))
            }
            // The digits of a date, such as 20240131.
            18_000_000..22_000_000 if number.fract() == 0.0 => Some(Self {
                parts: [whole / 10_000, whole / 100 % 100, whole % 100].map(|part| part as i32),
                ..Self::from_moment(Date::ZERO.into())
            }),
            // Unix time, in seconds and then in milliseconds.
            100_000_000..5_000_000_000 => from_unix_milliseconds(number * 1e3),
            100_000_000_000..5_000_000_000_000 => from_unix_milliseconds(number),
            _ => None,
        }
    }

    fn from_text(text: &str) -> Option<Self> {
        if let Ok(iso) = Pieces::parse(text) {
            let local = iso.date().to_datetime(iso.time().unwrap_or_default());
            return Some(Self::from_moment(Moment { local, offset: iso.to_numeric_offset() }));
        }
        // The time of day starts at the digits before the first colon.
        let clock_start = match text.find(':') {
            Some(colon) => text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len(),
            None => text.len(),
        };
        let (date_text, clock_text) = text.split_at(clock_start);
        let (time, offset) =
            if clock_text.is_empty() { (Time::midnight(), None) } else { read_clock(clock_text)? };

        let parts = split_date(date_text.trim_end_matches('T'))?;
        let [first, middle, last] = parts[..] else { return None };
        let month_name_at = parts.iter().position(|part| part.is_month_name);
        let order = match (first.digits, middle.digits, last.digits, month_name_at) {
            (4, 1 | 2, 1 | 2, None | Some(1)) => Some(DateOrder::Ymd),
            (1 | 2, 1 | 2, 2 | 4, Some(0)) => Some(DateOrder::Mdy),
            (1 | 2, 1 | 2, 2 | 4, Some(1)) => Some(DateOrder::Dmy),
            (1 | 2, 1 | 2, 2 | 4, None) => None,
            _ => return None,
        };
        let parts = [first.value, middle.value, last.value];
        Some(Self { parts, order, ends_in_full_year: last.digits == 4, time, offset })
    }

    /// The date, if it exists. `assumed_order` counts only if the date's own form shows none.
    pub fn date(&self, assumed_order: DateOrder, century: CenturyRule) -> Option<Date> {
        let [first, middle, last] = self.parts;
        let (year, month, day) = match self.order.unwrap_or(assumed_order) {
            DateOrder::Dmy => (last, middle, first),
            DateOrder::Mdy => (last, first, middle),
            DateOrder::Ymd if self.ends_in_full_year => return None,
            DateOrder::Ymd => (first, middle, last),
        };
        let year = century.full_year(year);
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
    }
}

/// A day, a month or a year within a date's text.
#[derive(Clone, Copy)]
struct DatePart {
    value: i32,
    /// How many digits it is written with. A month's name counts as two.
    digits: usize,
    is_month_name: bool,
}

/// The numbers and the month's name in a text such as `Tue 31st Dec 2024`. `None` if it has other words than
/// weekdays, ordinal endings and "of".
fn split_date(text: &str) -> Option<Vec<DatePart>> {
    const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
    const FILLERS: [&str; 6] = ["st", "nd", "rd", "th", "de", "of"];
    let characters: Vec<char> = text.to_lowercase().chars().collect();
    let class = |c: &char| (c.is_ascii_digit(), c.is_alphabetic());
    let mut parts = Vec::new();
    let mut has_month_name = false;
    for run in characters.chunk_by(|a, b| class(a) == class(b)) {
        let word = String::from_iter(run);
        if run[0].is_ascii_digit() {
            parts.push(DatePart { value: word.parse().ok()?, digits: word.len(), is_month_name: false });
            continue;
        }
        let starts_with_any = |starts: &[&str]| starts.iter().any(|start| word.starts_with(start));
        if !has_month_name && let Some(month) = MONTHS.iter().position(|starts| starts_with_any(starts)) {
            has_month_name = true;
            parts.push(DatePart { value: month as i32 + 1, digits: 2, is_month_name: true });
            continue;
        }
        let is_separator = run.iter().all(|c| "-/., ".contains(*c));
        if !(is_separator || starts_with_any(&WEEKDAYS) || FILLERS.contains(&word.as_str())) {
            return None;
        }
    }
    Some(parts)
}

/// The fast path for `2024-12-31`, by far the commonest form. A year below 100 is left for its century to be settled.
#[inline]
pub(in crate::io::input) fn parse_iso_date(text: &str) -> Option<Date> {
    let &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = text.as_bytes() else { return None };
    let number = |digits: &[u8]| {
        digits
            .iter()
            .try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + i16::from(digit - b'0')))
    };
    let year = number(&[y1, y2, y3, y4]).filter(|year| *year >= 100)?;
    let month = number(&[m1, m2])?;
    let day = number(&[d1, d2])?;
    Date::new(year, month as i8, day as i8).ok()
}

/// Reads a time of day and its offset from UTC: `16:00`, `4:00:00 PM`, `16:00:00.5 +01:00` or `16:00 UTC`.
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

/// The latest date within some lines of text. `None` if the one that may be the latest could have its day or its
/// month first.
pub(super) fn latest_date_in(lines: &[&str]) -> Option<Date> {
    let mut found = Vec::new();
    for line in lines {
        let words: Vec<&str> = line.split_whitespace().collect();
        // A date has up to three words, as in `31 Dec 2024`.
        for phrase in (1..=3).flat_map(|length| words.windows(length)) {
            let Some(written) = WrittenDate::from_text(phrase.join(" ").trim_matches([',', '.', ';'])) else {
                continue;
            };
            let day_first = written.date(DateOrder::Dmy, CenturyRule::UntilNextYear);
            let month_first = written.date(DateOrder::Mdy, CenturyRule::UntilNextYear);
            let is_unambiguous = day_first.zip(month_first).is_none_or(|(a, b)| a == b);
            if let Some(later) = day_first.max(month_first) {
                found.push((later, is_unambiguous));
            }
        }
    }
    let (latest, is_unambiguous) = found.into_iter().max()?;
    is_unambiguous.then_some(latest)
}

/// Whether a cell has the form of a date, be it a real one or not.
pub(in crate::io::input) fn looks_like_date(cell: Cell<'_>, allows_bare_numbers: bool) -> bool {
    WrittenDate::from_cell(cell, allows_bare_numbers).is_some()
}
