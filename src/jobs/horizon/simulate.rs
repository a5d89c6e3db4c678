//! `simulate`: reads a model, and describes each output.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::reading::{self, MOST_PATHS};
use super::{ModelOptions, Results, Sheet, drivers};
use crate::basics::Confidence;
use crate::config::{ANY, Section};
use crate::error::Result;
use crate::horizon::drivers::Copula;
use crate::horizon::formula::{Program, Tree, parse};
use crate::horizon::simulation::Model;
use crate::html::page::Html;
use crate::html::pictures;
use crate::numerics::mean_and_deviation;
use crate::numerics::ranks::spearman;
use crate::risk::{certainty_equivalent, equally_likely, read_sample};

/// The most numbers that are kept over all paths: 2 GB.
const MOST_KEPT: usize = 250_000_000;
/// Rank correlations rest on this many paths, which gives them to about 0.003.
const RANKED_PATHS: usize = 100_000;
const QUANTILES: [(&str, f64); 7] =
    [("p1", 0.01), ("p5", 0.05), ("p25", 0.25), ("p50", 0.5), ("p75", 0.75), ("p95", 0.95), ("p99", 0.99)];

struct Output {
    name: String,
    slot: usize,
    budget: Option<f64>,
    /// 1, or −1 where more is worse.
    sign: f64,
    aversion: Option<f64>,
}

struct Plan {
    model: Model,
    outputs: Vec<Output>,
    paths: usize,
    seed: u64,
    confidence: Confidence,
    fitted: Vec<Value>,
}

/// Compiles formulas in an order in which each follows those that it uses.
fn formulas(section: &Section<'_>, program: &mut Program) -> Result<()> {
    let mut waiting: Vec<(&str, Tree)> = Vec::new();
    for name in section.keys() {
        let values = match section.need::<toml::Value>(name)? {
            toml::Value::String(text) => {
                waiting.push((name, section.check(name, parse(&text))?));
                continue;
            }
            toml::Value::Array(_) => section.numbers(name)?.unwrap_or_default(),
            _ => vec![section.need(name)?],
        };
        section.check(name, program.constant(values).and_then(|slot| program.name(name, slot)))?;
    }
    while !waiting.is_empty() {
        let needs = |i: usize| {
            waiting[i].1.names().into_iter().find_map(|name| waiting.iter().position(|(own, _)| *own == name))
        };
        let mut trail = vec![0];
        while let Some(next) = needs(trail[trail.len() - 1]) {
            if let Some(start) = trail.iter().position(|seen| *seen == next) {
                let cycle: Vec<&str> = trail[start..].iter().chain([&next]).map(|i| waiting[*i].0).collect();
                return section.fail(
                    cycle[0],
                    format!("these formulas form a cycle: {}", cycle.join(" → ")),
                    "break it; `balance` carries a value from step to step",
                );
            }
            trail.push(next);
        }
        let (name, tree) = waiting.remove(trail[trail.len() - 1]);
        section.check(name, program.compile(&tree).and_then(|slot| program.name(name, slot)))?;
    }
    Ok(())
}

fn read(top: &Section<'_>) -> Result<Plan> {
    let (periods, paths) = (
        top.bounded("periods", 1..=10_000)?.unwrap_or(1),
        top.bounded("paths", 2..=MOST_PATHS)?.unwrap_or(100_000),
    );
    let (mut program, mut fitted) = (Program::new(periods), Vec::new());
    let drivers = top.each("driver", |name, section| {
        let (driver, parameters) = drivers::driver(name, section, periods)?;
        section
            .check("name", program.input(driver.length).and_then(|slot| program.name(&driver.name, slot)))?;
        fitted.extend(parameters.iter().map(
            |(parameter, value)| json!({ "name": driver.name, "parameter": parameter, "value": value }),
        ));
        Ok(driver)
    })?;
    top.each("beta", |name, section| {
        let (_, returns) =
            reading::returns(section, Some(vec![section.need("column")?, section.need("market")?]))?;
        let (_, covariance) = reading::moments(&returns);
        let beta = covariance[(0, 1)] / covariance[(1, 1)];
        fitted.push(json!({ "name": name, "parameter": "beta", "value": beta }));
        section.check("name", program.constant(vec![beta]).and_then(|slot| program.name(&name, slot)))
    })?;
    top.section("formulas", |section| formulas(section, &mut program))?;
    let outputs = top.each("output", |name, section| {
        let (key, text) = section.get("formula")?.map_or(("name", name.clone()), |text| ("formula", text));
        let slot = section.check(key, parse(&text).and_then(|tree| program.compile(&tree)))?;
        let sign = if section.get("is_cost")?.unwrap_or(false) { -1.0 } else { 1.0 };
        Ok(Output {
            name,
            slot,
            sign,
            budget: section.bounded("budget", ANY)?,
            aversion: section.bounded("aversion", ANY)?,
        })
    })?;
    if outputs.is_empty() || paths * (outputs.len() + drivers.len()) > MOST_KEPT {
        return top.fail(
            "output",
            "the model has no output, or too many for its paths",
            format!("add an [[output]], and keep paths times outputs and drivers to {MOST_KEPT}"),
        );
    }
    let (members, factor) = reading::correlation(
        top,
        "driver",
        &drivers.iter().map(|driver| driver.name.clone()).collect::<Vec<_>>(),
    )?;
    let (copula, confidence) =
        (Copula::new(&drivers, members, factor), reading::confidence(top, "confidence", 0.95, paths)?);
    Ok(Plan {
        model: Model { program, drivers, copula },
        outputs,
        paths,
        seed: top.get("seed")?.unwrap_or(0),
        confidence,
        fitted,
    })
}

/// The values that exist, in rising order.
fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

fn quantile(sorted: &[f64], share: f64) -> f64 {
    sorted
        .get(((share * sorted.len() as f64 - 1e-9).ceil() as usize).saturating_sub(1))
        .copied()
        .unwrap_or(f64::NAN)
}

fn with_quantiles(mut row: Value, sorted: &[f64]) -> Value {
    QUANTILES.iter().for_each(|(name, share)| row[name] = quantile(sorted, *share).into());
    row
}

/// An output's rows in the sheets of outputs, drivers and series, and its pictures.
#[derive(Default)]
struct Described([Vec<Value>; 3], Vec<Html>);

impl Plan {
    fn describe_number(&self, output: &Output, values: &[f64], drivers: &[Vec<f64>]) -> Described {
        let (known, Output { name, sign, .. }) = (sorted(values.iter().copied()), output);
        let ((mean, deviation), count) = (mean_and_deviation(&known), known.len() as f64);
        let gains: Vec<f64> =
            values.iter().filter(|value| value.is_finite()).map(|value| sign * value).collect();
        // In the tail, a path with no value counts as the worst. Enough of them leave no quantile, and any no ES.
        let (undefined, worst) =
            (values.len() - known.len(), gains.iter().copied().fold(f64::INFINITY, f64::min));
        let tail = read_sample(&[&gains[..], &vec![worst; undefined]].concat(), self.confidence)
            .filter(|_| (undefined as f64) < self.confidence.tail() * values.len() as f64);
        let (whole_tail, reference) =
            (tail.as_ref().filter(|_| undefined == 0), output.budget.unwrap_or(mean));
        // A cost is a loss only beyond its budget.
        let even = if *sign > 0.0 { Some(0.0) } else { output.budget.map(|budget| -budget) };
        let chance =
            even.map_or(f64::NAN, |even| gains.iter().filter(|gain| **gain < even).count() as f64 / count);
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
        let rank = |(driver, own): (&crate::horizon::drivers::Driver, &Vec<f64>)| {
            let (x, y): (Vec<f64>, Vec<f64>) =
                own.iter().zip(values).filter(|(_, value)| value.is_finite()).take(RANKED_PATHS).unzip();
            Some((driver.name.clone(), spearman(&x, &y)?))
        };
        let mut ranks: Vec<(String, f64)> = self.model.drivers.iter().zip(drivers).filter_map(rank).collect();
        ranks.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let at_risk = tail.map(|tail| (-sign * tail.risk.var, *sign));
        let drawn = vec![
            pictures::histogram(name, &known, at_risk, self.confidence),
            pictures::tornado(name, &ranks),
        ];
        let ranks = ranks.iter().map(|(driver, correlation)| json!({ "output": name, "driver": driver, "rank_correlation": correlation }));
        Described([vec![with_quantiles(row, &known)], ranks.collect(), Vec::new()], drawn)
    }

    fn describe_series(output: &Output, values: &[f64], length: usize) -> Described {
        let step = |step: usize| {
            let known = sorted(values.iter().skip(step).step_by(length).copied());
            let row = json!({ "output": output.name, "step": step + 1, "undefined": values.len() / length - known.len(), "mean": mean_and_deviation(&known).0 });
            (with_quantiles(row, &known), [0.05, 0.25, 0.5, 0.75, 0.95].map(|share| quantile(&known, share)))
        };
        let (rows, bands): (Vec<_>, Vec<_>) = (0..length).map(step).unzip();
        Described([Vec::new(), Vec::new(), rows], vec![pictures::fan(&output.name, &bands)])
    }
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let plan = Section::open(&options.model, read)?;
    let Plan { model, outputs, .. } = &plan;
    let values =
        model.run(plan.paths, plan.seed, &outputs.iter().map(|output| output.slot).collect::<Vec<_>>());
    let describe = |(output, own): (&Output, &Vec<f64>)| match model.program.length(output.slot) {
        1 => plan.describe_number(output, own, &values[outputs.len()..]),
        length => Plan::describe_series(output, own, length),
    };
    let mut all = Described::default();
    for Described(rows, pictures) in outputs.par_iter().zip(&values).map(describe).collect::<Vec<_>>() {
        all.0.iter_mut().zip(rows).for_each(|(all, own)| all.extend(own));
        all.1.extend(pictures);
    }
    let Described([numbers, drivers, series], pictures) = all;
    for row in numbers.iter().filter(|row| row["undefined"] != 0) {
        tracing::warn!(
            "{} has no value on {} of {} paths, and its figures describe the others",
            row["output"],
            row["undefined"],
            row["paths"]
        );
    }
    let factor = model.copula.members.iter().zip(model.copula.factor.row_iter()).map(|(member, row)| {
        let columns = row.iter().zip(1..).map(|(entry, column)| (format!("z{column}"), json!(entry)));
        std::iter::once(("driver".to_owned(), json!(model.drivers[*member].name))).chain(columns).collect()
    });
    let sheets = vec![
        Sheet::new("outputs", "Outputs", numbers),
        Sheet::new("drivers", "Drivers, by rank correlation", drivers),
        Sheet::new("series", "Series, step by step", series),
        Sheet::new("fitted", "Fitted to data", plan.fitted.clone()),
        Sheet::new("cholesky", "The Cholesky factor of the correlations", factor),
    ];
    let names =
        outputs.iter().map(|output| (model.program.length(output.slot) == 1).then(|| output.name.clone()));
    let names = names.chain(model.drivers.iter().map(|driver| Some(format!("driver_{}", driver.name))));
    Ok(Results {
        sheets,
        pictures,
        sample: names.zip(values).filter_map(|(name, values)| Some((name?, values))).collect(),
    })
}
