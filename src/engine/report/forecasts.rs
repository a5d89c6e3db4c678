//! A copy of the models' forecasts at a close, which a report keeps while the engine moves on.

use nalgebra::DMatrix;

use crate::engine::Settings;
use crate::models::{SeriesModel, VarianceSpec, series_name};
use crate::risk::Snapshot;

/// One kind of variance model, fitted to every factor's series.
#[derive(Debug)]
pub(super) struct VarianceModel {
    pub name: String,
    pub is_garch: bool,
    /// By factor.
    pub series: Vec<SeriesModel>,
}

/// One forecast of the covariance of the factors' next changes.
#[derive(Debug)]
pub(super) struct CovarianceModel {
    /// The first measure that uses this matrix, if any does.
    pub measure: Option<String>,
    pub name: String,
    /// By factor: whether the matrix has an estimate for it.
    pub known: Vec<bool>,
    pub matrix: DMatrix<f64>,
}

#[derive(Debug, Default)]
pub(super) struct Forecasts {
    /// By factor: the EWMA standard deviation of its next change.
    pub ewma_vols: Vec<Option<f64>>,
    /// By factor: the series that variance models fit in its place. Empty if there is no such model.
    pub series_names: Vec<String>,
    pub variances: Vec<VarianceModel>,
    pub covariances: Vec<CovarianceModel>,
}

impl Forecasts {
    pub fn new(settings: &Settings, snapshot: Snapshot<'_>) -> Self {
        let Snapshot { universe, models, .. } = snapshot;
        let variances = models.banks.iter().map(|fitted| VarianceModel {
            name: fitted.spec.to_string(),
            is_garch: matches!(fitted.spec, VarianceSpec::Garch(_)),
            series: fitted.models().cloned().collect(),
        });
        let covariances = settings.stored_covariances().into_iter().filter_map(|(measure, spec)| {
            let covariance = snapshot.covariance(&spec)?;
            Some(CovarianceModel {
                measure: measure.map(String::from),
                matrix: covariance.dense(),
                name: covariance.name,
                known: covariance.known,
            })
        });
        let series_names = if models.banks.is_empty() {
            Vec::new()
        } else {
            universe.ids().map(|factor| series_name(universe, factor)).collect()
        };
        Self {
            ewma_vols: universe.ids().map(|factor| models.ewma_volatility(factor)).collect(),
            series_names,
            variances: variances.collect(),
            covariances: covariances.collect(),
        }
    }

    pub fn garch_models(&self) -> impl Iterator<Item = &VarianceModel> {
        self.variances.iter().filter(|model| model.is_garch)
    }
}
