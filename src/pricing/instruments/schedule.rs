//! Regular payments on unadjusted dates counted back from maturity.

use jiff::civil::Date;

use super::Parts;
use crate::basics::Caveat;
use crate::market::CurveId;
use crate::pricing::claim::years;
use crate::pricing::prices::Unpriced;

/// Months since a March before all dates. A year that starts in March ends with its leap day.
fn month_number(date: Date) -> u32 {
    (12 * (i32::from(date.year()) + 10_400) + i32::from(date.month()) - 3) as u32
}

#[inline]
fn days_before(month: u32) -> i32 {
    let year = month / 12;
    (365 * year + year / 4 - year / 100 + year / 400 + (153 * (month % 12) + 2) / 5) as i32
}

/// A large book has millions of coupons, for which the calendar's general arithmetic is too slow.
pub(super) fn day_number(date: Date) -> i32 {
    days_before(month_number(date)) + i32::from(date.day())
}

pub(super) struct Period {
    /// In days from the valuation date.
    pub start: i32,
    pub end: i32,
    /// The share of a year's interest that it pays.
    pub accrual: f64,
}

impl Period {
    /// The share of it that has passed, for the period under way.
    pub fn elapsed(&self) -> f64 {
        f64::from(-self.start) / f64::from(self.end - self.start)
    }
}

/// The periods that end after day number `today`, last first. One that `start` cuts short is paid pro rata by days.
/// With `on_month_ends`, each ends on its month's last day.
#[inline]
pub(super) fn periods(
    today: i32,
    start: Option<Date>,
    maturity: Date,
    frequency: u8,
    on_month_ends: bool,
) -> impl Iterator<Item = Period> {
    let day = if on_month_ends { 31 } else { i32::from(maturity.day()) };
    let mut month = month_number(maturity);
    let mut next = day_number(maturity) - today;
    let (first, months) =
        (start.map_or(i32::MIN, |start| day_number(start) - today), 12 / u32::from(frequency));
    let whole = 1.0 / f64::from(frequency);
    std::iter::from_fn(move || {
        let end = Some(next).filter(|end| *end > first.max(0))?;
        month -= months;
        next = days_before(month) + day - today;
        if day > 28 {
            next = next.min(days_before(month + 1) - today);
        }
        let accrual =
            if first > next { whole * f64::from(end - first) / f64::from(end - next) } else { whole };
        Some(Period { start: first.max(next), end, accrual })
    })
}

/// The floating rate of one period: the one under way on the position's `as_of` day, or else the first after it.
#[derive(Clone, Copy)]
pub(super) struct Fixing {
    /// Margin included.
    pub percent: f64,
    /// The day on which the first period starts, if it is known.
    pub first_start: Option<Date>,
    /// Under a constant maturity a period is always just beginning.
    pub is_always_current: bool,
}

impl Fixing {
    /// Whether it is this period's. If not, the position gets a caveat.
    fn serves(&self, period: &Period, parts: &mut Parts<'_>) -> bool {
        let Some(as_of) = parts.as_of.filter(|_| !self.is_always_current) else { return true };
        let day = parts.days_to(self.first_start.map_or(as_of, |first| first.max(as_of)));
        let serves = (period.start..period.end).contains(&day);
        if !serves {
            parts.doubt(Caveat::OldFixing, || format!("its fixing is for the period under way on {as_of}"));
        }
        serves
    }
}

/// Interest at the curve's own forward rates, plus a margin.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct FloatingLeg {
    pub curve: CurveId,
    pub frequency: u8,
    pub margin_bp: Option<f64>,
}

impl FloatingLeg {
    /// Adds each period's interest times `weight` of its payment date. The period under way pays its `fixing`; without
    /// one, or if that is for another period, it is taken as fixed at today's zero rate.
    pub fn split(
        &self,
        parts: &mut Parts<'_>,
        periods: impl Iterator<Item = Period>,
        fixing: Option<Fixing>,
        weight: impl Fn(i32) -> f64,
    ) -> Result<(), Unpriced> {
        parts.check_basis_points("margin_bp", self.margin_bp);
        for period in periods {
            let Period { start, end, accrual } = period;
            let (weight, margin) = (weight(end), self.margin_bp.unwrap_or(0.0) * 1e-4 * accrual);
            let at_end = if start > 0 {
                // A forward coupon is worth one unit at its start less one at its end.
                margin - 1.0
            } else {
                let coupon = match fixing.filter(|fixing| fixing.serves(&period, parts)) {
                    Some(fixing) => fixing.percent / 100.0 * accrual,
                    None => {
                        (parts.prices.zero_rate(self.curve, years(end))? * years(end - start)).exp_m1()
                            + margin
                    }
                };
                parts.accrued = coupon * period.elapsed();
                coupon
            };
            parts.pay_net(self.curve, end, weight * at_end);
            if start > 0 {
                parts.pay(self.curve, start, weight);
            }
        }
        Ok(())
    }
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
            let dates = (0..).map(|count| maturity - (count * i32::from(12 / frequency)).months());
            let days = dates.map(|date| (date - today).get_days()).take_while(|days| *days > 0);
            assert!(
                periods(day_number(today), None, maturity, frequency, false)
                    .map(|period| period.end)
                    .eq(days),
                "{maturity}"
            );
        }
    }
}
