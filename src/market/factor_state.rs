//! What is remembered of one factor between closes: its level, its gaps and its counts of changes.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Shift;
use super::screen::Screen;
use super::step::Step;

/// A factor that usually misses more business days than this between values is not a daily series.
const SPARSE_GAP: f64 = 1.5;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FactorState {
    /// The last observed value, carried over any gap and adjusted for splits since.
    pub level: Option<f64>,
    /// The level at the close before.
    pub previous: Option<f64>,
    /// The change that the models took at the last close: the factor's own or its proxy's.
    pub change: Option<f64>,
    /// Closes since the last observation.
    pub stale_days: u32,
    /// Whether the last observation ended a long gap, so that it gave no change.
    pub after_gap: bool,
    /// How many observed changes the factor has had, its own or its proxy's. A carried level does not count.
    pub changes_seen: u32,
    /// `changes_seen` plus the zero changes of carried levels. Windows and weights go by this count.
    pub changes_taken: u32,
    pub screen: Screen,
    /// Business days since the last observation, whether or not they had a close.
    #[serde(rename = "unseen")]
    days_unobserved: u32,
    /// An exponential moving average of the business days missed between observations.
    usual_gap: f64,
}

/// A factor's change at one close.
#[derive(Clone, Copy)]
pub(super) struct DailyChange {
    pub x: f64,
    /// False for the zero of a level that was carried over a short gap.
    pub is_observed: bool,
}

impl FactorState {
    /// Whether the factor is observed too seldom to be a daily series.
    pub fn is_sparse(&self) -> bool {
        self.usual_gap > SPARSE_GAP
    }

    /// Whether the level is so far from the last trusted one that it may be in other units. It is still used.
    pub fn is_suspect(&self) -> bool {
        self.screen.suspect.is_some()
    }

    /// Restates the remembered levels for a split of `ratio` new shares for one old.
    pub(super) fn apply_split(&mut self, ratio: f64) {
        if let Some(level) = &mut self.level {
            *level /= ratio;
        }
        self.screen.apply_split(ratio);
    }

    /// The move from the present level to `value`. `None` unless both are known. `skipped_days` counts the
    /// business days just before `date` that had no close at all.
    pub(super) fn step_to(
        &self,
        value: Option<f64>,
        date: Date,
        split: f64,
        skipped_days: u32,
        stale_after: u32,
    ) -> Option<Step> {
        let missed_days = self.days_unobserved + skipped_days;
        Some(Step {
            date,
            from: self.level?,
            to: value?,
            long_gap: (missed_days > stale_after).then_some(missed_days + 1),
            split,
            count: self.changes_taken + 1,
        })
    }

    /// Takes in a close's `value`, and returns the factor's own change if that is known.
    pub(super) fn observe(
        &mut self,
        shift: Shift,
        value: Option<f64>,
        skipped_days: u32,
        stale_after: u32,
    ) -> Option<DailyChange> {
        self.screen.largest = value.map_or(0.0, f64::abs).max(self.screen.largest);
        self.previous = self.level;
        self.level = value.or(self.level);
        let from = self.previous?;
        self.count_missed_days(skipped_days, value.is_some());
        match value {
            Some(to) => {
                self.after_gap = self.stale_days > stale_after;
                self.stale_days = 0;
                (!self.after_gap).then(|| DailyChange { x: shift.change(from, to), is_observed: true })
            }
            None => {
                self.stale_days += 1;
                // Nothing is carried straight after a long gap. If all of a factor's real moves ended long
                // gaps, its only changes would be carried zeros, and they would wear its variance away.
                let is_carried = self.stale_days <= stale_after && !self.after_gap;
                is_carried.then_some(DailyChange { x: 0.0, is_observed: false })
            }
        }
    }

    /// Updates `usual_gap`. A gap counts as four days at most, a week's, so one long gap does not make a series
    /// sparse, but five weekly values in a row do.
    fn count_missed_days(&mut self, skipped_days: u32, is_observed: bool) {
        self.days_unobserved += skipped_days + u32::from(!is_observed);
        if is_observed {
            let gap = f64::from(self.days_unobserved.min(4));
            self.usual_gap += 0.1 * (gap - self.usual_gap);
            self.days_unobserved = 0;
        }
    }
}
