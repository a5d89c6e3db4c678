//! Distributions of one number, and how well they fit a sample.

use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

use super::diagnostics::ChiSquare;
use crate::basics::keywords;
use crate::numerics::newton::{Differenced, minimise};
use crate::numerics::{mean_and_deviation, normal};

keywords! {
    pub(crate) enum Form {
        Normal = "normal",
        Lognormal = "lognormal",
        T = "t",
        Logistic = "logistic",
        Uniform = "uniform",
        Triangular = "triangular",
        Discrete = "discrete",
        Histogram = "histogram",
    }
}

/// Values spread evenly over a range, which may be one point.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Class {
    pub low: f64,
    pub high: f64,
    pub probability: f64,
}

#[derive(Debug, Clone)]
pub(crate) enum Distribution {
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// With the mean and deviation of its logarithm.
    Lognormal {
        mean: f64,
        deviation: f64,
    },
    T(StudentsT),
    Logistic {
        location: f64,
        scale: f64,
    },
    Triangular {
        low: f64,
        mode: f64,
        high: f64,
    },
    /// In rising order, each with the probability of all before it.
    Classes(Vec<(f64, Class)>),
}

impl Distribution {
    pub fn of_classes(mut classes: Vec<Class>) -> Self {
        classes.retain(|class| class.probability > 0.0);
        classes.sort_by(|a, b| a.low.total_cmp(&b.low));
        let mut below = 0.0;
        Self::Classes(
            classes
                .into_iter()
                .map(|class| {
                    (
                        {
                            let before = below;
                            below += class.probability;
                            before
                        },
                        class,
                    )
                })
                .collect(),
        )
    }

    /// The value that is as far out as `z` is in a standard normal.
    pub fn at(&self, z: f64) -> f64 {
        match *self {
            Self::Normal { mean, deviation } => mean + deviation * z,
            Self::Lognormal { mean, deviation } => (mean + deviation * z).exp(),
            Self::T(t) => {
                t.location() + z.signum() * (t.location() - t.inverse_cdf(normal::cdf(-z.abs()).max(1e-300)))
            }
            Self::Logistic { location, scale } => {
                let tail = normal::cdf(-z.abs());
                location + z.signum() * scale * ((1.0 - tail) / tail).ln()
            }
            Self::Triangular { low, mode, high } => match normal::cdf(z) * (high - low) {
                below if below < mode - low => low + (below * (mode - low)).sqrt(),
                below => high - ((high - low - below) * (high - mode)).sqrt(),
            },
            Self::Classes(ref classes) => {
                let u = normal::cdf(z);
                let (below, class) =
                    classes[classes.partition_point(|(below, _)| *below <= u).saturating_sub(1)];
                class.low + (class.high - class.low) * ((u - below) / class.probability).min(1.0)
            }
        }
    }

    /// The probability below `x` and the log of the density there, for those that are ranked by fit.
    fn probability_and_log_density(&self, x: f64) -> (f64, f64) {
        match *self {
            Self::Normal { mean, deviation } => {
                let z = (x - mean) / deviation;
                (normal::cdf(z), normal::density(0.0).ln() - 0.5 * z * z - deviation.ln())
            }
            Self::T(t) => (t.cdf(x), t.ln_pdf(x)),
            Self::Logistic { location, scale } => {
                let z = (x - location) / scale;
                (1.0 / (1.0 + (-z).exp()), logistic_log_density(z) - scale.ln())
            }
            _ => (f64::NAN, f64::NAN),
        }
    }

    pub fn parameters(&self) -> Vec<(&'static str, f64)> {
        match *self {
            Self::Normal { mean, deviation } => vec![("mean", mean), ("deviation", deviation)],
            Self::Lognormal { mean, deviation } => vec![("log_mean", mean), ("log_deviation", deviation)],
            Self::T(t) => vec![("location", t.location()), ("scale", t.scale()), ("dof", t.freedom())],
            Self::Logistic { location, scale } => vec![("location", location), ("scale", scale)],
            Self::Triangular { low, mode, high } => vec![("low", low), ("mode", mode), ("high", high)],
            Self::Classes(ref classes) => vec![("classes", classes.len() as f64)],
        }
    }

    /// By maximum likelihood; a triangle by its range and mean. `None` if the sample does not allow it.
    pub fn fit(form: Form, sample: &[f64]) -> Option<Self> {
        let ((mean, deviation), count) = (mean_and_deviation(sample), sample.len() as f64);
        let (low, high) =
            (sample.iter().copied().reduce(f64::min)?, sample.iter().copied().reduce(f64::max)?);
        let scaled: Vec<f64> = sample.iter().map(|x| (x - mean) / deviation).collect();
        // The arguments are the location, the log of the scale, and any that `log_density` has besides.
        let search = |start: Vec<f64>,
                      log_density: &dyn Fn(f64, &[f64]) -> f64,
                      constant: &dyn Fn(&[f64]) -> f64| {
            let loss = |x: &nalgebra::DVector<f64>| {
                let (x, scale) = (x.as_slice(), x[1].exp());
                x[1] - constant(x)
                    - scaled.iter().map(|z| log_density((z - x[0]) / scale, x)).sum::<f64>() / count
            };
            let x = minimise(&Differenced(loss), start.into(), &[(-10.0, 10.0), (-12.0, 3.0), (0.0, 6.9)])?.x;
            (x[1] > -12.0).then(|| (mean + deviation * x[0], deviation * x[1].exp(), x))
        };
        Some(match form {
            _ if !deviation.is_normal() => return None,
            Form::Normal => Self::Normal { mean, deviation },
            Form::Lognormal => {
                let (mean, deviation) =
                    mean_and_deviation(&sample.iter().map(|x| x.ln()).collect::<Vec<_>>());
                (low > 0.0).then_some(Self::Lognormal { mean, deviation })?
            }
            Form::T => {
                let kernel = |z: f64, x: &[f64]| -0.5 * (x[2].exp() + 1.0) * (z * z / x[2].exp()).ln_1p();
                let constant = |x: &[f64]| {
                    libm::lgamma(0.5 * (x[2].exp() + 1.0)) - libm::lgamma(0.5 * x[2].exp()) - 0.5 * x[2]
                };
                let (location, scale, x) = search(vec![0.0, -0.3, 1.6], &kernel, &constant)?;
                Self::T(StudentsT::new(location, scale, x[2].exp()).ok()?)
            }
            Form::Logistic => {
                let (location, scale, _) =
                    search(vec![0.0, -0.6], &|z, _| logistic_log_density(z), &|_| 0.0)?;
                Self::Logistic { location, scale }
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

    pub fn goodness(&self, sample: &[f64]) -> Goodness {
        let (mut below, log_densities): (Vec<f64>, Vec<f64>) =
            sample.iter().map(|x| self.probability_and_log_density(*x)).unzip();
        below.sort_unstable_by(f64::total_cmp);
        let count = sample.len() as f64;
        let gap = |(i, p): (usize, &f64)| (p - i as f64 / count).max((i + 1) as f64 / count - p);
        let distance = below.iter().enumerate().map(gap).fold(0.0, f64::max);
        let scaled = distance * (count.sqrt() + 0.12 + 0.11 / count.sqrt());
        let terms =
            (1..=100).map(|k| -2.0 * (-1_f64).powi(k) * (-2.0 * (f64::from(k) * scaled).powi(2)).exp());
        let classes = ((2.0 * count.powf(0.4)).ceil() as usize).min(sample.len() / 5);
        let excess =
            |class: &Class| count * (class.probability * classes as f64 - 1.0).powi(2) / classes as f64;
        let statistic = histogram(&below, 0.0, 1.0, classes).iter().map(excess).sum();
        Goodness {
            log_likelihood: log_densities.iter().sum(),
            chi_square: ChiSquare::new(statistic, classes.saturating_sub(1 + self.parameters().len())),
            kolmogorov_smirnov: (
                distance,
                if scaled < 0.2 { 1.0 } else { terms.sum::<f64>().clamp(0.0, 1.0) },
            ),
        }
    }
}

pub(crate) struct Goodness {
    pub log_likelihood: f64,
    /// On equally likely classes.
    pub chi_square: Option<ChiSquare>,
    /// The distance, and a p-value that takes the parameters as known.
    pub kolmogorov_smirnov: (f64, f64),
}

fn logistic_log_density(z: f64) -> f64 {
    -z.abs() - 2.0 * (-z.abs()).exp().ln_1p()
}

/// Equally wide classes. A value outside them counts in the nearest.
pub(crate) fn histogram(sample: &[f64], low: f64, high: f64, count: usize) -> Vec<Class> {
    let (width, mut counts) = ((high - low) / count as f64, vec![0.0; count.max(1)]);
    sample.iter().for_each(|x| counts[(((x - low) / width) as usize).min(count.max(1) - 1)] += 1.0);
    let class = |(i, found): (usize, f64)| Class {
        low: low + width * i as f64,
        high: low + width * (i + 1) as f64,
        probability: found / sample.len() as f64,
    };
    counts.into_iter().enumerate().map(class).collect()
}
