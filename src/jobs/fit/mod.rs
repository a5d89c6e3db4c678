//! Fits a model to the series in a file, and tests what it leaves.

mod forecasting;

use std::collections::BTreeMap;
use std::path::PathBuf;

use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Map, Value};

pub(crate) use self::forecasting::fit_arima;
use crate::basics::{Confidence, Keyword, keywords};
use crate::error::{Error, InputError, Place, Problem, Result, quoted};
use crate::input::{Dialect, Series, SeriesFile, Shape};
use crate::market::Shift;
use crate::models::dcc::Dcc;
use crate::models::diagnostics::{ChiSquare, arch_lm, jarque_bera, ljung_box};
use crate::models::extreme::TailModel;
use crate::models::garch::{Errors, GarchSpec, MAX_LAGS};

const FEWEST_VALUES: usize = 30;
const FEWEST_EXCESSES: usize = 10;

keywords! {
    pub(crate) enum Family {
        Garch = "garch",
        Arch = "arch",
        Gjr = "gjr",
        Dcc = "dcc",
        Gpd = "gpd",
        Hill = "hill",
        Normal = "normal",
        T = "t",
        Logistic = "logistic",
        Distributions = "distributions",
        Arima = "arima",
        MovingAverage = "moving-average",
        Simple = "simple",
        Brown = "brown",
        Holt = "holt",
        Smoothing = "smoothing",
    }
}

/// A family, which may carry its errors as in `gjr-t`.
fn model(text: &str) -> Result<(Family, Option<Errors>), Problem> {
    let (family, errors) = text
        .split_once('-')
        .filter(|_| Family::from_word(text).is_none())
        .map_or((text, None), |(family, errors)| (family, Some(errors)));
    Ok((Family::parse("model", family)?, errors.map(|errors| Errors::parse("errors", errors)).transpose()?))
}

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct FitOptions {
    /// A file of levels, or of changes or losses, with or without dates
    file: PathBuf,
    /// garch, arch, gjr, dcc, gpd, hill, arima; normal, t, logistic or all three as distributions;
    /// moving-average, simple, brown, holt or all four as smoothing. garch-t is garch with --errors t
    #[arg(long, short, value_name = "M", value_parser = model)]
    model: (Family, Option<Errors>),
    /// The series to fit. Default: each one
    #[arg(long, short, value_name = "C")]
    column: Option<String>,
    /// The values are already changes
    #[arg(long)]
    returns: bool,
    /// The values are losses, so the tail is that of the largest
    #[arg(long, conflicts_with = "returns")]
    losses: bool,
    /// How levels become changes: log or absolute
    #[arg(long, default_value = "log", value_parser = |text: &str| Shift::parse("shift", text), conflicts_with_all = ["returns", "losses"])]
    shift: Shift,
    /// normal, t or skewed-t. Default: normal
    #[arg(long, value_parser = |text: &str| Errors::parse("errors", text))]
    errors: Option<Errors>,
    /// Lags of the squared residual
    #[arg(long, short, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=MAX_LAGS as i64))]
    p: u8,
    /// Lags of the variance
    #[arg(long, short, default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=MAX_LAGS as i64))]
    q: u8,
    /// Take the mean as zero, as the pipeline does, and do not fit it
    #[arg(long)]
    zero_mean: bool,
    /// How many steps to forecast
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    horizon: u16,
    /// The loss beyond which the tail is fitted
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    threshold: Option<f64>,
    /// Or how many of the worst losses it is fitted to. Default: a tenth
    #[arg(long, value_name = "K", conflicts_with = "threshold")]
    top: Option<usize>,
    /// The confidence of a tail's VaR and ES
    #[arg(long, value_name = "C", default_value = "0.99", value_parser = |text: &str| Confidence::new(text.parse().unwrap_or(f64::NAN)))]
    confidence: Confidence,
    #[command(flatten)]
    forecasting: forecasting::ForecastOptions,
    #[command(flatten)]
    dialect: Dialect,
}

/// Numbers by name, in the order given. An unknown one is null.
pub(crate) type Named = Map<String, Value>;

fn named<'a>(values: impl IntoIterator<Item = (&'a str, Option<f64>)>) -> Named {
    values.into_iter().map(|(name, value)| (name.to_owned(), value.into())).collect()
}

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
    /// What follows from the parameters.
    #[serde(flatten)]
    pub derived: Named,
    /// For GARCH, the standard deviation of each change to come. For ARIMA and smoothing, each value.
    pub forecast: Vec<f64>,
    /// On the series itself, and on the standardised residuals.
    pub diagnostics: BTreeMap<&'static str, ChiSquare>,
    pub residual_diagnostics: BTreeMap<&'static str, ChiSquare>,
}

impl Fit {
    fn with_likelihood(self, log_likelihood: f64, parameters: usize, observations: usize) -> Self {
        let penalised = |each: f64| Some(each * parameters as f64 - 2.0 * log_likelihood);
        Self {
            log_likelihood: Some(log_likelihood),
            aic: penalised(2.0),
            bic: penalised((observations as f64).ln()),
            ..self
        }
    }
}

fn diagnose(series: &[f64]) -> BTreeMap<&'static str, ChiSquare> {
    let squares: Vec<f64> = series.iter().map(|x| x * x).collect();
    let tests = [
        ("ljung_box", ljung_box(series, 10)),
        ("ljung_box_squares", ljung_box(&squares, 10)),
        ("arch_lm", arch_lm(series, 5)),
        ("jarque_bera", jarque_bera(series)),
    ];
    tests.into_iter().filter_map(|(name, test)| Some((name, test?))).collect()
}

pub(crate) fn run(options: &FitOptions) -> Result<Vec<Fit>> {
    let file = SeriesFile::open(&options.file, Shape::Series, &options.dialect)?;
    let mut all = file.series(options.column.as_deref())?;
    let refuse = |problem: Problem| Error::from(problem.at(Place::file(&options.file)));
    if options.model.0 == Family::Dcc {
        keep_shared_times(&mut all);
        let changes =
            all.iter().map(|series| options.changes(series, &file)).collect::<Result<Vec<_>, _>>()?;
        return options.dcc(&all, &changes).map_err(refuse);
    }
    let fit = |series: &Series| {
        let values = options.changes(series, &file)?;
        let fit = match options.model.0 {
            Family::Gpd => options.tail(TailModel::Gpd, &values).map(|fit| vec![fit]),
            Family::Hill => options.tail(TailModel::Hill, &values).map(|fit| vec![fit]),
            Family::Garch | Family::Arch | Family::Gjr | Family::Dcc => {
                options.garch(&values).map(|(fit, _)| vec![fit])
            }
            Family::Normal | Family::T | Family::Logistic | Family::Distributions => {
                options.distributions(&values)
            }
            Family::Arima => options.arima(&values).map(|fit| vec![fit]),
            Family::MovingAverage | Family::Simple | Family::Brown | Family::Holt | Family::Smoothing => {
                options.smoothers(&values)
            }
        };
        let fit = fit.map_err(|problem| {
            refuse(Problem { what: format!("series {}: {}", quoted(&series.name), problem.what), ..problem })
        })?;
        let named = |fit| Fit {
            series: series.name.clone(),
            observations: values.len(),
            diagnostics: diagnose(&values),
            ..fit
        };
        Ok(fit.into_iter().map(named).collect())
    };
    let mut fits: Vec<Result<Vec<Fit>>> = all.par_iter().map(fit).collect();
    if fits.iter().all(Result::is_err) {
        return fits.swap_remove(0);
    }
    let or_why_not = |(fit, series): (Result<Vec<Fit>>, &Series)| {
        fit.unwrap_or_else(|error| {
            vec![Fit { series: series.name.clone(), error: Some(error.to_string()), ..Fit::default() }]
        })
    };
    Ok(fits.into_iter().zip(&all).flat_map(or_why_not).collect())
}

/// Keeps only the dates, or with none the rows, that every series has.
pub(super) fn keep_shared_times(all: &mut [Series]) {
    let keys = |series: &Series| {
        (0..series.rows.len()).map(|i| series.times.get(i).copied().ok_or(series.rows[i])).collect::<Vec<_>>()
    };
    let mut counts = BTreeMap::<_, usize>::new();
    all.iter().flat_map(keys).for_each(|key| *counts.entry(key).or_default() += 1);
    let count = all.len();
    for series in all {
        let shared: Vec<usize> = keys(series)
            .iter()
            .enumerate()
            .filter(|(_, key)| counts[*key] == count)
            .map(|(i, _)| i)
            .collect();
        (series.values, series.rows) = shared.iter().map(|&i| (series.values[i], series.rows[i])).unzip();
    }
}

impl FitOptions {
    fn changes(&self, series: &Series, file: &SeriesFile) -> Result<Vec<f64>, InputError> {
        let values: Vec<f64> = series.values.iter().map(|number| number.value).collect();
        // ARIMA and the smoothers, which come last, forecast the values themselves.
        if self.returns || self.losses || self.model.0 >= Family::Arima {
            return Ok(values);
        }
        if let Some(i) = values.iter().position(|value| self.shift == Shift::Log && *value <= 0.0) {
            let what =
                format!("{} is {}, but log changes need values above zero", quoted(&series.name), values[i]);
            return Err(Problem::new(
                what,
                "add --returns if the values are already changes, or --shift absolute",
            )
            .at(file.table.place(series.rows[i], series.column)));
        }
        Ok(values.windows(2).map(|pair| self.shift.change(pair[0], pair[1])).collect())
    }

    /// The fit, and the standardised residuals.
    fn garch(&self, changes: &[f64]) -> Result<(Fit, Vec<f64>), Problem> {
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
        let (parameters, inference, (lags, residuals)) =
            (model.parameters(), model.inference(changes), model.filter(changes));
        let (names, persistence) = (|| parameters.iter().map(|(name, _)| *name), model.persistence());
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

    /// GARCH on each series, and then one fit of their correlation.
    fn dcc(&self, all: &[Series], changes: &[Vec<f64>]) -> Result<Vec<Fit>, Problem> {
        if all.len() < 2 {
            return Err(Problem::new("dcc needs at least two series", "leave out --column, or use garch"));
        }
        let margin = |(series, changes): (&Series, &Vec<f64>)| {
            let (fit, residuals) = self.garch(changes).map_err(|problem| Problem {
                what: format!("series {}: {}", quoted(&series.name), problem.what),
                ..problem
            })?;
            Ok((
                Fit {
                    series: series.name.clone(),
                    observations: changes.len(),
                    diagnostics: diagnose(changes),
                    ..fit
                },
                residuals,
            ))
        };
        let (mut fits, residuals): (Vec<Fit>, Vec<Vec<f64>>) = all
            .par_iter()
            .zip(changes)
            .map(margin)
            .collect::<Vec<Result<_, Problem>>>()
            .into_iter()
            .collect::<Result<_, _>>()?;
        let residuals = DMatrix::from_fn(residuals[0].len(), all.len(), |day, series| residuals[series][day]);
        let dcc = Dcc::fit(&residuals).ok_or_else(|| {
            Problem::new("dcc does not converge", "check that the series do not move as one")
        })?;
        let (_, correlations) = crate::numerics::matrix::split(&dcc.forecast(&residuals));
        let row = |i: usize| {
            (
                all[i].name.clone(),
                named(
                    all.iter()
                        .enumerate()
                        .map(|(j, other)| (other.name.as_str(), Some(correlations[(i, j)]))),
                )
                .into(),
            )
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
        fits.insert(
            0,
            joint.with_likelihood(
                log_likelihood,
                2 + fits.iter().map(|fit| fit.params.len()).sum::<usize>(),
                residuals.nrows(),
            ),
        );
        Ok(fits)
    }

    fn tail(&self, model: TailModel, values: &[f64]) -> Result<Fit, Problem> {
        // Changes that are all gains have no losses to fit, so they can only be meant as the losses.
        let are_losses = self.losses || (self.returns && values.iter().all(|value| *value >= 0.0));
        let mut losses: Vec<f64> =
            values.iter().map(|value| if are_losses { *value } else { -value }).collect();
        losses.sort_by(|a, b| b.total_cmp(a));
        let count = self.threshold.map_or(self.top.unwrap_or(losses.len() / 10), |threshold| {
            losses.partition_point(|loss| *loss > threshold)
        });
        let threshold = self.threshold.or(losses.get(count).copied()).filter(|_| count >= FEWEST_EXCESSES).ok_or_else(|| {
            let what = format!("{count} of its {} losses are in the tail, and a fit needs from {FEWEST_EXCESSES} to all but one", losses.len());
            Problem::new(what, "change --threshold or --top; if the values are losses, add --losses")
        })?;
        let tail = model.fit(&losses[..count], threshold, losses.len()).ok_or_else(|| {
            Problem::new(format!("no {model} tail fits"), "raise the threshold; Hill's needs it above zero")
        })?;
        let (shape, scale, root) = (tail.shape, tail.scale, (count as f64).sqrt());
        let estimates = match model {
            TailModel::Gpd => [
                ("shape", shape, (1.0 + shape) / root),
                ("scale", scale, scale * (2.0 * (1.0 + shape)).sqrt() / root),
            ],
            TailModel::Hill => [("index", 1.0 / shape, 1.0 / shape / root), ("shape", shape, shape / root)],
        };
        let beyond = Some(self.confidence.tail()).filter(|beyond| *beyond <= tail.share);
        let fit = Fit {
            model: model.to_string(),
            params: named(estimates.map(|(name, value, _)| (name, Some(value)))),
            std_errors: named(estimates.map(|(name, _, error)| (name, Some(error)))),
            derived: named([
                ("threshold", Some(threshold)),
                ("exceedances", Some(count as f64)),
                ("confidence", Some(self.confidence.level())),
                ("var", beyond.map(|beyond| tail.var(beyond))),
                ("es", beyond.and_then(|beyond| tail.es(beyond))),
            ]),
            ..Fit::default()
        };
        Ok(fit.with_likelihood(
            tail.log_likelihood(&losses[..count]),
            if model == TailModel::Gpd { 2 } else { 1 },
            count,
        ))
    }
}
