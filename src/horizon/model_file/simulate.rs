//! The model file of `simulate`: drivers, formulas and outputs.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::checks::{ANY, MAX_PATHS, confidence, optional_within, read_named};
use super::correlation::{self, CorrelationSection};
use super::data::BetaSection;
use super::drivers::DriverSection;
use super::formulas::{self, Definition};
use super::open::open;
use crate::basics::Confidence;
use crate::basics::error::{FieldError, Problem, Result};
use crate::horizon::drivers::Copula;
use crate::horizon::formula::{Program, parse};
use crate::horizon::simulation::Model;
use crate::io::config::{Key, within};

/// The most numbers that are kept over all paths: 2 GB.
const MAX_KEPT_VALUES: usize = 250_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SimulationFile {
    periods: Option<usize>,
    paths: Option<usize>,
    #[serde(default)]
    seed: u64,
    confidence: Option<f64>,
    #[serde(default)]
    driver: Vec<DriverSection>,
    correlation: Option<CorrelationSection>,
    #[serde(default)]
    beta: Vec<BetaSection>,
    #[serde(default)]
    formulas: BTreeMap<String, Definition>,
    #[serde(default)]
    output: Vec<OutputSection>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct OutputSection {
    name: String,
    /// Default: the name, read as a formula.
    formula: Option<String>,
    /// Whether the bad tail is the upper one.
    #[serde(default)]
    is_cost: bool,
    budget: Option<f64>,
    aversion: Option<f64>,
}

/// A formula whose distribution is reported.
pub(crate) struct Output {
    pub name: String,
    /// Where the program leaves the formula's values.
    pub slot: usize,
    /// The level from which the amount at risk is measured, in place of the mean.
    pub budget: Option<f64>,
    /// Turns a value into a gain: 1, or −1 for a cost.
    pub sign: f64,
    /// The risk aversion for the certainty equivalent, per unit of the output.
    pub aversion: Option<f64>,
}

/// A parameter of a driver, or a beta, that was estimated from data.
pub(crate) struct FittedParameter {
    /// The name of the driver or the beta.
    pub owner: String,
    pub parameter: String,
    pub value: f64,
}

/// A validated model file of `simulate`.
pub(crate) struct SimulationModel {
    pub model: Model,
    pub outputs: Vec<Output>,
    pub paths: usize,
    pub seed: u64,
    pub confidence: Confidence,
    pub fitted: Vec<FittedParameter>,
}

pub(crate) fn read(path: &Path) -> Result<SimulationModel> {
    open(path, SimulationFile::validate)
}

impl SimulationFile {
    fn validate(&self, top: Key<'_>, folder: &Path) -> Result<SimulationModel> {
        let locate = |error| top.locate(error);
        let periods = within("periods", self.periods.unwrap_or(1), 1..=10_000).map_err(locate)?;
        let paths = within("paths", self.paths.unwrap_or(100_000), 2..=MAX_PATHS).map_err(locate)?;
        let mut program = Program::new(periods);
        let mut fitted = Vec::new();

        // Drivers come first, since a run expects them in the program's slots from 1 on.
        let read_driver = |section: &DriverSection, at: Key<'_>| {
            let (driver, estimates) = section.read(periods, at, folder)?;
            let refuse = |problem| at.key("name").refuse(problem);
            let slot = program.input(driver.length).map_err(refuse)?;
            program.name(&driver.name, slot).map_err(refuse)?;
            for (parameter, value) in estimates {
                fitted.push(FittedParameter { owner: driver.name.clone(), parameter, value });
            }
            Ok(driver)
        };
        let drivers = read_named(&self.driver, top.key("driver"), |section| &section.name, read_driver)?;

        let read_beta = |section: &BetaSection, at: Key<'_>| {
            let value = section.estimate(at, folder)?;
            fitted.push(FittedParameter { owner: section.name.clone(), parameter: "beta".into(), value });
            let refuse = |problem| at.key("name").refuse(problem);
            let slot = program.constant(vec![value]).map_err(refuse)?;
            Ok(program.name(&section.name, slot).map_err(refuse)?)
        };
        read_named(&self.beta, top.key("beta"), |section| &section.name, read_beta)?;

        formulas::compile(&self.formulas, top.key("formulas"), &mut program)?;

        let read_output = |section: &OutputSection, at: Key<'_>| {
            Ok(section.compile(&mut program).map_err(|error| at.locate(error))?)
        };
        let outputs = read_named(&self.output, top.key("output"), |section| &section.name, read_output)?;
        if outputs.is_empty() || paths * (outputs.len() + drivers.len()) > MAX_KEPT_VALUES {
            let problem = Problem::new(
                "the model has no output, or too many for its paths",
                format!("add an [[output]], and keep paths times outputs and drivers to {MAX_KEPT_VALUES}"),
            );
            return Err(top.key("output").refuse(problem).into());
        }

        let names: Vec<String> = drivers.iter().map(|driver| driver.name.clone()).collect();
        let correlations = correlation::read(self.correlation.as_ref(), top, "driver", &names)?;
        let copula = Copula::new(&drivers, correlations.members, correlations.root);
        Ok(SimulationModel {
            model: Model { program, drivers, copula },
            outputs,
            paths,
            seed: self.seed,
            confidence: confidence("confidence", self.confidence.unwrap_or(0.95), paths).map_err(locate)?,
            fitted,
        })
    }
}

impl OutputSection {
    fn compile(&self, program: &mut Program) -> Result<Output, FieldError> {
        let (key, text) = match &self.formula {
            Some(formula) => ("formula", formula),
            None => ("name", &self.name),
        };
        let tree = parse(text).map_err(|problem| problem.of(key))?;
        Ok(Output {
            name: self.name.clone(),
            slot: program.compile(&tree).map_err(|problem| problem.of(key))?,
            sign: if self.is_cost { -1.0 } else { 1.0 },
            budget: optional_within("budget", self.budget, ANY)?,
            aversion: optional_within("aversion", self.aversion, ANY)?,
        })
    }
}
