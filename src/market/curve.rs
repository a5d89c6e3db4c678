//! Interest-rate curves. Zero rates are continuously compounded, linear between tenors and flat beyond.

use std::borrow::Cow;

use super::{Bracket, FactorId, Tenor};
use crate::basics::{Currency, keywords};
use crate::numerics::kernels::add_exp_m1;

const MAX_NEWTON_STEPS: usize = 50;
/// A bootstrap stops once its bond is this near to par. Each Newton step doubles the correct digits, so the step
/// that is taken from here reaches full precision.
const PAR_TOLERANCE: f64 = 1e-11;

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

/// A quoted point of a curve.
#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub factor: FactorId,
    pub tenor: Tenor,
    /// One quoted unit as a decimal.
    pub unit: f64,
}

/// A coupon date of the bond behind a par quote.
#[derive(Debug, Clone)]
struct Coupon {
    /// The time until it is paid.
    years: f64,
    /// The length of its period, in years.
    accrual: f64,
    /// Where the payment falls among the curve's nodes.
    at: Bracket,
}

impl Coupon {
    /// `exp(−z(t) t)`, given a zero rate for each node.
    fn discount(&self, zeros: &[f64]) -> f64 {
        (-self.at.mix(zeros) * self.years).exp()
    }
}

/// The shape of a curve: its nodes, and the par bond behind each. The rates themselves are passed in.
#[derive(Debug, Clone)]
pub(crate) struct Curve {
    pub settings: CurveSettings,
    /// By rising tenor.
    pub nodes: Vec<Node>,
    /// Each node's tenor in years.
    pub knots: Vec<f64>,
    /// For each node, its par bond's coupons from the last to the first. A short first one is pro rata.
    bonds: Vec<Vec<Coupon>>,
}

/// The half-yearly coupons of a bond that matures in `maturity` years, from the last to the first.
fn par_bond_coupons(maturity: f64, knots: &[f64]) -> Vec<Coupon> {
    let times = (0..).map(|i| maturity - 0.5 * f64::from(i)).take_while(|years| *years > 1e-9);
    times.map(|years| Coupon { years, accrual: years.min(0.5), at: Bracket::among(knots, years) }).collect()
}

impl Curve {
    pub fn new(settings: CurveSettings, nodes: Vec<Node>) -> Self {
        let knots: Vec<f64> = nodes.iter().map(|node| node.tenor.years).collect();
        let bonds = knots.iter().map(|maturity| par_bond_coupons(*maturity, &knots)).collect();
        Self { settings, nodes, knots, bonds }
    }

    /// The curve through only the nodes that have a value. If none has, the curve stays whole and prices nothing.
    pub fn with_known_nodes(&self, has_value: impl Fn(FactorId) -> bool) -> Cow<'_, Self> {
        let known = || self.nodes.iter().filter(|node| has_value(node.factor));
        if (1..self.nodes.len()).contains(&known().count()) {
            Cow::Owned(Self::new(self.settings.clone(), known().cloned().collect()))
        } else {
            Cow::Borrowed(self)
        }
    }

    pub fn bracket(&self, years: f64) -> Bracket {
        Bracket::among(&self.knots, years)
    }

    /// `Σ (coupon × accrual_i + principal_i) × discount_i − 1` for node `k`'s bond. Each part of that value's
    /// derivative by a node's zero rate is passed to `add_slope`, with the node's index.
    fn value_above_par(
        &self,
        k: usize,
        coupon: f64,
        zeros: &[f64],
        mut add_slope: impl FnMut(usize, f64),
    ) -> f64 {
        let mut total = 0.0;
        for (i, flow) in self.bonds[k].iter().enumerate() {
            let principal = f64::from(i == 0);
            let value = (coupon * flow.accrual + principal) * flow.discount(zeros);
            for (node, share) in flow.at.shares() {
                add_slope(node, -flow.years * share * value);
            }
            total += value;
        }
        total - 1.0
    }

    /// `Σ accrual_i × discount_i`: what a coupon rate of one is worth on node `k`'s bond.
    fn annuity(&self, k: usize, zeros: &[f64]) -> f64 {
        self.bonds[k].iter().map(|flow| flow.accrual * flow.discount(zeros)).sum()
    }

    /// Turns decimal quotes into zero rates, in place and from the shortest node up. A quote that is NaN, or that
    /// no zero rate matches, gives NaN, and so do the nodes whose bonds are discounted with it.
    pub fn bootstrap(&self, rates: &mut [f64]) {
        if self.settings.quotes == Quotes::Par {
            for k in 0..rates.len() {
                self.bootstrap_node(k, rates);
            }
        }
    }

    /// Replaces the par quote `rates[k]` with the zero rate that prices its bond at par, by Newton's method.
    /// The rates before it are zero rates already.
    fn bootstrap_node(&self, k: usize, rates: &mut [f64]) {
        let coupon = rates[k];
        for _ in 0..MAX_NEWTON_STEPS {
            let mut own_slope = 0.0;
            let above_par = self.value_above_par(k, coupon, rates, |node, slope| {
                own_slope += if node == k { slope } else { 0.0 };
            });
            rates[k] -= above_par / own_slope;
            if above_par.abs() < PAR_TOLERANCE {
                return;
            }
        }
        rates[k] = f64::NAN;
    }

    /// `bootstrap` for many scenarios at once: a row per node, whose length is a multiple of `NARROW`.
    pub fn bootstrap_rows(&self, rates: &mut [Vec<f64>]) {
        if self.settings.quotes == Quotes::Par {
            for k in 0..rates.len() {
                self.bootstrap_row(k, rates);
            }
        }
    }

    /// `bootstrap_node` in every scenario.
    fn bootstrap_row(&self, k: usize, rates: &mut [Vec<f64>]) {
        let coupons = rates[k].clone();
        let scenarios = coupons.len();
        let mut discounts = vec![0.0; scenarios];
        // Adds the value of the bond's flow `i` to `values`, and its derivative by node `k`'s rate to `slopes`.
        let mut add_flow = |i: usize, rates: &[Vec<f64>], values: &mut [f64], slopes: &mut [f64]| {
            let Coupon { years, accrual, at } = self.bonds[k][i];
            let principal = f64::from(i == 0);
            let share = at.shares().find(|(node, _)| *node == k).map_or(0.0, |(_, share)| share);
            discounts.fill(1.0);
            add_exp_m1(&mut discounts, 1.0, at.terms(-years, rates));
            let flows = coupons.iter().zip(&discounts);
            for ((total, slope), (coupon, discount)) in values.iter_mut().zip(slopes).zip(flows) {
                let value = (coupon * accrual + principal) * discount;
                *total += value;
                *slope -= years * share * value;
            }
        };

        // Flows are listed last first. Those up to the node before are discounted by rates that are already
        // known, so they are valued once, less par.
        let unsolved_flows = self.bonds[k].partition_point(|flow| flow.at.high == k);
        let mut known_part = vec![-1.0; scenarios];
        for i in unsolved_flows..self.bonds[k].len() {
            add_flow(i, rates, &mut known_part, &mut vec![0.0; scenarios]);
        }

        let mut is_done = vec![false; scenarios];
        for _ in 0..MAX_NEWTON_STEPS {
            let mut above_par = known_part.clone();
            let mut slopes = vec![0.0; scenarios];
            for i in 0..unsolved_flows {
                add_flow(i, rates, &mut above_par, &mut slopes);
            }
            for s in 0..scenarios {
                if !is_done[s] {
                    rates[k][s] -= above_par[s] / slopes[s];
                    is_done[s] = above_par[s].abs() < PAR_TOLERANCE || rates[k][s].is_nan();
                }
            }
            if is_done.iter().all(|is_done| *is_done) {
                break;
            }
        }
        for (rate, is_done) in rates[k].iter_mut().zip(is_done) {
            if !is_done {
                *rate = f64::NAN;
            }
        }
    }

    /// Node `k`'s decimal quote, given the zero rates: the inverse of `bootstrap`. A par rate is
    /// `(1 − discount at maturity) / annuity`.
    pub fn quote(&self, k: usize, zeros: &[f64]) -> f64 {
        match self.settings.quotes {
            Quotes::Zero => zeros[k],
            Quotes::Par => -self.value_above_par(k, 0.0, zeros, |_, _| ()) / self.annuity(k, zeros),
        }
    }

    /// For each zero rate, the nodes whose quotes it is bootstrapped from, in rising order. This follows from the
    /// tenors alone, so it lists a quote even while the derivative by that quote happens to be zero.
    pub fn quotes_behind_zero_rates(&self) -> Vec<Vec<usize>> {
        let mut lists: Vec<Vec<usize>> = Vec::new();
        for (node, coupons) in self.bonds.iter().enumerate() {
            let mut discounts_a_coupon = vec![false; node + 1];
            if self.settings.quotes == Quotes::Par {
                for (earlier, _) in coupons.iter().flat_map(|coupon| coupon.at.shares()) {
                    discounts_a_coupon[earlier] = true;
                }
            }
            let mut is_behind = vec![false; node];
            for earlier in (0..node).filter(|&earlier| discounts_a_coupon[earlier]) {
                for &quote in &lists[earlier] {
                    is_behind[quote] = true;
                }
            }
            lists.push((0..node).filter(|&quote| is_behind[quote]).chain([node]).collect());
        }
        lists
    }

    /// `∂zero/∂quote`, which is lower triangular: a row per zero rate, with an entry per quote up to its own.
    ///
    /// Bond `k` stays at par, so the effects on its value `V` of its coupon `q_k` and of the zero rates cancel:
    /// `∂z_k/∂q_j = −([j = k] annuity + Σ_{i<k} ∂V/∂z_i × ∂z_i/∂q_j) / (∂V/∂z_k)`.
    pub fn jacobian(&self, quotes: &[f64], zeros: &[f64]) -> Vec<Vec<f64>> {
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for (k, quote) in quotes.iter().enumerate() {
            let mut row = vec![0.0; k + 1];
            row[k] = 1.0;
            if self.settings.quotes == Quotes::Par {
                let mut slopes = vec![0.0; k + 1];
                self.value_above_par(k, *quote, zeros, |node, slope| slopes[node] += slope);
                row[k] = self.annuity(k, zeros);
                for (earlier_row, slope) in rows.iter().zip(&slopes).filter(|(_, slope)| **slope != 0.0) {
                    for (entry, earlier) in row.iter_mut().zip(earlier_row) {
                        *entry += slope * earlier;
                    }
                }
                for entry in &mut row {
                    *entry /= -slopes[k];
                }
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
            for zero in zeros([4.0 * (quarter - 1.0), rate, nine_months, rate, rate]) {
                assert_near(zero, flat, 1e-14);
            }
        }
    }

    #[test]
    fn the_jacobian_equals_finite_differences() {
        let quotes = [-0.004, 0.0, 0.01, 0.025, 0.04];
        let jacobian = par_curve().jacobian(&quotes, &zeros(quotes));
        for j in 0..5 {
            let bumped = |by: f64| {
                zeros(std::array::from_fn::<_, 5, _>(|i| quotes[i] + if i == j { by } else { 0.0 }))
            };
            for (k, row) in jacobian.iter().enumerate().skip(j) {
                assert_near(row[j], (bumped(1e-6)[k] - bumped(-1e-6)[k]) / 2e-6, 1e-8);
            }
        }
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
