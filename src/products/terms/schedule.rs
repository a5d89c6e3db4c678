//! Regular interest periods on unadjusted dates, counted back from maturity.

use jiff::civil::Date;

use crate::basics::day_count::{day_number, days_before, month_number};
use crate::products::dates::ValuationDates;

/// One interest period. Its interest is paid at its end.
#[derive(Clone, Copy)]
pub(crate) struct Period {
    /// In days from the valuation date: zero or less for the period under way.
    pub start: i32,
    /// In days from the valuation date: always above zero.
    pub end: i32,
    /// The share of a year's interest that the period pays.
    pub accrual: f64,
}

impl Period {
    pub fn is_under_way(&self) -> bool {
        self.start <= 0
    }

    /// The share of the period under way that has passed.
    pub fn elapsed(&self) -> f64 {
        f64::from(-self.start) / f64::from(self.end - self.start)
    }
}

/// The periods that end after the valuation date, from the last to the first, with `frequency` of them a year.
///
/// A first period that `start` cuts short is paid pro rata by days. With `on_month_ends`, every period ends on its
/// month's last day. Otherwise it ends on the maturity's day of the month, or on the last day of a shorter month.
#[inline]
pub(crate) fn periods(
    dates: &ValuationDates,
    start: Option<Date>,
    frequency: u8,
    on_month_ends: bool,
) -> impl Iterator<Item = Period> + use<> {
    let today = dates.today;
    let day_of_month = if on_month_ends { 31 } else { i32::from(dates.maturity.day()) };
    let first_day = start.map_or(i32::MIN, |start| day_number(start) - today);
    let months_a_period = 12 / u32::from(frequency);
    let full_accrual = 1.0 / f64::from(frequency);

    let mut month = month_number(dates.maturity);
    let mut next_end = dates.days_to_maturity();
    std::iter::from_fn(move || {
        let end = next_end;
        if end <= first_day.max(0) {
            return None;
        }
        month -= months_a_period;
        let mut regular_start = days_before(month) + day_of_month - today;
        if day_of_month > 28 {
            regular_start = regular_start.min(days_before(month + 1) - today);
        }
        next_end = regular_start;
        let accrual = if first_day > regular_start {
            full_accrual * f64::from(end - first_day) / f64::from(end - regular_start)
        } else {
            full_accrual
        };
        Some(Period { start: first_day.max(regular_start), end, accrual })
    })
}

#[cfg(test)]
mod tests {
    use jiff::ToSpan;
    use jiff::civil::date;

    use super::*;

    #[test]
    fn coupon_dates_are_those_of_the_calendar() {
        let today = date(1999, 11, 30);
        let maturities = date(2099, 12, 1).series(1.day()).take(500).chain([Date::MAX]);
        for (maturity, frequency) in maturities.zip([1, 2, 3, 4, 6, 12, 2].into_iter().cycle()) {
            let coupon_dates = (0..).map(|count| maturity - (count * i32::from(12 / frequency)).months());
            let expected = coupon_dates.map(|date| (date - today).get_days()).take_while(|days| *days > 0);
            let dates = ValuationDates { maturity, ..ValuationDates::on(today) };
            let found = periods(&dates, None, frequency, false).map(|period| period.end);
            assert!(found.eq(expected), "{maturity}");
        }
    }
}
