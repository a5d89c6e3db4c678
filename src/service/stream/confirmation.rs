//! Keeps one wild tick out of live figures until a second agrees with it, or five seconds have passed.
//!
//! Closes take every tick as it came.

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use crate::market::{Close, FactorId, Market, Universe};

/// How long an outlier waits for a second tick, by the wall clock, before it is accepted anyway.
const MAX_WAIT: SignedDuration = SignedDuration::from_secs(5);

/// A factor's value, with the day that it counts towards and its event time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Level {
    pub day: Date,
    pub at: Timestamp,
    pub value: f64,
}

/// A tick that is far from its factor's accepted level, and awaits a second tick.
#[derive(Debug, Clone, Copy)]
struct Outlier {
    factor: FactorId,
    level: Level,
    /// By the wall clock, when the factor began to wait. A further outlier does not restart the wait.
    waiting_since: Timestamp,
}

/// The outlier filter of live figures.
#[derive(Debug, Default)]
pub(super) struct Confirmation {
    /// By factor, the last level that was accepted.
    accepted: Vec<Option<Level>>,
    /// At most one for each factor.
    outliers: Vec<Outlier>,
}

impl Confirmation {
    pub fn new(factors: usize) -> Self {
        Self { accepted: vec![None; factors], outliers: Vec::new() }
    }

    /// Makes `level` the factor's accepted level, unless a later one is.
    pub fn accept(&mut self, factor: FactorId, level: Level) {
        let accepted = &mut self.accepted[factor.index()];
        if accepted.is_none_or(|known| (known.day, known.at) <= (level.day, level.at)) {
            *accepted = Some(level);
        }
    }

    /// Starts from the last close, for factors that have not ticked since.
    pub fn start_from(&mut self, market: &Market) {
        for (index, accepted) in self.accepted.iter_mut().enumerate() {
            let last_close = market.date().zip(market[FactorId::new(index)].level);
            *accepted = accepted.or(last_close.map(|(day, value)| Level { day, at: Timestamp::MIN, value }));
        }
    }

    /// Accepts a tick that is near the factor's accepted level or near its waiting outlier. Any other has to wait.
    #[inline]
    pub fn check_tick(&mut self, universe: &Universe, factor: FactorId, level: Level, now: Timestamp) {
        let definition = &universe[factor];
        let is_far_from = |last: Level| {
            let split =
                if last.day == level.day { 1.0 } else { definition.split_between(last.day, level.day) };
            definition.needs_confirming(last.value / split, level.value)
        };
        let index = self.outliers.iter().position(|outlier| outlier.factor == factor);
        let earlier = index.map(|index| self.outliers.swap_remove(index));
        let is_confirmed = earlier.is_some_and(|outlier| !is_far_from(outlier.level));
        if !is_confirmed && self.accepted[factor.index()].is_some_and(is_far_from) {
            let waiting_since = earlier.map_or(now, |outlier| outlier.waiting_since);
            self.outliers.push(Outlier { factor, level, waiting_since });
        } else {
            self.accept(factor, level);
        }
    }

    /// Accepts the outliers up to a close. The close has them anyway, and live figures go on from it.
    pub fn accept_through_close(&mut self, close: &Close) {
        self.accept_outliers_if(|outlier| outlier.level.day <= close.date);
    }

    /// Accepts the outliers that have waited long enough. Returns whether there were any.
    pub fn release(&mut self, now: Timestamp) -> bool {
        self.accept_outliers_if(|outlier| now.duration_since(outlier.waiting_since) >= MAX_WAIT)
    }

    fn accept_outliers_if(&mut self, is_due: impl Fn(&Outlier) -> bool) -> bool {
        let due: Vec<Outlier> = self.outliers.extract_if(.., |outlier| is_due(outlier)).collect();
        for outlier in &due {
            self.accept(outlier.factor, outlier.level);
        }
        !due.is_empty()
    }

    /// Each factor whose latest tick is a waiting outlier, with the accepted level to use in its place.
    pub fn fallback_levels(&self) -> impl Iterator<Item = (FactorId, Level)> {
        self.outliers
            .iter()
            .filter_map(|outlier| Some((outlier.factor, self.accepted[outlier.factor.index()]?)))
    }
}
