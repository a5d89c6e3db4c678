//! Black's formula across scenarios, in vector arithmetic.
//!
//! With the discounted asset `A` and strike `B`, a call is `A N(d₁) − B N(d₂)`. The normal tail is
//! `N(−x) = e^(−x²/2) R(x)` for a rational `R`, and `A e^(−d₁²/2) = B e^(−d₂²/2)`, so one exponential and one
//! division serve both tails.

use pulp::Simd;

use crate::numerics::kernels::Term;
use crate::numerics::lanes::{Lanes, by_width, kernel};

/// `R` is `SCALE` times the ratio of these, by rising power and with a last coefficient of one. It is a weighted minimax
/// fit up to `FARTHEST`, which gives the tail within 2e-16, and within 1.4e-10 of its own size however small that is.
const ABOVE: [f64; 7] = [
    22_171.381_739_457_36,
    26_743.961_078_464_417,
    16_047.656_061_922_911,
    5_937.499_969_739_922,
    1_442.702_600_230_676_6,
    229.059_191_409_268_75,
    22.041_577_676_570_963,
];
const BELOW: [f64; 8] = [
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
    // A put is a call less the forward, which lowers the step that each N(d) makes at zero.
    let (half, step_middle) = (zero.all(0.5), if option.is_call { 0.5 } else { -0.5 });
    // Rows of one length need one check of their bounds.
    let width = sum.len();
    let [low, high, asset_moves, spread_moves] =
        [option.rate[0], option.rate[1], option.asset_moves, option.spread_moves]
            .map(|(weight, row)| (weight, &row[..width]));
    let (asset_moves, asset_logs) =
        ((asset_moves.0 * option.amount, asset_moves.1), &option.asset_logs[..width]);
    for at in (0..width / Lanes::<S, N>::COUNT).map(|i| i * Lanes::<S, N>::COUNT) {
        if let Some([moves, logs, vols]) = option.ahead {
            zero.prefetch(moves, at);
            zero.prefetch(logs, at);
            zero.prefetch(vols, at);
        }
        let discounting = (zero.load(low.1, at) * low.0).plus_row(high, at);
        let mut asset = zero.all(option.asset * option.amount).plus_row(asset_moves, at);
        let mut moneyness = zero.load(asset_logs, at) + moneyness - discounting;
        if let Some([low, high]) = option.income {
            let earning = zero.plus_row(low, at).plus_row(high, at);
            (asset, moneyness) = (asset * earning.exp(), moneyness + earning);
        }
        let given = zero.all(option.spread).plus_row(spread_moves, at);
        let spread = given.max(LEAST_SPREAD);
        let d1 = spread.mul_add(half, moneyness / spread);
        let d2 = d1 - spread;
        // A spread that is not finite must not be lost in the bounds.
        let strike = discounting.exp().mul_add(zero.all(-option.strike * option.amount), given * 0.0);
        let with_strike = strike.mul_add(half.times_sign_of(d2) + step_middle, zero.load(sum, at));
        let with_steps = asset.mul_add(half.times_sign_of(d1) + step_middle, with_strike);

        let (x1, x2) = (d1.abs().min(FARTHEST), d2.abs().min(FARTHEST));
        let (below1, below2) = (x1.monic(&BELOW), x2.monic(&BELOW));
        let (above1, above2) = (x1.monic(&ABOVE).times_sign_of(d1), x2.monic(&ABOVE).times_sign_of(d2));
        let tails = (above2 * below1 - above1 * below2) / (below1 * below2);
        x1.bell(SCALE).mul_add(tails * asset, with_steps).store(sum, at);
    }
}

kernel! {
    /// Adds its value in each scenario.
    fn add_values<'a>(simd, sum: &'a mut [f64], option: &'a Black<'a>) {
        // AVX2 has too few registers for four chains of this length.
        if S::F64_LANES == 4 { run::<S, 2>(simd, sum, option) } else { by_width!(sum.len(), run(simd, sum, option)) }
    }
}
