//! The model file of `credit`: sectors, ratings, loans and stress scenarios.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use nalgebra::DMatrix;
use serde::Deserialize;

use super::checks::{
    ANY, MAX_PATHS, confidence, normalised_probabilities, optional_list, read_named, refuse_unused_keys,
    required, required_within,
};
use super::correlation::{self, CorrelationSection};
use super::loans::{COLUMNS, LoanReader, LoanSection, LossMode, Rating};
use super::open::open;
use crate::basics::Confidence;
use crate::basics::error::{FieldError, Problem, Result};
use crate::horizon::credit::LoanBook;
use crate::io::config::{Key, within};
use crate::io::input;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CreditFile {
    #[serde(default)]
    mode: LossMode,
    paths: Option<usize>,
    #[serde(default)]
    seed: u64,
    confidence: Option<f64>,
    capital_confidence: Option<f64>,
    #[serde(default)]
    sector: Vec<SectorSection>,
    correlation: Option<CorrelationSection>,
    /// Best first.
    #[serde(default)]
    rating: Vec<RatingSection>,
    #[serde(default)]
    loan: Vec<LoanSection>,
    /// A table of further loans.
    loans: Option<PathBuf>,
    #[serde(default)]
    scenario: Vec<ScenarioSection>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct SectorSection {
    name: String,
    asset_correlation: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct RatingSection {
    name: String,
    transitions: Option<Vec<f64>>,
    /// In default mode, it may stand in place of `transitions`.
    pd: Option<f64>,
    spread_bp: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct ScenarioSection {
    name: String,
    /// By sector. One that is left out does not move.
    shifts: BTreeMap<String, f64>,
}

pub(crate) struct CreditScenario {
    pub name: String,
    /// By sector, the mean of its factor, in standard deviations.
    pub shifts: Vec<f64>,
}

/// A validated model file of `credit`.
pub(crate) struct CreditModel {
    pub book: LoanBook,
    pub sectors: Vec<String>,
    pub paths: usize,
    /// For VaR and ES.
    pub confidence: Confidence,
    /// For economic capital.
    pub capital_confidence: Confidence,
    /// The first is the base scenario, which moves no factor.
    pub scenarios: Vec<CreditScenario>,
}

pub(crate) fn read(path: &Path) -> Result<CreditModel> {
    open(path, CreditFile::validate)
}

impl CreditFile {
    fn validate(&self, top: Key<'_>, folder: &Path) -> Result<CreditModel> {
        let locate = |error| top.locate(error);
        let paths = within("paths", self.paths.unwrap_or(1_000_000), 2..=MAX_PATHS).map_err(locate)?;

        let reader = self.loan_reader(top)?;
        let read_loan = |section: &LoanSection, at: Key<'_>| {
            Ok(reader.read(&section.fields()).map_err(|error| at.locate(error))?)
        };
        let mut loans = read_named(&self.loan, top.key("loan"), |section| &section.name, read_loan)?;
        if let Some(path) = &self.loans {
            loans.extend(input::read_loans(&folder.join(path), &COLUMNS, |fields| reader.read(fields))?);
        }

        let sectors = reader.sector_names;
        let correlations = correlation::read(self.correlation.as_ref(), top, "sector", &sectors)?;
        if loans.is_empty() || (sectors.len() > 1 && correlations.members.len() < sectors.len()) {
            let problem = Problem::new(
                "there is no loan, or a sector's correlations are not given",
                "add a [[loan]], and list every sector under [correlation]",
            );
            return Err(top.key("correlation").refuse(problem).into());
        }
        // The root's rows, in the order of the sectors. A single sector with no [correlation] keeps a root of 1.
        let mut root = DMatrix::from_element(sectors.len(), correlations.root.ncols().max(1), 1.0);
        for (row, sector) in correlations.members.iter().enumerate() {
            root.set_row(*sector, &correlations.root.row(row));
        }

        let mut scenarios = vec![CreditScenario { name: "base".into(), shifts: vec![0.0; sectors.len()] }];
        let read_scenario = |section: &ScenarioSection, at: Key<'_>| section.read(&sectors, at);
        scenarios.extend(read_named(
            &self.scenario,
            top.key("scenario"),
            |section| &section.name,
            read_scenario,
        )?);

        let capital_level = self.capital_confidence.unwrap_or(0.9997);
        Ok(CreditModel {
            book: LoanBook { loans, correlation_root: root, seed: self.seed },
            confidence: confidence("confidence", self.confidence.unwrap_or(0.999), paths).map_err(locate)?,
            capital_confidence: confidence("capital_confidence", capital_level, paths).map_err(locate)?,
            scenarios,
            sectors,
            paths,
        })
    }

    /// Validates the sectors and the ratings.
    fn loan_reader(&self, top: Key<'_>) -> Result<LoanReader> {
        let read_sector = |section: &SectorSection, at: Key<'_>| {
            let correlation = within("asset_correlation", section.asset_correlation, 0.0..=0.9999);
            Ok(correlation.map_err(|error| at.locate(error))?)
        };
        let read_rating = |section: &RatingSection, at: Key<'_>| {
            let rating = section.read(self.mode, self.rating.len()).map_err(|error| at.locate(error))?;
            if section.transitions.is_some() {
                refuse_unused_keys(at, &["name", "transitions", "spread_bp"])?;
            }
            Ok(rating)
        };
        Ok(LoanReader {
            mode: self.mode,
            sector_names: self.sector.iter().map(|section| section.name.clone()).collect(),
            asset_correlations: read_named(
                &self.sector,
                top.key("sector"),
                |section| &section.name,
                read_sector,
            )?,
            rating_names: self.rating.iter().map(|section| section.name.clone()).collect(),
            ratings: read_named(&self.rating, top.key("rating"), |section| &section.name, read_rating)?,
        })
    }
}

impl RatingSection {
    fn read(&self, mode: LossMode, rating_count: usize) -> Result<Rating, FieldError> {
        let given = optional_list("transitions", self.transitions.as_deref())?;
        let transitions = if given.is_none() && mode == LossMode::Default {
            vec![required_within("pd", self.pd, 0.0..=1.0)?]
        } else {
            normalised_probabilities(required("transitions", given)?, rating_count + 1)
                .map_err(|problem| problem.of("transitions"))?
        };
        // Only marking to market uses the spread.
        let default_spread = (mode == LossMode::Default).then_some(0.0);
        let spread_bp = required_within("spread_bp", self.spread_bp.or(default_spread), 0.0..=1e5)?;
        Ok(Rating { transitions, spread: spread_bp / 1e4 })
    }
}

impl ScenarioSection {
    fn read(&self, sectors: &[String], at: Key<'_>) -> Result<CreditScenario> {
        refuse_unused_keys(at.key("shifts"), sectors)?;
        if !self.shifts.values().all(|shift| ANY.contains(shift)) {
            let problem = Problem::new("a shift is no number", "write it in standard deviations, such as -2");
            return Err(at.key("shifts").refuse(problem).into());
        }
        let shifts = sectors.iter().map(|sector| self.shifts.get(sector).copied().unwrap_or(0.0)).collect();
        Ok(CreditScenario { name: self.name.clone(), shifts })
    }
}
