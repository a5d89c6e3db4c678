//! The fit of a generalised Pareto or a Hill tail to the largest losses.

use super::options::FitOptions;
use super::outcome::{Fit, named};
use crate::basics::error::Problem;
use crate::models::extreme::TailModel;

/// The fewest losses beyond the threshold to which a tail is fitted.
const FEWEST_EXCESSES: usize = 10;

impl FitOptions {
    /// The standard errors are asymptotic. With k exceedances, shape ξ and scale β, they are (1 + ξ)/√k and
    /// β√(2(1 + ξ)/k) for the GPD, and each estimate over √k for Hill.
    pub(super) fn tail(&self, model: TailModel, values: &[f64]) -> Result<Fit, Problem> {
        // Changes that are all gains have no losses to fit, so they can only be meant as the losses.
        let are_losses = self.losses || (self.returns && values.iter().all(|value| *value >= 0.0));
        let mut losses: Vec<f64> =
            values.iter().map(|value| if are_losses { *value } else { -value }).collect();
        losses.sort_by(|a, b| b.total_cmp(a));
        let count = match self.threshold {
            Some(threshold) => losses.partition_point(|loss| *loss > threshold),
            None => self.top.unwrap_or(losses.len() / 10),
        };
        let threshold = self.threshold.or(losses.get(count).copied());
        let Some(threshold) = threshold.filter(|_| count >= FEWEST_EXCESSES) else {
            let what = format!(
                "{count} of its {} losses are in the tail, and a fit needs from {FEWEST_EXCESSES} to all but one",
                losses.len()
            );
            let remedy = "change --threshold or --top; if the values are losses, add --losses";
            return Err(Problem::new(what, remedy));
        };
        let tail = model.fit(&losses[..count], threshold, losses.len()).ok_or_else(|| {
            Problem::new(format!("no {model} tail fits"), "raise the threshold; Hill's needs it above zero")
        })?;
        let shape = tail.shape;
        let scale = tail.scale;
        let root = (count as f64).sqrt();
        // Each parameter's name, value and standard error.
        let estimates = match model {
            TailModel::Gpd => [
                ("shape", shape, (1.0 + shape) / root),
                ("scale", scale, scale * (2.0 * (1.0 + shape)).sqrt() / root),
            ],
            TailModel::Hill => [("index", 1.0 / shape, 1.0 / shape / root), ("shape", shape, shape / root)],
        };
        // The fit says nothing of a quantile that lies below its threshold.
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
