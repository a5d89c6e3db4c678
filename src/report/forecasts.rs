//! The rows that describe the factors and the models at a close.

use nalgebra::DMatrix;

use super::{CovarianceRow, FactorRow, ModelRow, Report};
use crate::basics::Keyword;
use crate::desk::Desk;
use crate::models::garch::Garch;
use crate::models::{FitStatus, SeriesModel, VarianceSpec, series_name};
use crate::risk::Snapshot;

#[derive(Debug)]
struct VarianceModel {
    name: String,
    is_garch: bool,
    series: Vec<SeriesModel>,
}

#[derive(Debug)]
struct CovarianceModel {
    measure: Option<String>,
    name: String,
    known: Vec<bool>,
    matrix: DMatrix<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Forecasts {
    ewma_vols: Vec<Option<f64>>,
    series_names: Vec<String>,
    variances: Vec<VarianceModel>,
    covariances: Vec<CovarianceModel>,
}

impl Forecasts {
    pub fn new(desk: &Desk, snapshot: Snapshot<'_>) -> Self {
        let Snapshot { universe, models, .. } = snapshot;
        let variances = models.banks.iter().map(|bank| VarianceModel {
            name: bank.spec.to_string(),
            is_garch: matches!(bank.spec, VarianceSpec::Garch(_)),
            series: bank.models().cloned().collect(),
        });
        let covariances = desk.stored_covariances().into_iter().filter_map(|(measure, spec)| {
            let covariance = snapshot.covariance(&spec)?;
            Some(CovarianceModel {
                measure: measure.map(String::from),
                matrix: covariance.dense(),
                name: covariance.name,
                known: covariance.known,
            })
        });
        Self {
            ewma_vols: universe.ids().map(|factor| models.ewma_volatility(factor)).collect(),
            series_names: universe
                .ids()
                .filter(|_| !models.banks.is_empty())
                .map(|factor| series_name(universe, factor))
                .collect(),
            variances: variances.collect(),
            covariances: covariances.collect(),
        }
    }

    fn garch_models(&self) -> impl Iterator<Item = &VarianceModel> {
        self.variances.iter().filter(|model| model.is_garch)
    }
}

impl Report {
    /// Each factor's level, change and volatility.
    pub fn factors(&self) -> impl Iterator<Item = FactorRow<'_>> {
        let (forecasts, garch) = (&self.forecasts, self.forecasts.garch_models().next());
        self.desk.universe.ids().map(move |id| {
            let (state, own) = (&self.market[id], garch.map(|model| &model.series[id.index()]));
            let fitted: Option<&Garch> = own.and_then(|own| own.fitted.as_ref()).map(|(model, _)| model);
            FactorRow {
                factor: &self.desk.universe[id].name,
                value: state.level,
                change: state.change,
                stale_days: state.level.map(|_| state.stale_days),
                suspect: state.is_suspect(),
                ewma_vol: forecasts.ewma_vols.get(id.index()).copied().flatten(),
                garch_model: garch.map(|model| model.name.as_str()),
                garch_series: garch.map(|_| forecasts.series_names[id.index()].as_str()),
                garch_status: own.map(|own| own.status.word()),
                garch_vol: own.and_then(|own| own.variance(1)).map(f64::sqrt),
                garch_omega: fitted.map(|model| model.omega),
                garch_alpha: fitted.map(|model| model.alpha.iter().sum()),
                garch_gamma: fitted.map(|model| model.gamma.iter().sum()),
                garch_beta: fitted.map(|model| model.beta.iter().sum()),
            }
        })
    }

    /// For each GARCH model, how many series use the EWMA in place of a fit.
    pub(crate) fn garch_fallbacks(&self) -> impl Iterator<Item = (&str, usize)> {
        let fallbacks =
            |model: &VarianceModel| model.series.iter().filter(|own| own.status != FitStatus::Fitted).count();
        self.forecasts.garch_models().map(move |model| (model.name.as_str(), fallbacks(model)))
    }

    pub(super) fn models(&self) -> impl Iterator<Item = ModelRow<'_>> {
        self.forecasts.variances.iter().flat_map(move |model| {
            model.series.iter().zip(&self.forecasts.series_names).flat_map(move |(own, series)| {
                let parameters = own.fitted.iter().flat_map(|(fitted, _)| fitted.parameters());
                let values = own
                    .variance(1)
                    .map(|variance| ("volatility", variance.sqrt()))
                    .into_iter()
                    .chain(parameters);
                let status = model.is_garch.then(|| own.status.word());
                values.map(move |(name, value)| ModelRow { model: &model.name, series, status, name, value })
            })
        })
    }

    pub(super) fn covariance(&self) -> impl Iterator<Item = CovarianceRow<'_>> {
        let factors = self.desk.universe.factors();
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
