//! Notices a history whose days do not fit the calendar, so that two of its days would count as one.

use std::collections::BTreeSet;

use jiff::civil::{Date, Weekday};

/// Fewer rows on a weekday than this are no pattern.
const FEWEST_ROWS: usize = 4;

/// From the dates of one series' rows: a business day on which it has few, and a day of the weekend on which
/// it has many. A market that trades on every day of the week has neither, as Monday's change then spans the
/// weekend like any other's.
pub(crate) fn idle_and_traded(
    dates: impl Iterator<Item = Date>,
    is_weekend: impl Fn(Weekday) -> bool,
) -> Option<(Weekday, Weekday)> {
    let mut counts = [0; 7];
    for date in dates.collect::<BTreeSet<_>>() {
        counts[date.weekday().to_monday_zero_offset() as usize] += 1;
    }
    let count = |day: &Weekday| counts[day.to_monday_zero_offset() as usize];
    let (weekend, open): (Vec<Weekday>, Vec<Weekday>) =
        Weekday::Monday.cycle_forward().take(7).partition(|day| is_weekend(*day));
    let traded = weekend.into_iter().max_by_key(count)?;
    let idle = open.into_iter().min_by_key(count)?;
    let busiest = counts.into_iter().max()?;
    // A market may have changed its weekend, so a fifth of the history is enough.
    let trades_at_weekend = count(&traded) >= FEWEST_ROWS.max(busiest / 5);
    let lacks_a_business_day = count(&idle) + count(&traded) / 2 < busiest;
    (trades_at_weekend && lacks_a_business_day).then_some((idle, traded))
}
