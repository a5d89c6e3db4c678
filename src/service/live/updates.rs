//! The ingest thread's side of the mailbox: it decides when to send the live workers an update.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::civil::Date;

use super::Mailbox;
use super::mailbox::{PositionUpdate, Update};
use crate::service::published::PublishedState;
use crate::service::stream::{ClosedDay, Intake};

/// The least time between updates, so that copying them costs ingest little.
const MIN_UPDATE_INTERVAL: Duration = Duration::from_millis(2);

/// Tracks what has changed in the intake since the last update.
pub(in crate::service) struct UpdateSender<'a> {
    published: &'a PublishedState,
    mailbox: &'a Mailbox,
    /// How many days have been handed to the closer.
    closes: u64,
    /// When the oldest change that is in no update yet came.
    changed_at: Option<Instant>,
    has_new_message: bool,
    sent_at: Option<Instant>,
    /// The number of closes and the intake's live horizon when all pending positions were last sent. While
    /// both stay the same, only changed positions are sent.
    complete_at: Option<(u64, Option<Date>)>,
}

impl<'a> UpdateSender<'a> {
    pub fn new(published: &'a PublishedState, mailbox: &'a Mailbox) -> Self {
        Self {
            published,
            mailbox,
            closes: 0,
            changed_at: Some(Instant::now()),
            has_new_message: false,
            sent_at: None,
            complete_at: None,
        }
    }

    pub fn note_message(&mut self) {
        self.changed_at.get_or_insert_with(Instant::now);
        self.has_new_message = true;
    }

    pub fn note_change(&mut self) {
        self.changed_at.get_or_insert_with(Instant::now);
    }

    pub fn note_close(&mut self, day: &ClosedDay) {
        self.published.record_ticks(&day.tick_times, false);
        self.changed_at.get_or_insert_with(Instant::now);
        self.closes += 1;
    }

    /// How long until a waiting change may be sent. `None` if there is none, or no update was sent yet.
    pub fn time_until_due(&self) -> Option<Duration> {
        self.changed_at.and(self.sent_at).map(|at| MIN_UPDATE_INTERVAL.saturating_sub(at.elapsed()))
    }

    /// Sends an update if anything has changed. Nothing is sent before the backlog is read, since its old
    /// levels would raise limit events that are already stored.
    pub fn send_if_due(&mut self, intake: &mut Intake) {
        let is_due =
            intake.is_caught_up() && self.sent_at.is_none_or(|at| at.elapsed() >= MIN_UPDATE_INTERVAL);
        if !is_due {
            return;
        }
        let Some(read_at) = self.changed_at.take() else { return };
        let ticks = intake.pending_ticks().map(Arc::new);
        let stage = (self.closes, intake.last_live_day());
        let is_complete = self.complete_at.replace(stage) != Some(stage);
        let messages = if is_complete { intake.pending_positions() } else { intake.changed_positions() };
        self.published.record_ticks(
            ticks.as_ref().map_or(&[], |ticks| &ticks.times),
            std::mem::take(&mut self.has_new_message),
        );
        self.mailbox
            .update(Update { closes: self.closes, ticks, read_at }, PositionUpdate { messages, is_complete });
        self.sent_at = Some(Instant::now());
    }
}
