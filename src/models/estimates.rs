//! From the models' state to a covariance forecast, by each estimator.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::base_returns;
use super::covariance::Covariance;
use super::dcc::Dcc;
use super::ewma::Ewma;
use super::intraday::IntradayChanges;
use super::plan::MAX_CLOSES_PER_MONTH;
use super::set::Models;
use super::specs::{Correlation, CorrelationStress, CovarianceSpec, Estimator, VarianceSpec};
use super::volatility::VolatilityModels;
use crate::basics::Quality;
use crate::market::{Market, Universe, Window};
use crate::numerics::{Symmetric, matrix};

/// `√(numerator / denominator)`, or zero if the denominator is not positive.
fn root_of_ratio(numerator: f64, denominator: f64) -> f64 {
    if denominator > 0.0 { numerator.sqrt() / denominator.sqrt() } else { 0.0 }
}

/// The last `count` changes with a column per series, and each series' quality.
fn sample(window: &Window, series: usize, count: usize) -> (DMatrix<f64>, Vec<Quality>) {
    let rows = window.dates(count).len();
    let mut changes = DMatrix::zeros(rows, series);
    let window_quality = if rows < count { Quality::ShortHistory } else { Quality::Ok };
    let mut quality = Vec::with_capacity(series);
    for i in 0..series {
        let series_quality = window.fill(i, changes.column_mut(i).as_mut_slice());
        quality.push(series_quality.max(window_quality));
    }
    (changes, quality)
}

/// Ledoit and Wolf's (2004) weight on the identity, for columns scaled to a mean square of one. It is the
/// sampling variance of `moments` over their squared distance from the identity, and at most one.
fn shrinkage(scaled: &DMatrix<f64>, moments: &DMatrix<f64>) -> f64 {
    let days = scaled.nrows() as f64;
    let distance = moments.norm_squared() - moments.diagonal().norm_squared();
    let mean_fourth_power = scaled.row_iter().map(|day| day.norm_squared().powi(2)).sum::<f64>() / days;
    let noise = (mean_fourth_power - moments.norm_squared()) / days;
    if distance > 0.0 { (noise / distance).clamp(0.0, 1.0) } else { 0.0 }
}

impl Models {
    /// The covariance forecast that `spec` defines. A volatility estimated from fewer than `min_changes` changes
    /// is `ShortHistory`. `None` if the plan lacks the model, or if stressed correlations cannot be repaired.
    pub fn covariance<'a>(
        &'a self,
        universe: &Universe,
        market: &Market,
        min_changes: u32,
        spec: &'a CovarianceSpec,
        today: Option<&IntradayChanges>,
    ) -> Option<Covariance<'a>> {
        let quality_of = |seen: u32| if seen >= min_changes { Quality::Ok } else { Quality::ShortHistory };
        let mut covariance = match &spec.estimator {
            Estimator::Ewma { decay } => {
                let ewma = self.ewma(*decay)?;
                let scale = ewma.weights.iter().map(|weight| root_of_ratio(1.0, *weight)).collect();
                Covariance::new(format!("ewma({decay})"), Cow::Borrowed(&ewma.moments), scale)
            }
            Estimator::Sample { window, shrunk } => self.sample_covariance(universe.len(), *window, *shrunk),
            Estimator::Garch(garch, correlation) => {
                let volatilities = self.bank(VarianceSpec::Garch(*garch))?;
                let (name, moments) = correlation_moments(volatilities, universe.len(), *correlation)?;
                // The scale turns each diagonal entry of the moments into the series' GARCH variance.
                let scale = volatilities.models().enumerate().map(|(i, model)| {
                    let variance = model.variance(spec.term_days).unwrap_or(0.0);
                    root_of_ratio(variance, moments.get(i, i))
                });
                let scale = scale.collect();
                let mut covariance = Covariance::new(format!("{garch}, {name}"), moments, scale);
                covariance.mixes = base_returns::mixes(universe);
                covariance.quality =
                    volatilities.models().map(|model| quality_of(model.changes_seen)).collect();
                covariance
            }
            Estimator::Supplied(supplied) => {
                let scale = vec![1.0; universe.len()];
                let mut covariance =
                    Covariance::new("supplied".into(), Cow::Borrowed(&supplied.matrix), scale);
                covariance.known = supplied.listed.clone();
                covariance.repair = supplied.repair;
                covariance
            }
        };
        if let Some(today) = today {
            self.raise_for_intraday_moves(&mut covariance, spec, today);
        }
        for factor in universe.ids() {
            let i = factor.index();
            let changes_seen = match spec.estimator {
                // A factor that a supplied matrix lists needs no history.
                Estimator::Supplied(_) if covariance.known[i] => u32::MAX,
                Estimator::Supplied(_) => 0,
                _ => market[factor].changes_seen,
            };
            covariance.known[i] = changes_seen > 0;
            covariance.quality[i] = quality_of(changes_seen).max(covariance.quality[i]);
        }
        for scale in &mut covariance.scale {
            *scale *= spec.volatility_scale;
        }
        match &spec.correlation_stress {
            Some(stress) => stressed(covariance, stress),
            None => Some(covariance),
        }
    }

    fn ewma(&self, decay: f64) -> Option<&Ewma> {
        self.ewmas.iter().find(|ewma| ewma.decay == decay)
    }

    /// Raises each variance to what it would be if the day closed at the current prices. No variance falls,
    /// and correlations stay as they are.
    fn raise_for_intraday_moves(
        &self,
        covariance: &mut Covariance<'_>,
        spec: &CovarianceSpec,
        today: &IntradayChanges,
    ) {
        let squared_moves = today.factors.x.iter().enumerate().filter_map(|(i, change)| match change {
            Some(x) if *x != 0.0 => Some((i, x.powi(2))),
            _ => None,
        });
        match spec.estimator {
            Estimator::Ewma { decay } => {
                let Some(ewma) = self.ewma(decay) else { return };
                for (i, square) in squared_moves {
                    let moment = decay * ewma.moments.get(i, i) + (1.0 - decay) * square;
                    let weight = decay * ewma.weights[i] + (1.0 - decay);
                    covariance.raise(i, moment / weight);
                }
            }
            Estimator::Sample { window, .. } => {
                for (i, square) in squared_moves {
                    // Today's move takes the place of the oldest change in the window.
                    let mut count = 1.0;
                    let mut sum_of_squares = square;
                    for x in self.window.known(i, window - 1) {
                        count += 1.0;
                        sum_of_squares += x * x;
                    }
                    covariance.raise(i, sum_of_squares / count);
                }
            }
            Estimator::Garch(garch, _) => {
                let Some(volatilities) = self.bank(VarianceSpec::Garch(garch)) else { return };
                for (i, variance) in volatilities.variances(spec.term_days, Some(today)).enumerate() {
                    covariance.raise(i, variance);
                }
            }
            Estimator::Supplied(_) => {}
        }
    }

    /// `Σ_ij = Σ x_i x_j / √(n_i n_j)`, where `n_i` counts the changes that factor i has.
    fn sample_covariance(&self, factors: usize, window: usize, shrunk: bool) -> Covariance<'static> {
        let (mut changes, quality) = sample(&self.window, factors, window);
        let days = changes.nrows();
        // Each column is scaled to a mean square of one, and its volatility goes into `scale`.
        let mut scale = Vec::new();
        for (i, mut column) in changes.column_iter_mut().enumerate() {
            let squares = column.norm_squared();
            scale.push(root_of_ratio(squares, self.window.known(i, days).count() as f64));
            column *= root_of_ratio(days as f64, squares);
        }
        let mut moments = changes.transpose() * &changes / days.max(1) as f64;
        let mut name = format!("sample({window})");
        if shrunk {
            let weight = shrinkage(&changes, &moments);
            moments =
                moments.map_with_location(|i, j, entry| if i == j { entry } else { (1.0 - weight) * entry });
            name += &format!(", ledoit-wolf({weight})");
        }
        let mut covariance = Covariance::new(name, Cow::Owned(Symmetric::from_dense(&moments)), scale);
        covariance.quality = quality;
        covariance
    }
}

/// The correlation model's name, and a matrix that gives the correlations when scaled to a unit diagonal.
fn correlation_moments(
    volatilities: &VolatilityModels,
    series: usize,
    correlation: Correlation,
) -> Option<(String, Cow<'_, Symmetric>)> {
    match correlation {
        Correlation::Ewma { decay } => {
            let ewma = volatilities.correlations.iter().find(|ewma| ewma.decay == decay)?;
            Some((format!("ewma({decay})"), Cow::Borrowed(&ewma.moments)))
        }
        Correlation::Dcc => {
            let (name, moments) = dcc_moments(volatilities, series);
            Some((name, Cow::Owned(moments)))
        }
    }
}

/// The DCC model's name and its forecast `Q`. Like GARCH, it is fitted on the window that ended at the month's
/// first close, and then run over the closes since.
fn dcc_moments(volatilities: &VolatilityModels, series: usize) -> (String, Symmetric) {
    let settings = volatilities.settings;
    let dates = volatilities.standardised.dates(MAX_CLOSES_PER_MONTH);
    let this_month = dates.last().map(|last| last.first_of_month());
    let closes_this_month = dates.iter().filter(|date| Some(date.first_of_month()) == this_month).count();
    let closes_since_fit = closes_this_month.saturating_sub(1);

    let (changes, _) = sample(&volatilities.standardised, series, settings.window + closes_since_fit);
    let for_fit = changes.rows(0, changes.nrows() - closes_since_fit).into_owned();
    let fitted = if for_fit.nrows() >= settings.min_window { Dcc::fit(&for_fit) } else { None };
    let (name, dcc) = match fitted {
        Some(dcc) => (format!("dcc({}, {})", dcc.a, dcc.b), dcc),
        None => {
            let decay = settings.fallback_decay;
            (format!("ewma({decay}) for want of a dcc fit"), Dcc { a: 1.0 - decay, b: decay })
        }
    };
    (name, Symmetric::from_dense(&dcc.forecast(&changes)))
}

/// The covariance with its correlations stressed, and then made positive semi-definite. `None` if that fails.
fn stressed<'a>(covariance: Covariance<'_>, stress: &CorrelationStress) -> Option<Covariance<'a>> {
    let (deviations, correlations) = matrix::split(&covariance.dense());
    let mut correlations = correlations.map(|entry| (entry * stress.scale).clamp(-1.0, 1.0));
    for ([first_group, second_group], value) in &stress.settings {
        for a in first_group {
            for b in second_group {
                correlations[(a.index(), b.index())] = *value;
                correlations[(b.index(), a.index())] = *value;
            }
        }
    }
    correlations.fill_diagonal(1.0);
    let repair = matrix::repair(&mut correlations)?.max(covariance.repair);
    let name = format!("{}, correlations stressed", covariance.name);
    let moments = Cow::Owned(Symmetric::from_dense(&correlations));
    let mut stressed = Covariance::new(name, moments, deviations.as_slice().into());
    stressed.known = covariance.known;
    stressed.quality = covariance.quality;
    stressed.repair = repair;
    Some(stressed)
}
