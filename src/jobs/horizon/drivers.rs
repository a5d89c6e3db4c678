//! A model's `[[driver]]` sections, given by parameters or fitted to data.

use statrs::distribution::StudentsT;

use super::reading::{classes, series};
use crate::config::{ANY, NOT_NEGATIVE, POSITIVE, Section};
use crate::error::{Problem, Result};
use crate::horizon::drivers::{Driver, Process};
use crate::jobs::fit::fit_arima;
use crate::models::arima::{Arima, Order};
use crate::models::distribution::{Class, Distribution, Form};
use crate::models::garch::{Garch, GarchSpec};

/// What was fitted, by name.
pub(super) type Fitted = Vec<(String, f64)>;

#[derive(serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Gbm,
    Garch,
    Arima,
}

fn owned(parameters: Vec<(&str, f64)>) -> Fitted {
    parameters.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

fn no_fit(count: usize) -> Problem {
    Problem::new(
        format!("this model does not fit these {count} values"),
        "give more, that differ; a lognormal needs them above zero",
    )
}

fn distribution(
    section: &Section<'_>,
    form: Form,
    sample: Option<&[f64]>,
    fitted: &mut Fitted,
) -> Result<Distribution> {
    if let Some(sample) = sample {
        let found =
            section.check("data", Distribution::fit(form, sample).ok_or_else(|| no_fit(sample.len())))?;
        fitted.extend(owned(found.parameters()));
        return Ok(found);
    }
    let number = |key, range| section.number(key, range);
    Ok(match form {
        Form::Normal => {
            Distribution::Normal { mean: number("mean", ANY)?, deviation: number("deviation", NOT_NEGATIVE)? }
        }
        Form::Lognormal => {
            let (mean, deviation) = (number("mean", POSITIVE)?, number("deviation", NOT_NEGATIVE)?);
            let variance = (deviation / mean).powi(2).ln_1p();
            Distribution::Lognormal { mean: mean.ln() - 0.5 * variance, deviation: variance.sqrt() }
        }
        Form::T => match StudentsT::new(
            number("location", ANY)?,
            number("scale", POSITIVE)?,
            number("dof", 1.0..=1000.0)?,
        ) {
            Ok(t) => Distribution::T(t),
            Err(cause) => return section.fail("dof", cause.to_string(), "correct the parameters"),
        },
        Form::Logistic => {
            Distribution::Logistic { location: number("location", ANY)?, scale: number("scale", POSITIVE)? }
        }
        Form::Uniform | Form::Triangular => {
            let low = number("low", ANY)?;
            match number("high", low..=*ANY.end())? {
                high if form == Form::Uniform => {
                    Distribution::of_classes(vec![Class { low, high, probability: 1.0 }])
                }
                high => Distribution::Triangular { low, mode: number("mode", low..=high)?, high },
            }
        }
        Form::Discrete | Form::Histogram => {
            Distribution::of_classes(classes(section, form == Form::Histogram)?)
        }
    })
}

/// The level to start from, and the data's log changes.
fn start_and_changes(section: &Section<'_>, data: Option<&[f64]>) -> Result<(f64, Option<Vec<f64>>)> {
    if data.is_some_and(|levels| levels.iter().any(|level| *level <= 0.0)) {
        return section.fail(
            "data",
            "log changes need levels above zero",
            "use an arima process for this series",
        );
    }
    let start = section.bounded("start", POSITIVE)?.or(data.and_then(|levels| levels.last().copied()));
    Ok((
        section.present("start", start)?,
        data.map(|levels| levels.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect()),
    ))
}

fn garch(section: &Section<'_>, data: Option<&[f64]>, fitted: &mut Fitted) -> Result<Process> {
    let (start, changes) = start_and_changes(section, data)?;
    if let Some(changes) = changes {
        let model =
            GarchSpec { has_mean: true, ..GarchSpec::PLAIN }.fit(&changes).filter(|_| changes.len() >= 30);
        let model = section.check("data", model.ok_or_else(|| no_fit(changes.len())))?;
        fitted.extend(owned(model.parameters()));
        let lags = model.filter(&changes).0;
        return Ok(Process::Garch(start, model, Box::new(lags)));
    }
    let (mean, alpha) = (section.number("mean", ANY)?, section.number("alpha", 0.0..=0.9999)?);
    let (omega, beta) =
        (section.number("omega", POSITIVE)?, section.bounded("beta", 0.0..=0.9999 - alpha)?.unwrap_or(0.0));
    let model = Garch { mu: Some(mean), omega, alpha: vec![alpha], beta: vec![beta], ..Garch::default() };
    let lags = model.start(&[mean + (omega / (1.0 - alpha - beta)).sqrt()]);
    Ok(Process::Garch(start, model, Box::new(lags)))
}

fn arima(section: &Section<'_>, data: Option<Vec<f64>>, fitted: &mut Fitted) -> Result<Process> {
    let order = section
        .check("order", Order::new(section.need("order")?, section.get("seasonal")?.unwrap_or_default()))?;
    let values = section.present("history", section.numbers("history")?.or(data))?;
    let model = match section.bounded("deviation", NOT_NEGATIVE)? {
        None => {
            let power = section
                .get::<toml::Value>("box_cox")?
                .map(|power| power.as_str().map_or_else(|| power.to_string(), String::from));
            let model = section.check("order", fit_arima(order, power.as_deref(), &values))?;
            fitted.extend(model.parameters(&values).into_iter().map(|(name, value, _)| (name, value)));
            model
        }
        Some(deviation) => {
            let lags = |key, count: usize| match section.numbers(key)?.unwrap_or_default() {
                given if given.len() == count => Ok(given),
                given => section.fail(
                    key,
                    format!("`{key}` has {} values, where the order asks for {count}", given.len()),
                    "make them agree",
                ),
            };
            let Order { plain, seasonal } = order;
            let coefficients = [
                lags("ar", plain[0])?,
                lags("ma", plain[2])?,
                lags("seasonal_ar", seasonal[0])?,
                lags("seasonal_ma", seasonal[2])?,
            ];
            Arima {
                order,
                coefficients,
                deviation,
                mean: section.bounded("mean", ANY)?.unwrap_or(0.0),
                box_cox: section.bounded("box_cox", -5.0..=5.0)?,
            }
        }
    };
    let end =
        model.after(&values).filter(|_| model.box_cox.is_none() || values.iter().all(|value| *value > 0.0));
    let refusal = || {
        Problem::new(
            "the model cannot go on from this history",
            "give as many values as differencing takes, above zero for Box-Cox, and a stationary AR part",
        )
    };
    Ok(Process::Arima(Box::new(section.check("order", end.ok_or_else(refusal))?)))
}

pub(super) fn driver(name: String, section: &Section<'_>, periods: usize) -> Result<(Driver, Fitted)> {
    let (steps, data, mut fitted) =
        (section.bounded("steps", 1..=10_000_usize)?, section.section("data", series)?, Fitted::new());
    let kind: Option<Kind> = section.get("process")?;
    let length = steps.or(kind.as_ref().map(|_| 1)).map_or(1, |steps| steps * periods);
    let process = match kind {
        None => Process::Draws(distribution(
            section,
            section.need("distribution")?,
            data.as_deref(),
            &mut fitted,
        )?),
        Some(Kind::Gbm) => {
            let ((start, changes), form) =
                (start_and_changes(section, data.as_deref())?, section.get("distribution")?);
            Process::Walk(
                start,
                distribution(section, form.unwrap_or(Form::Normal), changes.as_deref(), &mut fitted)?,
            )
        }
        Some(Kind::Garch) => garch(section, data.as_deref(), &mut fitted)?,
        Some(Kind::Arima) => arima(section, data, &mut fitted)?,
    };
    Ok((Driver { name, length, process }, fitted))
}
