//! Anomalies in a factor's history, and how long each one taints a risk figure.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::FactorId;
use crate::basics::Caveat;

/// An anomaly stops counting in a weighted figure once it moves the variance by less than this share.
const MATERIAL_SHARE: f64 = 0.05;

/// Something in a factor's history that looks like faulty data. It earns a caveat; the values are still used.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Doubt {
    pub factor: FactorId,
    pub caveat: Caveat,
    /// The first and the last close whose change it affects.
    pub from: Date,
    pub to: Date,
    /// How many changes the factor had had by `to`. Its age is the number of changes since.
    pub changes_by_then: u32,
    /// How many usual days' worth of variance it adds, or takes away.
    pub weight: f64,
    /// What was seen, in words.
    pub cause: String,
}

/// Which of a factor's past changes a figure rests on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Lookback {
    /// This many of the latest changes.
    Recent(usize),
    /// All changes, weighted by `λ^age` for this decay `λ`.
    Decay(f64),
    /// The changes from one date to another, both included.
    Period(Date, Date),
    /// Only the total change between two closes.
    Between(Date, Date),
}

impl Doubt {
    /// Whether the anomaly taints a figure that rests on `lookback`, when the factor has had `age` changes since.
    pub fn counts_in(&self, lookback: Lookback, age: usize) -> bool {
        // A few false zeros matter little in a long window, but one false jump can be all of its tail.
        let is_run_of_repeats = self.caveat == Caveat::RepeatedValue;
        match lookback {
            Lookback::Recent(count) => {
                age < count && (!is_run_of_repeats || self.weight >= MATERIAL_SHARE * count as f64)
            }
            Lookback::Decay(decay) => {
                // The anomaly's share of the EWMA variance on the day that it ended.
                let share = if is_run_of_repeats {
                    1.0 - decay.powf(self.weight)
                } else {
                    (1.0 - decay) * self.weight
                };
                share * decay.powf(age as f64) >= MATERIAL_SHARE
            }
            Lookback::Period(from, to) => self.from <= to && from <= self.to,
            Lookback::Between(from, to) => {
                let is_wrong_on = |date: Date| self.from <= date && date < self.to;
                match self.caveat {
                    // The level comes right again afterwards, so only the two ends matter.
                    Caveat::Spike | Caveat::RepeatedValue => is_wrong_on(from) || is_wrong_on(to),
                    // A jump shifts every later level, so it matters anywhere in between.
                    _ => self.from <= to && from < self.to,
                }
            }
        }
    }
}
