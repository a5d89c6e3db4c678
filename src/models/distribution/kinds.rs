//! The supported distributions, with their quantiles and densities.

use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

use super::classes::Class;
use crate::basics::keywords;
use crate::numerics::normal;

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

/// A distribution with its parameters. Uniform, discrete and histogram forms are all `Classes`.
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
    /// The distribution made of `classes`, which may come in any order.
    pub fn of_classes(mut classes: Vec<Class>) -> Self {
        classes.retain(|class| class.probability > 0.0);
        classes.sort_by(|a, b| a.low.total_cmp(&b.low));
        let mut below = 0.0;
        let mut cumulative = Vec::with_capacity(classes.len());
        for class in classes {
            cumulative.push((below, class));
            below += class.probability;
        }
        Self::Classes(cumulative)
    }

    /// The quantile at the probability `Φ(z)`. It turns a standard normal draw into a draw from this distribution.
    pub fn at(&self, z: f64) -> f64 {
        match *self {
            Self::Normal { mean, deviation } => mean + deviation * z,
            Self::Lognormal { mean, deviation } => (mean + deviation * z).exp(),
            Self::T(t) => {
                // The lower tail is mirrored, since a probability near one would lose its digits.
                let tail = normal::cdf(-z.abs()).max(1e-300);
                t.location() + z.signum() * (t.location() - t.inverse_cdf(tail))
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
                let index = classes.partition_point(|(below, _)| *below <= u).saturating_sub(1);
                let (below, class) = classes[index];
                class.low + (class.high - class.low) * ((u - below) / class.probability).min(1.0)
            }
        }
    }

    /// The probability below `x`, and the log of the density there. Both are NaN except for the normal, t and
    /// logistic, which are the forms that are ranked by goodness of fit.
    pub(super) fn cdf_and_log_density(&self, x: f64) -> (f64, f64) {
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
}

/// The log density of the logistic distribution with location 0 and scale 1.
pub(super) fn logistic_log_density(z: f64) -> f64 {
    -z.abs() - 2.0 * (-z.abs()).exp().ln_1p()
}
