//! The `fit` command: fits a model to each series in a file, and tests the residuals.

mod forecasting;
mod options;
mod outcome;
mod tail;
mod volatility;

use rayon::prelude::*;

pub(crate) use self::forecasting::fit_arima;
use self::options::Family;
pub(crate) use self::options::FitOptions;
pub(crate) use self::outcome::Fit;
use self::outcome::in_series;
use crate::basics::error::{Error, Place, Problem, Result};
use crate::io::input::{Series, SeriesFile, Shape, keep_shared_times};
use crate::models::extreme::TailModel;

/// A series that cannot be fitted gets a `Fit` that says why. It is an error only if none can be.
pub(crate) fn run(options: &FitOptions) -> Result<Vec<Fit>> {
    let file = SeriesFile::open(&options.file, Shape::Series, &options.dialect)?;
    let mut all = file.series(options.column.as_deref())?;
    let refuse = |problem: Problem| Error::from(problem.at(Place::file(&options.file)));
    if options.family() == Family::Dcc {
        keep_shared_times(&mut all);
        let changes =
            all.iter().map(|series| options.sample(series, &file)).collect::<Result<Vec<_>, _>>()?;
        return options.dcc(&all, &changes).map_err(refuse);
    }
    let fit_series = |series: &Series| {
        let sample = options.sample(series, &file)?;
        let fits = fit_sample(options, &sample).map_err(|problem| refuse(in_series(series, problem)))?;
        Ok(fits.into_iter().map(|fit| fit.of_series(series, &sample)).collect())
    };
    let mut outcomes: Vec<Result<Vec<Fit>>> = all.par_iter().map(fit_series).collect();
    if outcomes.iter().all(Result::is_err) {
        return outcomes.swap_remove(0);
    }
    let mut fits = Vec::new();
    for (outcome, series) in outcomes.into_iter().zip(&all) {
        match outcome {
            Ok(of_series) => fits.extend(of_series),
            Err(error) => {
                fits.push(Fit {
                    series: series.name.clone(),
                    error: Some(error.to_string()),
                    ..Fit::default()
                });
            }
        }
    }
    Ok(fits)
}

/// One fit, or several ranked ones for `distributions` and `smoothing`.
fn fit_sample(options: &FitOptions, sample: &[f64]) -> Result<Vec<Fit>, Problem> {
    Ok(match options.family() {
        Family::Gpd => vec![options.tail(TailModel::Gpd, sample)?],
        Family::Hill => vec![options.tail(TailModel::Hill, sample)?],
        Family::Garch | Family::Arch | Family::Gjr | Family::Dcc => {
            let (fit, _residuals) = options.garch(sample)?;
            vec![fit]
        }
        Family::Normal | Family::T | Family::Logistic | Family::Distributions => {
            options.distributions(sample)?
        }
        Family::Arima => vec![options.arima(sample)?],
        Family::MovingAverage | Family::Simple | Family::Brown | Family::Holt | Family::Smoothing => {
            options.smoothers(sample)?
        }
    })
}
