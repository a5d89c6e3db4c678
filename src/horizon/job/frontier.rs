//! `frontier`: efficient portfolios, and each asset's beta.

use nalgebra::DVector;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::options::{ModelOptions, Results};
use super::sheet::Sheet;
use crate::basics::error::Result;
use crate::horizon::charts;
use crate::horizon::frontier::Moments;
use crate::horizon::model_file::frontier::{FrontierModel, MarketIndex, Portfolio, read};

impl FrontierModel {
    /// A portfolio's mean, deviation and Sharpe ratio, after a first column `key` that holds its `name`.
    fn moments_row(&self, key: &str, name: Value, weights: &DVector<f64>) -> Value {
        let Moments { mean, deviation } = self.assets.moments(weights);
        let sharpe = self.assets.sharpe(weights, self.risk_free);
        json!({ key: name, "mean": mean, "deviation": deviation, "sharpe": sharpe })
    }

    /// `moments_row`, followed by the portfolio's beta and weights.
    fn portfolio_row(&self, key: &str, name: Value, weights: &DVector<f64>) -> Value {
        let mut row = self.moments_row(key, name, weights);
        row["beta"] = self.market.as_ref().map(|market| market.betas.dot(weights)).into();
        for (asset, weight) in self.names.iter().zip(weights) {
            row[format!("weight_{asset}")] = (*weight).into();
        }
        row
    }

    /// The moments of asset `i` and, if the model has a market index, its CAPM figures.
    fn asset_row(&self, i: usize) -> Value {
        let mean = self.assets.means[i];
        let variance = self.assets.covariance[(i, i)];
        let only_this_asset = DVector::from_fn(self.names.len(), |j, _| f64::from(i == j));
        let mut row = self.moments_row("asset", self.names[i].as_str().into(), &only_this_asset);
        if let Some(MarketIndex { betas, mean: market_mean, deviation: market_deviation }) = &self.market {
            let systematic = (betas[i] * market_deviation).abs();
            let alpha = mean - self.risk_free - betas[i] * (market_mean - self.risk_free);
            row["beta"] = betas[i].into();
            row["alpha"] = alpha.into();
            row["systematic_risk"] = systematic.into();
            row["specific_risk"] = (variance - systematic * systematic).max(0.0).sqrt().into();
        }
        row
    }

    /// The weights of efficient portfolios at evenly spaced means, from the portfolio of least variance
    /// upwards.
    fn efficient_frontier(&self) -> Vec<DVector<f64>> {
        let assets = &self.assets;
        let highest = assets.highest_mean();
        let low = assets.moments(&self.portfolios[0].weights).mean;
        let high = match &highest {
            Some(weights) => assets.moments(weights).mean,
            // With no bound on short sales the frontier has no end, so it is drawn well past the best asset.
            None => low + 2.0 * (assets.means.max() - low).abs(),
        };
        let point = |i: usize| {
            let mean = low + (high - low) * i as f64 / (self.points - 1) as f64;
            match assets.least_variance(Some(mean)) {
                // The last mean is at the very edge of what the bounds allow, where the solver may fail.
                None if i + 1 == self.points => highest.clone(),
                weights => weights,
            }
        };
        (0..self.points).into_par_iter().filter_map(point).collect()
    }
}

pub(crate) fn run(options: &ModelOptions) -> Result<Results> {
    let model = read(&options.model)?;
    let assets = &model.assets;
    let frontier = model.efficient_frontier();

    let portfolio_rows = model
        .portfolios
        .iter()
        .map(|Portfolio { name, weights }| model.portfolio_row("portfolio", name.as_str().into(), weights));
    let frontier_rows =
        (1..).zip(&frontier).map(|(i, weights)| model.portfolio_row("point", i.into(), weights));
    let sheets = vec![
        Sheet::new("portfolios", "Portfolios", portfolio_rows),
        Sheet::new("assets", "Assets", (0..model.names.len()).map(|i| model.asset_row(i))),
        Sheet::new("frontier", "The efficient frontier", frontier_rows),
    ];

    let frontier_points: Vec<Moments> = frontier.iter().map(|weights| assets.moments(weights)).collect();
    let asset_points: Vec<Moments> = (0..model.names.len())
        .map(|i| Moments { mean: assets.means[i], deviation: assets.covariance[(i, i)].sqrt() })
        .collect();
    let portfolio_points: Vec<_> = model
        .portfolios
        .iter()
        .map(|Portfolio { name, weights }| (name.as_str(), assets.moments(weights)))
        .collect();
    let charts = vec![charts::frontier(&frontier_points, &asset_points, &portfolio_points)];

    let mut sample = vec![
        ("mean".into(), frontier_points.iter().map(|point| point.mean).collect()),
        ("deviation".into(), frontier_points.iter().map(|point| point.deviation).collect()),
    ];
    for (i, name) in model.names.iter().enumerate() {
        sample.push((format!("weight_{name}"), frontier.iter().map(|weights| weights[i]).collect()));
    }
    Ok(Results { sheets, charts, sample })
}
