//! `simulate`: runs a Monte Carlo model, and describes the distribution of each output.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::options::{ModelOptions, Results};
use super::sheet::Sheet;
use crate::basics::error::Result;
use crate::horizon::charts::{self, FAN_LEVELS, TailMark};
use crate::horizon::model_file::simulate::{Output, SimulationModel, read};
use crate::io::html::page::Html;
use crate::numerics::mean_and_deviation;
use crate::numerics::ranks::spearman;
use crate::risk::{certainty_equivalent, equally_likely, estimate_tail};

/// Rank correlations rest on this many paths, which gives them to about 0.003.
const RANKED_PATHS: usize = 100_000;
const QUANTILES: [(&str, f64); 7] =
    [("p1", 0.01), ("p5", 0.05), ("p25", 0.25), ("p50", 0.5), ("p75", 0.75), ("p95", 0.95), ("p99", 0.99)];

/// The finite values, in rising order.
fn sorted_finite(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The value of rank `⌈probability × n⌉`, or NaN if there are no values.
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let rank = (probability * sorted.len() as f64 - 1e-9).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

fn with_quantiles(mut row: Value, sorted: &[f64]) -> Value {
    for (name, probability) in QUANTILES {
        row[name] = quantile(sorted, probability).into();
    }
    row
}

/// The rows and charts that describe one output, or several.
#[derive(Default)]
struct Description {
    output_rows: Vec<Value>,
    driver_rows: Vec<Value>,
    series_rows: Vec<Value>,
    charts: Vec<Html>,
}

impl Description {
    fn append(&mut self, other: Self) {
        self.output_rows.extend(other.output_rows);
        self.driver_rows.extend(other.driver_rows);
        self.series_rows.extend(other.series_rows);
        self.charts.extend(other.charts);
    }
}

impl SimulationModel {
    /// Describes an output that is one number on each path. `driver_means` has each driver's mean on each
    /// path.
    fn describe_number(&self, output: &Output, values: &[f64], driver_means: &[Vec<f64>]) -> Description {
        let Output { name, sign, .. } = output;
        let known = sorted_finite(values.iter().copied());
        let count = known.len() as f64;
        let undefined = values.len() - known.len();
        let (mean, deviation) = mean_and_deviation(&known);
        let gains: Vec<f64> =
            values.iter().filter(|value| value.is_finite()).map(|value| sign * value).collect();

        // A path with no value counts as the worst path. If such paths fill the tail there is no quantile,
        // and if there is even one there is no ES.
        let worst_gain = gains.iter().copied().fold(f64::INFINITY, f64::min);
        let tail = estimate_tail(&[&gains[..], &vec![worst_gain; undefined]].concat(), self.confidence)
            .filter(|_| (undefined as f64) < self.confidence.tail() * values.len() as f64);
        let whole_tail = tail.as_ref().filter(|_| undefined == 0);
        // The amount at risk and ES are measured from this level.
        let reference = output.budget.unwrap_or(mean);

        // A cost is a loss only beyond its budget.
        let break_even = if *sign > 0.0 { Some(0.0) } else { output.budget.map(|budget| -budget) };
        let chance = match break_even {
            Some(break_even) => gains.iter().filter(|gain| **gain < break_even).count() as f64 / count,
            None => f64::NAN,
        };
        let kurtosis = known.iter().map(|value| ((value - mean) / deviation).powi(4)).sum::<f64>() / count;
        let row = json!({
            "output": name,
            "paths": values.len(),
            "undefined": undefined,
            "mean": mean,
            "mean_error": deviation / count.sqrt(),
            "deviation": deviation,
            "deviation_error": deviation * ((kurtosis - 1.0) / (4.0 * count)).sqrt(),
            "chance_of_loss": chance,
            "chance_of_loss_error": (chance * (1.0 - chance) / count).sqrt(),
            "confidence": self.confidence.level(),
            "quantile": tail.as_ref().map(|tail| -sign * tail.risk.var),
            "quantile_error": tail.as_ref().map(|tail| tail.standard_error.var),
            "at_risk": tail.as_ref().map(|tail| sign * reference + tail.risk.var),
            "es": whole_tail.map(|tail| sign * reference + tail.risk.es),
            "es_error": whole_tail.map(|tail| tail.standard_error.es),
            "certainty_equivalent": output.aversion.filter(|_| count > 0.0).map(|r| sign * certainty_equivalent(equally_likely(&gains), r)),
        });
        let correlations = self.rank_correlations(values, driver_means);
        let driver_rows = correlations
            .iter()
            .map(|(driver, correlation)| json!({ "output": name, "driver": driver, "rank_correlation": correlation }));
        let tail_mark = tail.map(|tail| TailMark { quantile: -sign * tail.risk.var, sign: *sign });
        Description {
            output_rows: vec![with_quantiles(row, &known)],
            driver_rows: driver_rows.collect(),
            series_rows: Vec::new(),
            charts: vec![
                charts::histogram(name, &known, tail_mark, self.confidence),
                charts::tornado(name, &correlations),
            ],
        }
    }

    /// Each driver's name and Spearman correlation with an output's `values`, strongest first.
    fn rank_correlations(&self, values: &[f64], driver_means: &[Vec<f64>]) -> Vec<(String, f64)> {
        let mut correlations = Vec::new();
        for (driver, means) in self.model.drivers.iter().zip(driver_means) {
            let (x, y): (Vec<f64>, Vec<f64>) =
                means.iter().zip(values).filter(|(_, value)| value.is_finite()).take(RANKED_PATHS).unzip();
            if let Some(correlation) = spearman(&x, &y) {
                correlations.push((driver.name.clone(), correlation));
            }
        }
        correlations.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
        correlations
    }

    /// A row for each correlated driver, with its loading on each independent shock `z1`, `z2` and so on.
    fn cholesky_rows(&self) -> Vec<Value> {
        let copula = &self.model.copula;
        let mut rows = Vec::new();
        for (member, loadings) in copula.members.iter().zip(copula.correlation_root.row_iter()) {
            let mut row = json!({ "driver": self.model.drivers[*member].name });
            for (loading, column) in loadings.iter().zip(1..) {
                row[format!("z{column}")] = json!(loading);
            }
            rows.push(row);
        }
        rows
    }
}

/// Describes an output that has `length` steps on each path, step by step.
fn describe_series(output: &Output, values: &[f64], length: usize) -> Description {
    let mut series_rows = Vec::new();
    let mut fan = Vec::new();
    for step in 0..length {
        let known = sorted_finite(values.iter().skip(step).step_by(length).copied());
        let undefined = values.len() / length - known.len();
        let (mean, _) = mean_and_deviation(&known);
        let row = json!({ "output": output.name, "step": step + 1, "undefined": undefined, "mean": mean });
        series_rows.push(with_quantiles(row, &known));
        fan.push(FAN_LEVELS.map(|probability| quantile(&known, probability)));
    }
    Description { series_rows, charts: vec![charts::fan(&output.name, &fan)], ..Description::default() }
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let simulation = read(&options.model)?;
    let SimulationModel { model, outputs, .. } = &simulation;
    let slots: Vec<usize> = outputs.iter().map(|output| output.slot).collect();
    let columns = model.run(simulation.paths, simulation.seed, &slots);
    let driver_means = &columns[outputs.len()..];

    let describe = |(output, values): (&Output, &Vec<f64>)| match model.program.length(output.slot) {
        1 => simulation.describe_number(output, values, driver_means),
        length => describe_series(output, values, length),
    };
    let descriptions: Vec<Description> = outputs.par_iter().zip(&columns).map(describe).collect();
    let mut all = Description::default();
    for description in descriptions {
        all.append(description);
    }
    for row in all.output_rows.iter().filter(|row| row["undefined"] != 0) {
        tracing::warn!(
            "{} has no value on {} of {} paths, and its figures describe the others",
            row["output"],
            row["undefined"],
            row["paths"]
        );
    }
    let fitted_rows = simulation
        .fitted
        .iter()
        .map(|fitted| json!({ "name": fitted.owner, "parameter": fitted.parameter, "value": fitted.value }));
    let sheets = vec![
        Sheet::new("outputs", "Outputs", all.output_rows),
        Sheet::new("drivers", "Drivers, by rank correlation", all.driver_rows),
        Sheet::new("series", "Series, step by step", all.series_rows),
        Sheet::new("fitted", "Fitted to data", fitted_rows),
        Sheet::new("cholesky", "The Cholesky factor of the correlations", simulation.cholesky_rows()),
    ];

    // The sample has a row for each path, so it leaves out the outputs that are series.
    let mut sample = Vec::new();
    let mut columns = columns.into_iter();
    for (output, values) in outputs.iter().zip(&mut columns) {
        if model.program.length(output.slot) == 1 {
            sample.push((output.name.clone(), values));
        }
    }
    for (driver, means) in model.drivers.iter().zip(columns) {
        sample.push((format!("driver_{}", driver.name), means));
    }
    Ok(Results { sheets, charts: all.charts, sample })
}
