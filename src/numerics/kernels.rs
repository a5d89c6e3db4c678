//! Hot loops over contiguous arrays. Each picks AVX-512, AVX2, NEON or plain code at run time.

use pulp::{Arch, Simd, WithSimd};

/// Declares a function whose body is compiled once per instruction set and sees it as `$simd`.
macro_rules! kernel {
    ($(#[$meta:meta])* fn $name:ident<$a:lifetime>($simd:ident, $($arg:ident: $ty:ty),+) $(-> $out:ty)? $body:block) => {
        $(#[$meta])*
        pub(crate) fn $name<$a>($($arg: $ty),+) $(-> $out)? {
            struct Call<$a> { $($arg: $ty),+ }
            impl WithSimd for Call<'_> {
                #[allow(unused_parens)]
                type Output = ($($out)?);

                #[inline(always)]
                fn with_simd<S: Simd>(self, $simd: S) -> Self::Output {
                    let Self { $($arg),+ } = self;
                    $body
                }
            }
            Arch::new().dispatch(Call { $($arg),+ })
        }
    };
}

kernel! {
    /// `y += a x`
    fn add_scaled<'a>(simd, y: &'a mut [f64], a: f64, x: &'a [f64]) {
        let (x, x_rest) = S::as_simd_f64s(&x[..y.len()]);
        let (y, y_rest) = S::as_mut_simd_f64s(y);
        let wide_a = simd.splat_f64s(a);
        for (y, x) in y.iter_mut().zip(x) {
            *y = simd.mul_add_e_f64s(wide_a, *x, *y);
        }
        for (y, x) in y_rest.iter_mut().zip(x_rest) {
            *y += a * x;
        }
    }
}

kernel! {
    /// `y = keep y + a x`, where `x` may be the longer.
    fn blend<'a>(simd, y: &'a mut [f64], keep: f64, a: f64, x: &'a [f64]) {
        let (x, x_rest) = S::as_simd_f64s(&x[..y.len()]);
        let (y, y_rest) = S::as_mut_simd_f64s(y);
        let (wide_keep, wide_a) = (simd.splat_f64s(keep), simd.splat_f64s(a));
        for (y, x) in y.iter_mut().zip(x) {
            *y = simd.mul_add_e_f64s(wide_keep, *y, simd.mul_f64s(wide_a, *x));
        }
        for (y, x) in y_rest.iter_mut().zip(x_rest) {
            *y = keep * *y + a * x;
        }
    }
}

kernel! {
    /// The largest absolute value, or zero for an empty array.
    fn max_abs<'a>(simd, x: &'a [f64]) -> f64 {
        let (x, rest) = S::as_simd_f64s(x);
        let mut most = simd.splat_f64s(0.0);
        for x in x {
            most = simd.max_f64s(most, simd.abs_f64s(*x));
        }
        rest.iter().fold(simd.reduce_max_f64s(most), |most, x| most.max(x.abs()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn kernels_equal_plain_loops(pairs in prop::collection::vec((-9.0..9.0, -9.0..9.0), 0..70), a in -3.0..3.0) {
            let (x, y): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
            let (mut added, mut blended) = (y.clone(), y.clone());
            add_scaled(&mut added, a, &x);
            blend(&mut blended, 0.94, a, &x);
            for i in 0..x.len() {
                prop_assert!((added[i] - (y[i] + a * x[i])).abs() < 1e-14);
                prop_assert!((blended[i] - (0.94 * y[i] + a * x[i])).abs() < 1e-14);
            }
            prop_assert_eq!(max_abs(&x), x.iter().map(|x| x.abs()).fold(0.0, f64::max));
        }
    }
}
