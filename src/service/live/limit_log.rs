//! Limits' statuses, which change only once the event that says so is on disk.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::basics::Map;
use crate::basics::error::Result;
use crate::engine::Settings;
use crate::engine::live::{Cause, LimitEvent, LimitStates, LimitTerms};
use crate::engine::report::{LimitRow, Report};
use crate::io::store::Store;
use crate::risk::{Limit, LimitStatus};
use crate::service::published::PublishedState;
use crate::service::threads::lock;

struct State {
    states: LimitStates,
    /// The sequence number of the last event.
    sequence: i64,
    /// Each limit's previous terms, kept until a figure has been judged against the limit under this
    /// configuration.
    earlier: Map<String, LimitTerms>,
    /// Events that Kafka has yet to confirm, if there is a topic for them.
    unsent: Option<VecDeque<LimitEvent>>,
    /// Set when the pipeline ends. A slow worker may outlive its pipeline, and must then write nothing.
    is_closed: bool,
}

/// What one report does to one limit's status.
struct Transition {
    from: LimitStatus,
    to: LimitStatus,
    /// The earlier amount, if the limit's terms were changed and it is not ok before or after.
    previous_amount: Option<f64>,
}

/// The status of every limit and the log of its changes, shared by the closer and the live workers.
pub(in crate::service) struct LimitLog {
    state: Mutex<State>,
    pub(super) store: Store,
    published: Arc<PublishedState>,
    /// `live.clear_margin`, which keeps a live status from flapping at a threshold.
    margin: f64,
}

/// Each limit as the output folder last knew it. `latest` has the last event of each.
fn stored_terms(store: &Store, latest: &Map<&str, &LimitEvent>) -> Result<Map<String, LimitTerms>> {
    let mut terms = Map::default();
    let last_day = store.dates()?.last().map(|date| store.manifest(*date)).transpose()?.flatten();
    // Without that table, only a limit that has had an event is known.
    if let Some(table) = last_day.and_then(|day| store.table(&day, "limits").ok()) {
        terms.extend(
            crate::io::store::typed_rows::<LimitRow<'_>>(&table)?
                .iter()
                .map(|row| (row.name.to_owned(), LimitTerms::of(row))),
        );
    }
    // A change to a limit that is not ok always makes an event, so its last one is the surer record.
    for event in
        latest.values().filter(|event| event.status != LimitStatus::Ok || event.previous_amount.is_some())
    {
        let watched = terms
            .remove(&event.name)
            .filter(|_| event.previous_amount.is_none())
            .and_then(|known| known.watched);
        terms.insert(
            event.name.clone(),
            LimitTerms { amount: event.amount, book: event.book.clone(), watched },
        );
    }
    Ok(terms)
}

/// An event for each limit that the settings no longer have, and that was not ok.
fn removals(settings: &Settings, latest: &Map<&str, &LimitEvent>, last_sequence: i64) -> Vec<LimitEvent> {
    let is_removed = |event: &&LimitEvent| {
        event.status != LimitStatus::Ok && settings.limits.iter().all(|limit| limit.name != event.name)
    };
    let mut removed: Vec<&LimitEvent> = latest.values().copied().filter(is_removed).collect();
    removed.sort_by_key(|event| event.sequence);
    let date = latest.values().map(|event| event.date).max();
    let removal = |(last, sequence): (&LimitEvent, i64)| LimitEvent {
        date: date.unwrap_or(last.date),
        sequence,
        as_of: Timestamp::now(),
        cause: Cause::LimitRemoved,
        previous_status: last.status,
        status: LimitStatus::Ok,
        previous_amount: Some(last.amount),
        contributors: json!([]),
        ..last.clone()
    };
    removed.into_iter().zip(last_sequence + 1..).map(removal).collect()
}

impl LimitLog {
    /// Restores the statuses from the stored events. `previous_limits` are those that were in force until a
    /// reload.
    pub fn open(
        store: Store,
        settings: &Settings,
        previous_limits: Map<String, LimitTerms>,
        published: Arc<PublishedState>,
        margin: f64,
        has_topic: bool,
    ) -> Result<Self> {
        let mut events = store.limit_events()?;
        let mut states = LimitStates::default();
        let latest: Map<&str, &LimitEvent> =
            events.iter().map(|event| (event.name.as_str(), event)).collect();
        let mut earlier = stored_terms(&store, &latest)?;
        earlier.extend(previous_limits);
        let removed = removals(settings, &latest, events.last().map_or(0, |event| event.sequence));
        store.write_limit_events(&removed)?;
        for event in &removed {
            tracing::warn!("limit {:?} is removed while it is {}", event.name, event.previous_status);
        }
        events.extend(removed);
        for event in &events {
            states.set(&event.name, event.status, event.date);
        }
        published.publish_events(&events);
        let sequence = events.last().map_or(0, |event| event.sequence);
        let sent = store.last_event_sent()?;
        let unsent = has_topic.then(|| events.into_iter().filter(|event| event.sequence > sent).collect());
        Ok(Self {
            state: Mutex::new(State { states, sequence, earlier, unsent, is_closed: false }),
            store,
            published,
            margin,
        })
    }

    pub fn close(&self) {
        lock(&self.state).is_closed = true;
    }

    /// Stores an event for each status that a report changes, and returns the statuses of all its limits.
    /// `explain` gives the positions that contribute most to a limit. `None` once the log is closed.
    pub fn judge(
        &self,
        settings: &Settings,
        report: &Report,
        as_of: Timestamp,
        cause: Cause,
        explain: impl Fn(&Limit) -> Vec<(Arc<str>, f64)>,
    ) -> Result<Option<Vec<LimitStatus>>> {
        let date = report.date();
        let limits = || settings.limits.iter().zip(report.limits());

        let changes = |State { states, earlier, .. }: &State| -> Vec<_> {
            let change = |(limit, row): (&Limit, LimitRow<'_>)| {
                let changed = earlier.get(&limit.name).filter(|terms| terms.differs_from(&row));
                let cause = if changed.is_some() { Cause::LimitChanged } else { cause };
                let from = states.status(&limit.name);
                let to = states.next(limit, &row, date, cause, self.margin);
                let matters = from != LimitStatus::Ok || to != LimitStatus::Ok;
                let previous_amount = changed.filter(|_| matters).map(|terms| terms.amount);
                Transition { from, to, previous_amount }
            };
            limits().map(change).collect()
        };
        let contributors = |limit| {
            explain(limit).iter().map(|(id, amount)| json!({ "id": id, "amount": amount })).collect::<Value>()
        };
        // Explaining can be slow, so it is done outside the lock that other workers need. The changes are
        // then found again under the lock.
        let expected = changes(&lock(&self.state));
        let explained: Vec<_> = settings
            .limits
            .iter()
            .zip(expected)
            .map(|(limit, Transition { from, to, .. })| (from != to).then(|| contributors(limit)))
            .collect();
        let mut state = lock(&self.state);
        if state.is_closed {
            return Ok(None);
        }
        let changes = changes(&state);
        let mut events = Vec::new();
        for (((limit, row), change), explained) in limits().zip(&changes).zip(explained) {
            let Transition { from: previous_status, to: status, previous_amount } = *change;
            if previous_status != status || previous_amount.is_some() {
                events.push(LimitEvent {
                    date,
                    sequence: state.sequence + 1 + events.len() as i64,
                    as_of,
                    cause: if previous_amount.is_some() { Cause::LimitChanged } else { cause },
                    previous_amount,
                    caveats: row.caveats,
                    name: limit.name.clone(),
                    book: row.book.into(),
                    previous_status,
                    status,
                    amount: row.amount,
                    used: row.used,
                    quality: row.quality,
                    contributors: explained.unwrap_or_else(|| contributors(limit)),
                });
            }
        }
        self.store.write_limit_events(&events)?;
        for (limit, change) in settings.limits.iter().zip(&changes) {
            state.states.set(&limit.name, change.to, date);
            if !state.earlier.is_empty() {
                state.earlier.remove(&limit.name);
            }
        }
        state.sequence += events.len() as i64;
        for event in &events {
            tracing::info!("limit {:?} is now {}", event.name, event.status);
        }
        self.published.publish_events(&events);
        if let Some(unsent) = &mut state.unsent {
            unsent.extend(events.iter().cloned());
        }
        Ok(Some(changes.into_iter().map(|change| change.to).collect()))
    }

    /// The oldest event after `sent` that Kafka should get, and how many wait.
    pub(super) fn next_unsent(&self, sent: i64) -> Option<(LimitEvent, usize)> {
        let mut state = lock(&self.state);
        let unsent = state.unsent.as_mut()?;
        unsent.drain(..unsent.partition_point(|event| event.sequence <= sent));
        Some((unsent.front()?.clone(), unsent.len()))
    }
}
