//! Lengths of time such as `3M` and `10Y`.

use std::sync::Arc;

use jiff::Span;
use jiff::civil::Date;

use crate::basics::error::{Problem, quoted};

const MOST_YEARS: f64 = 200.0;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Tenor {
    /// The text as written, in upper case and without spaces.
    pub label: Arc<str>,
    /// The length in years. Months are exact twelfths, and days are 365ths.
    pub years: f64,
    /// Whether it was written in months or years, and not in days or weeks.
    pub in_months: bool,
}

impl Tenor {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let label = text.replace(' ', "").to_ascii_uppercase();
        let (count, unit) = label.split_at(label.find(char::is_alphabetic).unwrap_or(0));
        let (years, in_months) = match (count.parse::<f64>(), unit) {
            (_, "ON" | "O/N") if count.is_empty() => (1.0 / 365.0, false),
            (Ok(count), "D") => (count / 365.0, false),
            (Ok(count), "W" | "WK") => (7.0 * count / 365.0, false),
            (Ok(count), "M" | "MO") => (count / 12.0, true),
            (Ok(count), "Y" | "YR") => (count, true),
            _ => (0.0, false),
        };
        if years > 0.0 && years <= MOST_YEARS {
            return Ok(Self { label: label.into(), years, in_months });
        }
        Err(Problem::new(
            format!("{} is not a tenor", quoted(text)),
            format!("write it like 2W, 3M or 10Y, up to {MOST_YEARS}Y"),
        ))
    }

    /// `date` plus the tenor, in calendar months (clamped to the month's end) or in days. `None` if the tenor is
    /// not a whole number of those, or the result is beyond the last date there is.
    pub fn after(&self, date: Date) -> Option<Date> {
        let count = self.years * if self.in_months { 12.0 } else { 365.0 };
        let is_whole = (count.round() - count).abs() < 1e-9;
        let whole = is_whole.then_some(count.round() as i64)?;
        let span = if self.in_months { Span::new().try_months(whole) } else { Span::new().try_days(whole) };
        date.checked_add(span.ok()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn months_are_exact_fractions_and_clamp_to_the_end_of_the_month() {
        let quarter = Tenor::parse("3 mo").unwrap();
        assert_eq!((quarter.years, quarter.after(date(2023, 11, 30))), (0.25, Some(date(2024, 2, 29))));
        assert_eq!(Tenor::parse("2W").unwrap().after(date(2023, 12, 25)), Some(date(2024, 1, 8)));
        assert!(["", "10", "Y", "-1Y", "0M", "5Q", "1e9Y"].iter().all(|text| Tenor::parse(text).is_err()));
    }
}
