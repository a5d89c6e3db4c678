//! The latest level of every factor, and the changes that each close makes.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::screen::{Finding, Screen, Step};
use super::{Calendar, Doubt, Factor, FactorId, Remark, Universe};
use crate::basics::{Caveat, Quality};

/// One business day's observations, by factor.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Close {
    pub date: Date,
    pub values: Vec<Option<f64>>,
    pub remarks: Vec<Remark>,
}

impl Close {
    pub fn new(date: Date, values: Vec<Option<f64>>) -> Self {
        Self { date, values, remarks: Vec::new() }
    }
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
    /// Whether it has had a long gap and no change of its own since.
    pub after_gap: bool,
    /// How many changes it has had, its own or its proxy's. A carried value is none.
    pub changes_seen: u32,
    /// How many closes have given it a change, carried values included. Windows and weights go by this count.
    pub changes_taken: u32,
    pub screen: Screen,
    /// Business days since the last observation, whether or not they had a close.
    unseen: u32,
    /// A moving average of the business days missed between observations.
    usual_gap: f64,
}

/// A factor that usually misses more business days than this between values is not a daily series.
const SPARSE_GAP: f64 = 1.5;

impl FactorState {
    /// One long gap, capped at a week's, does not make a series sparse; five weekly values in a row do.
    fn count_days(&mut self, skipped: u32, is_observed: bool) {
        self.unseen += skipped + u32::from(!is_observed);
        if is_observed {
            self.usual_gap += 0.1 * (f64::from(std::mem::take(&mut self.unseen).min(4)) - self.usual_gap);
        }
    }

    pub fn is_sparse(&self) -> bool {
        self.usual_gap > SPARSE_GAP
    }

    /// Whether its level is so far from the last sound one that it may be in other units. It is used all the same.
    pub fn is_suspect(&self) -> bool {
        self.screen.suspect.is_some()
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Market {
    first_date: Option<Date>,
    date: Option<Date>,
    /// Whether more than `stale_after` business days before this close had no close at all.
    follows_hole: bool,
    stale_after: u32,
    factors: Vec<FactorState>,
    /// Every doubt so far, oldest first.
    doubts: Arc<Vec<Doubt>>,
    /// Those of the last close, and earlier ones about levels that still stand.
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
            doubts: Arc::default(),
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
        &self.doubts
    }

    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    pub fn advance(&mut self, universe: &Universe, calendar: &Calendar, close: &Close) -> Changes {
        let skipped = self.date.map_or(0, |last| calendar.days_between(last, close.date) as u32);
        // Each factor's own change, and whether it was observed.
        let mut own = Vec::with_capacity(self.factors.len());
        let mut findings = Vec::new();
        for ((state, id), value) in self.factors.iter_mut().zip(universe.ids()).zip(&close.values) {
            let factor = &universe[id];
            let ratio = self.date.map_or(1.0, |last| factor.split_between(last, close.date));
            if ratio != 1.0 {
                state.level.iter_mut().for_each(|level| *level /= ratio);
                state.screen.split(ratio);
            }
            if let Some((from, to)) = state.level.zip(*value) {
                let missed = state.unseen + skipped;
                let long_gap = (missed > self.stale_after).then_some(missed + 1);
                let step = Step {
                    date: close.date,
                    from,
                    to,
                    long_gap,
                    split: ratio,
                    count: state.changes_taken + 1,
                };
                findings.extend(state.screen.judge(factor, step).map(|finding| (id, finding)));
            }
            state.screen.largest = value.map_or(0.0, f64::abs).max(state.screen.largest);
            if state.level.is_some() {
                state.count_days(skipped, value.is_some());
            }
            state.previous = state.level;
            own.push(match (state.level, *value) {
                (None, _) => None,
                (Some(_), None) => {
                    state.stale_days += 1;
                    // If all its real moves end long gaps, carried zeros alone would wear its variance away.
                    (state.stale_days <= self.stale_after && !state.after_gap).then_some((0.0, false))
                }
                (Some(from), Some(to)) => {
                    state.after_gap = std::mem::take(&mut state.stale_days) > self.stale_after;
                    (!state.after_gap).then(|| (factor.shift.change(from, to), true))
                }
            });
            state.level = value.or(state.level);
        }
        let mut x = Vec::with_capacity(own.len());
        for (state, id) in self.factors.iter_mut().zip(universe.ids()) {
            let change = universe
                .stand_ins(id)
                .find_map(|(id, sign)| own[id.index()].map(|(x, is_observed)| (sign * x, is_observed)));
            state.change = change.map(|(x, _)| x);
            state.changes_seen += u32::from(change.is_some_and(|(_, is_observed)| is_observed));
            state.changes_taken += u32::from(change.is_some());
            x.push(state.change);
        }
        for (source, finding) in findings {
            let takes_its_change = |id: &FactorId| {
                let mut known = universe.stand_ins(*id).filter(|(id, _)| own[id.index()].is_some());
                *id == source
                    || (own[id.index()].is_none() && known.next().is_some_and(|(id, _)| id == source))
            };
            for factor in universe.ids().filter(takes_its_change) {
                let proxy = (factor != source).then(|| universe[source].name.as_str());
                self.record(factor, proxy, close.date, &finding);
            }
        }
        let is_carried = |name: &str| universe.get(name).is_some_and(|id| close.values[id.index()].is_none());
        let standing = self.remarks.iter().filter_map(|remark| remark.for_factors(is_carried));
        self.remarks = Arc::new(standing.chain(close.remarks.iter().cloned()).collect());
        self.follows_hole = skipped > self.stale_after;
        (self.first_date, self.date) = (self.first_date.or(Some(close.date)), Some(close.date));
        Changes { date: close.date, x }
    }

    /// Keeps what the screen found in a factor, or in the `proxy` whose change it took.
    fn record(&mut self, factor: FactorId, proxy: Option<&str>, date: Date, finding: &Finding) {
        let changes_by_then = self[factor].changes_taken;
        let doubts = Arc::make_mut(&mut self.doubts);
        let (Finding::Doubt { from, .. } | Finding::Withdrawn(from)) = *finding;
        // A spike replaces the jump that it first seemed to be, and a longer run replaces its start.
        let is_replaced = |known: &Doubt| {
            let is_series = matches!(finding, Finding::Doubt { caveat: Caveat::RollJumps, .. });
            known.factor == factor && known.from == from && (!is_series || known.caveat == Caveat::RollJumps)
        };
        let recent = doubts.partition_point(|known| known.to < from);
        if let Some(place) = doubts[recent..].iter().rposition(is_replaced) {
            doubts.remove(recent + place);
        }
        if let Finding::Doubt { caveat, weight, cause, .. } = finding {
            let cause =
                proxy.map_or_else(|| cause.clone(), |name| format!("its proxy is {name}, and {cause}"));
            doubts.push(Doubt {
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

    /// Takes in a close, and returns what each level really did. Unlike the models, P&L has the jump that ends a gap.
    pub fn realise(&mut self, universe: &Universe, calendar: &Calendar, close: &Close) -> Changes {
        self.advance(universe, calendar, close);
        let moved = |(state, factor): (&FactorState, &Factor)| {
            Some(factor.shift.change(state.previous?, state.level?))
        };
        Changes { date: close.date, x: self.factors.iter().zip(universe.factors()).map(moved).collect() }
    }

    /// This close with the levels of the open day, and the changes so far. The day counts for nothing else.
    pub fn during_day(&self, universe: &Universe, calendar: &Calendar, levels: &Close) -> (Self, Changes) {
        let mut live = self.clone();
        let changes = live.advance(universe, calendar, levels);
        live.date = self.date;
        for (state, closed) in live.factors.iter_mut().zip(&self.factors) {
            (state.stale_days, state.changes_seen) =
                (state.stale_days.min(closed.stale_days), closed.changes_seen);
        }
        (live, changes)
    }

    /// `Stale` if today's changes span a long run of days with no close.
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
        let (calm, unknown) = (Some(0.0), None);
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
