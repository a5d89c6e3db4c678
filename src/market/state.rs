//! The latest level of every factor, and the changes that each close makes.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::factor_state::{DailyChange, FactorState};
use super::screen::Finding;
use super::{Calendar, Changes, Close, Doubt, FactorId, Remark, Universe};
use crate::basics::{Caveat, Quality};

/// The market as of the last close: each factor's level and freshness, and what is suspicious in its history.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Market {
    first_date: Option<Date>,
    date: Option<Date>,
    /// Whether more than `stale_after` business days in a row, just before the last close, had no close at all.
    follows_hole: bool,
    /// How many closes in a row a factor may miss before it is stale.
    stale_after: u32,
    factors: Vec<FactorState>,
    /// Every anomaly found so far, by the date on which it ends.
    #[serde(rename = "doubts")]
    anomalies: Arc<Vec<Doubt>>,
    /// The remarks of the last close, and earlier ones about levels that are still being carried.
    #[serde(default)]
    remarks: Arc<Vec<Remark>>,
}

impl Market {
    /// A factor is stale once it has missed more than `stale_after` closes in a row.
    pub fn new(universe: &Universe, stale_after: u32) -> Self {
        Self {
            first_date: None,
            date: None,
            follows_hole: false,
            stale_after,
            factors: vec![FactorState::default(); universe.len()],
            anomalies: Arc::default(),
            remarks: Arc::default(),
        }
    }

    pub fn first_date(&self) -> Option<Date> {
        self.first_date
    }

    pub fn date(&self) -> Option<Date> {
        self.date
    }

    pub fn doubts(&self) -> &[Doubt] {
        &self.anomalies
    }

    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    /// Takes in the next close, screens it for faults, and returns the changes that the models should see.
    pub fn advance(&mut self, universe: &Universe, calendar: &Calendar, close: &Close) -> Changes {
        let skipped_days = self.date.map_or(0, |last| calendar.days_between(last, close.date) as u32);
        let mut own_changes = Vec::with_capacity(self.factors.len());
        let mut findings = Vec::new();
        for ((state, id), &value) in self.factors.iter_mut().zip(universe.ids()).zip(&close.values) {
            let factor = &universe[id];
            let split = self.date.map_or(1.0, |last| factor.split_between(last, close.date));
            if split != 1.0 {
                state.apply_split(split);
            }
            if let Some(step) = state.step_to(value, close.date, split, skipped_days, self.stale_after)
                && let Some(finding) = state.screen.check(factor, step)
            {
                findings.push((id, finding));
            }
            own_changes.push(state.observe(factor.shift, value, skipped_days, self.stale_after));
        }

        let x = self.fill_from_proxies(universe, &own_changes);
        // A fault also taints every factor that took the faulty change as its proxy's.
        for (faulty, finding) in findings {
            for factor in universe.ids() {
                if factor == faulty {
                    self.record(factor, None, close.date, &finding);
                } else if source_of_change(universe, &own_changes, factor) == Some(faulty) {
                    self.record(factor, Some(&universe[faulty].name), close.date, &finding);
                }
            }
        }
        self.update_remarks(universe, close);
        self.follows_hole = skipped_days > self.stale_after;
        self.first_date = self.first_date.or(Some(close.date));
        self.date = Some(close.date);
        Changes { date: close.date, x }
    }

    /// Gives each factor the first known change along its chain of proxies, counts it, and returns them all.
    fn fill_from_proxies(
        &mut self,
        universe: &Universe,
        own_changes: &[Option<DailyChange>],
    ) -> Vec<Option<f64>> {
        let mut changes = Vec::with_capacity(own_changes.len());
        for (state, id) in self.factors.iter_mut().zip(universe.ids()) {
            let change = universe.stand_ins(id).find_map(|(source, sign)| {
                let own = own_changes[source.index()]?;
                Some(DailyChange { x: sign * own.x, ..own })
            });
            state.change = change.map(|change| change.x);
            state.changes_seen += u32::from(change.is_some_and(|change| change.is_observed));
            state.changes_taken += u32::from(change.is_some());
            changes.push(state.change);
        }
        changes
    }

    /// Keeps the old remarks about factors that `close` has no value for, and adds the new ones.
    fn update_remarks(&mut self, universe: &Universe, close: &Close) {
        let is_carried = |name: &str| universe.get(name).is_some_and(|id| close.values[id.index()].is_none());
        let kept = self.remarks.iter().filter_map(|remark| remark.for_factors(is_carried));
        self.remarks = Arc::new(kept.chain(close.remarks.iter().cloned()).collect());
    }

    /// Records what the screen found in a factor, or in the `proxy` whose change that factor took.
    fn record(&mut self, factor: FactorId, proxy: Option<&str>, date: Date, finding: &Finding) {
        let changes_by_then = self[factor].changes_taken;
        let anomalies = Arc::make_mut(&mut self.anomalies);
        let (Finding::Doubt { from, .. } | Finding::Withdrawn(from)) = *finding;
        // A finding replaces an earlier one with the same start: a spike replaces the jump that it first seemed
        // to be, and a longer run of repeats a shorter one. Roll jumps replace only roll jumps.
        let is_roll = matches!(finding, Finding::Doubt { caveat: Caveat::RollJumps, .. });
        let is_replaced = |known: &Doubt| {
            known.factor == factor && known.from == from && (!is_roll || known.caveat == Caveat::RollJumps)
        };
        let first_recent = anomalies.partition_point(|known| known.to < from);
        if let Some(place) = anomalies[first_recent..].iter().rposition(is_replaced) {
            anomalies.remove(first_recent + place);
        }
        if let Finding::Doubt { caveat, weight, cause, .. } = finding {
            let cause = match proxy {
                Some(name) => format!("its proxy is {name}, and {cause}"),
                None => cause.clone(),
            };
            anomalies.push(Doubt {
                factor,
                caveat: *caveat,
                from,
                to: date,
                changes_by_then,
                weight: *weight,
                cause,
            });
        }
    }

    /// Takes in a close as `advance` does, but returns what each level really did, for realised P&L. That
    /// includes the jump that ends a long gap, which the models never see.
    pub fn realise(&mut self, universe: &Universe, calendar: &Calendar, close: &Close) -> Changes {
        self.advance(universe, calendar, close);
        let states = self.factors.iter().zip(universe.factors());
        let x = states.map(|(state, factor)| Some(factor.shift.change(state.previous?, state.level?)));
        Changes { date: close.date, x: x.collect() }
    }

    /// A copy of the market at the intraday `levels`, and the changes since the last close. The open day is not
    /// yet a close: it does not move the date, make a factor staler, or add to `changes_seen`.
    pub fn during_day(&self, universe: &Universe, calendar: &Calendar, levels: &Close) -> (Self, Changes) {
        let mut live = self.clone();
        let changes = live.advance(universe, calendar, levels);
        live.date = self.date;
        for (state, closed) in live.factors.iter_mut().zip(&self.factors) {
            state.stale_days = state.stale_days.min(closed.stale_days);
            state.changes_seen = closed.changes_seen;
        }
        (live, changes)
    }

    /// `Stale` if the last close's changes span a long run of days with no close.
    pub fn continuity(&self) -> Quality {
        if self.follows_hole { Quality::Stale } else { Quality::Ok }
    }

    /// `Stale` if the factor's level is too old to trust, or its changes are not daily ones.
    pub fn freshness(&self, factor: FactorId) -> Quality {
        let allowed = if self[factor].after_gap { 0 } else { self.stale_after };
        if self[factor].stale_days > allowed || self[factor].is_sparse() {
            Quality::Stale
        } else {
            Quality::Ok
        }
    }
}

/// Whose change `factor` takes: its own if that is known, and otherwise the nearest proxy's that is.
fn source_of_change(
    universe: &Universe,
    own_changes: &[Option<DailyChange>],
    factor: FactorId,
) -> Option<FactorId> {
    universe.stand_ins(factor).map(|(source, _)| source).find(|source| own_changes[source.index()].is_some())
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
    use crate::testing::{calendar, day, universe};

    fn changes_of_a(factors: &str, a: &[Option<f64>]) -> Vec<Option<f64>> {
        let universe = universe(factors);
        let mut market = Market::new(&universe, 2);
        let close = |(i, a): (usize, &Option<f64>)| Close::new(day(i), vec![*a, Some(7.0 * i as f64)]);
        a.iter()
            .enumerate()
            .map(close)
            .map(|close| market.advance(&universe, &calendar(), &close).x[0])
            .collect()
    }

    const A: [Option<f64>; 10] =
        [None, Some(1.0), None, None, Some(4.0), None, None, None, Some(50.0), Some(52.0)];

    #[test]
    fn a_short_gap_is_carried_and_the_jump_after_a_long_one_is_no_change() {
        let x = changes_of_a("factor,kind,shift\nA,price,absolute\nB,price,absolute", &A);
        let calm = Some(0.0);
        let unknown = None;
        assert_eq!(x, [unknown, unknown, calm, calm, Some(3.0), calm, calm, unknown, unknown, Some(2.0)]);
    }

    #[test]
    fn a_factor_that_is_only_seen_after_long_gaps_is_never_calm() {
        let seldom: Vec<_> = (0..13).map(|i| (i % 4 == 0).then_some(f64::from(i))).collect();
        assert!(
            changes_of_a("factor,kind,shift\nA,price,absolute\nB,price,absolute", &seldom)[3..]
                .iter()
                .all(Option::is_none)
        );
    }

    #[test]
    fn a_proxy_pair_that_is_quoted_the_other_way_moves_the_other_way() {
        let universe = universe("factor,kind,proxy\nUSDSEK,fx,EURUSD\nEURUSD,fx,\nGBPUSD,fx,EURUSD");
        let mut market = Market::new(&universe, 2);
        let mut close = |n, euro| {
            market.advance(&universe, &calendar(), &Close::new(day(n), vec![None, Some(euro), None]))
        };
        close(0, 1.0);
        assert_eq!(close(1, 2.0).x, [-1.0, 1.0, 1.0].map(|sign| Some(sign * 2_f64.ln())));
    }

    #[test]
    fn a_proxy_fills_in_before_the_first_change_and_through_a_long_gap() {
        let x = changes_of_a("factor,kind,shift,proxy\nA,price,absolute,B\nB,price,absolute,", &A);
        assert_eq!(x[0], None);
        assert_eq!(x[1..], [7.0, 0.0, 0.0, 3.0, 0.0, 0.0, 7.0, 7.0, 2.0].map(Some));
    }
}
