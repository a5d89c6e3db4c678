//! The reader's side of the hub.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::civil::Date;

use super::Hub;
use super::hub::{Offer, Positions};
use crate::service::board::Board;
use crate::stream::{ClosedDay, Intake, Source};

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
    /// The pending positions and their horizon, until a message or a close changes them.
    positions: Option<(Option<Date>, Positions)>,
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
            positions: None,
        }
    }

    pub fn heard(&mut self, source: Source) {
        self.changed_at.get_or_insert_with(Instant::now);
        self.has_news = true;
        self.positions.take_if(|_| source == Source::Positions);
    }

    pub fn changed(&mut self) {
        self.changed_at.get_or_insert_with(Instant::now);
    }

    pub fn closed(&mut self, day: &ClosedDay) {
        self.board.heard(&day.tick_times, false);
        self.changed_at.get_or_insert_with(Instant::now);
        (self.closes, self.positions) = (self.closes + 1, None);
    }

    /// How long until a change that is waiting may be offered.
    pub fn wait(&self) -> Option<Duration> {
        self.changed_at.and(self.offered_at).map(|at| SPACING.saturating_sub(at.elapsed()))
    }

    /// Nothing is offered before the backlog is read: its levels would raise events that are already stored.
    pub fn make(&mut self, intake: &Intake) {
        let is_due = intake.all_reached_end() && self.offered_at.is_none_or(|at| at.elapsed() >= SPACING);
        let Some(read_at) = self.changed_at.take_if(|_| is_due) else { return };
        let (ticks, horizon) = (intake.pending_ticks().map(Arc::new), intake.live_horizon());
        self.positions.take_if(|(known, _)| *known != horizon);
        let (_, positions) =
            self.positions.get_or_insert_with(|| (horizon, Arc::new(intake.pending_positions())));
        self.board
            .heard(ticks.as_ref().map_or(&[], |ticks| &ticks.times), std::mem::take(&mut self.has_news));
        self.hub.offer(Offer { closes: self.closes, ticks, positions: positions.clone(), read_at });
        self.offered_at = Some(Instant::now());
    }
}
