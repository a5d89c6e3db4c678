//! Business days and the instant at which each closes.

use std::collections::BTreeSet;

use jiff::Timestamp;
use jiff::civil::{Date, Time, Weekday};
use jiff::tz::TimeZone;

use crate::basics::Moment;
use crate::basics::error::Problem;

#[derive(Debug, Clone)]
pub(crate) struct Calendar {
    /// The time of day at which a business day closes, in `zone`.
    close: Time,
    zone: TimeZone,
    weekend: Vec<Weekday>,
    holidays: BTreeSet<Date>,
}

impl Calendar {
    pub fn new(
        close: Time,
        zone: TimeZone,
        weekend: Vec<Weekday>,
        holidays: BTreeSet<Date>,
    ) -> Result<Self, Problem> {
        if Weekday::Monday.cycle_forward().take(7).all(|day| weekend.contains(&day)) {
            return Err(Problem::new("every day of the week is a weekend", "leave at least one day out"));
        }
        Ok(Self { close, zone, weekend, holidays })
    }

    /// The close that a row dated `date` counts towards: the first business day on or after it.
    pub fn roll_forward(&self, mut date: Date) -> Date {
        while self.weekend.contains(&date.weekday()) || self.holidays.contains(&date) {
            match date.tomorrow() {
                Ok(next) => date = next,
                Err(_) => break,
            }
        }
        date
    }

    pub fn is_weekend(&self, day: Weekday) -> bool {
        self.weekend.contains(&day)
    }

    /// The date at `instant` in the calendar's time zone.
    pub fn local_date(&self, instant: Timestamp) -> Date {
        self.zone.to_datetime(instant).date()
    }

    /// The next business day after `date`.
    pub fn day_after(&self, date: Date) -> Date {
        self.roll_forward(date.tomorrow().unwrap_or(date))
    }

    /// How many business days lie strictly between two dates.
    pub fn days_between(&self, from: Date, to: Date) -> usize {
        std::iter::successors(Some(self.day_after(from)), |day| Some(self.day_after(*day)))
            .take_while(|day| *day < to)
            .count()
    }

    /// The instant at which `date` closes. If daylight saving skips the closing time, the close is later by the
    /// length of the skip. If that time comes twice, the close is the first.
    pub fn close_of(&self, date: Date) -> Timestamp {
        self.instant_of(Moment { local: date.to_datetime(self.close), offset: None })
    }

    /// The instant of a date and time. One with no UTC offset is read in the calendar's time zone.
    pub fn instant_of(&self, Moment { local, offset }: Moment) -> Timestamp {
        let beyond_range = if local.year() < 0 { Timestamp::MIN } else { Timestamp::MAX };
        let instant = match offset {
            Some(offset) => offset.to_timestamp(local),
            None => self.zone.to_timestamp(local),
        };
        instant.unwrap_or(beyond_range)
    }

    /// The first business day whose close is at or after `instant`.
    pub fn day_of(&self, instant: Timestamp) -> Date {
        // A clock change can push yesterday's close past midnight.
        let local = self.local_date(instant);
        let mut day = self.roll_forward(local.yesterday().unwrap_or(local));
        while self.close_of(day) < instant {
            day = self.day_after(day);
        }
        day
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::{date, time};

    use super::*;

    #[test]
    fn a_tick_belongs_to_the_first_close_at_or_after_it() {
        let calendar = Calendar::new(
            time(17, 0, 0, 0),
            TimeZone::get("America/New_York").unwrap(),
            vec![Weekday::Saturday, Weekday::Sunday],
            [date(2024, 7, 4)].into(),
        )
        .unwrap();
        for (instant, day, why) in [
            ("2024-03-08T22:00:00Z", "2024-03-08", "on the winter close"),
            ("2024-03-08T22:00:00.001Z", "2024-03-11", "just after Friday's close"),
            ("2024-03-11T21:00:00Z", "2024-03-11", "on the first summer close"),
            ("2024-03-11T21:30:00Z", "2024-03-12", "after it, though before a winter close"),
            ("2024-11-01T21:30:00Z", "2024-11-04", "after the last summer close"),
            ("2024-11-04T21:30:00Z", "2024-11-04", "before the first winter close"),
            ("2024-07-04T12:00:00Z", "2024-07-05", "on a holiday"),
        ] {
            assert_eq!(calendar.day_of(instant.parse().unwrap()).to_string(), day, "{why}");
        }
        assert_eq!(calendar.day_of(Timestamp::MAX).year(), 9999);
    }
}
