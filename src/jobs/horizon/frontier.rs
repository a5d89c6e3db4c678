//! `frontier`: efficient portfolios, and each asset's beta.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::reading::{self, index_of};
use super::{ModelOptions, Results, Sheet};
use crate::config::{ANY, POSITIVE, Section};
use crate::error::Result;
use crate::horizon::frontier::Assets;
use crate::html::pictures;

const MOST_ASSETS: usize = 1000;

/// The names, means and covariance of the assets, with the market among them if there is one.
fn moments(top: &Section<'_>, market: Option<&String>) -> Result<(Vec<String>, DVector<f64>, DMatrix<f64>)> {
    let names = top.get::<Vec<String>>("assets")?;
    let wanted = names
        .clone()
        .map(|names| names.iter().chain(market.filter(|market| !names.contains(market))).cloned().collect());
    if let Some((names, returns)) = top.section("history", |section| reading::returns(section, wanted))? {
        let (means, covariance) = reading::moments(&returns);
        return Ok((names, means, covariance));
    }
    let names = top.present("assets", names)?;
    let list = |key| match top.present(key, top.numbers(key)?)? {
        values
            if values.len() == names.len() && (key == "means" || values.iter().all(|value| *value > 0.0)) =>
        {
            Ok(DVector::from(values))
        }
        _ => top.fail(
            key,
            format!("`{key}` does not fit the {} assets", names.len()),
            "give one for each; a deviation is above zero",
        ),
    };
    let covariance = if top.has("deviations") {
        let deviations = list("deviations")?;
        reading::symmetric(top, "correlations", names.len(), true)?
            .component_mul(&(&deviations * deviations.transpose()))
    } else {
        reading::symmetric(top, "covariance", names.len(), false)?
    };
    let means = list("means")?;
    Ok((names, means, covariance))
}

/// A number for some of the assets, or one for all.
fn by_asset(top: &Section<'_>, key: &'static str, names: &[String], usual: f64) -> Result<Vec<f64>> {
    if top.get::<toml::Value>(key)?.is_some_and(|value| value.is_table()) {
        let read = |section: &Section<'_>| {
            names.iter().map(|name| Ok(section.get(name)?.unwrap_or(usual))).collect()
        };
        return top.present(key, top.section(key, read)?);
    }
    Ok(vec![top.bounded(key, ANY)?.unwrap_or(usual); names.len()])
}

struct Plan {
    names: Vec<String>,
    assets: Assets,
    risk_free: f64,
    /// Each asset's beta, and the market's mean and deviation.
    market: Option<(DVector<f64>, f64, f64)>,
    points: usize,
    portfolios: Vec<(String, DVector<f64>)>,
}

fn read(top: &Section<'_>) -> Result<Plan> {
    let market: Option<String> = top.get("market")?;
    let (all, means, covariance) = moments(top, market.as_ref())?;
    let (index, scale) = (
        market.map(|name| top.check("market", index_of("asset", &name, &all))).transpose()?,
        top.bounded("periods_a_year", POSITIVE)?.unwrap_or(1.0),
    );
    let (means, covariance, held): (_, _, Vec<usize>) =
        (means * scale, covariance * scale, (0..all.len()).filter(|i| Some(*i) != index).collect());
    if !(1..=MOST_ASSETS).contains(&held.len()) || (1..all.len()).any(|i| all[..i].contains(&all[i])) {
        return top.fail(
            "assets",
            format!("there are {} assets, or one is named twice", held.len()),
            format!("name from 1 to {MOST_ASSETS}, each once"),
        );
    }
    let names: Vec<String> = held.iter().map(|i| all[*i].clone()).collect();
    let market = index.map(|m| {
        (covariance.column(m).select_rows(&held) / covariance[(m, m)], means[m], covariance[(m, m)].sqrt())
    });
    let mut covariance = covariance.select_rows(&held).select_columns(&held);
    if top.get("single_index")?.unwrap_or(false) {
        let (betas, _, deviation) = top.present("market", market.as_ref())?;
        covariance = covariance.map_with_location(|i, j, own| {
            if i == j { own } else { betas[i] * betas[j] * deviation * deviation }
        });
    }
    let least = if top.get("long_only")?.unwrap_or(true) { 0.0 } else { f64::NEG_INFINITY };
    let bounds: Vec<(f64, f64)> = by_asset(top, "min_weight", &names, least)?
        .into_iter()
        .zip(by_asset(top, "max_weight", &names, f64::INFINITY)?)
        .collect();
    let (low, high) = bounds.iter().fold((0.0, 0.0), |sum, bound| (sum.0 + bound.0, sum.1 + bound.1));
    if !(low <= 1.0 + 1e-12 && high >= 1.0 - 1e-12 && bounds.iter().all(|bound| bound.0 <= bound.1)) {
        let key = if low > 1.0 { "min_weight" } else { "max_weight" };
        return top.fail(
            key,
            format!("no portfolio is within the bounds, which sum to {low} and {high}"),
            "widen them, so that weights can sum to 1",
        );
    }
    let assets = Assets { means: means.select_rows(&held), covariance, bounds };
    let Some(safest) = assets.least_variance(None) else {
        return top.fail("assets", "the solver found no portfolio", "check the covariance and the bounds");
    };
    let (risk_free, mut portfolios) =
        (top.bounded("risk_free", ANY)?.unwrap_or(0.0), vec![("minimum variance".to_owned(), safest)]);
    match assets.tangency(risk_free) {
        Some(weights) => portfolios.push(("tangency".into(), weights)),
        None => tracing::warn!("there is no tangency portfolio at a risk-free rate of {risk_free}"),
    }
    portfolios.extend(top.each("portfolio", |name, section| match section.bounded("target_mean", ANY)? {
        Some(mean) => match assets.least_variance(Some(mean)) {
            Some(weights) => Ok((name, weights)),
            None => section.fail(
                "target_mean",
                format!("no portfolio within the bounds has a mean of {mean}"),
                "choose one that the frontier reaches, or widen the bounds",
            ),
        },
        None => match DVector::from(by_asset(section, "weights", &names, 0.0)?) {
            weights if (weights.sum() - 1.0).abs() < 1e-6 => Ok((name, weights)),
            weights => {
                section.fail("weights", format!("the weights sum to {}", weights.sum()), "make them sum to 1")
            }
        },
    })?);
    Ok(Plan {
        names,
        assets,
        risk_free,
        market,
        points: top.bounded("points", 2..=1000)?.unwrap_or(21),
        portfolios,
    })
}

impl Plan {
    fn describe(&self, key: &str, name: Value, weights: &DVector<f64>) -> Value {
        let (mean, deviation) = self.assets.moments(weights);
        json!({ key: name, "mean": mean, "deviation": deviation, "sharpe": self.assets.sharpe(weights, self.risk_free) })
    }

    fn weighted(&self, key: &str, name: Value, weights: &DVector<f64>) -> Value {
        let mut row = self.describe(key, name, weights);
        row["beta"] = self.market.as_ref().map(|(betas, ..)| betas.dot(weights)).into();
        self.names
            .iter()
            .zip(weights)
            .for_each(|(name, weight)| row[format!("weight_{name}")] = (*weight).into());
        row
    }

    fn asset(&self, i: usize) -> Value {
        let (mean, variance) = (self.assets.means[i], self.assets.covariance[(i, i)]);
        let mut row = self.describe(
            "asset",
            self.names[i].as_str().into(),
            &DVector::from_fn(self.names.len(), |j, _| f64::from(i == j)),
        );
        if let Some((betas, market_mean, market_deviation)) = &self.market {
            let systematic = (betas[i] * market_deviation).abs();
            let figures = [
                ("beta", betas[i]),
                ("alpha", mean - self.risk_free - betas[i] * (market_mean - self.risk_free)),
                ("systematic_risk", systematic),
                ("specific_risk", (variance - systematic * systematic).max(0.0).sqrt()),
            ];
            figures.into_iter().for_each(|(name, value)| row[name] = value.into());
        }
        row
    }
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let plan = Section::open(&options.model, read)?;
    let (assets, top) = (&plan.assets, plan.assets.highest_mean());
    let low = assets.moments(&plan.portfolios[0].1).0;
    // With no bound on short sales the frontier has no end, so it is drawn well past the best asset.
    let high = top
        .as_ref()
        .map_or(low + 2.0 * (assets.means.max() - low).abs(), |weights| assets.moments(weights).0);
    let point = |i: usize| {
        let found = assets.least_variance(Some(low + (high - low) * i as f64 / (plan.points - 1) as f64));
        found.or(top.clone().filter(|_| i + 1 == plan.points))
    };
    let frontier: Vec<DVector<f64>> = (0..plan.points).into_par_iter().filter_map(point).collect();
    let place = |weights: &DVector<f64>| assets.moments(weights);
    let (alone, marked): (Vec<_>, Vec<_>) = (
        (0..plan.names.len()).map(|i| (assets.means[i], assets.covariance[(i, i)].sqrt())).collect(),
        plan.portfolios.iter().map(|(name, weights)| (name.as_str(), place(weights))).collect(),
    );
    let line: Vec<(f64, f64)> = frontier.iter().map(place).collect();
    let (means, deviations) = line.iter().copied().unzip();
    let weights = plan
        .names
        .iter()
        .enumerate()
        .map(|(i, name)| (format!("weight_{name}"), frontier.iter().map(|weights| weights[i]).collect()));
    let sheets = vec![
        Sheet::new(
            "portfolios",
            "Portfolios",
            plan.portfolios
                .iter()
                .map(|(name, weights)| plan.weighted("portfolio", name.as_str().into(), weights)),
        ),
        Sheet::new("assets", "Assets", (0..plan.names.len()).map(|i| plan.asset(i))),
        Sheet::new(
            "frontier",
            "The efficient frontier",
            (1..).zip(&frontier).map(|(i, weights)| plan.weighted("point", i.into(), weights)),
        ),
    ];
    let sample =
        [("mean".into(), means), ("deviation".into(), deviations)].into_iter().chain(weights).collect();
    Ok(Results { sheets, pictures: vec![pictures::frontier(&line, &alone, &marked)], sample })
}
