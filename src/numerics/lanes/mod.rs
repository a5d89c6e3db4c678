//! SIMD arithmetic on several vector registers at once, so that a formula reads as it would for one number.

mod exponential;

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

/// How many `f64` the widest register holds, that of AVX-512.
pub(crate) const NARROW: usize = 8;
/// How many `f64` four such registers hold. A kernel takes four at a time, since four independent chains of
/// operations keep the processor busy.
pub(crate) const WIDE: usize = 4 * NARROW;

/// Calls `$run::<S, N>` with the widest `N` whose lanes divide `$length`, a multiple of `NARROW`.
macro_rules! by_width {
    ($length:expr, $run:ident($($arg:expr),+)) => {
        if $length.is_multiple_of($crate::numerics::lanes::WIDE) {
            $run::<S, 4>($($arg),+)
        } else {
            $run::<S, 1>($($arg),+)
        }
    };
}
pub(crate) use by_width;

/// `N` registers of the instruction set `S`, used as one vector of `f64`. A *lane* is the place of one number.
///
/// Methods such as `all` and `load` make a new vector, and take `self` only for its instruction set.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd, const N: usize> {
    simd: S,
    parts: [S::f64s; N],
}

/// Sets each register of `$lanes` to an expression in its index. A closure might not be inlined, and would
/// then lose the instruction set.
macro_rules! each {
    ($lanes:expr, |$simd:ident, $i:ident| $value:expr) => {{
        let mut out = $lanes;
        let $simd = $lanes.simd;
        for $i in 0..N {
            out.parts[$i] = $value;
        }
        out
    }};
}

/// Implements arithmetic operators lane by lane, with another vector or with one number on the right.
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
    /// How many lanes there are in all `N` registers.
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

    /// Negated where `other` has a minus sign, as −0 has.
    #[inline(always)]
    pub fn times_sign_of(self, other: Self) -> Self {
        each!(self, |simd, i| {
            let sign = simd.and_u64s(simd.transmute_u64s_f64s(other.parts[i]), simd.splat_u64s(1 << 63));
            simd.transmute_f64s_u64s(simd.xor_u64s(simd.transmute_u64s_f64s(self.parts[i]), sign))
        })
    }

    /// The lesser of each lane and `other`. What `min` and `max` make of a NaN depends on the processor.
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

    /// `Σ cₖ xᵏ` in each lane by Horner's rule, with the coefficients by rising power.
    #[inline(always)]
    pub fn polynomial<const K: usize>(self, coefficients: &[f64; K]) -> Self {
        let mut sum = self.all(coefficients[K - 1]);
        for k in (0..K - 1).rev() {
            sum = sum.mul_add(self, self.all(coefficients[k]));
        }
        sum
    }

    /// The monic polynomial `xᴷ + Σ cₖ xᵏ` in each lane, with the coefficients by rising power.
    #[inline(always)]
    pub fn monic<const K: usize>(self, coefficients: &[f64; K]) -> Self {
        let mut sum = self + coefficients[K - 1];
        for k in (0..K - 1).rev() {
            sum = sum.mul_add(self, self.all(coefficients[k]));
        }
        sum
    }
}
