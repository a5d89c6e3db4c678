//! The exponential in SIMD lanes, accurate to the last digits and with no lookup table.
//!
//! The argument is split as `x = k ln 2 + r`, with a whole `k` and a small `r`. Then `eˣ = 2ᵏ eʳ`, where `2ᵏ` is
//! built from its bits and `eʳ` is a polynomial.

use pulp::Simd;

use super::Lanes;

/// `(eʳ − 1 − r) / r²` for `|r| ≤ ln 2 / 2`, by rising power. A Chebyshev fit, within 1.1e-16.
const EXP_SERIES: [f64; 10] = [
    0.500_000_000_000_000_1,
    0.166_666_666_666_666_69,
    0.041_666_666_666_624_136,
    0.008_333_333_333_330_063,
    0.001_388_888_891_720_967,
    0.000_198_412_698_630_505_06,
    2.480_152_130_224_108_2e-5,
    2.755_726_846_483_162_7e-6,
    2.762_008_545_501_841_4e-7,
    2.510_038_319_586_702e-8,
];

/// `eʳ` for `|r| ≤ 1/64`, by rising power. A Chebyshev fit, within 3e-18.
const SHORT_EXP_SERIES: [f64; 7] = [
    1.0,
    1.0,
    0.5,
    0.166_666_666_662_970_92,
    0.041_666_666_666_204_7,
    0.008_333_393_884_288_9,
    0.001_388_896_457_753_201_8,
];
/// `2ʳ` for `|r| ≤ 1/2`, by rising power. A Chebyshev fit, within 2.2e-16.
#[expect(clippy::approx_constant, reason = "the fit's slope is near ln 2, and must not be it")]
const EXP2_SERIES: [f64; 11] = [
    1.0,
    0.693_147_180_559_95,
    0.240_226_506_959_100_97,
    0.055_504_108_664_447_72,
    0.009_618_129_107_606_888,
    0.001_333_355_823_016_497_4,
    0.000_154_035_304_417_360_5,
    1.525_265_726_020_083_7e-5,
    1.321_544_258_792_169e-6,
    1.020_869_029_995_830_6e-7,
    7.072_585_949_269_223e-9,
];

/// Adding 1.5 × 2⁵² and subtracting it again rounds to a whole number.
const ROUND: f64 = (3_u64 << 51) as f64;

/// `ln 2` in two parts. The first ends in 21 zero bits, so that its multiples are exact.
const LN_2_HEAD: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0x1f_ffff);
const LN_2_REST: f64 = 1.908_214_929_270_587_7e-10;

impl<S: Simd, const N: usize> Lanes<S, N> {
    /// Whether every lane is surely within `size` of zero. A day's changes are nearly always small, and their
    /// exponentials then take half the work or less.
    #[inline(always)]
    fn is_within(self, size: f64) -> bool {
        let simd = self.simd;
        let mut squares = simd.splat_f64s(0.0);
        for part in self.parts {
            squares = simd.mul_add_e_f64s(part, part, squares);
        }
        let is_within = simd.less_than_or_equal_f64s(squares, simd.splat_f64s(size * size));
        simd.first_true_m64s(simd.not_m64s(is_within)) >= S::F64_LANES
    }

    /// `eʳ − 1` for `|r| ≤ ln 2 / 2`.
    #[inline(always)]
    fn small_exp_m1(self) -> Self {
        self.polynomial(&EXP_SERIES).mul_add(self * self, self)
    }

    /// `2ᵏ`, for a whole `k` from −1022 to 1024.
    #[inline(always)]
    fn power_of_two(self) -> Self {
        // Adding 1.5 × 2²⁰ puts `k + 1023` in the upper half of the double, 20 bits below the exponent.
        let mut power = self + f64::from((3 << 19) + 1023);
        let (words, _) = S::as_mut_simd_u32s(pulp::bytemuck::cast_slice_mut(&mut power.parts));
        for word in words {
            *word = self.simd.wrapping_dyn_shl_u32s(*word, self.simd.splat_u32s(20));
        }
        power
    }

    /// `2ᵏ` and `eʳ − 1`, where `self = k ln 2 + r` lies from −708 to 710.
    #[inline(always)]
    fn reduced(self) -> (Self, Self) {
        let k = self.mul_add(self.all(std::f64::consts::LOG2_E), self.all(ROUND)) - ROUND;
        let r = k.mul_add(self.all(-LN_2_REST), k.mul_add(self.all(-LN_2_HEAD), self));
        (k.power_of_two(), r.small_exp_m1())
    }

    /// Clamps each lane to the range of `reduced`, from −708 to 710. A NaN stays a NaN.
    #[inline(always)]
    fn bounded(self) -> Self {
        let low = self.all(-708.0);
        let high = self.all(710.0);
        low.if_above(self, low, self.if_above(high, high, self))
    }

    /// `scale × e^(−x²/2)`, for `x` within 37 of zero.
    #[inline(always)]
    pub fn bell(self, scale: f64) -> Self {
        // `e^(−x²/2) = 2^(k + r)`, with a whole `k` and `|r| ≤ 1/2`.
        let square = self * self;
        let to_base_two = self.all(-0.5 * std::f64::consts::LOG2_E);
        let k = square.mul_add(to_base_two, self.all(ROUND)) - ROUND;
        let r = square.mul_add(to_base_two, k * -1.0);
        r.polynomial(&EXP2_SERIES.map(|term| scale * term)) * k.power_of_two()
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        if self.is_within(1.0 / 64.0) {
            return self.polynomial(&SHORT_EXP_SERIES);
        }
        let (power, rest) = self.bounded().reduced();
        power.mul_add(rest, power)
    }

    /// `eˣ − 1`, which keeps its digits near zero.
    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        if self.is_within(std::f64::consts::LN_2 / 2.0) {
            return self.small_exp_m1();
        }
        let (power, rest) = self.bounded().reduced();
        power.mul_add(rest, power - 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::lanes::{NARROW, kernel};
    use crate::testing::{assert_near, on_each_instruction_set};

    kernel! {
        fn exps_and_bells<'a>(simd, x: &'a [f64]) -> [Vec<f64>; 2] {
            let [mut exps, mut bells] = [x.to_vec(), x.to_vec()];
            for at in (0..x.len()).step_by(Lanes::<S, 1>::COUNT) {
                let x = Lanes::<S, 1>::zero(simd).load(x, at);
                x.exp().store(&mut exps, at);
                x.bell(0.4).store(&mut bells, at);
            }
            [exps, bells]
        }
    }

    #[test]
    fn the_exponential_and_the_bell_curve_are_those_of_the_standard_library() {
        let sizes = (0..500 * NARROW).map(|i| 37.0 * 0.996_f64.powi(i as i32));
        let x: Vec<f64> = sizes.flat_map(|x| [x, -x]).collect();
        on_each_instruction_set(|| {
            let [exps, bells] = exps_and_bells(&x);
            for (i, x) in x.iter().enumerate() {
                assert_near(exps[i] / x.exp(), 1.0, 2.0 * f64::EPSILON);
                // The rounding of the exponent is an error in proportion to that.
                assert_near(bells[i] / (0.4 * (-0.5 * x * x).exp()), 1.0, (3.0 + x * x / 2.0) * f64::EPSILON);
            }
        });
    }
}
