//! Arithmetic on several vector registers at once, so that a formula reads as it would for one number.

use pulp::Simd;

/// Declares a function whose body is compiled once per instruction set and sees it as `$simd`.
macro_rules! kernel {
    ($(#[$meta:meta])* fn $name:ident<$a:lifetime>($simd:ident, $($arg:ident: $ty:ty),+) $(-> $out:ty)? $body:block) => {
        $(#[$meta])*
        pub(crate) fn $name<$a>($($arg: $ty),+) $(-> $out)? {
            struct Call<$a> { $($arg: $ty),+ }

            impl pulp::WithSimd for Call<'_> {
                #[allow(unused_parens)]
                type Output = ($($out)?);

                #[inline(always)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> Self::Output {
                    let Self { $($arg),+ } = self;
                    $body
                }
            }

            $crate::numerics::lanes::arch().dispatch(Call { $($arg),+ })
        }
    };
}
pub(crate) use kernel;

/// The widest instruction set that this processor has.
#[cfg(not(test))]
pub(crate) fn arch() -> pulp::Arch {
    pulp::Arch::new()
}

#[cfg(test)]
pub(crate) use crate::testing::arch;

/// Asks for some bytes to be brought into the cache. It reads nothing, so any address will do.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables, reason = "stable Rust has it only there"))]
pub(crate) fn prefetch<T>(start: *const T, bytes: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        for line in 0..bytes.div_ceil(64) {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
                start.cast::<i8>().wrapping_add(64 * line),
            );
        }
    }
}

/// The most numbers in one register, and in the four that a kernel takes at a time. Four independent
/// chains of operations keep the processor busy.
pub(crate) const NARROW: usize = 8;
pub(crate) const WIDE: usize = 4 * NARROW;

/// Calls `$run::<S, N>` with the widest `N` whose lanes divide `$length`, a multiple of `NARROW`.
macro_rules! by_width {
    ($length:expr, $run:ident($($arg:expr),+)) => {
        if $length.is_multiple_of($crate::numerics::lanes::WIDE) { $run::<S, 4>($($arg),+) } else { $run::<S, 1>($($arg),+) }
    };
}
pub(crate) use by_width;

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

/// `ln 2` in two parts. The first ends in 21 zero bits, so that its multiples are exact.
const LN_2_HEAD: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0x1f_ffff);
const LN_2_REST: f64 = 1.908_214_929_270_587_7e-10;

#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd, const N: usize> {
    simd: S,
    parts: [S::f64s; N],
}

/// Sets each register of `$lanes` to an expression in its index. A closure might not be inlined, and would
/// then lose the instruction set.
macro_rules! each {
    ($lanes:expr, |$simd:ident, $i:ident| $value:expr) => {{
        let (mut out, $simd) = ($lanes, $lanes.simd);
        for $i in 0..N {
            out.parts[$i] = $value;
        }
        out
    }};
}

macro_rules! operator {
    ($($name:ident $method:ident $op:ident,)+) => {$(
        impl<S: Simd, const N: usize> std::ops::$name for Lanes<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(self, |simd, i| simd.$op(self.parts[i], other.parts[i]))
            }
        }

        impl<S: Simd, const N: usize> std::ops::$name<f64> for Lanes<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                std::ops::$name::$method(self, self.all(other))
            }
        }
    )+};
}

operator! { Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s, }

impl<S: Simd, const N: usize> Lanes<S, N> {
    pub const COUNT: usize = N * S::F64_LANES;

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { simd, parts: [simd.splat_f64s(0.0); N] }
    }

    /// The same number in every lane.
    #[inline(always)]
    pub fn all(self, value: f64) -> Self {
        Self { simd: self.simd, parts: [self.simd.splat_f64s(value); N] }
    }

    /// The numbers of `row` from `at` on.
    #[inline(always)]
    pub fn load(self, row: &[f64], at: usize) -> Self {
        let (parts, _) = S::as_simd_f64s(&row[at..][..Self::COUNT]);
        each!(self, |_simd, i| parts[i])
    }

    #[inline(always)]
    pub fn store(self, row: &mut [f64], at: usize) {
        S::as_mut_simd_f64s(&mut row[at..][..Self::COUNT]).0.copy_from_slice(&self.parts);
    }

    /// Asks for as many numbers of `row` as `load` takes to be brought into the cache.
    #[inline(always)]
    pub fn prefetch(self, row: &[f64], at: usize) {
        prefetch(row.as_ptr().wrapping_add(at), Self::COUNT * size_of::<f64>());
    }

    /// `self × by + plus`
    #[inline(always)]
    pub fn mul_add(self, by: Self, plus: Self) -> Self {
        each!(self, |simd, i| simd.mul_add_e_f64s(self.parts[i], by.parts[i], plus.parts[i]))
    }

    /// `self + weight × row[at..]`
    #[inline(always)]
    pub fn plus_row(self, (weight, row): (f64, &[f64]), at: usize) -> Self {
        self.load(row, at).mul_add(self.all(weight), self)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        each!(self, |simd, i| simd.abs_f64s(self.parts[i]))
    }

    /// What this and `max` make of a NaN depends on the processor.
    #[inline(always)]
    pub fn min(self, other: f64) -> Self {
        each!(self, |simd, i| simd.min_f64s(self.parts[i], simd.splat_f64s(other)))
    }

    #[inline(always)]
    pub fn max(self, other: f64) -> Self {
        each!(self, |simd, i| simd.max_f64s(self.parts[i], simd.splat_f64s(other)))
    }

    /// `then` where `self` is above `edge`, and elsewhere `otherwise`.
    #[inline(always)]
    pub fn if_above(self, edge: Self, then: Self, otherwise: Self) -> Self {
        each!(self, |simd, i| simd.select_f64s(
            simd.greater_than_f64s(self.parts[i], edge.parts[i]),
            then.parts[i],
            otherwise.parts[i]
        ))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut sum = 0.0;
        for part in self.parts {
            sum += self.simd.reduce_sum_f64s(part);
        }
        sum
    }

    /// With coefficients by rising power.
    #[inline(always)]
    pub fn polynomial<const K: usize>(self, coefficients: &[f64; K]) -> Self {
        let mut sum = self.all(coefficients[K - 1]);
        for k in (0..K - 1).rev() {
            sum = sum.mul_add(self, self.all(coefficients[k]));
        }
        sum
    }

    /// Whether every lane is surely within `ln 2 / 2` of zero, as a day's changes nearly always are. The
    /// exponential's result is the same either way, but it then takes half the work.
    #[inline(always)]
    fn is_small(self) -> bool {
        let (simd, mut squares) = (self.simd, self.simd.splat_f64s(0.0));
        for part in self.parts {
            squares = simd.mul_add_e_f64s(part, part, squares);
        }
        let is_small = simd.less_than_or_equal_f64s(squares, simd.splat_f64s(0.12));
        simd.first_true_m64s(simd.not_m64s(is_small)) >= S::F64_LANES
    }

    #[inline(always)]
    fn small_exp_m1(self) -> Self {
        self.polynomial(&EXP_SERIES).mul_add(self * self, self)
    }

    /// `2ᵏ` and `eʳ − 1`, where `self = k ln 2 + r` lies from −708 to 710.
    #[inline(always)]
    fn reduced(self) -> (Self, Self) {
        // Adding 1.5 × 2⁵² rounds to a whole number. Adding 1.5 × 2²⁰ to that puts it in the upper half of
        // the double, 20 bits below the exponent.
        const ROUND: f64 = (3_u64 << 51) as f64;
        let k = self.mul_add(self.all(std::f64::consts::LOG2_E), self.all(ROUND)) - ROUND;
        let r = k.mul_add(self.all(-LN_2_REST), k.mul_add(self.all(-LN_2_HEAD), self));
        let mut power = k + f64::from((3 << 19) + 1023);
        let (words, _) = S::as_mut_simd_u32s(pulp::bytemuck::cast_slice_mut(&mut power.parts));
        for word in words {
            *word = self.simd.wrapping_dyn_shl_u32s(*word, self.simd.splat_u32s(20));
        }
        (power, r.small_exp_m1())
    }

    /// Within that range, and still not a number if it was none.
    #[inline(always)]
    fn bounded(self) -> Self {
        let (low, high) = (self.all(-708.0), self.all(710.0));
        low.if_above(self, low, self.if_above(high, high, self))
    }

    /// For arguments known to lie from −708 to 710.
    #[inline(always)]
    pub fn exp_in_range(self) -> Self {
        let (power, rest) = self.reduced();
        power.mul_add(rest, power)
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        if self.is_small() { self.small_exp_m1() + 1.0 } else { self.bounded().exp_in_range() }
    }

    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        if self.is_small() {
            return self.small_exp_m1();
        }
        let (power, rest) = self.bounded().reduced();
        power.mul_add(rest, power - 1.0)
    }
}
