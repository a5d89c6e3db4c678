//! Limits' statuses, which change only once the event that says so is on disk.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use serde_json::{Value, json};

use crate::desk::Desk;
use crate::error::Result;
use crate::live::{Cause, LimitEvent, LimitStates};
use crate::report::Report;
use crate::risk::{Limit, LimitStatus};
use crate::service::board::Board;
use crate::service::lock;
use crate::store::Store;

struct State {
    states: LimitStates,
    sequence: i64,
    /// Events that Kafka has yet to confirm, if there is a topic for them.
    unsent: Option<VecDeque<LimitEvent>>,
    /// A slow lane may outlive its run, and must then write nothing.
    is_closed: bool,
}

pub(in crate::service) struct LimitLog {
    state: Mutex<State>,
    pub(super) store: Store,
    board: Arc<Board>,
    margin: f64,
}

impl LimitLog {
    pub fn open(store: Store, board: Arc<Board>, margin: f64, has_topic: bool) -> Result<Self> {
        let (events, mut states) = (store.limit_events()?, LimitStates::default());
        events.iter().for_each(|event| states.set(&event.name, event.status, event.date));
        board.show_events(&events);
        let (sequence, sent) = (events.last().map_or(0, |event| event.sequence), store.last_event_sent()?);
        let unsent = has_topic.then(|| events.into_iter().filter(|event| event.sequence > sent).collect());
        Ok(Self {
            state: Mutex::new(State { states, sequence, unsent, is_closed: false }),
            store,
            board,
            margin,
        })
    }

    pub fn close(&self) {
        lock(&self.state).is_closed = true;
    }

    /// Stores any changes that a report makes, and returns its limits' statuses. `None` once closed.
    pub fn judge(
        &self,
        desk: &Desk,
        report: &Report,
        as_of: Timestamp,
        cause: Cause,
        explain: impl Fn(&Limit) -> Vec<(Arc<str>, f64)>,
    ) -> Result<Option<Vec<LimitStatus>>> {
        let (date, limits) = (report.date(), || desk.limits.iter().zip(report.limits()));
        let changes = |states: &LimitStates| -> Vec<_> {
            limits()
                .map(|(limit, row)| {
                    (states.status(&limit.name), states.next(limit, &row, date, cause, self.margin))
                })
                .collect()
        };
        let contributors = |limit| {
            explain(limit).iter().map(|(id, amount)| json!({ "id": id, "amount": amount })).collect::<Value>()
        };
        // Explaining can be slow, so it is done before the lock that other lanes need is taken.
        let expected = changes(&lock(&self.state).states);
        let explained: Vec<_> = desk
            .limits
            .iter()
            .zip(expected)
            .map(|(limit, (from, to))| (from != to).then(|| contributors(limit)))
            .collect();
        let mut state = lock(&self.state);
        if state.is_closed {
            return Ok(None);
        }
        let (changes, mut events) = (changes(&state.states), Vec::new());
        for (((limit, row), &(previous_status, status)), explained) in limits().zip(&changes).zip(explained) {
            if previous_status != status {
                events.push(LimitEvent {
                    date,
                    sequence: state.sequence + 1 + events.len() as i64,
                    as_of,
                    cause,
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
        desk.limits
            .iter()
            .zip(&changes)
            .for_each(|(limit, (_, status))| state.states.set(&limit.name, *status, date));
        state.sequence += events.len() as i64;
        events.iter().for_each(|event| tracing::info!("limit {:?} is now {}", event.name, event.status));
        self.board.show_events(&events);
        state.unsent.iter_mut().for_each(|unsent| unsent.extend(events.iter().cloned()));
        Ok(Some(changes.into_iter().map(|(_, status)| status).collect()))
    }

    /// The oldest event after `sent` that Kafka should get, and how many wait.
    pub(super) fn next_unsent(&self, sent: i64) -> Option<(LimitEvent, usize)> {
        let mut state = lock(&self.state);
        let unsent = state.unsent.as_mut()?;
        unsent.drain(..unsent.partition_point(|event| event.sequence <= sent));
        Some((unsent.front()?.clone(), unsent.len()))
    }
}
