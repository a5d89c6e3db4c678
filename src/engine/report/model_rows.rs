//! The rows of the `factors`, `models` and `covariance` tables.

use super::forecasts::{CovarianceModel, VarianceModel};
use super::{CovarianceRow, FactorRow, ModelRow, Report};
use crate::basics::Keyword;
use crate::models::FitStatus;
use crate::models::garch::Garch;

impl Report {
    /// Each factor's level, change and volatility.
    pub fn factors(&self) -> impl Iterator<Item = FactorRow<'_>> {
        let forecasts = &self.forecasts;
        let garch = forecasts.garch_models().next();
        self.settings.universe.ids().map(move |id| {
            let state = &self.market[id];
            let series_model = garch.map(|model| &model.series[id.index()]);
            let fitted: Option<&Garch> =
                series_model.and_then(|series_model| series_model.fitted.as_ref()).map(|(model, _)| model);
            FactorRow {
                factor: &self.settings.universe[id].name,
                value: state.level,
                change: state.change,
                stale_days: state.level.map(|_| state.stale_days),
                suspect: state.is_suspect(),
                ewma_vol: forecasts.ewma_vols.get(id.index()).copied().flatten(),
                garch_model: garch.map(|model| model.name.as_str()),
                garch_series: garch.map(|_| forecasts.series_names[id.index()].as_str()),
                garch_status: series_model.map(|series_model| series_model.status.word()),
                garch_vol: series_model.and_then(|series_model| series_model.variance(1)).map(f64::sqrt),
                garch_omega: fitted.map(|model| model.omega),
                garch_alpha: fitted.map(|model| model.alpha.iter().sum()),
                garch_gamma: fitted.map(|model| model.gamma.iter().sum()),
                garch_beta: fitted.map(|model| model.beta.iter().sum()),
            }
        })
    }

    /// For each GARCH model, how many series use the EWMA in place of a fit.
    pub(crate) fn garch_fallbacks(&self) -> impl Iterator<Item = (&str, usize)> {
        let fallbacks = |model: &VarianceModel| {
            model.series.iter().filter(|series_model| series_model.status != FitStatus::Fitted).count()
        };
        self.forecasts.garch_models().map(move |model| (model.name.as_str(), fallbacks(model)))
    }

    /// For each variance model and series: the forecast volatility, and then any fitted parameters.
    pub(super) fn models(&self) -> impl Iterator<Item = ModelRow<'_>> {
        self.forecasts.variances.iter().flat_map(move |model| {
            model.series.iter().zip(&self.forecasts.series_names).flat_map(move |(series_model, series)| {
                let parameters = series_model.fitted.iter().flat_map(|(fitted, _)| fitted.parameters());
                let volatility = series_model.variance(1).map(|variance| ("volatility", variance.sqrt()));
                let values = volatility.into_iter().chain(parameters);
                let status = model.is_garch.then(|| series_model.status.word());
                values.map(move |(name, value)| ModelRow { model: &model.name, series, status, name, value })
            })
        })
    }

    /// The upper triangle of each stored matrix, with the correlation `ρ = cov(a, b) / (σ_a σ_b)`.
    pub(super) fn covariance(&self) -> impl Iterator<Item = CovarianceRow<'_>> {
        let factors = self.settings.universe.factors();
        let pairs = (0..factors.len()).flat_map(|a| (a..factors.len()).map(move |b| (a, b)));
        self.forecasts.covariances.iter().flat_map(move |CovarianceModel { measure, name, known, matrix }| {
            pairs.clone().map(move |(a, b)| {
                let covariance = (known[a] && known[b]).then(|| matrix[(a, b)]);
                let deviations = matrix[(a, a)].sqrt() * matrix[(b, b)].sqrt();
                CovarianceRow {
                    measure: measure.as_deref(),
                    model: name,
                    factor_a: &factors[a].name,
                    factor_b: &factors[b].name,
                    covariance,
                    correlation: covariance
                        .filter(|_| deviations > 0.0)
                        .map(|c| (c / deviations).clamp(-1.0, 1.0)),
                }
            })
        })
    }
}
