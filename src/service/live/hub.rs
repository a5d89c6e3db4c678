//! Joins the closer's last base with the reader's last offer.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::live::{Amended, Base, LiveHoldings, Situation};
use crate::service::lock;
use crate::stream::{PendingPositions, PendingTicks};

/// The position messages that no lane has taken yet.
#[derive(Default)]
pub(in crate::service) struct PositionUpdate {
    pub messages: PendingPositions,
    /// Whether they are all since the close, and not only those of the ids that have changed.
    pub is_complete: bool,
}

/// What a lane is to compute.
pub(in crate::service) struct Round {
    pub situation: Situation,
    /// Since the lane's last round. Only the quick lane is told.
    pub amended: Amended,
    /// When the oldest message was read that is in no earlier round.
    pub waiting_since: Option<Instant>,
}

/// What the reader holds beyond the days that it has handed to the closer.
#[derive(Clone)]
pub(in crate::service) struct Offer {
    /// How many days it has handed over.
    pub closes: u64,
    pub ticks: Option<Arc<PendingTicks>>,

    /// When the oldest message that no earlier offer had was read.
    pub read_at: Instant,
}

/// What one lane has yet to show.
#[derive(Clone, Copy, Default)]
struct Arrears {
    /// When the oldest message was read that is in no round yet, and the oldest in the round under way.
    waiting_since: Option<Instant>,
    computing_since: Option<Instant>,
    /// How long its last computed round took.
    round_time: Option<Duration>,
}

#[derive(Default)]
struct Slots {
    /// With how many days the closer has taken.
    base: Option<(u64, Arc<Base>)>,
    offer: Option<Offer>,
    positions: PositionUpdate,
    version: u64,
    lanes: Vec<Arrears>,
    has_ended: bool,
}

impl Slots {
    /// The base and the offer, if they are newer than `seen` and follow the same close.
    fn newer_than(&self, seen: u64) -> Option<(&Arc<Base>, &Offer)> {
        let ((closes, base), offer) = self.base.as_ref().zip(self.offer.as_ref())?;
        (self.version > seen && *closes == offer.closes).then_some((base, offer))
    }
}

#[derive(Default)]
pub(in crate::service) struct Hub {
    slots: Mutex<Slots>,
    changed: Condvar,
    /// Lanes share the positions. Whoever takes an update holds this lock first, so that updates apply in order.
    holdings: Mutex<Option<LiveHoldings>>,
}

impl Hub {
    pub fn new(lanes: usize) -> Self {
        Self {
            slots: Mutex::new(Slots { lanes: vec![Arrears::default(); lanes], ..Slots::default() }),
            ..Self::default()
        }
    }

    fn change(&self, change: impl FnOnce(&mut Slots)) {
        let mut slots = lock(&self.slots);
        change(&mut slots);
        slots.version += 1;
        self.changed.notify_all();
    }

    pub fn rebase(&self, closes: u64, base: Arc<Base>) {
        self.change(|slots| slots.base = Some((closes, base)));
    }

    pub fn offer(&self, offer: Offer, positions: PositionUpdate) {
        self.change(|slots| {
            if positions.is_complete {
                slots.positions = positions;
            } else {
                slots.positions.messages.extend(positions.messages);
            }
            for lane in &mut slots.lanes {
                lane.waiting_since.get_or_insert(offer.read_at);
            }
            slots.offer = Some(offer);
        });
    }

    /// Notes that a lane has shown its round. `took` is `None` if it had nothing to compute.
    pub fn shown(&self, lane: usize, took: Option<Duration>) {
        let arrears = &mut lock(&self.slots).lanes[lane];
        (arrears.computing_since, arrears.round_time) = (None, took.or(arrears.round_time));
    }

    /// How long a message has waited to be shown, beyond the round that was under way and its own. `None` until the quick
    /// lane has shown a round, unless there is no close yet to start one from.
    pub fn delay(&self) -> Option<Duration> {
        let slots = lock(&self.slots);
        let of_lane = |lane: &Arrears| {
            let waited =
                lane.computing_since.or(lane.waiting_since).map_or(Duration::ZERO, |since| since.elapsed());
            Some(waited.saturating_sub(2 * lane.round_time?))
        };
        if slots.base.is_some() {
            of_lane(slots.lanes.first()?)?;
        }
        Some(slots.lanes.iter().filter_map(of_lane).max().unwrap_or_default())
    }

    pub fn end(&self) {
        self.change(|slots| slots.has_ended = true);
    }

    /// Sleeps for `time`. False, and at once, if the service is ending.
    pub fn rest(&self, time: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(lock(&self.slots), time, |slots| !slots.has_ended);
        !waited.unwrap_or_else(PoisonError::into_inner).0.has_ended
    }

    /// Waits for a state newer than `seen` in which base and offer follow the same close.
    pub fn next(&self, lane: usize, seen: &mut u64) -> Option<Round> {
        loop {
            let must_wait = |slots: &mut Slots| !slots.has_ended && slots.newer_than(*seen).is_none();
            let waited = self.changed.wait_while(lock(&self.slots), must_wait);
            if waited.unwrap_or_else(PoisonError::into_inner).has_ended {
                return None;
            }
            // A close may come between the wait and the locks.
            if let Some(round) = self.take_round(lane, seen) {
                return Some(round);
            }
        }
    }

    fn take_round(&self, lane: usize, seen: &mut u64) -> Option<Round> {
        let mut shared = lock(&self.holdings);
        let mut slots = lock(&self.slots);
        let (base, offer) = slots.newer_than(*seen).map(|(base, offer)| (base.clone(), offer.clone()))?;
        let update = std::mem::take(&mut slots.positions);
        let waiting_since = slots.lanes[lane].waiting_since.take();
        slots.lanes[lane].computing_since = waiting_since;
        *seen = slots.version;
        drop(slots);

        let ticks = offer.ticks.as_deref().filter(|ticks| ticks.levels.date > base.date);
        let date = ticks.map_or(base.date, |ticks| ticks.levels.date);
        shared.take_if(|_| update.is_complete);
        let holdings =
            shared.get_or_insert_with(|| LiveHoldings::new(base.clone(), date, Default::default()));
        holdings.move_to(&base, date);
        holdings.apply(update.messages);
        let tick_times = ticks.into_iter().flat_map(|ticks| ticks.times.iter().flatten().copied());
        let as_of = tick_times.chain(holdings.as_of).max();
        let portfolio = holdings.portfolio();
        let amended = if lane == 0 { holdings.take_amended() } else { Amended::Unknown };
        drop(shared);

        let situation = Situation::new(base, ticks.map(|ticks| &ticks.levels), portfolio, as_of);
        Some(Round { situation, amended, waiting_since })
    }
}
