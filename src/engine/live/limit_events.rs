//! The record of a change in a limit's status, as a table row and as JSON.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::basics::{Caveats, Quality, keywords};
use crate::engine::report::{LimitRow, table};
use crate::risk::LimitStatus;

keywords! {
    /// What made a limit event.
    pub(crate) enum Cause {
        Live = "live",
        Close = "close",
        /// The limit's terms were changed, and its status before or after is not ok.
        LimitChanged = "limit_changed",
        /// The limit was removed while its status was not ok.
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

/// An owned `LimitEventRow` with its date. It serialises to the JSON that the API and Kafka carry.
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

/// Writes caveats as their codes between commas, or as null if there are none.
fn as_codes<S: serde::Serializer>(caveats: &Caveats, serializer: S) -> Result<S::Ok, S::Error> {
    (!caveats.is_empty()).then(|| caveats.to_string()).serialize(serializer)
}

/// A limit's amount, book and subject. Changing any of them can end a breach though the risk is the same.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LimitTerms {
    pub amount: f64,
    pub book: String,
    /// The metric, and the measure or scenario. `None` for terms taken from an event, which does not record them.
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
    /// Reads a stored row back. `None` if the row's contributors are not JSON.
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

    /// The row to store. `contributors` is the JSON text of `self.contributors`, which the row borrows.
    pub fn row<'a>(&'a self, contributors: &'a str) -> LimitEventRow<'a> {
        let Self { sequence, as_of, cause, previous_status, status, amount, used, quality, .. } = *self;
        LimitEventRow {
            sequence,
            as_of,
            cause,
            name: &self.name,
            book: &self.book,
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
