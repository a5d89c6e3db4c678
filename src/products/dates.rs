//! The dates against which a position is valued.

use jiff::civil::Date;

use crate::basics::Cell;
use crate::basics::day_count::{day_number, years};
use crate::market::Tenor;

/// The `maturity` column.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Maturity {
    On(Date),
    /// Always this far from the valuation date, so the position never ages.
    Constant(Tenor),
}

impl Maturity {
    /// The maturity date on a valuation date. `None` if it lies past the end of the calendar.
    pub fn seen_from(&self, today: Date) -> Option<Date> {
        match self {
            Self::On(date) => Some(*date),
            Self::Constant(tenor) => tenor.after(today),
        }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Constant(_))
    }

    /// Whether it is a month's last day. A note that falls due on one pays its coupons on month ends.
    #[inline]
    pub fn is_month_end(&self) -> bool {
        matches!(self, Self::On(date) if date.day() >= 28 && date.day() == date.days_in_month())
    }

    pub fn cell(&self) -> Cell<'_> {
        match self {
            Self::On(date) => Cell::Date(*date),
            Self::Constant(tenor) => Cell::Text(&tenor.label),
        }
    }
}

/// One position's dates on one valuation date. No scenario changes them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ValuationDates {
    /// The valuation date, as a `day_number`.
    pub today: i32,
    /// The maturity date, which is after the valuation date. Meaningless for a product that has no maturity.
    pub maturity: Date,
    /// The day for which the position's source gave its fixing.
    pub as_of: Option<Date>,
}

impl ValuationDates {
    /// For a position that has no maturity and no fixing.
    pub fn on(today: Date) -> Self {
        Self { today: day_number(today), maturity: today, as_of: None }
    }

    /// Calendar days from the valuation date, which are negative for a date in the past.
    #[inline]
    pub fn days_to(&self, date: Date) -> i32 {
        day_number(date) - self.today
    }

    #[inline]
    pub fn days_to_maturity(&self) -> i32 {
        self.days_to(self.maturity)
    }

    /// By ACT/365F.
    #[inline]
    pub fn years_to_maturity(&self) -> f64 {
        years(self.days_to_maturity())
    }
}
