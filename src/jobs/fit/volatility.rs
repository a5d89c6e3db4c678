//! The fits of GARCH to one series, and of DCC to the correlation of several.

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde_json::Value;

use super::options::{Family, FitOptions};
use super::outcome::{FEWEST_VALUES, Fit, Named, diagnose, in_series, named};
use crate::basics::error::Problem;
use crate::io::input::Series;
use crate::models::dcc::Dcc;
use crate::models::garch::GarchSpec;

impl FitOptions {
    /// The fit, and the standardised residuals. With persistence p below 1, a shock to the variance has a half-life of
    /// ln ½ / ln p steps, and the long-run volatility is √(ω / (1 − p)).
    pub(super) fn garch(&self, changes: &[f64]) -> Result<(Fit, Vec<f64>), Problem> {
        let (family, errors) = self.model;
        let spec = GarchSpec {
            p: self.p.into(),
            q: if family == Family::Arch { 0 } else { self.q.into() },
            asymmetric: family == Family::Gjr,
            errors: errors.or(self.errors).unwrap_or_default(),
            has_mean: !self.zero_mean,
        };
        if changes.len() < FEWEST_VALUES {
            return Err(Problem::new(
                format!("{} changes are too few", changes.len()),
                format!("give at least {FEWEST_VALUES}"),
            ));
        }
        if 2 * changes.iter().filter(|x| **x == 0.0).count() > changes.len() {
            return Err(Problem::new(
                "over half of its changes are zero, so the likelihood has no peak",
                "use the EWMA for a peg",
            ));
        }
        let model = spec.fit(changes).ok_or_else(|| {
            Problem::new(format!("{spec} does not converge"), "try a smaller model, or t errors")
        })?;
        let parameters = model.parameters();
        let inference = model.inference(changes);
        let (lags, residuals) = model.filter(changes);
        let names = || parameters.iter().map(|(name, _)| *name);
        let persistence = model.persistence();
        let reverting = |value: f64| (persistence < 1.0 - 1e-9).then_some(value);
        let fit = Fit {
            model: spec.to_string(),
            params: named(parameters.iter().map(|(name, value)| (*name, Some(*value)))),
            std_errors: named(names().zip(inference.errors)),
            robust_std_errors: named(names().zip(inference.robust_errors)),
            derived: named([
                ("persistence", Some(persistence)),
                ("half_life", reverting(0.5_f64.ln() / persistence.ln())),
                ("long_run_volatility", reverting((model.omega / (1.0 - persistence)).sqrt())),
            ]),
            forecast: model.forecasts(lags).take(self.horizon.into()).map(f64::sqrt).collect(),
            residual_diagnostics: diagnose(&residuals),
            ..Fit::default()
        };
        Ok((fit.with_likelihood(model.log_likelihood(changes), parameters.len(), changes.len()), residuals))
    }

    /// GARCH on each series, and then one fit of their correlation. The joint fit comes first in the result.
    pub(super) fn dcc(&self, all: &[Series], changes: &[Vec<f64>]) -> Result<Vec<Fit>, Problem> {
        if all.len() < 2 {
            return Err(Problem::new("dcc needs at least two series", "leave out --column, or use garch"));
        }
        let margins: Vec<_> = changes.par_iter().map(|changes| self.garch(changes)).collect();
        let mut fits = Vec::new();
        let mut by_series = Vec::new();
        for ((margin, series), changes) in margins.into_iter().zip(all).zip(changes) {
            let (fit, residuals) = margin.map_err(|problem| in_series(series, problem))?;
            fits.push(fit.of_series(series, changes));
            by_series.push(residuals);
        }
        let residuals = DMatrix::from_fn(by_series[0].len(), all.len(), |day, series| by_series[series][day]);
        let dcc = Dcc::fit(&residuals).ok_or_else(|| {
            Problem::new("dcc does not converge", "check that the series do not move as one")
        })?;
        let (_, correlations) = crate::numerics::matrix::split(&dcc.forecast(&residuals));
        let row = |i: usize| {
            let with_others =
                all.iter().enumerate().map(|(j, other)| (other.name.as_str(), Some(correlations[(i, j)])));
            (all[i].name.clone(), named(with_others).into())
        };
        let joint = Fit {
            series: "(all)".into(),
            model: "dcc(1,1)".into(),
            observations: residuals.nrows(),
            params: named([("a", Some(dcc.a)), ("b", Some(dcc.b))]),
            std_errors: named(["a", "b"].into_iter().zip(dcc.standard_errors(&residuals))),
            derived: Named::from_iter([(
                "correlation".into(),
                Value::Object((0..all.len()).map(row).collect()),
            )]),
            ..Fit::default()
        };
        let log_likelihood =
            fits.iter().filter_map(|fit| fit.log_likelihood).sum::<f64>() + dcc.composite_gain(&residuals);
        let parameters = 2 + fits.iter().map(|fit| fit.params.len()).sum::<usize>();
        fits.insert(0, joint.with_likelihood(log_likelihood, parameters, residuals.nrows()));
        Ok(fits)
    }
}
