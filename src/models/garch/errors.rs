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
struct Constant(f64, [f64; 2]);

pub(super) struct SkewedT {
    nu: f64,
    lambda: f64,
    a: Constant,
    b: Constant,
    log_bc: Constant,
}

pub(super) enum Density {
    Normal,
    SkewedT(SkewedT),
}

impl Density {
    pub fn new(nu: Option<f64>, lambda: Option<f64>) -> Self {
        let (Some(nu), lambda) = (nu, lambda.unwrap_or(0.0)) else { return Self::Normal };
        let log_c = libm::lgamma((nu + 1.0) / 2.0) - libm::lgamma(nu / 2.0) - 0.5 * (PI * (nu - 2.0)).ln();
        let log_c_by_nu = 0.5 * (digamma((nu + 1.0) / 2.0) - digamma(nu / 2.0) - 1.0 / (nu - 2.0));
        let a_by_lambda = 4.0 * log_c.exp() * (nu - 2.0) / (nu - 1.0);
        let a = lambda * a_by_lambda;
        let a_by_nu = a * (log_c_by_nu + 1.0 / (nu - 2.0) - 1.0 / (nu - 1.0));
        let b = (1.0 + 3.0 * lambda * lambda - a * a).sqrt();
        let b_by = [-a * a_by_nu / b, (3.0 * lambda - a * a_by_lambda) / b];
        let log_bc = Constant(b.ln() + log_c, [b_by[0] / b + log_c_by_nu, b_by[1] / b]);
        Self::SkewedT(SkewedT {
            nu,
            lambda,
            a: Constant(a, [a_by_nu, a_by_lambda]),
            b: Constant(b, b_by),
            log_bc,
        })
    }

    /// The log density at `z`, and its derivatives by z, ν and λ.
    #[inline]
    pub fn log_at(&self, z: f64) -> (f64, [f64; 3]) {
        let Self::SkewedT(SkewedT { nu, lambda, a, b, log_bc }) = *self else {
            return (-0.5 * (TAU.ln() + z * z), [-z, 0.0, 0.0]);
        };
        let side = (b.0 * z + a.0).signum();
        let narrowing = 1.0 / (1.0 + side * lambda);
        let u = (b.0 * z + a.0) * narrowing;
        let log_kernel = (1.0 + u * u / (nu - 2.0)).ln();
        let by_u = -(nu + 1.0) * u / (nu - 2.0 + u * u);
        let u_by = |i: usize| (b.1[i] * z + a.1[i]) * narrowing;
        (
            log_bc.0 - 0.5 * (nu + 1.0) * log_kernel,
            [
                by_u * b.0 * narrowing,
                log_bc.1[0] - 0.5 * log_kernel + by_u * (u_by(0) - 0.5 * u / (nu - 2.0)),
                log_bc.1[1] + by_u * (u_by(1) - side * u * narrowing),
            ],
        )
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
            [1.0, 0.0, 1.0]
                .into_iter()
                .zip(0..)
                .for_each(|(expected, power)| assert_near(moment(power), expected, 1e-8));
        }
    }
}
