//! Keeps one wild tick out of live figures until a second agrees with it, or five seconds have passed.
//!
//! Closes take every tick as it came.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use crate::market::{Close, FactorId, Market, Universe};

const PATIENCE: SignedDuration = SignedDuration::from_secs(5);

/// A factor's value, with the day that it counts towards and its event time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Level {
    pub day: Date,
    pub at: Timestamp,
    pub value: f64,
}

#[derive(Debug, Default)]
pub(super) struct Confirmation {
    /// By factor, the last level that was believed.
    believed: Vec<Option<Level>>,
    /// The ticks that wait, each with the time at which its factor began to wait.
    waiting: Vec<(FactorId, Level, Timestamp)>,
}

impl Confirmation {
    pub fn new(factors: usize) -> Self {
        Self { believed: vec![None; factors], waiting: Vec::new() }
    }

    pub fn believe(&mut self, factor: FactorId, level: Level) {
        let believed = &mut self.believed[factor.index()];
        if believed.is_none_or(|known| (known.day, known.at) <= (level.day, level.at)) {
            *believed = Some(level);
        }
    }

    /// Starts from the last close, for factors that have not ticked since.
    pub fn start_from(&mut self, market: &Market) {
        for (index, believed) in self.believed.iter_mut().enumerate() {
            let closed = market.date().zip(market[FactorId::new(index)].level);
            *believed = believed.or(closed.map(|(day, value)| Level { day, at: Timestamp::MIN, value }));
        }
    }

    #[inline]
    pub fn tick(&mut self, universe: &Universe, factor: FactorId, level: Level, now: Timestamp) {
        let own = &universe[factor];
        let is_far = |last: Level| {
            let split = if last.day == level.day { 1.0 } else { own.split_between(last.day, level.day) };
            own.needs_confirming(last.value / split, level.value)
        };
        let earlier = self
            .waiting
            .iter()
            .position(|(waiter, ..)| *waiter == factor)
            .map(|i| self.waiting.swap_remove(i));
        let is_confirmed = earlier.is_some_and(|(_, first, _)| !is_far(first));
        if !is_confirmed && self.believed[factor.index()].is_some_and(is_far) {
            self.waiting.push((factor, level, earlier.map_or(now, |(.., since)| since)));
        } else {
            self.believe(factor, level);
        }
    }

    /// A close has the day's last ticks, believed or not, and live figures go on from it.
    pub fn closed(&mut self, close: &Close) {
        self.believe_if(|level, _| level.day <= close.date);
    }

    /// Believes the ticks that have waited long enough. Returns whether there were any.
    pub fn release(&mut self, now: Timestamp) -> bool {
        self.believe_if(|_, since| now.duration_since(since) >= PATIENCE)
    }

    fn believe_if(&mut self, is_due: impl Fn(Level, Timestamp) -> bool) -> bool {
        let due: Vec<_> = self.waiting.extract_if(.., |(_, level, since)| is_due(*level, *since)).collect();
        due.iter().for_each(|(factor, level, _)| self.believe(*factor, *level));
        !due.is_empty()
    }

    /// Each factor whose latest tick waits, with the last level that was believed.
    pub fn stand_ins(&self) -> impl Iterator<Item = (FactorId, Level)> {
        self.waiting.iter().filter_map(|(factor, ..)| Some((*factor, self.believed[factor.index()]?)))
    }
}
