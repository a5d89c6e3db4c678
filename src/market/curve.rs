//! Interest-rate curves. Zero rates are continuously compounded, linear between tenors and flat beyond.

use super::{FactorId, Tenor};
use crate::basics::{Currency, keywords};
use crate::numerics::kernels::{Term, add_exp_m1};

const MOST_STEPS: usize = 50;
/// Newton's method doubles the digits, so a step from this far off par reaches the last of them.
const SETTLED: f64 = 1e-11;

/// A curve's index in the universe.
pub(crate) type CurveId = usize;

keywords! {
    /// What a curve's factors are.
    pub(crate) enum Quotes {
        /// Continuously compounded zero rates.
        Zero = "zero",
        /// Simple rates up to 6M; beyond, the coupon of a half-yearly bond that is worth par.
        Par = "par",
    }
}

/// What the configuration says of a curve.
#[derive(Debug, Clone)]
pub(crate) struct CurveSettings {
    pub name: String,
    pub quotes: Quotes,
    pub currency: Option<Currency>,
    /// The parallel, short and long sizes of the Basel shocks, in basis points.
    pub basel_bp: Option<[f64; 3]>,
}

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub factor: FactorId,
    pub tenor: Tenor,
    /// One quoted unit as a decimal.
    pub unit: f64,
}

/// A point in time as a mix of one or two neighbouring nodes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bracket {
    pub low: usize,
    pub high: usize,
    /// The share of `high`.
    pub weight: f64,
}

impl Bracket {
    /// Among rising `knots`, of which there is at least one.
    pub fn among(knots: &[f64], at: f64) -> Self {
        let high = knots.partition_point(|knot| *knot < at).min(knots.len() - 1);
        match high.checked_sub(1) {
            Some(low) if at < knots[high] => {
                Self { low, high, weight: (at - knots[low]) / (knots[high] - knots[low]) }
            }
            _ => Self { low: high, high, weight: 0.0 },
        }
    }

    pub fn mix(self, values: &[f64]) -> f64 {
        values[self.low] + self.weight * (values[self.high] - values[self.low])
    }

    /// `scale` times the mix of two rows.
    pub fn terms(self, scale: f64, rows: &[Vec<f64>]) -> [Term<'_>; 2] {
        [(scale * (1.0 - self.weight), &rows[self.low]), (scale * self.weight, &rows[self.high])]
    }

    /// Each node that counts, and its share.
    pub fn shares(self) -> impl Iterator<Item = (usize, f64)> {
        [(self.low, 1.0 - self.weight), (self.high, self.weight)]
            .into_iter()
            .filter(|(_, share)| *share > 0.0)
    }
}

/// A coupon date of the bond behind a par quote.
#[derive(Debug, Clone)]
struct Coupon {
    years: f64,
    accrual: f64,
    at: Bracket,
}

impl Coupon {
    fn discount(&self, zeros: &[f64]) -> f64 {
        (-self.at.mix(zeros) * self.years).exp()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Curve {
    pub settings: CurveSettings,
    /// By rising tenor.
    pub nodes: Vec<Node>,
    pub knots: Vec<f64>,
    /// For each node, its par bond's coupons from the last to the first. A short first one is pro rata.
    bonds: Vec<Vec<Coupon>>,
}

impl Curve {
    pub fn new(settings: CurveSettings, nodes: Vec<Node>) -> Self {
        let knots: Vec<f64> = nodes.iter().map(|node| node.tenor.years).collect();
        let bond = |maturity: &f64| {
            let times = (0..).map(|i| maturity - 0.5 * f64::from(i)).take_while(|years| *years > 1e-9);
            times
                .map(|years| Coupon { years, accrual: years.min(0.5), at: Bracket::among(&knots, years) })
                .collect()
        };
        Self { settings, nodes, bonds: knots.iter().map(bond).collect(), knots }
    }

    /// The curve of those nodes that have a value. With none it stays whole, and prices nothing.
    pub fn with_known_nodes(&self, has_value: impl Fn(FactorId) -> bool) -> std::borrow::Cow<'_, Self> {
        let known = || self.nodes.iter().filter(|node| has_value(node.factor));
        if (1..self.nodes.len()).contains(&known().count()) {
            std::borrow::Cow::Owned(Self::new(self.settings.clone(), known().cloned().collect()))
        } else {
            std::borrow::Cow::Borrowed(self)
        }
    }

    pub fn bracket(&self, years: f64) -> Bracket {
        Bracket::among(&self.knots, years)
    }

    /// The value of node `k`'s bond above par, and its derivative by each zero rate through `slope`.
    fn excess(&self, k: usize, coupon: f64, zeros: &[f64], mut slope: impl FnMut(usize, f64)) -> f64 {
        let value = |(i, flow): (usize, &Coupon)| {
            let value = (coupon * flow.accrual + f64::from(i == 0)) * flow.discount(zeros);
            flow.at.shares().for_each(|(node, share)| slope(node, -flow.years * share * value));
            value
        };
        self.bonds[k].iter().enumerate().map(value).sum::<f64>() - 1.0
    }

    fn annuity(&self, k: usize, zeros: &[f64]) -> f64 {
        self.bonds[k].iter().map(|flow| flow.accrual * flow.discount(zeros)).sum()
    }

    /// Turns decimal quotes into zero rates, in place. A quote that is not a number, or that no zero rate
    /// matches, gives one that is not a number, and so do the nodes that rest on it.
    pub fn bootstrap(&self, rates: &mut [f64]) {
        for k in (0..rates.len()).filter(|_| self.settings.quotes == Quotes::Par) {
            let coupon = rates[k];
            let settled = (0..MOST_STEPS).any(|_| {
                let mut own_slope = 0.0;
                let excess = self
                    .excess(k, coupon, rates, |node, slope| own_slope += if node == k { slope } else { 0.0 });
                rates[k] -= excess / own_slope;
                excess.abs() < SETTLED
            });
            if !settled {
                rates[k] = f64::NAN;
            }
        }
    }

    /// The same for many scenarios at once: a row per node, whose length is a multiple of `NARROW`.
    pub fn bootstrap_rows(&self, rates: &mut [Vec<f64>]) {
        for k in (0..rates.len()).filter(|_| self.settings.quotes == Quotes::Par) {
            let (coupons, width) = (rates[k].clone(), rates[k].len());
            let (mut discounts, mut is_settled) = (vec![0.0; width], vec![false; width]);
            // Adds a coupon's value to `excess`, and its derivative by this node's rate to `slopes`.
            let mut add = |i: usize, rates: &[Vec<f64>], excess: &mut [f64], slopes: &mut [f64]| {
                let Coupon { years, accrual, at } = self.bonds[k][i];
                let share = at.shares().find(|(node, _)| *node == k).map_or(0.0, |(_, share)| share);
                discounts.fill(1.0);
                add_exp_m1(&mut discounts, 1.0, at.terms(-years, rates));
                for (((excess, slope), coupon), discount) in
                    excess.iter_mut().zip(slopes).zip(&coupons).zip(&discounts)
                {
                    let value = (coupon * accrual + f64::from(i == 0)) * discount;
                    (*excess, *slope) = (*excess + value, *slope - years * share * value);
                }
            };
            // The coupons up to the node before are discounted by rates that are already known.
            let open = self.bonds[k].partition_point(|flow| flow.at.high == k);
            let mut known = vec![-1.0; width];
            (open..self.bonds[k].len()).for_each(|i| add(i, rates, &mut known, &mut vec![0.0; width]));
            for _ in 0..MOST_STEPS {
                let (mut excess, mut slopes) = (known.clone(), vec![0.0; width]);
                (0..open).for_each(|i| add(i, rates, &mut excess, &mut slopes));
                for s in 0..width {
                    if !is_settled[s] {
                        rates[k][s] -= excess[s] / slopes[s];
                        is_settled[s] = excess[s].abs() < SETTLED || rates[k][s].is_nan();
                    }
                }
                if is_settled.iter().all(|is_settled| *is_settled) {
                    break;
                }
            }
            rates[k]
                .iter_mut()
                .zip(is_settled)
                .filter(|(_, is_settled)| !is_settled)
                .for_each(|(rate, _)| *rate = f64::NAN);
        }
    }

    /// The inverse of `bootstrap`, for one node.
    pub fn quote(&self, k: usize, zeros: &[f64]) -> f64 {
        match self.settings.quotes {
            Quotes::Zero => zeros[k],
            Quotes::Par => -self.excess(k, 0.0, zeros, |_, _| ()) / self.annuity(k, zeros),
        }
    }

    /// `∂zero/∂quote`: a row per zero rate, with an entry per quote up to its own.
    pub fn jacobian(&self, quotes: &[f64], zeros: &[f64]) -> Vec<Vec<f64>> {
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for (k, quote) in quotes.iter().enumerate() {
            let (mut row, mut slopes) = (vec![0.0; k + 1], vec![0.0; k + 1]);
            row[k] = 1.0;
            if self.settings.quotes == Quotes::Par {
                // The bond stays at par, so the effects of its coupon and of all the zero rates cancel.
                self.excess(k, *quote, zeros, |node, slope| slopes[node] += slope);
                row[k] = self.annuity(k, zeros);
                for (earlier, slope) in rows.iter().zip(&slopes).filter(|(_, slope)| **slope != 0.0) {
                    row.iter_mut().zip(earlier).for_each(|(entry, through)| *entry += slope * through);
                }
                row.iter_mut().for_each(|entry| *entry /= -slopes[k]);
            }
            rows.push(row);
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    fn par_curve() -> Curve {
        let node =
            |(i, label)| Node { factor: FactorId::new(i), tenor: Tenor::parse(label).unwrap(), unit: 1.0 };
        let settings =
            CurveSettings { name: "C".into(), quotes: Quotes::Par, currency: None, basel_bp: None };
        Curve::new(settings, ["3M", "6M", "9M", "2Y", "30Y"].into_iter().enumerate().map(node).collect())
    }

    fn zeros<const N: usize>(mut quotes: [f64; N]) -> [f64; N] {
        par_curve().bootstrap(&mut quotes);
        quotes
    }

    #[test]
    fn a_flat_par_curve_is_its_half_yearly_rate_compounded_continuously() {
        for rate in [0.05, -0.01] {
            let flat = 2.0 * f64::ln(1.0 + rate / 2.0);
            let quarter = (flat / 4.0).exp();
            // The nine-month bond pays a quarter's coupon after three months, and a half year's at its end.
            let nine_months = (quarter.powi(3) - 1.0) / (0.25 * quarter.powi(2) + 0.5);
            zeros([4.0 * (quarter - 1.0), rate, nine_months, rate, rate])
                .into_iter()
                .for_each(|zero| assert_near(zero, flat, 1e-14));
        }
    }

    #[test]
    fn the_jacobian_equals_finite_differences() {
        let quotes = [-0.004, 0.0, 0.01, 0.025, 0.04];
        let jacobian = par_curve().jacobian(&quotes, &zeros(quotes));
        (0..5).for_each(|j| {
            let bumped = |by: f64| {
                zeros(std::array::from_fn::<_, 5, _>(|i| quotes[i] + if i == j { by } else { 0.0 }))
            };
            (j..5)
                .for_each(|k| assert_near(jacobian[k][j], (bumped(1e-6)[k] - bumped(-1e-6)[k]) / 2e-6, 1e-8));
        });
    }

    #[test]
    fn a_missing_quote_spoils_only_the_nodes_that_rest_on_it() {
        assert_eq!(
            zeros([f64::NAN, 0.01, 0.01, 0.02, 0.03]).map(f64::is_nan),
            [true, false, true, true, true]
        );
        assert_eq!(
            zeros([0.01, 0.01, 0.01, 0.02, f64::NAN]).map(f64::is_nan),
            [false, false, false, false, true]
        );
        assert!(zeros([0.01, 0.01, 0.01, 0.01, 5.0])[4].is_nan(), "the early coupons alone exceed par");
    }
}
