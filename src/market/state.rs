//! The latest level of every factor, and the changes that each close makes.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{FactorId, Universe};
use crate::basics::Quality;

/// One business day's observations, by factor.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Close {
    pub date: Date,
    pub values: Vec<Option<f64>>,
}

/// One close's change `x` by factor. It is unknown before a factor's second value, and through a long
/// gap up to and including the jump that ends it, unless a proxy stands in.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Changes {
    pub date: Date,
    pub x: Vec<Option<f64>>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FactorState {
    pub level: Option<f64>,
    /// The level at the close before.
    pub previous: Option<f64>,
    pub change: Option<f64>,
    /// Closes since the last observation.
    pub stale_days: u32,
    /// How many closes have had a known change.
    pub changes_seen: u32,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Market {
    date: Option<Date>,
    stale_after: u32,
    factors: Vec<FactorState>,
}

impl Market {
    /// A factor is stale once it has missed more than `stale_after` closes in a row.
    pub fn new(universe: &Universe, stale_after: u32) -> Self {
        Self { date: None, stale_after, factors: vec![FactorState::default(); universe.len()] }
    }

    pub fn date(&self) -> Option<Date> {
        self.date
    }

    pub fn advance(&mut self, universe: &Universe, close: &Close) -> Changes {
        let mut own = Vec::with_capacity(self.factors.len());
        for ((state, factor), value) in self.factors.iter_mut().zip(universe.factors()).zip(&close.values) {
            state.previous = state.level;
            own.push(match (state.level, *value) {
                (None, _) => None,
                (Some(_), None) => {
                    state.stale_days += 1;
                    (state.stale_days <= self.stale_after).then_some(0.0)
                }
                (Some(from), Some(to)) => {
                    let gap = std::mem::take(&mut state.stale_days);
                    (gap <= self.stale_after).then(|| factor.shift.change(from, to))
                }
            });
            state.level = value.or(state.level);
        }
        let x: Vec<_> =
            universe.ids().map(|id| universe.stand_ins(id).find_map(|id| own[id.index()])).collect();
        for (state, change) in self.factors.iter_mut().zip(&x) {
            state.change = *change;
            state.changes_seen += u32::from(change.is_some());
        }
        self.date = Some(close.date);
        Changes { date: close.date, x }
    }

    /// `Stale` if the factor's level is too old to trust.
    pub fn freshness(&self, factor: FactorId) -> Quality {
        if self[factor].stale_days > self.stale_after { Quality::Stale } else { Quality::Ok }
    }
}

impl std::ops::Index<FactorId> for Market {
    type Output = FactorState;

    fn index(&self, factor: FactorId) -> &FactorState {
        &self.factors[factor.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{day, universe};

    fn changes_of_a(factors: &str, a: &[Option<f64>]) -> Vec<Option<f64>> {
        let universe = universe(factors);
        let mut market = Market::new(&universe, 2);
        let close =
            |(i, a): (usize, &Option<f64>)| Close { date: day(i), values: vec![*a, Some(7.0 * i as f64)] };
        a.iter().enumerate().map(close).map(|close| market.advance(&universe, &close).x[0]).collect()
    }

    const A: [Option<f64>; 10] =
        [None, Some(1.0), None, None, Some(4.0), None, None, None, Some(50.0), Some(52.0)];

    #[test]
    fn a_short_gap_is_carried_and_the_jump_after_a_long_one_is_no_change() {
        let x = changes_of_a("factor,kind,shift\nA,price,absolute\nB,price,absolute", &A);
        let (calm, unknown) = (Some(0.0), None);
        assert_eq!(x, [unknown, unknown, calm, calm, Some(3.0), calm, calm, unknown, unknown, Some(2.0)]);
    }

    #[test]
    fn a_proxy_fills_in_before_the_first_change_and_through_a_long_gap() {
        let x = changes_of_a("factor,kind,shift,proxy\nA,price,absolute,B\nB,price,absolute,", &A);
        assert_eq!(x[0], None);
        assert_eq!(x[1..], [7.0, 0.0, 0.0, 3.0, 0.0, 0.0, 7.0, 7.0, 2.0].map(Some));
    }
}
