//! Joins the closer's last base with the reader's last offer.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

use crate::live::{Base, Situation};
use crate::pricing::Portfolio;
use crate::service::lock;
use crate::stream::{PendingTicks, PositionMessage};

pub(super) type Positions = Arc<Vec<(Timestamp, PositionMessage)>>;

/// What the reader holds beyond the days that it has handed to the closer.
#[derive(Clone)]
pub(in crate::service) struct Offer {
    /// How many days it has handed over.
    pub closes: u64,
    pub ticks: Option<Arc<PendingTicks>>,
    pub positions: Positions,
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
    version: u64,
    lanes: Vec<Arrears>,
    has_ended: bool,
}

struct Built {
    base: Arc<Base>,
    positions: Positions,
    date: Date,
    portfolio: Arc<Portfolio>,
}

#[derive(Default)]
pub(in crate::service) struct Hub {
    slots: Mutex<Slots>,
    changed: Condvar,
    /// Lanes share a portfolio, and it is built again only when a position changes.
    built: Mutex<Option<Built>>,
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

    pub fn offer(&self, offer: Offer) {
        self.change(|slots| {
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
    pub fn next(&self, lane: usize, seen: &mut u64) -> Option<(Situation, Option<Instant>)> {
        let is_ready = |slots: &Slots| {
            slots.version > *seen
                && slots
                    .base
                    .as_ref()
                    .zip(slots.offer.as_ref())
                    .is_some_and(|(base, offer)| base.0 == offer.closes)
        };
        let waited = self.changed.wait_while(lock(&self.slots), |slots| !slots.has_ended && !is_ready(slots));
        let mut slots = waited.unwrap_or_else(PoisonError::into_inner);
        let ((_, base), offer) = slots.base.clone().zip(slots.offer.clone()).filter(|_| !slots.has_ended)?;
        let since = slots.lanes[lane].waiting_since.take();
        slots.lanes[lane].computing_since = since;
        *seen = slots.version;
        drop(slots);
        let ticks = offer.ticks.as_deref().filter(|ticks| ticks.levels.date > base.date);
        let tick_times = ticks.into_iter().flat_map(|ticks| ticks.times.iter().flatten().copied());
        let as_of = tick_times.chain(offer.positions.iter().map(|(at, _)| *at)).max();
        let portfolio =
            self.portfolio(&base, &offer.positions, ticks.map_or(base.date, |ticks| ticks.levels.date));
        Some((Situation::new(base, ticks.map(|ticks| &ticks.levels), portfolio, as_of), since))
    }

    fn portfolio(&self, base: &Arc<Base>, positions: &Positions, date: Date) -> Arc<Portfolio> {
        let mut built = lock(&self.built);
        let fits = |built: &&Built| {
            Arc::ptr_eq(&built.base, base) && Arc::ptr_eq(&built.positions, positions) && built.date == date
        };
        if let Some(built) = built.as_ref().filter(fits) {
            return built.portfolio.clone();
        }
        let mut holdings = base.holdings.clone();
        positions.iter().for_each(|(_, message)| holdings.apply(message.clone()));
        let portfolio = holdings.on(date);
        built
            .insert(Built { base: base.clone(), positions: positions.clone(), date, portfolio })
            .portfolio
            .clone()
    }
}
