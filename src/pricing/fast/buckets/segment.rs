//! A stretch of a curve that has no node inside it, and the power series of its discount factors.

use crate::basics::day_count::{DAYS_A_YEAR, years};
use crate::market::{Bracket, CurveId, Deltas, MarketData};
use crate::numerics::kernels::{MOMENTS, add_exp_m1};
use crate::pricing::scenario_market::ScenarioMarket;

/// The longest segment. Over four years, the series holds for any move of rates up to about 30 percentage points.
const MOST_DAYS: u32 = 1461;

/// The days from `first` to `last` after the valuation date. A day that falls on a node is a segment of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::pricing) struct CurveSegment {
    pub(super) curve: CurveId,
    pub(super) first: u32,
    pub(super) last: u32,
}

/// The nodes on either side of a segment. Each comes with `∂ln D/∂r` for its zero rate, as a quadratic in `u`.
pub(super) type NodeExponents = [(usize, [f64; 3]); 2];

/// A segment's discount factors in one market.
#[derive(Clone, Copy)]
pub(in crate::pricing) struct DiscountSeries {
    pub(super) exponents: NodeExponents,
    /// The `c_k` of `D(u) = Σ c_k u^k`.
    pub(super) coefficients: [f64; MOMENTS],
}

/// How many terms of the series are above rounding, for `|q₁|` and `|q₂|` up to these sizes. `None` if over `MOMENTS`.
/// The coefficients obey `(k + 1) c_{k+1} = q₁ c_k + 2 q₂ c_{k−1}`, and the same recurrence bounds their sizes.
fn terms_needed(largest_q1: f64, largest_q2: f64) -> Option<usize> {
    let negligible = f64::EPSILON / 4.0 * (largest_q1 + largest_q2).min(1.0);
    let mut previous = 1.0;
    let mut current = largest_q1;
    for k in 1..=MOMENTS {
        let next = (largest_q1 * current + 2.0 * largest_q2 * previous) / (k + 1) as f64;
        if current + next <= negligible {
            return Some(k);
        }
        previous = current;
        current = next;
    }
    None
}

impl CurveSegment {
    /// The segment in which a payment falls.
    pub fn containing(market: &MarketData<'_>, curve: CurveId, days: u32) -> Self {
        let knots = &market.curve(curve).knots;
        let time = years(days);
        let at = market.curve(curve).bracket(time);
        let nearest_day = |node: usize| (knots[node] * DAYS_A_YEAR).round() as u32;
        let day_after = |node| nearest_day(node) + u32::from(years(nearest_day(node)) <= knots[node]);
        let day_before = |node| nearest_day(node) - u32::from(years(nearest_day(node)) >= knots[node]);
        let (from, to) = if at.low < at.high {
            (day_after(at.low), day_before(at.high))
        } else if time < knots[at.low] {
            (0, day_before(at.low))
        } else if time > knots[at.low] {
            (day_after(at.low), u32::MAX)
        } else {
            (days, days)
        };
        let first = days - (days - from) % MOST_DAYS;
        Self { curve, first, last: to.min(first + MOST_DAYS - 1) }
    }

    /// The day at which `u = 0`.
    pub(super) fn middle(self) -> f64 {
        f64::from(self.first).midpoint(self.last.into())
    }

    /// The days over which `u` rises by one.
    pub(super) fn half_length(self) -> f64 {
        f64::from(self.last - self.first).max(1.0) / 2.0
    }

    pub(super) fn exponents(self, market: &MarketData<'_>) -> NodeExponents {
        let curve = market.curve(self.curve);
        let middle = years(self.middle());
        let half = years(self.half_length());
        let Bracket { low, high, weight } = curve.bracket(middle);
        // A node's share of the zero rate is `share + rise × u`, and the time is `middle + half × u`.
        let rise = if low == high { 0.0 } else { half / (curve.knots[high] - curve.knots[low]) };
        let minus_time_times =
            |share: f64, rise: f64| [-middle * share, -middle * rise - half * share, -half * rise];
        [(low, minus_time_times(1.0 - weight, -rise)), (high, minus_time_times(weight, rise))]
    }

    /// `None` if a rate is unknown, or so high that the series needs more than `MOMENTS` terms.
    pub fn discount_series(self, market: &MarketData<'_>) -> Option<DiscountSeries> {
        let exponents = self.exponents(market);
        let rates = &market.curves[self.curve].rates;
        let [q0, q1, q2] = std::array::from_fn(|power| {
            exponents.iter().map(|(node, by_rate)| by_rate[power] * rates[*node]).sum::<f64>()
        });
        let mut coefficients = [0.0; MOMENTS];
        let mut previous = 0.0;
        let mut current = q0.exp();
        for (k, coefficient) in coefficients.iter_mut().enumerate().take(terms_needed(q1.abs(), q2.abs())?) {
            *coefficient = current;
            current = (q1 * current + 2.0 * q2 * previous) / (k + 1) as f64;
            previous = *coefficient;
        }
        Some(DiscountSeries { exponents, coefficients })
    }

    /// The rows `c₀ − 1, c₁, c₂ …` across the scenarios. `None` if more than `MOMENTS` are needed.
    pub fn gain_series(self, scenarios: &ScenarioMarket<'_>) -> Option<Vec<Vec<f64>>> {
        let [(low, by_low), (high, by_high)] = self.exponents(scenarios.today);
        let zero_moves = scenarios.zero_moves(self.curve);
        let [q0, q1, q2]: [Vec<f64>; 3] = std::array::from_fn(|power| {
            let moves = zero_moves[low].iter().zip(&zero_moves[high]);
            moves.map(|(low, high)| by_low[power] * low + by_high[power] * high).collect()
        });
        let largest = |row: &[f64]| row.iter().fold(0.0, |largest: f64, q| largest.max(q.abs()));
        let term_count = terms_needed(largest(&q1), largest(&q2))?;

        let mut first_less_one = vec![0.0; q0.len()];
        add_exp_m1(&mut first_less_one, 1.0, [(1.0, &q0), (0.0, &q0)]);
        // The recurrence starts from `c₋₁ = 0` and `c₀`. Those two rows give way to `c₀ − 1` at the end.
        let mut rows = vec![vec![0.0; q0.len()], first_less_one.iter().map(|gain| 1.0 + gain).collect()];
        for k in 1..term_count {
            let one_over_k = 1.0 / k as f64;
            let cells = rows[k - 1].iter().zip(&rows[k]).zip(q1.iter().zip(&q2));
            let next = cells
                .map(|((previous, current), (q1, q2))| (q1 * current + 2.0 * q2 * previous) * one_over_k);
            rows.push(next.collect());
        }
        rows.splice(..2, [first_less_one]);
        Some(rows)
    }
}

/// The payments that fall in one segment, as the moments `Σ v u^k` of their present values.
pub(in crate::pricing) struct CashflowBucket {
    pub segment: CurveSegment,
    pub moments: [f64; MOMENTS],
}

impl CashflowBucket {
    pub(super) fn add_deltas(&self, exponents: &NodeExponents, market: &MarketData<'_>, deltas: &mut Deltas) {
        for (node, exponent) in exponents {
            let by_rate = exponent.iter().zip(&self.moments).map(|(q, moment)| q * moment).sum();
            market.add_node_deltas(self.segment.curve, *node, by_rate, deltas);
        }
    }
}
