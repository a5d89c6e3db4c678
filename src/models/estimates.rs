//! From the models' state to a covariance forecast, by each estimator.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::bank::Bank;
use super::dcc::Dcc;
use super::{
    Correlation, CorrelationStress, Covariance, CovarianceSpec, Estimator, Models, Today, VarianceSpec, basis,
};
use crate::basics::Quality;
use crate::market::{Market, Universe, Window};
use crate::numerics::{Symmetric, matrix};

fn root_of_ratio(above: f64, below: f64) -> f64 {
    if below > 0.0 { above.sqrt() / below.sqrt() } else { 0.0 }
}

/// The last `count` changes with a column per series, and each series' quality.
fn sample(window: &Window, series: usize, count: usize) -> (DMatrix<f64>, Vec<Quality>) {
    let rows = window.dates(count).len();
    let mut changes = DMatrix::zeros(rows, series);
    let least = if rows < count { Quality::ShortHistory } else { Quality::Ok };
    let quality =
        (0..series).map(|i| window.fill(i, changes.column_mut(i).as_mut_slice()).max(least)).collect();
    (changes, quality)
}

/// Ledoit and Wolf's (2004) weight on the identity, for columns scaled to a mean square of one.
fn shrinkage(scaled: &DMatrix<f64>, moments: &DMatrix<f64>) -> f64 {
    let days = scaled.nrows() as f64;
    let distance = moments.norm_squared() - moments.diagonal().norm_squared();
    let noise = (scaled.row_iter().map(|day| day.norm_squared().powi(2)).sum::<f64>() / days
        - moments.norm_squared())
        / days;
    if distance > 0.0 { (noise / distance).clamp(0.0, 1.0) } else { 0.0 }
}

impl Models {
    /// A volatility that rests on fewer than `min_changes` changes is `ShortHistory`.
    pub fn covariance<'a>(
        &'a self,
        universe: &Universe,
        market: &Market,
        min_changes: u32,
        spec: &'a CovarianceSpec,
        today: Option<&Today>,
    ) -> Option<Covariance<'a>> {
        let by_count = |seen: u32| if seen >= min_changes { Quality::Ok } else { Quality::ShortHistory };
        let mut covariance = match &spec.estimator {
            Estimator::Ewma { decay } => {
                let ewma = self.ewmas.iter().find(|ewma| ewma.decay == *decay)?;
                let scale = ewma.weights.iter().map(|weight| root_of_ratio(1.0, *weight)).collect();
                Covariance::new(format!("ewma({decay})"), Cow::Borrowed(&ewma.moments), scale)
            }
            Estimator::Sample { window, shrunk } => self.sample_covariance(universe.len(), *window, *shrunk),
            Estimator::Garch(garch, correlation) => {
                let bank = self.bank(VarianceSpec::Garch(*garch))?;
                let (name, moments) = correlation_moments(bank, universe.len(), *correlation)?;
                let scale = bank.models().enumerate().map(|(i, own)| {
                    root_of_ratio(own.variance(spec.term_days).unwrap_or(0.0), moments.get(i, i))
                });
                let scale = scale.collect();
                let mut covariance = Covariance::new(format!("{garch}, {name}"), moments, scale);
                covariance.mixes = basis::mixes(universe);
                covariance.quality = bank.models().map(|own| by_count(own.changes_seen)).collect();
                covariance
            }
            Estimator::Supplied(supplied) => {
                let mut covariance = Covariance::new(
                    "supplied".into(),
                    Cow::Borrowed(&supplied.matrix),
                    vec![1.0; universe.len()],
                );
                (covariance.known, covariance.repair) = (supplied.listed.clone(), supplied.repair);
                covariance
            }
        };
        today.inspect(|today| self.raise(&mut covariance, spec, today));
        for factor in universe.ids() {
            let (known, quality) =
                (&mut covariance.known[factor.index()], &mut covariance.quality[factor.index()]);
            let seen = if matches!(spec.estimator, Estimator::Supplied(_)) {
                u32::MAX * u32::from(*known)
            } else {
                market[factor].changes_seen
            };
            (*known, *quality) = (seen > 0, by_count(seen).max(*quality));
        }
        covariance.scale.iter_mut().for_each(|scale| *scale *= spec.volatility_scale);
        match &spec.correlation_stress {
            Some(stress) => stressed(covariance, stress),
            None => Some(covariance),
        }
    }

    /// Raises each variance to what it would be if the day closed now. Correlations stay.
    fn raise(&self, covariance: &mut Covariance<'_>, spec: &CovarianceSpec, today: &Today) {
        let moved = today
            .factors
            .x
            .iter()
            .enumerate()
            .filter_map(|(i, x)| Some((i, x.filter(|x| *x != 0.0)?.powi(2))));
        match spec.estimator {
            Estimator::Ewma { decay } => {
                let Some(ewma) = self.ewmas.iter().find(|ewma| ewma.decay == decay) else { return };
                for (i, square) in moved {
                    let weight = decay * ewma.weights[i] + (1.0 - decay);
                    covariance.raise(i, (decay * ewma.moments.get(i, i) + (1.0 - decay) * square) / weight);
                }
            }
            Estimator::Sample { window, .. } => {
                for (i, square) in moved {
                    let (count, sum) = self
                        .window
                        .known(i, window - 1)
                        .fold((1.0, square), |(count, sum), x| (count + 1.0, sum + x * x));
                    covariance.raise(i, sum / count);
                }
            }
            Estimator::Garch(garch, _) => {
                let Some(bank) = self.bank(VarianceSpec::Garch(garch)) else { return };
                bank.variances(spec.term_days, Some(today))
                    .enumerate()
                    .for_each(|(i, variance)| covariance.raise(i, variance));
            }
            Estimator::Supplied(_) => {}
        }
    }

    /// `Σ_ij = Σ x_i x_j / √(n_i n_j)`, where `n_i` counts the changes that factor i has.
    fn sample_covariance(&self, factors: usize, window: usize, shrunk: bool) -> Covariance<'static> {
        let (mut changes, quality) = sample(&self.window, factors, window);
        let days = changes.nrows();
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

/// A matrix proportional to the correlations, and the model's name.
fn correlation_moments(
    bank: &Bank,
    series: usize,
    correlation: Correlation,
) -> Option<(String, Cow<'_, Symmetric>)> {
    if let Correlation::Ewma { decay } = correlation {
        let ewma = bank.correlations.iter().find(|ewma| ewma.decay == decay)?;
        return Some((format!("ewma({decay})"), Cow::Borrowed(&ewma.moments)));
    }
    let (window, dates) = (bank.settings.window, bank.standardised.dates(31));
    let since_fit = dates
        .iter()
        .filter(|date| Some(date.first_of_month()) == dates.last().map(|last| last.first_of_month()))
        .count()
        .saturating_sub(1);
    let (changes, _) = sample(&bank.standardised, series, window + since_fit);
    let for_fit = changes.rows(0, changes.nrows() - since_fit).into_owned();
    let fitted = (for_fit.nrows() >= bank.settings.min_window).then(|| Dcc::fit(&for_fit)).flatten();
    let (name, dcc) = match fitted {
        Some(dcc) => (format!("dcc({}, {})", dcc.a, dcc.b), dcc),
        None => {
            let decay = bank.settings.fallback_decay;
            (format!("ewma({decay}) for want of a dcc fit"), Dcc { a: 1.0 - decay, b: decay })
        }
    };
    Some((name, Cow::Owned(Symmetric::from_dense(&dcc.forecast(&changes)))))
}

fn stressed<'a>(covariance: Covariance<'_>, stress: &CorrelationStress) -> Option<Covariance<'a>> {
    let (deviations, correlations) = matrix::split(&covariance.dense());
    let mut correlations = correlations.map(|entry| (entry * stress.scale).clamp(-1.0, 1.0));
    for ([left, right], value) in &stress.settings {
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a.index(), b.index()))) {
            (correlations[(a, b)], correlations[(b, a)]) = (*value, *value);
        }
    }
    correlations.fill_diagonal(1.0);
    let repair = matrix::repair(&mut correlations)?.max(covariance.repair);
    let name = format!("{}, correlations stressed", covariance.name);
    let mut stressed =
        Covariance::new(name, Cow::Owned(Symmetric::from_dense(&correlations)), deviations.as_slice().into());
    (stressed.known, stressed.quality, stressed.repair) = (covariance.known, covariance.quality, repair);
    Some(stressed)
}
