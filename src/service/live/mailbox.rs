//! Hands the live workers the last close, from the closer, with the ticks and positions since, from ingest.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::engine::live::{Amended, ClosedState, LiveHoldings, LiveState};
use crate::engine::messages::PendingPositions;
use crate::service::stream::PendingTicks;
use crate::service::threads::lock;

/// The position messages that no worker has taken yet.
#[derive(Default)]
pub(in crate::service) struct PositionUpdate {
    pub messages: PendingPositions,
    /// Whether `messages` has every message since the close, and not only those of the ids that have changed.
    pub is_complete: bool,
}

/// What a worker is to compute next.
pub(in crate::service) struct Round {
    pub live_state: LiveState,
    /// The positions that changed since the worker's last round. Only the quick worker is told which.
    pub amended: Amended,
    /// When the oldest message that is new in this round was read.
    pub waiting_since: Option<Instant>,
}

/// What the ingest thread holds beyond the days that it has handed to the closer.
#[derive(Clone)]
pub(in crate::service) struct Update {
    /// How many days the ingest thread has handed to the closer.
    pub closes: u64,
    pub ticks: Option<Arc<PendingTicks>>,
    /// When the oldest message that is new in this update was read.
    pub read_at: Instant,
}

/// How far one worker is behind the messages that were read.
#[derive(Clone, Copy, Default)]
struct WorkerLag {
    /// When the oldest message that is in no round yet was read.
    waiting_since: Option<Instant>,
    /// When the oldest message of the round under way was read.
    computing_since: Option<Instant>,
    /// How long the worker's last computed round took.
    round_time: Option<Duration>,
}

/// The mailbox's contents. A new base or update overwrites the one before.
#[derive(Default)]
struct Slots {
    /// The last close, with the number of days that the closer had taken by then.
    base: Option<(u64, Arc<ClosedState>)>,
    update: Option<Update>,
    positions: PositionUpdate,
    /// Raised at every change, so that a worker can tell what it has seen.
    version: u64,
    workers: Vec<WorkerLag>,
    has_ended: bool,
}

impl Slots {
    /// The base and the update, if they are newer than version `seen` and follow the same close.
    fn newer_than(&self, seen: u64) -> Option<(&Arc<ClosedState>, &Update)> {
        let ((closes, base), update) = self.base.as_ref().zip(self.update.as_ref())?;
        (self.version > seen && *closes == update.closes).then_some((base, update))
    }
}

/// The latest state for the live workers. Writers overwrite it, so nothing queues up.
#[derive(Default)]
pub(in crate::service) struct Mailbox {
    slots: Mutex<Slots>,
    changed: Condvar,
    /// The positions, which the workers share. A worker takes this lock before it takes an update, so that
    /// updates apply in order.
    holdings: Mutex<Option<LiveHoldings>>,
}

impl Mailbox {
    pub fn new(workers: usize) -> Self {
        Self {
            slots: Mutex::new(Slots { workers: vec![WorkerLag::default(); workers], ..Slots::default() }),
            ..Self::default()
        }
    }

    fn change(&self, change: impl FnOnce(&mut Slots)) {
        let mut slots = lock(&self.slots);
        change(&mut slots);
        slots.version += 1;
        self.changed.notify_all();
    }

    /// Replaces the close on which live figures are based.
    pub fn rebase(&self, closes: u64, base: Arc<ClosedState>) {
        self.change(|slots| slots.base = Some((closes, base)));
    }

    /// Replaces the pending ticks, and adds to the position messages that wait for a worker.
    pub fn update(&self, update: Update, positions: PositionUpdate) {
        self.change(|slots| {
            if positions.is_complete {
                slots.positions = positions;
            } else {
                slots.positions.messages.extend(positions.messages);
            }
            for worker in &mut slots.workers {
                worker.waiting_since.get_or_insert(update.read_at);
            }
            slots.update = Some(update);
        });
    }

    /// Notes that a worker has published its round. `took` is `None` if it had nothing to compute.
    pub fn finish_round(&self, worker: usize, took: Option<Duration>) {
        let lag = &mut lock(&self.slots).workers[worker];
        lag.computing_since = None;
        lag.round_time = took.or(lag.round_time);
    }

    /// The longest that a message has waited to be published, less the time of two rounds: the one that was
    /// under way and its own. `None` until the quick worker has published a round, unless there is no close
    /// yet to start one from.
    pub fn delay(&self) -> Option<Duration> {
        let slots = lock(&self.slots);
        let of_worker = |worker: &WorkerLag| {
            let waited = worker
                .computing_since
                .or(worker.waiting_since)
                .map_or(Duration::ZERO, |since| since.elapsed());
            Some(waited.saturating_sub(2 * worker.round_time?))
        };
        if slots.base.is_some() && slots.workers.first()?.round_time.is_none() {
            return None;
        }
        Some(slots.workers.iter().filter_map(of_worker).max().unwrap_or_default())
    }

    pub fn end(&self) {
        self.change(|slots| slots.has_ended = true);
    }

    /// Sleeps for `time`. Returns false, and at once, if the pipeline is ending.
    pub fn sleep_unless_ended(&self, time: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(lock(&self.slots), time, |slots| !slots.has_ended);
        !waited.unwrap_or_else(PoisonError::into_inner).0.has_ended
    }

    /// Waits for a state newer than version `seen` in which the base and the update follow the same close.
    /// `None` if the pipeline ends.
    pub fn next(&self, worker: usize, seen: &mut u64) -> Option<Round> {
        loop {
            let must_wait = |slots: &mut Slots| !slots.has_ended && slots.newer_than(*seen).is_none();
            let waited = self.changed.wait_while(lock(&self.slots), must_wait);
            if waited.unwrap_or_else(PoisonError::into_inner).has_ended {
                return None;
            }
            // A close may come between the wait and the locks.
            if let Some(round) = self.take_round(worker, seen) {
                return Some(round);
            }
        }
    }

    /// Applies the waiting position messages to the shared holdings, and builds the state for a round.
    fn take_round(&self, worker: usize, seen: &mut u64) -> Option<Round> {
        let mut shared = lock(&self.holdings);
        let mut slots = lock(&self.slots);
        let (base, update) = slots.newer_than(*seen).map(|(base, update)| (base.clone(), update.clone()))?;
        let positions = std::mem::take(&mut slots.positions);
        let waiting_since = slots.workers[worker].waiting_since.take();
        slots.workers[worker].computing_since = waiting_since;
        *seen = slots.version;
        drop(slots);

        let ticks = update.ticks.as_deref().filter(|ticks| ticks.levels.date > base.date);
        let date = ticks.map_or(base.date, |ticks| ticks.levels.date);
        if positions.is_complete {
            *shared = None;
        }
        let holdings =
            shared.get_or_insert_with(|| LiveHoldings::new(base.clone(), date, Default::default()));
        holdings.move_to(&base, date);
        holdings.apply(positions.messages);
        let tick_times = ticks.into_iter().flat_map(|ticks| ticks.times.iter().flatten().copied());
        let as_of = tick_times.chain(holdings.as_of).max();
        let portfolio = holdings.portfolio();
        let amended = if worker == 0 { holdings.take_amended() } else { Amended::Unknown };
        drop(shared);

        let live_state = LiveState::new(base, ticks.map(|ticks| &ticks.levels), portfolio, as_of);
        Some(Round { live_state, amended, waiting_since })
    }
}
