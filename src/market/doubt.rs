//! Doubts about a factor's values, and how long each counts in a figure.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::FactorId;
use crate::basics::Caveat;

/// A doubt fades from a weighted figure once it moves the variance by less than this share.
const MATERIAL_SHARE: f64 = 0.05;

/// Something in a factor's history that looks like a fault. The values are used all the same.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Doubt {
    pub factor: FactorId,
    pub caveat: Caveat,
    /// The first and the last close whose change it affects.
    pub from: Date,
    pub to: Date,
    /// How many changes the factor had had by the last of them.
    pub changes_by_then: u32,
    /// How many usual days' worth of variance it adds, or takes away.
    pub weight: f64,
    /// What was seen, in words.
    pub cause: String,
}

/// Which of a factor's past changes a figure rests on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Lookback {
    /// So many of the latest.
    Recent(usize),
    /// All, each with this much less weight than the next.
    Decay(f64),
    /// Those of a fixed window.
    Period(Date, Date),
    /// Only the total change between two closes.
    Between(Date, Date),
}

impl Doubt {
    /// Whether it counts in a figure, when the factor has had `age` changes since.
    pub fn counts_in(&self, lookback: Lookback, age: usize) -> bool {
        // A few false zeros matter little in a long window, but one false jump can be all of its tail.
        let is_run = self.caveat == Caveat::RepeatedValue;
        match lookback {
            Lookback::Recent(count) => {
                age < count && (!is_run || self.weight >= MATERIAL_SHARE * count as f64)
            }
            Lookback::Decay(decay) => {
                let share = if is_run { 1.0 - decay.powf(self.weight) } else { (1.0 - decay) * self.weight };
                share * decay.powf(age as f64) >= MATERIAL_SHARE
            }
            Lookback::Period(from, to) => self.from <= to && from <= self.to,
            Lookback::Between(from, to) => {
                let is_wrong_on = |date: Date| self.from <= date && date < self.to;
                match self.caveat {
                    Caveat::Spike | Caveat::RepeatedValue => is_wrong_on(from) || is_wrong_on(to),
                    _ => self.from <= to && from < self.to,
                }
            }
        }
    }
}
