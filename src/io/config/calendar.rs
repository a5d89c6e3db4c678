//! The section `[calendar]`.

use jiff::SignedDuration;
use jiff::civil::{Date, Time, Weekday};
use jiff::tz::{TimeZone, TimeZoneDatabase};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::stream_rules::StreamRules;
use crate::basics::error::{FieldError, Problem, quoted};
use crate::market::Calendar;

/// When days close.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct CalendarSection {
    /// The local closing time.
    #[schemars(with = "String")]
    pub close: Time,
    /// An IANA time zone.
    pub timezone: String,
    /// Days of the week with no close.
    pub weekend: Vec<String>,
    /// Dates with no close.
    #[schemars(with = "Vec<String>")]
    pub holidays: Vec<Date>,
    /// How long after the close a partition may still bring the day's ticks.
    #[schemars(with = "String")]
    pub grace: SignedDuration,
    /// How long a partition must be silent before it can stop holding the day open.
    #[schemars(with = "String")]
    pub idle_after: SignedDuration,
    /// Whether the clock closes the day when all partitions are idle. Turn it off for replays.
    pub wall_clock: bool,
    /// How far a message may be dated after its Kafka record or the clock.
    #[schemars(with = "String")]
    pub max_ahead: SignedDuration,
    /// How much earlier than usual a topic's ticks may end before the close has the caveat old_price.
    #[schemars(with = "String")]
    pub old_price_after: SignedDuration,
}

impl Default for CalendarSection {
    fn default() -> Self {
        let stream = StreamRules::default();
        Self {
            close: Time::constant(17, 0, 0, 0),
            timezone: "America/New_York".into(),
            weekend: vec!["Sat".into(), "Sun".into()],
            holidays: Vec::new(),
            grace: stream.grace,
            idle_after: stream.idle_after,
            wall_clock: stream.wall_clock,
            max_ahead: stream.max_ahead,
            old_price_after: stream.old_price_after,
        }
    }
}

impl CalendarSection {
    /// The business days and their closing time. The keys that only a stream needs are read with `[kafka]`.
    pub fn read(&self) -> Result<Calendar, FieldError> {
        let zone = time_zone(&self.timezone).map_err(|problem| problem.of("timezone"))?;
        let of_weekend = |problem: Problem| problem.of("weekend");
        let weekend =
            self.weekend.iter().map(|text| weekday(text)).collect::<Result<_, _>>().map_err(of_weekend)?;
        let holidays = self.holidays.iter().copied().collect();
        Calendar::new(self.close, zone, weekend, holidays).map_err(of_weekend)
    }
}

/// The system's zones come first, as they are kept up to date. The built-in ones serve where it has none.
fn time_zone(name: &str) -> Result<TimeZone, Problem> {
    let bundled = TimeZoneDatabase::bundled();
    jiff::tz::db().get(name).or_else(|_| bundled.get(name)).map_err(|_| {
        let known: Vec<String> = bundled.available().map(|name| name.to_string()).collect();
        let remedy = "write an IANA name such as Europe/London";
        Problem::unknown("time zone", name, known.iter().map(String::as_str), remedy)
    })
}

/// Reads at least the first three letters of a day's English name, in any case.
fn weekday(text: &str) -> Result<Weekday, Problem> {
    let is_named = |day: &Weekday| {
        text.len() >= 3 && format!("{day:?}").to_lowercase().starts_with(&text.to_lowercase())
    };
    Weekday::Monday.cycle_forward().take(7).find(is_named).ok_or_else(|| {
        Problem::new(format!("{} is not a day of the week", quoted(text)), "write it like \"Sat\"")
    })
}
