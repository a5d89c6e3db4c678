//! The result of one fit, as it is printed.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::basics::error::{Problem, quoted};
use crate::io::input::Series;
use crate::models::diagnostics::{ChiSquare, arch_lm, jarque_bera, ljung_box};

/// The smallest sample to which GARCH or a distribution is fitted.
pub(super) const FEWEST_VALUES: usize = 30;

/// Numbers by name, in the order given. An unknown one is null.
pub(crate) type Named = Map<String, Value>;

pub(super) fn named<'a>(values: impl IntoIterator<Item = (&'a str, Option<f64>)>) -> Named {
    values.into_iter().map(|(name, value)| (name.to_owned(), value.into())).collect()
}

/// One model fitted to one series.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Fit {
    pub series: String,
    pub model: String,
    pub observations: usize,
    /// Why there is no fit, where other series of the file have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub params: Named,
    pub std_errors: Named,
    pub robust_std_errors: Named,
    pub log_likelihood: Option<f64>,
    pub aic: Option<f64>,
    pub bic: Option<f64>,
    /// Figures that follow from the parameters, such as GARCH's persistence or a tail's VaR.
    #[serde(flatten)]
    pub derived: Named,
    /// For GARCH, the standard deviation of each change to come. For ARIMA and smoothing, each value.
    pub forecast: Vec<f64>,
    /// Tests on the series itself.
    pub diagnostics: BTreeMap<&'static str, ChiSquare>,
    /// The same tests on the standardised residuals.
    pub residual_diagnostics: BTreeMap<&'static str, ChiSquare>,
}

impl Fit {
    /// Adds the name of the series, and the tests on the `sample` that was taken from it.
    pub(super) fn of_series(self, series: &Series, sample: &[f64]) -> Self {
        Self {
            series: series.name.clone(),
            observations: sample.len(),
            diagnostics: diagnose(sample),
            ..self
        }
    }

    /// Adds ln L, AIC = 2k − 2 ln L and BIC = k ln n − 2 ln L, for k `parameters` and n `observations`.
    pub(super) fn with_likelihood(self, log_likelihood: f64, parameters: usize, observations: usize) -> Self {
        let criterion = |penalty: f64| Some(penalty * parameters as f64 - 2.0 * log_likelihood);
        Self {
            log_likelihood: Some(log_likelihood),
            aic: criterion(2.0),
            bic: criterion((observations as f64).ln()),
            ..self
        }
    }
}

/// Puts the name of a series before a problem with its fit.
pub(super) fn in_series(series: &Series, problem: Problem) -> Problem {
    Problem { what: format!("series {}: {}", quoted(&series.name), problem.what), ..problem }
}

/// Tests for autocorrelation, volatility clustering and normality. A test that cannot be computed is left out.
pub(super) fn diagnose(series: &[f64]) -> BTreeMap<&'static str, ChiSquare> {
    let squares: Vec<f64> = series.iter().map(|x| x * x).collect();
    let tests = [
        ("ljung_box", ljung_box(series, 10)),
        ("ljung_box_squares", ljung_box(&squares, 10)),
        ("arch_lm", arch_lm(series, 5)),
        ("jarque_bera", jarque_bera(series)),
    ];
    tests.into_iter().filter_map(|(name, test)| Some((name, test?))).collect()
}
