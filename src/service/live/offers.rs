//! The reader's side of the hub.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::civil::Date;

use super::Hub;
use super::hub::{Offer, PositionUpdate};
use crate::service::board::Board;
use crate::stream::{ClosedDay, Intake};

/// The least time between offers, so that copying them costs ingest little.
const SPACING: Duration = Duration::from_millis(2);

pub(in crate::service) struct Offers<'a> {
    board: &'a Board,
    hub: &'a Hub,
    closes: u64,
    /// When the oldest change that is in no offer came.
    changed_at: Option<Instant>,
    has_news: bool,
    offered_at: Option<Instant>,
    /// The number of closes and the horizon at which all pending positions were last offered.
    complete_at: Option<(u64, Option<Date>)>,
}

impl<'a> Offers<'a> {
    pub fn new(board: &'a Board, hub: &'a Hub) -> Self {
        Self {
            board,
            hub,
            closes: 0,
            changed_at: Some(Instant::now()),
            has_news: false,
            offered_at: None,
            complete_at: None,
        }
    }

    pub fn heard(&mut self) {
        self.changed_at.get_or_insert_with(Instant::now);
        self.has_news = true;
    }

    pub fn changed(&mut self) {
        self.changed_at.get_or_insert_with(Instant::now);
    }

    pub fn closed(&mut self, day: &ClosedDay) {
        self.board.heard(&day.tick_times, false);
        self.changed_at.get_or_insert_with(Instant::now);
        self.closes += 1;
    }

    /// How long until a change that is waiting may be offered.
    pub fn wait(&self) -> Option<Duration> {
        self.changed_at.and(self.offered_at).map(|at| SPACING.saturating_sub(at.elapsed()))
    }

    /// Nothing is offered before the backlog is read: its levels would raise events that are already stored.
    pub fn make(&mut self, intake: &mut Intake) {
        let is_due = intake.is_caught_up() && self.offered_at.is_none_or(|at| at.elapsed() >= SPACING);
        let Some(read_at) = self.changed_at.take_if(|_| is_due) else { return };
        let ticks = intake.pending_ticks().map(Arc::new);
        let stage = (self.closes, intake.live_horizon());
        let is_complete = self.complete_at.replace(stage) != Some(stage);
        let messages = if is_complete { intake.pending_positions() } else { intake.changed_positions() };
        self.board
            .heard(ticks.as_ref().map_or(&[], |ticks| &ticks.times), std::mem::take(&mut self.has_news));
        self.hub
            .offer(Offer { closes: self.closes, ticks, read_at }, PositionUpdate { messages, is_complete });
        self.offered_at = Some(Instant::now());
    }
}
