//! Black's formula across scenarios, in vector arithmetic.
//!
//! With the discounted asset `A` and strike `B`, a call is `A N(d₁) − B N(d₂)`. The normal tail is
//! `N(−x) = e^(−x²/2) R(x)` for a rational `R`, and `A e^(−d₁²/2) = B e^(−d₂²/2)`, so one exponential and one
//! division serve both tails.

use pulp::Simd;

use crate::numerics::kernels::Term;
use crate::numerics::lanes::{Lanes, by_width, kernel};

/// `R` is `SCALE × NUMERATOR / DENOMINATOR`. Both polynomials are listed by rising power, without their last
/// coefficient of one. They are a weighted minimax fit up to `FARTHEST`, which gives the tail within 2e-16, and within
/// 1.4e-10 of its own size however small that is.
const NUMERATOR: [f64; 7] = [
    22_171.381_739_457_36,
    26_743.961_078_464_417,
    16_047.656_061_922_911,
    5_937.499_969_739_922,
    1_442.702_600_230_676_6,
    229.059_191_409_268_75,
    22.041_577_676_570_963,
];
const DENOMINATOR: [f64; 8] = [
    17_690.201_944_114_873,
    35_453.331_155_236_42,
    32_246.740_698_954_95,
    17_444.863_189_239_084,
    6_164.673_315_436_35,
    1_464.737_226_321_87,
    230.059_453_963_377_7,
    22.041_569_427_512_485,
];
const SCALE: f64 = 0.398_942_252_494_630_44;
/// The tail beyond this is below 1e-197.
const FARTHEST: f64 = 30.0;
/// A `σ√T` of zero or less is taken as this, which gives the payoff on the forward.
const LEAST_STD_DEV: f64 = 1e-150;

/// An amount of one option: today's figures, and how each moves in the scenarios.
pub(super) struct BlackInputs<'a> {
    pub amount: f64,
    pub is_call: bool,
    /// `A = S e^(−qT)`
    pub asset: f64,
    /// The change in `A` that comes from the spot price.
    pub asset_moves: Term<'a>,
    /// The change in `ln S`, and minus infinity where the price ends at or below zero.
    pub asset_logs: &'a [f64],
    /// `B = K e^(−rT)`
    pub strike: f64,
    /// `σ√T`
    pub std_dev: f64,
    pub std_dev_moves: Term<'a>,
    /// The change in `−rT`, as a sum of two rows.
    pub log_discount_moves: [Term<'a>; 2],
    /// The change in `−qT`. `None` if the yield is flat.
    pub log_income_moves: Option<[Term<'a>; 2]>,
    /// Rows that the next option will read. Waiting for memory would otherwise take a third of the time.
    pub to_prefetch: Option<[&'a [f64]; 3]>,
}

/// Each `N(d)` is a step at `d = 0`, less the tail `sign(d) N(−|d|)`. The steps and the tails are added up apart.
#[inline(always)]
fn run<S: Simd, const N: usize>(simd: S, sum: &mut [f64], option: &BlackInputs<'_>) {
    let zero = Lanes::<S, N>::zero(simd);
    let half = zero.all(0.5);
    let log_moneyness_today = (option.asset / option.strike).ln();
    // A put is a call less the forward, which lowers each step by one.
    let step_middle = if option.is_call { 0.5 } else { -0.5 };

    // Cutting all rows to one length lets the compiler check their bounds once.
    let width = sum.len();
    let [low_node, high_node] = option.log_discount_moves.map(|(weight, row)| (weight, &row[..width]));
    let asset_moves = (option.asset_moves.0 * option.amount, &option.asset_moves.1[..width]);
    let std_dev_moves = (option.std_dev_moves.0, &option.std_dev_moves.1[..width]);
    let asset_logs = &option.asset_logs[..width];

    for at in (0..width / Lanes::<S, N>::COUNT).map(|i| i * Lanes::<S, N>::COUNT) {
        if let Some([moves, logs, vols]) = option.to_prefetch {
            zero.prefetch(moves, at);
            zero.prefetch(logs, at);
            zero.prefetch(vols, at);
        }
        let log_discount_move = (zero.load(low_node.1, at) * low_node.0).plus_row(high_node, at);
        let mut asset = zero.all(option.asset * option.amount).plus_row(asset_moves, at);
        let mut log_moneyness = zero.load(asset_logs, at) + log_moneyness_today - log_discount_move;
        if let Some([low_node, high_node]) = option.log_income_moves {
            let log_income_move = zero.plus_row(low_node, at).plus_row(high_node, at);
            asset = asset * log_income_move.exp();
            log_moneyness = log_moneyness + log_income_move;
        }
        let raw_std_dev = zero.all(option.std_dev).plus_row(std_dev_moves, at);
        let std_dev = raw_std_dev.max(LEAST_STD_DEV);
        let d1 = std_dev.mul_add(half, log_moneyness / std_dev);
        let d2 = d1 - std_dev;

        // Adding `raw_std_dev × 0` keeps a volatility that is not finite from being hidden by `max` and `min`.
        let minus_strike =
            log_discount_move.exp().mul_add(zero.all(-option.strike * option.amount), raw_std_dev * 0.0);
        let with_strike_step = minus_strike.mul_add(half.times_sign_of(d2) + step_middle, zero.load(sum, at));
        let with_steps = asset.mul_add(half.times_sign_of(d1) + step_middle, with_strike_step);

        let x1 = d1.abs().min(FARTHEST);
        let x2 = d2.abs().min(FARTHEST);
        let denominator1 = x1.monic(&DENOMINATOR);
        let denominator2 = x2.monic(&DENOMINATOR);
        let numerator1 = x1.monic(&NUMERATOR).times_sign_of(d1);
        let numerator2 = x2.monic(&NUMERATOR).times_sign_of(d2);
        let tails = (numerator2 * denominator1 - numerator1 * denominator2) / (denominator1 * denominator2);
        x1.bell(SCALE).mul_add(tails * asset, with_steps).store(sum, at);
    }
}

kernel! {
    /// Adds the option's value in each scenario to `sum`.
    fn add_values<'a>(simd, sum: &'a mut [f64], option: &'a BlackInputs<'a>) {
        // AVX2 has too few registers for four chains of this length.
        if S::F64_LANES == 4 { run::<S, 2>(simd, sum, option) } else { by_width!(sum.len(), run(simd, sum, option)) }
    }
}
