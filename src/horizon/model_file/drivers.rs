//! A model's `[[driver]]` sections, given by parameters or fitted to data.

use std::path::Path;

use serde::Deserialize;
use statrs::distribution::StudentsT;

use super::checks::{
    ANY, NOT_NEGATIVE, NumberOrText, POSITIVE, optional_list, optional_within, refuse_unused_keys, required,
    required_within,
};
use super::classes::ClassKeys;
use super::data::DataSection;
use crate::basics::error::{FieldError, Problem, Result, quoted};
use crate::horizon::drivers::{Driver, Process};
use crate::io::config::{Key, within};
use crate::jobs::fit::fit_arima;
use crate::models::arima::{Arima, Order};
use crate::models::distribution::{Class, Distribution, Form};
use crate::models::garch::{Garch, GarchSpec};

/// The name and the estimate of each parameter that was fitted to data.
pub(super) type Estimates = Vec<(String, f64)>;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ProcessName {
    Gbm,
    Garch,
    Arima,
}

/// The keys of every kind of driver. [`Self::used_keys`] says which go together. Parameters are for one step.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct DriverSection {
    pub name: String,
    /// How often the driver moves in a period.
    steps: Option<usize>,
    /// The series to which the parameters are fitted.
    data: Option<DataSection>,
    process: Option<ProcessName>,
    /// The level from which a GBM or a GARCH starts. Default: the data's last.
    start: Option<f64>,

    // A distribution: of the driver's values, or of a GBM's log changes.
    distribution: Option<Form>,
    mean: Option<f64>,
    deviation: Option<f64>,
    location: Option<f64>,
    scale: Option<f64>,
    dof: Option<f64>,
    low: Option<f64>,
    mode: Option<f64>,
    high: Option<f64>,
    values: Option<Vec<f64>>,
    edges: Option<Vec<f64>>,
    probabilities: Option<Vec<f64>>,
    counts: Option<Vec<f64>>,

    // GARCH(1,1), which also takes `mean`.
    omega: Option<f64>,
    alpha: Option<f64>,
    beta: Option<f64>,

    // ARIMA, which also takes `mean` and `deviation`.
    order: Option<[usize; 3]>,
    seasonal: Option<[usize; 4]>,
    history: Option<Vec<f64>>,
    box_cox: Option<NumberOrText>,
    ar: Option<Vec<f64>>,
    ma: Option<Vec<f64>>,
    seasonal_ar: Option<Vec<f64>>,
    seasonal_ma: Option<Vec<f64>>,
}

impl DriverSection {
    pub fn read(&self, periods: usize, at: Key<'_>, folder: &Path) -> Result<(Driver, Estimates)> {
        let steps = optional_within("steps", self.steps, 1..=10_000).map_err(|error| at.locate(error))?;
        let length = match (steps, self.process) {
            (Some(steps), _) => steps * periods,
            (None, Some(_)) => periods,
            // A distribution with no steps is drawn once for each path.
            (None, None) => 1,
        };
        let data = self.data.as_ref().map(|data| data.read(at.key("data"), folder)).transpose()?;
        let mut estimates = Estimates::new();
        let process = self.process(data.as_deref(), &mut estimates).map_err(|error| at.locate(error))?;
        refuse_unused_keys(at, &self.used_keys())?;
        Ok((Driver { name: self.name.clone(), length, process }, estimates))
    }

    /// The keys that this kind of driver reads.
    fn used_keys(&self) -> Vec<&'static str> {
        let mut keys = vec!["name", "steps", "data", "process"];
        match self.process {
            None => keys.extend(self.distribution_keys()),
            Some(ProcessName::Gbm) => {
                keys.push("start");
                keys.extend(self.distribution_keys());
            }
            Some(ProcessName::Garch) if self.data.is_some() => keys.push("start"),
            Some(ProcessName::Garch) => keys.extend(["start", "mean", "alpha", "omega", "beta"]),
            Some(ProcessName::Arima) => {
                keys.extend(["order", "seasonal", "history", "deviation", "box_cox"]);
                if self.deviation.is_some() {
                    keys.extend(["ar", "ma", "seasonal_ar", "seasonal_ma", "mean"]);
                }
            }
        }
        keys
    }

    fn distribution_keys(&self) -> Vec<&'static str> {
        let mut keys = vec!["distribution"];
        if self.data.is_none() {
            match self.distribution.unwrap_or(Form::Normal) {
                Form::Normal | Form::Lognormal => keys.extend(["mean", "deviation"]),
                Form::T => keys.extend(["location", "scale", "dof"]),
                Form::Logistic => keys.extend(["location", "scale"]),
                Form::Uniform => keys.extend(["low", "high"]),
                Form::Triangular => keys.extend(["low", "high", "mode"]),
                Form::Discrete | Form::Histogram => keys.extend(self.classes().used()),
            }
        }
        keys
    }

    fn classes(&self) -> ClassKeys<'_> {
        ClassKeys {
            is_histogram: self.distribution == Some(Form::Histogram),
            values: self.values.as_deref(),
            edges: self.edges.as_deref(),
            probabilities: self.probabilities.as_deref(),
            counts: self.counts.as_deref(),
        }
    }

    fn process(&self, data: Option<&[f64]>, estimates: &mut Estimates) -> Result<Process, FieldError> {
        match self.process {
            None => {
                let form = required("distribution", self.distribution)?;
                Ok(Process::Draws(self.distribution(form, data, estimates)?))
            }
            Some(ProcessName::Gbm) => {
                let changes = data.map(log_changes).transpose()?;
                let start = self.start(data)?;
                let form = self.distribution.unwrap_or(Form::Normal);
                Ok(Process::Walk(start, self.distribution(form, changes.as_deref(), estimates)?))
            }
            Some(ProcessName::Garch) => self.garch(data, estimates),
            Some(ProcessName::Arima) => self.arima(data, estimates),
        }
    }

    fn start(&self, levels: Option<&[f64]>) -> Result<f64, FieldError> {
        let given = optional_within("start", self.start, POSITIVE)?;
        let latest = levels.and_then(|levels| levels.last().copied());
        required("start", given.or(latest))
    }

    /// Fitted to `sample` if there is one, or else from the parameters.
    fn distribution(
        &self,
        form: Form,
        sample: Option<&[f64]>,
        estimates: &mut Estimates,
    ) -> Result<Distribution, FieldError> {
        let Some(sample) = sample else { return self.given_distribution(form) };
        let fitted = Distribution::fit(form, sample).ok_or_else(|| does_not_fit(sample))?;
        estimates.extend(fitted.parameters().into_iter().map(|(name, value)| (name.into(), value)));
        Ok(fitted)
    }

    fn given_distribution(&self, form: Form) -> Result<Distribution, FieldError> {
        Ok(match form {
            Form::Normal => Distribution::Normal {
                mean: required_within("mean", self.mean, ANY)?,
                deviation: required_within("deviation", self.deviation, NOT_NEGATIVE)?,
            },
            Form::Lognormal => {
                // The keys are the value's own moments m and s. Its log has σ² = ln(1 + s²/m²) and μ = ln m − σ²/2.
                let mean = required_within("mean", self.mean, POSITIVE)?;
                let deviation = required_within("deviation", self.deviation, NOT_NEGATIVE)?;
                let variance = (deviation / mean).powi(2).ln_1p();
                Distribution::Lognormal { mean: mean.ln() - 0.5 * variance, deviation: variance.sqrt() }
            }
            Form::T => {
                let location = required_within("location", self.location, ANY)?;
                let scale = required_within("scale", self.scale, POSITIVE)?;
                let dof = required_within("dof", self.dof, 1.0..=1000.0)?;
                let student = StudentsT::new(location, scale, dof)
                    .map_err(|cause| Problem::new(cause.to_string(), "correct the parameters").of("dof"))?;
                Distribution::T(student)
            }
            Form::Logistic => Distribution::Logistic {
                location: required_within("location", self.location, ANY)?,
                scale: required_within("scale", self.scale, POSITIVE)?,
            },
            Form::Uniform | Form::Triangular => {
                let low = required_within("low", self.low, ANY)?;
                let high = required_within("high", self.high, low..=*ANY.end())?;
                if form == Form::Uniform {
                    Distribution::of_classes(vec![Class { low, high, probability: 1.0 }])
                } else {
                    Distribution::Triangular {
                        low,
                        mode: required_within("mode", self.mode, low..=high)?,
                        high,
                    }
                }
            }
            Form::Discrete | Form::Histogram => Distribution::of_classes(self.classes().read()?),
        })
    }

    fn garch(&self, levels: Option<&[f64]>, estimates: &mut Estimates) -> Result<Process, FieldError> {
        const FEWEST_CHANGES: usize = 30;
        let changes = levels.map(log_changes).transpose()?;
        let start = self.start(levels)?;
        if let Some(changes) = changes {
            let spec = GarchSpec { has_mean: true, ..GarchSpec::PLAIN };
            let fitted = spec.fit(&changes).filter(|_| changes.len() >= FEWEST_CHANGES);
            let model = fitted.ok_or_else(|| does_not_fit(&changes))?;
            estimates.extend(model.parameters().into_iter().map(|(name, value)| (name.into(), value)));
            let lags = model.filter(&changes).0;
            return Ok(Process::Garch(start, model, Box::new(lags)));
        }
        let mean = required_within("mean", self.mean, ANY)?;
        let alpha = required_within("alpha", self.alpha, 0.0..=0.9999)?;
        let omega = required_within("omega", self.omega, POSITIVE)?;
        let beta = optional_within("beta", self.beta, 0.0..=0.9999 - alpha)?.unwrap_or(0.0);
        let model = Garch { mu: Some(mean), omega, alpha: vec![alpha], beta: vec![beta], ..Garch::default() };
        // One change of the long-run deviation starts the variance at its long-run level, ω / (1 − α − β).
        let lags = model.start(&[mean + (omega / (1.0 - alpha - beta)).sqrt()]);
        Ok(Process::Garch(start, model, Box::new(lags)))
    }

    /// The model goes on from `history`, or else from the data. With no `deviation`, it is also fitted to them.
    fn arima(&self, data: Option<&[f64]>, estimates: &mut Estimates) -> Result<Process, FieldError> {
        let order = Order::new(required("order", self.order)?, self.seasonal.unwrap_or_default())
            .map_err(|problem| problem.of("order"))?;
        let history = required("history", optional_list("history", self.history.as_deref())?.or(data))?;
        let model = match optional_within("deviation", self.deviation, NOT_NEGATIVE)? {
            Some(deviation) => self.given_arima(order, deviation)?,
            None => {
                let power = self.box_cox.as_ref().map(|power| match power {
                    NumberOrText::Number(number) => number.to_string(),
                    NumberOrText::Text(text) => text.clone(),
                });
                let model =
                    fit_arima(order, power.as_deref(), history).map_err(|problem| problem.of("order"))?;
                estimates.extend(model.parameters(history).into_iter().map(|(name, value, _)| (name, value)));
                model
            }
        };
        let can_transform = model.box_cox.is_none() || history.iter().all(|value| *value > 0.0);
        let continuation = model.after(history).filter(|_| can_transform).ok_or_else(|| {
            Problem::new(
                "the model cannot go on from this history",
                "give as many values as differencing takes, above zero for Box-Cox, and a stationary AR part",
            )
            .of("order")
        })?;
        Ok(Process::Arima(Box::new(continuation)))
    }

    fn given_arima(&self, order: Order, deviation: f64) -> Result<Arima, FieldError> {
        let [p, _, q] = order.plain;
        let [seasonal_p, _, seasonal_q, _] = order.seasonal;
        let coefficients = [
            coefficients("ar", self.ar.as_deref(), p)?,
            coefficients("ma", self.ma.as_deref(), q)?,
            coefficients("seasonal_ar", self.seasonal_ar.as_deref(), seasonal_p)?,
            coefficients("seasonal_ma", self.seasonal_ma.as_deref(), seasonal_q)?,
        ];
        let mean = optional_within("mean", self.mean, ANY)?.unwrap_or(0.0);
        let box_cox = match &self.box_cox {
            None => None,
            Some(NumberOrText::Number(power)) => Some(within("box_cox", *power, -5.0..=5.0)?),
            Some(NumberOrText::Text(text)) => {
                let what = format!("box_cox {} is not a number", quoted(text));
                let remedy = "write a number from -5 to 5, or leave out `deviation` to fit the model";
                return Err(Problem::new(what, remedy).of("box_cox"));
            }
        };
        Ok(Arima { order, coefficients, deviation, mean, box_cox })
    }
}

/// The `count` coefficients of one of ARIMA's lag polynomials.
fn coefficients(key: &'static str, given: Option<&[f64]>, count: usize) -> Result<Vec<f64>, FieldError> {
    let given = optional_list(key, given)?.unwrap_or_default();
    if given.len() != count {
        let what = format!("`{key}` has {} values, where the order asks for {count}", given.len());
        return Err(Problem::new(what, "make them agree").of(key));
    }
    Ok(given.to_vec())
}

fn log_changes(levels: &[f64]) -> Result<Vec<f64>, FieldError> {
    if levels.iter().any(|level| *level <= 0.0) {
        let problem =
            Problem::new("log changes need levels above zero", "use an arima process for this series");
        return Err(problem.of("data"));
    }
    Ok(levels.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect())
}

fn does_not_fit(sample: &[f64]) -> FieldError {
    let what = format!("this model does not fit these {} values", sample.len());
    Problem::new(what, "give more, that differ; a lognormal needs them above zero").of("data")
}
