//! The model file of `frontier`: assets, the bounds on their weights, and portfolios to describe.
//!
//! Those portfolios are solved for here, so that one which does not exist is refused at its key.

use std::collections::BTreeMap;
use std::path::Path;

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use super::checks::{
    ANY, POSITIVE, has_duplicates, index_of, read_named, refuse_unused_keys, required, required_list,
};
use super::correlation::{MatrixKind, read_matrix};
use super::data::{HistorySection, ReturnMoments};
use super::open::open;
use crate::basics::error::{FieldError, InputError, Problem, Result};
use crate::horizon::frontier::Assets;
use crate::io::config::{Key, within};

const MAX_ASSETS: usize = 1000;

/// [`Self::used_keys`] says which keys go together.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FrontierFile {
    assets: Option<Vec<String>>,
    /// The series against which betas are taken. It is not held.
    market: Option<String>,
    history: Option<HistorySection>,
    means: Option<Vec<f64>>,
    covariance: Option<Vec<Vec<f64>>>,
    deviations: Option<Vec<f64>>,
    correlations: Option<Vec<Vec<f64>>>,
    /// Multiplies the means and the covariance.
    periods_a_year: Option<f64>,
    /// Whether to use Sharpe's single-index covariance.
    #[serde(default)]
    single_index: bool,
    long_only: Option<bool>,
    min_weight: Option<PerAsset>,
    max_weight: Option<PerAsset>,
    risk_free: Option<f64>,
    points: Option<usize>,
    #[serde(default)]
    portfolio: Vec<PortfolioSection>,
}

/// One number for all assets, or a number for some of them by name.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a table of numbers by asset")]
enum PerAsset {
    All(f64),
    ByName(BTreeMap<String, f64>),
}

/// A portfolio with given `weights`, or the one of least variance that has a `target_mean`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct PortfolioSection {
    name: String,
    target_mean: Option<f64>,
    weights: Option<PerAsset>,
}

/// The market's return, and how the assets move with it.
pub(crate) struct MarketIndex {
    /// For each asset, `cov(asset, market) / var(market)`.
    pub betas: DVector<f64>,
    pub mean: f64,
    pub deviation: f64,
}

pub(crate) struct Portfolio {
    pub name: String,
    pub weights: DVector<f64>,
}

/// A validated model file of `frontier`.
pub(crate) struct FrontierModel {
    /// The names of the assets that can be held.
    pub names: Vec<String>,
    pub assets: Assets,
    pub risk_free: f64,
    pub market: Option<MarketIndex>,
    /// How many portfolios make the frontier.
    pub points: usize,
    /// The minimum-variance portfolio, then the tangency portfolio if there is one, then those of the file.
    pub portfolios: Vec<Portfolio>,
}

pub(crate) fn read(path: &Path) -> Result<FrontierModel> {
    open(path, FrontierFile::validate)
}

impl FrontierFile {
    fn validate(&self, top: Key<'_>, folder: &Path) -> Result<FrontierModel> {
        let locate = |error| top.locate(error);
        let all = self.moments(top, folder)?;
        let market_index = self.market.as_ref().map(|name| index_of("asset", name, &all.names)).transpose();
        let market_index = market_index.map_err(|problem| top.key("market").refuse(problem))?;
        let scale = within("periods_a_year", self.periods_a_year.unwrap_or(1.0), POSITIVE).map_err(locate)?;
        let means = all.means * scale;
        let covariance = all.covariance * scale;

        let held: Vec<usize> = (0..all.names.len()).filter(|i| Some(*i) != market_index).collect();
        if !(1..=MAX_ASSETS).contains(&held.len()) || has_duplicates(&all.names) {
            let what = format!("there are {} assets, or one is named twice", held.len());
            let remedy = format!("name from 1 to {MAX_ASSETS}, each once");
            return Err(top.key("assets").refuse(Problem::new(what, remedy)).into());
        }
        let names: Vec<String> = held.iter().map(|i| all.names[*i].clone()).collect();
        let market = market_index.map(|m| MarketIndex {
            betas: covariance.column(m).select_rows(&held) / covariance[(m, m)],
            mean: means[m],
            deviation: covariance[(m, m)].sqrt(),
        });
        let mut covariance = covariance.select_rows(&held).select_columns(&held);
        if self.single_index {
            covariance = single_index(&covariance, required("market", market.as_ref()).map_err(locate)?);
        }
        let assets =
            Assets { means: means.select_rows(&held), covariance, bounds: self.bounds(&names, top)? };

        let risk_free = within("risk_free", self.risk_free.unwrap_or(0.0), ANY).map_err(locate)?;
        let portfolios = self.portfolios(&assets, &names, risk_free, top)?;
        let points = within("points", self.points.unwrap_or(21), 2..=1000).map_err(locate)?;
        refuse_unused_keys(top, &self.used_keys())?;
        Ok(FrontierModel { names, assets, risk_free, market, points, portfolios })
    }

    /// Every key, but for those of the other ways to give the moments.
    fn used_keys(&self) -> Vec<&'static str> {
        let mut keys = vec!["market", "assets", "history"];
        match (&self.history, &self.deviations) {
            (Some(_), _) => {}
            (None, Some(_)) => keys.extend(["deviations", "correlations", "means"]),
            (None, None) => keys.extend(["covariance", "means"]),
        }
        keys.extend(["periods_a_year", "single_index", "long_only", "min_weight", "max_weight"]);
        keys.extend(["risk_free", "portfolio", "points"]);
        keys
    }

    /// The moments of the assets, with the market among them if there is one.
    fn moments(&self, top: Key<'_>, folder: &Path) -> Result<ReturnMoments> {
        let Some(history) = &self.history else {
            return Ok(self.given_moments().map_err(|error| top.locate(error))?);
        };
        let mut columns = self.assets.clone();
        if let (Some(columns), Some(market)) = (&mut columns, &self.market)
            && !columns.contains(market)
        {
            columns.push(market.clone());
        }
        history.read(columns.as_deref(), top.key("history"), folder)
    }

    fn given_moments(&self) -> Result<ReturnMoments, FieldError> {
        let names = required("assets", self.assets.clone())?;
        let vector = |key: &'static str, values: Option<&[f64]>, is_valid: fn(&f64) -> bool| {
            let values = required_list(key, values)?;
            if values.len() != names.len() || !values.iter().all(is_valid) {
                let what = format!("`{key}` does not fit the {} assets", names.len());
                return Err(Problem::new(what, "give one for each; a deviation is above zero").of(key));
            }
            Ok(DVector::from_column_slice(values))
        };
        let matrix = |key: &'static str, rows: Option<&[Vec<f64>]>, kind| {
            read_matrix(required(key, rows)?, names.len(), kind).map_err(|problem| problem.of(key))
        };
        let covariance = if self.deviations.is_some() {
            let deviations = vector("deviations", self.deviations.as_deref(), |deviation| *deviation > 0.0)?;
            let correlations = matrix("correlations", self.correlations.as_deref(), MatrixKind::Correlation)?;
            correlations.component_mul(&(&deviations * deviations.transpose()))
        } else {
            matrix("covariance", self.covariance.as_deref(), MatrixKind::Covariance)?
        };
        let means = vector("means", self.means.as_deref(), |_| true)?;
        Ok(ReturnMoments { names, means, covariance })
    }

    /// Each asset's least and greatest weight, between which some weights must sum to one.
    fn bounds(&self, names: &[String], top: Key<'_>) -> Result<Vec<(f64, f64)>, InputError> {
        let default_min = if self.long_only.unwrap_or(true) { 0.0 } else { f64::NEG_INFINITY };
        let mins = per_asset("min_weight", self.min_weight.as_ref(), names, default_min, top)?;
        let maxes = per_asset("max_weight", self.max_weight.as_ref(), names, f64::INFINITY, top)?;
        let low = mins.iter().fold(0.0, |sum, min| sum + min);
        let high = maxes.iter().fold(0.0, |sum, max| sum + max);
        let are_ordered = mins.iter().zip(&maxes).all(|(min, max)| min <= max);
        if !(low <= 1.0 + 1e-12 && high >= 1.0 - 1e-12 && are_ordered) {
            let key = if low > 1.0 { "min_weight" } else { "max_weight" };
            let what = format!("no portfolio is within the bounds, which sum to {low} and {high}");
            return Err(top.key(key).refuse(Problem::new(what, "widen them, so that weights can sum to 1")));
        }
        Ok(mins.into_iter().zip(maxes).collect())
    }

    fn portfolios(
        &self,
        assets: &Assets,
        names: &[String],
        risk_free: f64,
        top: Key<'_>,
    ) -> Result<Vec<Portfolio>> {
        let Some(weights) = assets.least_variance(None) else {
            let problem =
                Problem::new("the solver found no portfolio", "check the covariance and the bounds");
            return Err(top.key("assets").refuse(problem).into());
        };
        let mut portfolios = vec![Portfolio { name: "minimum variance".into(), weights }];
        match assets.tangency(risk_free) {
            Some(weights) => portfolios.push(Portfolio { name: "tangency".into(), weights }),
            None => tracing::warn!("there is no tangency portfolio at a risk-free rate of {risk_free}"),
        }
        let read = |section: &PortfolioSection, at: Key<'_>| {
            Ok(Portfolio { name: section.name.clone(), weights: section.weights(assets, names, at)? })
        };
        portfolios.extend(read_named(&self.portfolio, top.key("portfolio"), |section| &section.name, read)?);
        Ok(portfolios)
    }
}

impl PortfolioSection {
    fn weights(&self, assets: &Assets, names: &[String], at: Key<'_>) -> Result<DVector<f64>, InputError> {
        if let Some(mean) = self.target_mean {
            within("target_mean", mean, ANY).map_err(|error| at.locate(error))?;
            let weights = assets.least_variance(Some(mean)).ok_or_else(|| {
                at.key("target_mean").refuse(Problem::new(
                    format!("no portfolio within the bounds has a mean of {mean}"),
                    "choose one that the frontier reaches, or widen the bounds",
                ))
            })?;
            refuse_unused_keys(at, &["name", "target_mean"])?;
            return Ok(weights);
        }
        let weights = DVector::from(per_asset("weights", self.weights.as_ref(), names, 0.0, at)?);
        if (weights.sum() - 1.0).abs() < 1e-6 {
            return Ok(weights);
        }
        let what = format!("the weights sum to {}", weights.sum());
        Err(at.key("weights").refuse(Problem::new(what, "make them sum to 1")))
    }
}

/// A number for each of `names`, from the key `key` of the section `at`. An asset that is given none gets `default`.
fn per_asset(
    key: &'static str,
    given: Option<&PerAsset>,
    names: &[String],
    default: f64,
    at: Key<'_>,
) -> Result<Vec<f64>, InputError> {
    Ok(match given {
        None => vec![default; names.len()],
        Some(PerAsset::All(value)) => {
            vec![within(key, *value, ANY).map_err(|error| at.locate(error))?; names.len()]
        }
        Some(PerAsset::ByName(values)) => {
            refuse_unused_keys(at.key(key), names)?;
            names.iter().map(|name| values.get(name).copied().unwrap_or(default)).collect()
        }
    })
}

/// Sharpe's covariance: each asset's own variance, and `βᵢ βⱼ var(market)` off the diagonal.
fn single_index(covariance: &DMatrix<f64>, market: &MarketIndex) -> DMatrix<f64> {
    let MarketIndex { betas, deviation, .. } = market;
    covariance
        .map_with_location(|i, j, own| if i == j { own } else { betas[i] * betas[j] * deviation * deviation })
}
