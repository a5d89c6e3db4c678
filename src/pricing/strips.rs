//! Many payments on one curve, revalued in the time of a few.
//!
//! Between two nodes a zero rate is linear in time, so the change in the log of a discount factor is a
//! quadratic `q₀ + q₁u + q₂u²`, with `u` running from −1 to 1 across a piece of the curve. Its exponential is
//! a power series `Σ c_k u^k`, and payments worth `v` gain `Σ c_k (Σ v u^k)`. The inner sums are the same in
//! every scenario, and the `c_k` in every book. The series runs until what is left is below rounding. Where
//! `MOMENTS` terms are too few for that, the payments are revalued one by one.
//!
//! Today's discount factors are such a series too, so sums of plain amounts give those of values in any market.

use super::claim::{DAYS_A_YEAR, years};
use super::instruments::Payment;
use super::shocked::Shocked;
use super::{Deltas, Prices};
use crate::market::{Bracket, CurveId, Universe};
use crate::numerics::kernels::{MOMENTS, moments, shifted_sums};
use crate::numerics::lanes::NARROW;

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
    pub fn holding(universe: &Universe, curve: CurveId, days: u32) -> Self {
        let (knots, at) = (&universe.curves[curve].knots, universe.curves[curve].bracket(years(days)));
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

    fn exponents(self, universe: &Universe) -> Exponents {
        let (curve, (middle, half)) = (&universe.curves[self.curve], self.span());
        let (middle, half) = (years(middle), years(half));
        let Bracket { low, high, weight } = curve.bracket(middle);
        let rise = if low == high { 0.0 } else { half / (curve.knots[high] - curve.knots[low]) };
        let times_time =
            |share: f64, rise: f64| [-middle * share, -middle * rise - half * share, -half * rise];
        [(low, times_time(1.0 - weight, -rise)), (high, times_time(weight, rise))]
    }

    /// `None` if a rate is unknown, or so high that the series does not fade in time.
    pub fn discounting(self, prices: &Prices<'_>) -> Option<Discounting> {
        let (exponents, rates) = (self.exponents(prices.universe), &prices.curves[self.curve].rates);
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
            (self.exponents(shocked.prices.universe), shocked.zero_moves(self.curve));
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

/// The payments that fall in one piece, as the sums `Σ a u^k` of their amounts, and of the sizes of those.
pub(super) struct Undiscounted {
    pub piece: Piece,
    net: [f64; 2 * MOMENTS],
    gross: [f64; MOMENTS],
}

impl Undiscounted {
    /// By rising piece.
    pub fn all(universe: &Universe, mut payments: Vec<Payment>) -> Vec<Self> {
        payments.sort_by_key(|payment| (payment.curve, payment.days));
        let mut rest = payments.as_slice();
        let next = || {
            let piece = rest.first().map(|first| Piece::holding(universe, first.curve, first.days))?;
            let own = rest.split_off(
                ..rest.partition_point(|payment| (payment.curve, payment.days) <= (piece.curve, piece.last)),
            )?;
            let (middle, half) = piece.span();
            let row = |cell: &dyn Fn(f64, f64) -> f64| {
                let cells =
                    own.iter().map(|payment| cell(payment.amount, (f64::from(payment.days) - middle) / half));
                cells.chain([0.0; NARROW]).take(own.len().next_multiple_of(NARROW)).collect::<Vec<_>>()
            };
            let (places, mut net) = (row(&|_, u| u), [0.0; 2 * MOMENTS]);
            net[..MOMENTS].copy_from_slice(&moments(&row(&|amount, _| amount), &places));
            net[MOMENTS..]
                .copy_from_slice(&moments(&row(&|amount, u| amount * u.powi(MOMENTS as i32)), &places));
            Some(Self { piece, net, gross: moments(&row(&|amount, _| amount.abs()), &places) })
        };
        std::iter::from_fn(next).collect()
    }

    /// Today's strip, and the sum of the sizes of its payments' values. Adds its sensitivities to `deltas`.
    pub fn discounted(&self, by: &Discounting, prices: &Prices<'_>, deltas: &mut Deltas) -> (Strip, f64) {
        let strip = Strip { piece: self.piece, moments: shifted_sums(&by.series, &self.net) };
        strip.add_deltas(&by.exponents, prices, deltas);
        (strip, by.series.iter().zip(&self.gross).map(|(term, moment)| term * moment).sum())
    }
}

/// How many payments of a piece wait before they are added to its moments.
const WAITING: usize = 8 * NARROW;

/// One piece's payments while they are being added up.
struct Bin {
    piece: Piece,
    exponents: Exponents,
    moments: Option<[f64; MOMENTS]>,
    count: usize,
    values: [f64; WAITING],
    days: [u32; WAITING],
}

impl Bin {
    fn add_waiting(&mut self) {
        let (count, (middle, half)) = (std::mem::take(&mut self.count), self.piece.span());
        let (length, step, mut places) = (count.next_multiple_of(NARROW), 1.0 / half, [0.0; WAITING]);
        self.values[count..length].fill(0.0);
        places
            .iter_mut()
            .zip(&self.days[..count])
            .for_each(|(u, days)| *u = (f64::from(*days as i32) - middle) * step);
        let more = moments(&self.values[..length], &places[..length]);
        self.moments.get_or_insert([0.0; MOMENTS]).iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    }
}

/// Gathers the payments on one curve into strips. It keeps what it has learnt of the pieces for its next use.
#[derive(Default)]
pub(super) struct Stripper {
    /// By days to go, the index of the bin, if there is one yet.
    places: Vec<u16>,
    bins: Vec<Bin>,
    /// Their indices, by rising piece.
    order: Vec<usize>,
}

impl Stripper {
    #[cold]
    fn open(&mut self, piece: Piece, universe: &Universe) -> usize {
        let (index, days) = (self.bins.len(), piece.first as usize..piece.last as usize + 1);
        self.places.resize(self.places.len().max(days.end), u16::MAX);
        self.places[days].fill(index as u16);
        self.order.insert(self.order.partition_point(|&i| self.bins[i].piece < piece), index);
        let (exponents, values, days) = (piece.exponents(universe), [0.0; WAITING], [0; WAITING]);
        self.bins.push(Bin { piece, exponents, moments: None, count: 0, values, days });
        index
    }

    /// Takes payments whose amounts are their present values.
    pub fn add(&mut self, universe: &Universe, payments: &[Payment]) {
        for &Payment { curve, days, amount } in payments {
            let index = match self.places.get(days as usize) {
                Some(&index) if index != u16::MAX => index.into(),
                _ => self.open(Piece::holding(universe, curve, days), universe),
            };
            let bin = &mut self.bins[index];
            (bin.values[bin.count], bin.days[bin.count]) = (amount, days);
            bin.count += 1;
            if bin.count == WAITING {
                bin.add_waiting();
            }
        }
    }

    /// Moves the payments so far to `strips`, in order, and adds their sensitivities to `deltas`.
    pub fn take(&mut self, prices: &Prices<'_>, strips: &mut Vec<Strip>, deltas: &mut Deltas) {
        for &index in &self.order {
            let bin = &mut self.bins[index];
            if bin.count > 0 {
                bin.add_waiting();
            }
            let Some(moments) = bin.moments.take() else { continue };
            let strip = Strip { piece: bin.piece, moments };
            strip.add_deltas(&bin.exponents, prices, deltas);
            strips.push(strip);
        }
    }
}
