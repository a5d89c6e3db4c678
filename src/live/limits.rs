//! Each limit's status over time, and the events that change it.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::basics::{Caveats, Map, Quality, keywords};
use crate::report::{LimitRow, table};
use crate::risk::{Figure, Limit, LimitStatus};

keywords! {
    /// What made a limit event.
    pub(crate) enum Cause {
        Live = "live",
        Close = "close",
        /// The limit itself was changed while it was not, or so that it is not, ok.
        LimitChanged = "limit_changed",
        /// It was removed while it was not ok.
        LimitRemoved = "limit_removed",
    }
}

table! {
    /// One change in a limit's status.
    pub(crate) struct LimitEventRow<'a> in "limit_events" {
        /// The event's number, from 1 and without gaps.
        sequence: i64,
        /// The time of the figure.
        as_of: Timestamp,
        /// live or close for new figures; limit_changed or limit_removed for a new configuration.
        cause: Cause,
        /// The limit's name.
        name: &'a str,
        /// The book that it restricts.
        book: &'a str,
        /// The status before. A new limit starts as ok.
        previous_status: LimitStatus,
        /// ok, warning, breach or unknown.
        status: LimitStatus,
        /// The limit.
        amount: f64,
        /// The figure that counts against it.
        used: Option<f64>,
        /// That figure's quality.
        quality: Quality,
        /// Up to five positions that count most, as a JSON array of objects with id and amount.
        contributors: &'a str,
        /// The limit before it was changed or removed.
        previous_amount: Option<f64>,
        /// The codes of the figure's caveats, between commas.
        caveats: Caveats,
    }
}

/// The same as a value, and as the JSON that the API and Kafka carry.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct LimitEvent {
    pub date: Date,
    pub sequence: i64,
    pub as_of: Timestamp,
    pub cause: Cause,
    pub name: String,
    pub book: String,
    pub previous_status: LimitStatus,
    pub status: LimitStatus,
    pub amount: f64,
    pub used: Option<f64>,
    pub quality: Quality,
    pub contributors: serde_json::Value,
    pub previous_amount: Option<f64>,
    #[serde(serialize_with = "as_codes")]
    pub caveats: Caveats,
}

fn as_codes<S: serde::Serializer>(caveats: &Caveats, serializer: S) -> Result<S::Ok, S::Error> {
    (!caveats.is_empty()).then(|| caveats.to_string()).serialize(serializer)
}

/// What a limit allows, and of what. A change to any of it can end a breach in which nothing else has changed.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LimitTerms {
    pub amount: f64,
    pub book: String,
    /// Its metric, and its measure or scenario. An event does not record them.
    pub watched: Option<(String, Option<String>)>,
}

impl LimitTerms {
    pub fn of(row: &LimitRow<'_>) -> Self {
        Self {
            amount: row.amount,
            book: row.book.into(),
            watched: Some((row.metric.into(), row.measure.map(String::from))),
        }
    }

    pub fn differs_from(&self, row: &LimitRow<'_>) -> bool {
        let is_other = |(metric, measure): &(String, Option<String>)| {
            metric != row.metric || measure.as_deref() != row.measure
        };
        self.amount != row.amount || self.book != row.book || self.watched.as_ref().is_some_and(is_other)
    }
}

impl LimitEvent {
    /// `None` if its contributors are not JSON.
    pub fn of_row(date: Date, row: LimitEventRow<'_>) -> Option<Self> {
        Some(Self {
            date,
            sequence: row.sequence,
            as_of: row.as_of,
            cause: row.cause,
            name: row.name.into(),
            book: row.book.into(),
            previous_status: row.previous_status,
            status: row.status,
            amount: row.amount,
            used: row.used,
            quality: row.quality,
            contributors: serde_json::from_str(row.contributors).ok()?,
            previous_amount: row.previous_amount,
            caveats: row.caveats,
        })
    }

    pub fn row<'a>(&'a self, contributors: &'a str) -> LimitEventRow<'a> {
        let Self { sequence, as_of, cause, previous_status, status, amount, used, quality, .. } = *self;
        let (name, book) = (&self.name, &self.book);
        LimitEventRow {
            sequence,
            as_of,
            cause,
            name,
            book,
            previous_status,
            status,
            amount,
            used,
            quality,
            contributors,
            previous_amount: self.previous_amount,
            caveats: self.caveats,
        }
    }
}

#[derive(Debug, Clone, Copy)]
struct State {
    status: LimitStatus,
    /// The latest day whose figures it has seen.
    date: Date,
}

/// Each limit's status, by name.
#[derive(Debug, Default)]
pub(crate) struct LimitStates(Map<String, State>);

impl LimitStates {
    pub fn status(&self, name: &str) -> LimitStatus {
        self.0.get(name).map_or(LimitStatus::Ok, |state| state.status)
    }

    pub fn set(&mut self, name: &str, status: LimitStatus, date: Date) {
        match self.0.get_mut(name) {
            Some(state) => *state = State { status, date: state.date.max(date) },
            None => drop(self.0.insert(name.into(), State { status, date })),
        }
    }

    /// The status after a figure of `date`. A live one gets worse at once, but better only when it would
    /// still be so if it were larger by `margin`, so that it does not flap at a threshold.
    pub fn next(
        &self,
        limit: &Limit,
        row: &LimitRow<'_>,
        date: Date,
        cause: Cause,
        margin: f64,
    ) -> LimitStatus {
        use LimitStatus::{Breach, Ok, Warning};
        let before = self.status(&limit.name);
        // A day closes after the next has begun. It may then reveal a breach, but must not undo what is newer.
        if self.0.get(&limit.name).is_some_and(|state| state.date > date) {
            return match cause {
                Cause::LimitChanged => row.status,
                Cause::Close if row.status == Breach => Breach,
                _ => before,
            };
        }
        let padded =
            limit.status(Figure { value: row.used.map(|used| used / (1.0 - margin)), quality: row.quality });
        match (cause, before, row.status, padded) {
            (Cause::Live, Breach, _, Breach) => Breach,
            (Cause::Live, Breach | Warning, Ok, Warning | Breach) => Warning,
            _ => row.status,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::BookPath;
    use crate::risk::Watched;
    use crate::testing::day;

    /// The first letter of each status, for a limit of 100 that warns from 80.
    fn statuses(figures: &[(usize, Cause, f64)]) -> String {
        let limit = Limit {
            name: "L".into(),
            book: BookPath::root(),
            watched: Watched::Loss,
            amount: 100.0,
            warn_at: 0.8,
        };
        let mut states = LimitStates::default();
        let step = |&(n, cause, used): &(usize, Cause, f64)| {
            let (used, quality) = (Some(used).filter(|used| used.is_finite()), Quality::Ok);
            let status = limit.status(Figure { value: used, quality });
            let row = LimitRow {
                name: "L",
                book: "/",
                metric: "loss",
                measure: None,
                currency: "USD",
                amount: 100.0,
                used,
                utilisation: None,
                status,
                quality,
                caveats: Default::default(),
            };
            let status = states.next(&limit, &row, day(n), cause, 0.05);
            states.set("L", status, day(n));
            status.to_string().remove(0)
        };
        figures.iter().map(step).collect()
    }

    #[test]
    fn a_live_status_does_not_flap_at_a_threshold() {
        let used = [79.0, 80.0, 79.0, 100.1, 99.0, 100.2, 95.1, 94.0, 77.0, 75.0, f64::NAN, 99.0];
        assert_eq!(statuses(&used.map(|used| (0, Cause::Live, used))), "owwbbbbwwouw");
    }

    #[test]
    fn a_close_is_taken_as_it_is_unless_live_figures_are_newer() {
        use Cause::{Close, Live};
        assert_eq!(statuses(&[(0, Live, 101.0), (0, Close, 99.0)]), "bw");
        assert_eq!(statuses(&[(1, Live, 101.0), (0, Close, 10.0)]), "bb");
        assert_eq!(statuses(&[(1, Live, 10.0), (0, Close, 101.0), (1, Live, 10.0)]), "obo");
    }
}
