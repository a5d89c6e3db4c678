//! Black's formula across scenarios, in vector arithmetic.
//!
//! With the discounted asset `A` and strike `B`, a call is `A N(d₁) − B N(d₂)`. The normal tail is
//! `N(−x) = e^(−x²/2) R(x)` for a rational `R`, and `A e^(−d₁²/2) = B e^(−d₂²/2)`, so one exponential and one
//! division serve both tails.

use pulp::Simd;

use crate::numerics::kernels::Term;
use crate::numerics::lanes::{Lanes, by_width, kernel};

/// The two sides of `R` by rising power: a weighted minimax fit up to `FARTHEST`. It gives the tail within
/// 1e-16, and within 1.4e-10 of its own size however small that is.
const ABOVE: [f64; 8] = [
    0.5,
    0.603_118_952_908_321_7,
    0.361_900_224_589_152_6,
    0.133_900_088_851_323_9,
    0.032_535_243_341_716_65,
    0.005_165_649_892_753_931,
    0.000_497_072_711_470_765_2,
    2.255_159_402_673_463_6e-5,
];
const BELOW: [f64; 9] = [
    1.0,
    2.004_122_466_619_491_2,
    1.822_858_823_252_874_4,
    0.986_131_376_247_097_8,
    0.348_479_533_185_159_4,
    0.082_799_350_225_007_16,
    0.013_004_908_292_746_383,
    0.001_245_976_133_972_015_5,
    5.652_846_717_969_08e-5,
];
/// The tail beyond this is below 1e-197.
const FARTHEST: f64 = 30.0;
/// A spread of zero or less is taken as this, which gives the payoff on the forward.
const LEAST_SPREAD: f64 = 1e-150;

/// An amount of one option: today's figures, and how each moves in the scenarios.
pub(super) struct Black<'a> {
    pub amount: f64,
    pub is_call: bool,
    pub asset: f64,
    pub asset_moves: Term<'a>,
    /// The changes in the logarithm of the asset's level, and minus infinity where it ends at or below zero.
    pub asset_logs: &'a [f64],
    pub strike: f64,
    /// `σ√T`
    pub spread: f64,
    pub spread_moves: Term<'a>,
    /// The changes in the logarithms of the two discount factors.
    pub rate: [Term<'a>; 2],
    pub income: Option<[Term<'a>; 2]>,
    /// Rows that the next option will read. Waiting for memory would otherwise take a third of the time.
    pub ahead: Option<[&'a [f64]; 3]>,
}

#[inline(always)]
fn run<S: Simd, const N: usize>(simd: S, sum: &mut [f64], option: &Black<'_>) {
    let (zero, moneyness) = (Lanes::<S, N>::zero(simd), (option.asset / option.strike).ln());
    // A put is a call less the forward, which shifts the step that each N(d) makes at zero.
    let (after, before) = if option.is_call { (zero.all(1.0), zero) } else { (zero, zero.all(-1.0)) };
    for at in (0..sum.len()).step_by(Lanes::<S, N>::COUNT) {
        if let Some([moves, logs, vols]) = option.ahead {
            zero.prefetch(moves, at);
            zero.prefetch(logs, at);
            zero.prefetch(vols, at);
        }
        let discounting = zero.plus_row(option.rate[0], at).plus_row(option.rate[1], at);
        let mut asset = zero.all(option.asset).plus_row(option.asset_moves, at);
        let mut moneyness = zero.load(option.asset_logs, at) + moneyness - discounting;
        if let Some([low, high]) = option.income {
            let earning = zero.plus_row(low, at).plus_row(high, at);
            (asset, moneyness) = (asset * earning.exp(), moneyness + earning);
        }
        let given = zero.all(option.spread).plus_row(option.spread_moves, at);
        let spread = given.max(LEAST_SPREAD);
        let d1 = spread.mul_add(zero.all(0.5), moneyness / spread);
        let d2 = d1 - spread;
        // A spread that is not finite must not be lost in the bounds.
        let strike = discounting.exp().mul_add(zero.all(option.strike), given * 0.0);

        let (x1, x2) = (d1.abs().min(FARTHEST), d2.abs().min(FARTHEST));
        let (below1, below2) = (x1.polynomial(&BELOW), x2.polynomial(&BELOW));
        let (tail1, tail2) = (x1.polynomial(&ABOVE) * below2, x2.polynomial(&ABOVE) * below1);
        let tails = (d2.if_above(zero, tail2, zero - tail2) - d1.if_above(zero, tail1, zero - tail1))
            / (below1 * below2);
        let share = (x1 * x1 * -0.5).exp_in_range().mul_add(tails, d1.if_above(zero, after, before));
        let value = asset * share - strike * d2.if_above(zero, after, before);
        value.mul_add(zero.all(option.amount), zero.load(sum, at)).store(sum, at);
    }
}

kernel! {
    /// Adds its value in each scenario.
    fn add_values<'a>(simd, sum: &'a mut [f64], option: &'a Black<'a>) {
        by_width!(sum.len(), run(simd, sum, option))
    }
}
