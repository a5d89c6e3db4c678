//! Dates as numbers of days, and days as years by ACT/365F, which is the time of curves and options.

use jiff::civil::Date;

pub(crate) const DAYS_A_YEAR: f64 = 365.0;

/// A number of days as a year fraction.
#[inline]
pub(crate) fn years(days: impl Into<f64>) -> f64 {
    days.into() / DAYS_A_YEAR
}

/// Months since March of the year −10,400, which is before all dates. A year that starts in March ends with
/// its leap day, so no month's start within the year depends on leap years.
#[inline]
pub(crate) fn month_number(date: Date) -> u32 {
    (12 * (i32::from(date.year()) + 10_400) + i32::from(date.month()) - 3) as u32
}

/// The `day_number` of the last day before a month, which is given as a `month_number`.
#[inline]
pub(crate) fn days_before(month: u32) -> i32 {
    let year = month / 12;
    let leap_days = year / 4 - year / 100 + year / 400;
    // From March on, the months' lengths repeat as 31, 30, 31, 30, 31: 153 days in five months.
    let days_into_year = (153 * (month % 12) + 2) / 5;
    (365 * year + leap_days + days_into_year) as i32
}

/// A serial number of a date, for counting the days between two.
/// A large book has millions of coupons, for which the calendar library's general arithmetic is too slow.
#[inline]
pub(crate) fn day_number(date: Date) -> i32 {
    days_before(month_number(date)) + i32::from(date.day())
}
