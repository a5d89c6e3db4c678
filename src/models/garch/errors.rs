//! Distributions of the standardised residual. Each has mean zero and variance one.
//!
//! Hansen's (1994) skewed t has density `b c (1 + u²/(ν−2))^(−(ν+1)/2)`, with `u = (b z + a)/(1 ∓ λ)` on either
//! side of the mode. With `λ = 0` it is Student's t.

use std::f64::consts::{PI, TAU};

use statrs::function::gamma::digamma;

use crate::basics::keywords;

keywords! {
    /// The distribution of a model's errors.
    #[derive(Default)]
    pub(crate) enum Errors {
        /// Normal.
        #[default]
        Normal = "normal",
        /// Student's t.
        T = "t",
        /// Hansen's skewed t.
        SkewedT = "skewed-t",
    }
}

/// A constant of the density, with its derivatives by ν and λ.
#[derive(Clone, Copy)]
struct Constant {
    value: f64,
    by_nu: f64,
    by_lambda: f64,
}

/// The parameters of Hansen's density, with the constants `a`, `b` and `ln(b c)` that follow from them.
pub(super) struct SkewedT {
    nu: f64,
    lambda: f64,
    a: Constant,
    b: Constant,
    log_bc: Constant,
}

/// The density of the standardised residual, for given parameters.
pub(super) enum Density {
    Normal,
    SkewedT(SkewedT),
}

impl Density {
    /// Normal without `nu`, and Student's t without `lambda`.
    ///
    /// `c = Γ((ν+1)/2) / (Γ(ν/2) √(π (ν−2)))`, `a = 4 λ c (ν−2)/(ν−1)` and `b = √(1 + 3λ² − a²)`.
    pub fn new(nu: Option<f64>, lambda: Option<f64>) -> Self {
        let Some(nu) = nu else { return Self::Normal };
        let lambda = lambda.unwrap_or(0.0);
        let log_c = libm::lgamma((nu + 1.0) / 2.0) - libm::lgamma(nu / 2.0) - 0.5 * (PI * (nu - 2.0)).ln();
        let log_c_by_nu = 0.5 * (digamma((nu + 1.0) / 2.0) - digamma(nu / 2.0) - 1.0 / (nu - 2.0));
        let a_by_lambda = 4.0 * log_c.exp() * (nu - 2.0) / (nu - 1.0);
        let a = lambda * a_by_lambda;
        let a_by_nu = a * (log_c_by_nu + 1.0 / (nu - 2.0) - 1.0 / (nu - 1.0));
        let b = (1.0 + 3.0 * lambda * lambda - a * a).sqrt();
        let b_by_nu = -a * a_by_nu / b;
        let b_by_lambda = (3.0 * lambda - a * a_by_lambda) / b;
        Self::SkewedT(SkewedT {
            nu,
            lambda,
            a: Constant { value: a, by_nu: a_by_nu, by_lambda: a_by_lambda },
            b: Constant { value: b, by_nu: b_by_nu, by_lambda: b_by_lambda },
            log_bc: Constant {
                value: b.ln() + log_c,
                by_nu: b_by_nu / b + log_c_by_nu,
                by_lambda: b_by_lambda / b,
            },
        })
    }

    /// The log density at `z`, and its derivatives by z, ν and λ.
    #[inline]
    pub fn log_at(&self, z: f64) -> (f64, [f64; 3]) {
        let Self::SkewedT(SkewedT { nu, lambda, a, b, log_bc }) = *self else {
            return (-0.5 * (TAU.ln() + z * z), [-z, 0.0, 0.0]);
        };
        let from_mode = b.value * z + a.value;
        let side = from_mode.signum();
        let narrowing = 1.0 / (1.0 + side * lambda);
        let u = from_mode * narrowing;
        let log_kernel = (1.0 + u * u / (nu - 2.0)).ln();
        let log_density = log_bc.value - 0.5 * (nu + 1.0) * log_kernel;

        let by_u = -(nu + 1.0) * u / (nu - 2.0 + u * u);
        // How `u` moves through `a` and `b` alone.
        let u_by_nu = (b.by_nu * z + a.by_nu) * narrowing;
        let u_by_lambda = (b.by_lambda * z + a.by_lambda) * narrowing;
        let by_z = by_u * b.value * narrowing;
        let by_nu = log_bc.by_nu - 0.5 * log_kernel + by_u * (u_by_nu - 0.5 * u / (nu - 2.0));
        let by_lambda = log_bc.by_lambda + by_u * (u_by_lambda - side * u * narrowing);
        (log_density, [by_z, by_nu, by_lambda])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn each_density_has_mass_one_mean_zero_and_variance_one() {
        for density in
            [Density::new(None, None), Density::new(Some(9.0), None), Density::new(Some(8.0), Some(-0.4))]
        {
            let moment = |power| {
                (-200_000..200_000)
                    .map(|i| f64::from(i) / 1e3)
                    .map(|z| z.powi(power) * density.log_at(z).0.exp() / 1e3)
                    .sum()
            };
            for (power, expected) in [(0, 1.0), (1, 0.0), (2, 1.0)] {
                assert_near(moment(power), expected, 1e-8);
            }
        }
    }
}
