//! Many payments on one curve, revalued in the time of a few.
//!
//! Between two nodes a zero rate is linear in time, so the change in the log of a discount factor is a
//! quadratic `q₀ + q₁u + q₂u²`, with `u` running from −1 to 1 across a piece of the curve. Its exponential is
//! a power series `Σ c_k u^k`, and payments worth `v` gain `Σ c_k (Σ v u^k)`. The inner sums are the same in
//! every scenario, and the `c_k` in every book. The series runs until what is left is below rounding. Where
//! `MOMENTS` terms are too few for that, the payments are revalued one by one.
//!
//! Today's discount factors are such a series too, so sums of plain amounts give those of values in any market.

mod stripper;
mod undiscounted;

pub(super) use self::stripper::Stripper;
pub(super) use self::undiscounted::Undiscounted;
use super::claim::{DAYS_A_YEAR, years};
use super::shocked::Shocked;
use super::{Deltas, Prices};
use crate::market::{Bracket, CurveId};
use crate::numerics::kernels::MOMENTS;

/// Over four years, the series holds for any move of rates up to about 30 points.
const MOST_DAYS: u32 = 1461;

/// Days to go, from `first` to `last`, among which a curve has no node. A day on a node is a piece of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Piece {
    curve: CurveId,
    first: u32,
    last: u32,
}

/// How many terms of the series count, for `q₁` and `q₂` up to these sizes. Its own recurrence bounds each.
fn terms_needed(size1: f64, size2: f64) -> Option<usize> {
    let mut bounds = (1.0, size1);
    (1..=MOMENTS).find(|k| {
        bounds = (bounds.1, (size1 * bounds.1 + 2.0 * size2 * bounds.0) / (k + 1) as f64);
        bounds.0 + bounds.1 <= f64::EPSILON / 4.0 * (size1 + size2).min(1.0)
    })
}

/// The nodes around a piece, and for each the log of a discount factor, per unit of that node's rate, as a quadratic.
type Exponents = [(usize, [f64; 3]); 2];

/// A piece's discount factors today, as a series.
#[derive(Clone, Copy)]
pub(super) struct Discounting {
    exponents: Exponents,
    series: [f64; MOMENTS],
}

impl Piece {
    pub fn holding(prices: &Prices<'_>, curve: CurveId, days: u32) -> Self {
        let knots = &prices.curve(curve).knots;
        let at = prices.curve(curve).bracket(years(days));
        let nearest = |node: usize| (knots[node] * DAYS_A_YEAR).round() as u32;
        let after = |node| nearest(node) + u32::from(years(nearest(node)) <= knots[node]);
        let before = |node| nearest(node) - u32::from(years(nearest(node)) >= knots[node]);
        let (from, to) = match years(days) {
            _ if at.low < at.high => (after(at.low), before(at.high)),
            time if time < knots[at.low] => (0, before(at.low)),
            time if time > knots[at.low] => (after(at.low), u32::MAX),
            _ => (days, days),
        };
        let first = days - (days - from) % MOST_DAYS;
        Self { curve, first, last: to.min(first + MOST_DAYS - 1) }
    }

    /// Its middle and half its length, in days.
    fn span(self) -> (f64, f64) {
        (f64::from(self.first).midpoint(self.last.into()), f64::from(self.last - self.first).max(1.0) / 2.0)
    }

    fn exponents(self, prices: &Prices<'_>) -> Exponents {
        let (curve, (middle, half)) = (prices.curve(self.curve), self.span());
        let (middle, half) = (years(middle), years(half));
        let Bracket { low, high, weight } = curve.bracket(middle);
        let rise = if low == high { 0.0 } else { half / (curve.knots[high] - curve.knots[low]) };
        let times_time =
            |share: f64, rise: f64| [-middle * share, -middle * rise - half * share, -half * rise];
        [(low, times_time(1.0 - weight, -rise)), (high, times_time(weight, rise))]
    }

    /// `None` if a rate is unknown, or so high that the series does not fade in time.
    pub fn discounting(self, prices: &Prices<'_>) -> Option<Discounting> {
        let exponents = self.exponents(prices);
        let rates = &prices.curves[self.curve].rates;
        let [q0, q1, q2] =
            std::array::from_fn(|k| exponents.iter().map(|(node, by)| by[k] * rates[*node]).sum::<f64>());
        let (mut series, mut last) = ([0.0; MOMENTS], (0.0, q0.exp()));
        for (k, term) in series.iter_mut().enumerate().take(terms_needed(q1.abs(), q2.abs())?) {
            *term = last.1;
            last = (last.1, (q1 * last.1 + 2.0 * q2 * last.0) / (k + 1) as f64);
        }
        Some(Discounting { exponents, series })
    }

    /// The rows `c_k` across the scenarios, with one taken from the first. `None` if they do not fade in time.
    pub fn series(self, shocked: &Shocked<'_>) -> Option<Vec<Vec<f64>>> {
        let ([(low, by_low), (high, by_high)], moves) =
            (self.exponents(shocked.prices), shocked.zero_moves(self.curve));
        let [q0, q1, q2]: [Vec<f64>; 3] = std::array::from_fn(|k| {
            moves[low]
                .iter()
                .zip(&moves[high])
                .map(|(low, high)| by_low[k] * low + by_high[k] * high)
                .collect()
        });
        let [size1, size2] = [&q1, &q2].map(|q| q.iter().fold(0.0, |most: f64, q| most.max(q.abs())));
        let terms = terms_needed(size1, size2)?;
        let mut gains = vec![0.0; q0.len()];
        crate::numerics::kernels::add_exp_m1(&mut gains, 1.0, [(1.0, &q0), (0.0, &q0)]);
        let mut rows = vec![vec![0.0; q0.len()], gains.iter().map(|gain| 1.0 + gain).collect()];
        for k in 1..terms {
            let (earlier, share) = (rows[k - 1].iter().zip(&rows[k]), 1.0 / k as f64);
            let next = earlier
                .zip(q1.iter().zip(&q2))
                .map(|((older, old), (q1, q2))| (q1 * old + 2.0 * q2 * older) * share);
            rows.push(next.collect());
        }
        rows.splice(..2, [gains]);
        Some(rows)
    }
}

/// The payments that fall in one piece, as the sums `Σ v u^k` of their present values.
pub(super) struct Strip {
    pub piece: Piece,
    pub moments: [f64; MOMENTS],
}

impl Strip {
    fn add_deltas(&self, exponents: &Exponents, prices: &Prices<'_>, deltas: &mut Deltas) {
        for (node, exponent) in exponents {
            let by_rate = exponent.iter().zip(&self.moments).map(|(q, moment)| q * moment).sum();
            prices.add_node_deltas(self.piece.curve, *node, by_rate, deltas);
        }
    }
}
