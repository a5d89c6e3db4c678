//! Fits a distribution to a sample.

use nalgebra::DVector;
use statrs::distribution::StudentsT;

use super::classes::{Class, histogram};
use super::kinds::{Distribution, Form, logistic_log_density};
use crate::numerics::mean_and_deviation;
use crate::numerics::newton::{Differenced, minimise};

/// A search that ends on this bound, in logs of the sample's deviation, has collapsed onto a repeated value.
const MIN_LOG_SCALE: f64 = -12.0;

/// The bounds on a search's coordinates: the location and the log of the scale, both for the standardised sample,
/// and for Student's t the log of the degrees of freedom.
const BOUNDS: [(f64, f64); 3] = [(-10.0, 10.0), (MIN_LOG_SCALE, 3.0), (0.0, 6.9)];

/// The fit of a location-scale family, in the sample's own units.
struct LocationScale {
    location: f64,
    scale: f64,
    /// Where the search ended, in the coordinates of `BOUNDS`.
    coordinates: DVector<f64>,
}

/// Maximises the likelihood of a family whose log density at location 0 and scale 1 is
/// `log_kernel(z, x) + log_constant(x)`, where `x` is the coordinates.
fn fit_location_scale(
    sample: &[f64],
    start: Vec<f64>,
    log_kernel: impl Fn(f64, &[f64]) -> f64,
    log_constant: impl Fn(&[f64]) -> f64,
) -> Option<LocationScale> {
    let (mean, deviation) = mean_and_deviation(sample);
    let standardised: Vec<f64> = sample.iter().map(|x| (x - mean) / deviation).collect();
    let loss = |x: &DVector<f64>| {
        let x = x.as_slice();
        let location = x[0];
        let log_scale = x[1];
        let scale = log_scale.exp();
        let kernels: f64 = standardised.iter().map(|z| log_kernel((z - location) / scale, x)).sum();
        log_scale - log_constant(x) - kernels / sample.len() as f64
    };
    let coordinates = minimise(&Differenced(loss), start.into(), &BOUNDS)?.x;
    let location = mean + deviation * coordinates[0];
    let log_scale = coordinates[1];
    let scale = deviation * log_scale.exp();
    (log_scale > MIN_LOG_SCALE).then_some(LocationScale { location, scale, coordinates })
}

fn fit_students_t(sample: &[f64]) -> Option<StudentsT> {
    let log_kernel = |z: f64, x: &[f64]| {
        let dof = x[2].exp();
        -0.5 * (dof + 1.0) * (z * z / dof).ln_1p()
    };
    // This leaves out `−½ ln π`, which does not move the peak.
    let log_constant = |x: &[f64]| {
        let log_dof = x[2];
        let dof = log_dof.exp();
        libm::lgamma(0.5 * (dof + 1.0)) - libm::lgamma(0.5 * dof) - 0.5 * log_dof
    };
    let fit = fit_location_scale(sample, vec![0.0, -0.3, 1.6], log_kernel, log_constant)?;
    StudentsT::new(fit.location, fit.scale, fit.coordinates[2].exp()).ok()
}

impl Distribution {
    /// Fits by maximum likelihood, except that a triangle matches the sample's range and mean. `None` if the
    /// sample is empty or constant, if a lognormal meets a value that is not positive, or if a search fails.
    pub fn fit(form: Form, sample: &[f64]) -> Option<Self> {
        let (mean, deviation) = mean_and_deviation(sample);
        if !deviation.is_normal() {
            return None;
        }
        let count = sample.len() as f64;
        let low = sample.iter().copied().reduce(f64::min)?;
        let high = sample.iter().copied().reduce(f64::max)?;
        Some(match form {
            Form::Normal => Self::Normal { mean, deviation },
            Form::Lognormal => {
                let logs: Vec<f64> = sample.iter().map(|x| x.ln()).collect();
                let (mean, deviation) = mean_and_deviation(&logs);
                (low > 0.0).then_some(Self::Lognormal { mean, deviation })?
            }
            Form::T => Self::T(fit_students_t(sample)?),
            Form::Logistic => {
                let fit =
                    fit_location_scale(sample, vec![0.0, -0.6], |z, _| logistic_log_density(z), |_| 0.0)?;
                Self::Logistic { location: fit.location, scale: fit.scale }
            }
            Form::Uniform => Self::of_classes(vec![Class { low, high, probability: 1.0 }]),
            Form::Triangular => {
                Self::Triangular { low, mode: (3.0 * mean - low - high).clamp(low, high), high }
            }
            Form::Discrete => Self::of_classes(
                sample.iter().map(|&x| Class { low: x, high: x, probability: 1.0 / count }).collect(),
            ),
            Form::Histogram => Self::of_classes(histogram(sample, low, high, count.sqrt().ceil() as usize)),
        })
    }
}
