//! Tests of a series for autocorrelation, volatility clustering and normality.

use nalgebra::{DMatrix, DVector};
use serde::Serialize;

use crate::numerics::matrix;

/// The result of a test whose statistic is chi-square distributed under the null hypothesis.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct ChiSquare {
    pub statistic: f64,
    pub degrees_of_freedom: usize,
    pub p_value: f64,
}

impl ChiSquare {
    /// Works out the p-value. `None` if the statistic is not finite, or is positive with no degrees of freedom.
    pub fn new(statistic: f64, degrees_of_freedom: usize) -> Option<Self> {
        let p_value = match statistic {
            _ if !statistic.is_finite() => return None,
            ..=0.0 => 1.0,
            _ => statrs::function::gamma::checked_gamma_ur(degrees_of_freedom as f64 / 2.0, statistic / 2.0)
                .ok()?,
        };
        Some(Self { statistic: statistic.max(0.0), degrees_of_freedom, p_value })
    }
}

fn demeaned(series: &[f64]) -> Vec<f64> {
    let mean = series.iter().sum::<f64>() / series.len() as f64;
    series.iter().map(|x| x - mean).collect()
}

/// The Ljung-Box test for autocorrelation: `n (n + 2) Σ r_k² / (n − k)` over the first `lags` autocorrelations.
pub(crate) fn ljung_box(series: &[f64], lags: usize) -> Option<ChiSquare> {
    let x = demeaned(series);
    let n = series.len() as f64;
    let product = |lag: usize| x.iter().zip(x.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>();
    let sum: f64 = (1..=lags).map(|lag| (product(lag) / product(0)).powi(2) / (n - lag as f64)).sum();
    ChiSquare::new(n * (n + 2.0) * sum, lags).filter(|_| series.len() > lags)
}

/// Engle's ARCH-LM test for volatility clustering:
/// `(n − lags) R²` from regressing the squared demeaned series on its lags.
pub(crate) fn arch_lm(series: &[f64], lags: usize) -> Option<ChiSquare> {
    let squares: Vec<f64> = demeaned(series).iter().map(|x| x * x).collect();
    let rows = series.len().checked_sub(lags).filter(|rows| *rows > lags + 1)?;
    let lagged = |lag: usize| DVector::from(demeaned(&squares[lags - lag..][..rows]));
    let y = lagged(0);
    let x = DMatrix::from_columns(&(1..=lags).map(lagged).collect::<Vec<_>>());
    let x_dot_y = x.tr_mul(&y);
    let slopes = matrix::solve(&x.tr_mul(&x), &x_dot_y)?;
    let explained_squares = slopes.dot(&x_dot_y);
    ChiSquare::new(rows as f64 * explained_squares / y.norm_squared(), lags)
}

/// The Jarque-Bera test for normality: `n (S²/6 + (K − 3)²/24)`, from the skewness and the kurtosis.
pub(crate) fn jarque_bera(series: &[f64]) -> Option<ChiSquare> {
    let x = demeaned(series);
    let n = series.len() as f64;
    let moment = |power| x.iter().map(|x| x.powi(power)).sum::<f64>() / n;
    let skewness = moment(3) / moment(2).powf(1.5);
    let kurtosis = moment(4) / moment(2).powi(2);
    ChiSquare::new(n * (skewness.powi(2) / 6.0 + (kurtosis - 3.0).powi(2) / 24.0), 2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, garch_path, normals};

    #[test]
    fn an_alternating_series_has_the_statistics_of_its_formulas() {
        let series: Vec<f64> = (0..10).map(|i| (-1_f64).powi(i)).collect();
        assert_near(ljung_box(&series, 2).unwrap().statistic, 120.0 * (0.81 / 9.0 + 0.64 / 8.0), 1e-12);
        let normality = jarque_bera(&series).unwrap();
        assert_near(normality.statistic, 10.0 * 4.0 / 24.0, 1e-12);
        assert_near(normality.p_value, (-normality.statistic / 2.0).exp(), 1e-12);
    }

    #[test]
    fn the_arch_test_tells_clustering_from_noise() {
        assert!(arch_lm(&garch_path(1, 3000), 5).unwrap().p_value < 1e-6);
        let rejected =
            (0..200).filter(|seed| arch_lm(&normals(*seed, 500), 5).unwrap().p_value < 0.05).count();
        assert!((2..=20).contains(&rejected), "{rejected} of 200");
        assert!(arch_lm(&[1.0; 50], 5).is_none());
    }
}
