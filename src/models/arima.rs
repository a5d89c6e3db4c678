//! Seasonal ARIMA on an optional Box-Cox transform, by the exact likelihood of the differenced series.
//!
//! `φ(B) Φ(Bˢ) (w − μ) = θ(B) Θ(Bˢ) e`, with `φ(B) = 1 − φ₁B − …` and `θ(B) = 1 + θ₁B + …`.

use nalgebra::{DMatrix, DVector};

use crate::error::Problem;
use crate::numerics::newton::{Differenced, Objective, minimise};
use crate::numerics::{mean_and_deviation, search};

const LONGEST_LAG: usize = 120;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Order {
    /// p, d and q.
    pub plain: [usize; 3],
    /// P, D, Q and the season's length.
    pub seasonal: [usize; 4],
}

impl Order {
    pub fn new(plain: [usize; 3], seasonal: [usize; 4]) -> Result<Self, Problem> {
        let longest = (0..3).map(|i| plain[i].saturating_add(seasonal[i].saturating_mul(seasonal[3]))).max();
        if longest > Some(LONGEST_LAG)
            || plain.iter().chain(&seasonal[..3]).any(|lags| *lags > 12)
            || (seasonal[3] < 2 && seasonal[..3] != [0; 3])
        {
            let remedy = format!(
                "keep each order to 12, the longest lag to {LONGEST_LAG}, and a season to at least 2"
            );
            return Err(Problem::new("that order cannot be used", remedy));
        }
        Ok(Self { plain, seasonal })
    }

    fn sizes(self) -> [usize; 4] {
        [self.plain[0], self.plain[2], self.seasonal[0], self.seasonal[2]]
    }

    /// The coefficients of `(1 − B)^d (1 − Bˢ)^D`.
    fn differencing(self) -> Vec<f64> {
        let lags = std::iter::repeat_n(1, self.plain[1])
            .chain(std::iter::repeat_n(self.seasonal[3], self.seasonal[1]));
        lags.fold(vec![1.0], |sum, lag| times(&sum, &[1.0], lag, -1.0))
    }
}

/// `polynomial × (1 + sign Σ c_k B^(k·lag))`.
fn times(polynomial: &[f64], coefficients: &[f64], lag: usize, sign: f64) -> Vec<f64> {
    let mut product = [polynomial, &vec![0.0; coefficients.len() * lag]].concat();
    for (k, coefficient) in coefficients.iter().enumerate() {
        polynomial
            .iter()
            .enumerate()
            .for_each(|(i, term)| product[i + (k + 1) * lag] += sign * coefficient * term);
    }
    product
}

/// Coefficients from partial autocorrelations, which makes every point of the search stationary.
fn from_partials(unbounded: &[f64], sign: f64) -> Vec<f64> {
    let step = |before: Vec<f64>, x: &f64| {
        before.iter().zip(before.iter().rev()).map(|(a, b)| a - x.tanh() * b).chain([x.tanh()]).collect()
    };
    unbounded.iter().fold(Vec::new(), step).iter().map(|coefficient| sign * coefficient).collect()
}

#[derive(Debug, Clone)]
pub(crate) struct Arima {
    pub order: Order,
    /// AR, MA, seasonal AR and seasonal MA.
    pub coefficients: [Vec<f64>; 4],
    /// The mean of the differenced series.
    pub mean: f64,
    pub deviation: f64,
    pub box_cox: Option<f64>,
}

/// A model at the end of a series, ready to go on.
#[derive(Debug, Clone)]
pub(crate) struct Continuation {
    model: Arima,
    /// The multiplied-out AR and MA coefficients, each as long as the state.
    lags: [Vec<f64>; 2],
    differencing: Vec<f64>,
    state: Vec<f64>,
    /// The last transformed values, newest first.
    recent: Vec<f64>,
    /// Each one-step error over its deviation in units of σ, and the sum of the logs of those variances.
    pub residuals: Vec<f64>,
    log_variances: f64,
}

/// A Box-Cox power. Differencing removes its constant, which would otherwise swamp a negative power of large values.
#[derive(Clone, Copy)]
struct Transform {
    power: Option<f64>,
    has_constant: bool,
}

impl Transform {
    fn new(order: Order, power: Option<f64>) -> Self {
        Self { power, has_constant: Arima::has_mean(order) || power.is_some_and(|power| power.abs() < 0.01) }
    }

    fn apply(self, y: f64) -> f64 {
        match self.power {
            None => y,
            Some(0.0) => y.ln(),
            Some(power) if self.has_constant => (power * y.ln()).exp_m1() / power,
            Some(power) => y.powf(power) / power,
        }
    }

    /// Beyond its range, a positive power gives zero and a negative one infinity.
    fn undo(self, y: f64) -> f64 {
        match self.power {
            None => y,
            Some(0.0) => y.exp(),
            Some(power) if self.has_constant => ((power * y).max(-1.0).ln_1p() / power).exp(),
            Some(power) => (power * y).max(0.0).powf(1.0 / power),
        }
    }
}

impl Arima {
    /// Runs a Kalman filter over `values`. `None` if the AR part is not stationary, or they are too few.
    pub fn after(&self, values: &[f64]) -> Option<Continuation> {
        let ([ar, ma, seasonal_ar, seasonal_ma], season) = (&self.coefficients, self.order.seasonal[3]);
        let ar = times(&times(&[1.0], ar, 1, -1.0), seasonal_ar, season, -1.0);
        let ma = times(&times(&[1.0], ma, 1, 1.0), seasonal_ma, season, 1.0);
        let size = (ar.len() - 1).max(ma.len());
        let padded = |terms: &[f64], sign: f64| {
            (1..=size).map(|i| sign * terms.get(i).unwrap_or(&0.0)).collect::<Vec<_>>()
        };
        let (phi, theta) = (padded(&ar, -1.0), padded(&ma, 1.0));
        let loading = DVector::from_fn(size, |i, _| if i == 0 { 1.0 } else { theta[i - 1] });
        let noise = &loading * loading.transpose();
        // The stationary covariance of the state, by doubling the number of terms summed.
        let mut power =
            DMatrix::from_fn(size, size, |i, j| if j == 0 { phi[i] } else { 0.0 } + f64::from(j == i + 1));
        let mut covariance = noise.clone();
        (0..40).find(|_| {
            covariance += &power * &covariance * power.transpose();
            power = &power * &power;
            power.norm() < 1e-9
        })?;
        let (levels, differencing): (Vec<f64>, _) = (
            values.iter().map(|y| Transform::new(self.order, self.box_cox).apply(*y)).collect(),
            self.order.differencing(),
        );
        let recent =
            levels.get(levels.len().checked_sub(differencing.len() - 1)?..)?.iter().rev().copied().collect();
        let (mut state, mut residuals, mut log_variances) = (vec![0.0; size], Vec::new(), 0.0);
        for window in levels.windows(differencing.len()) {
            let w =
                window.iter().rev().zip(&differencing).map(|(y, weight)| y * weight).sum::<f64>() - self.mean;
            let (error, variance) = (w - state[0], covariance[(0, 0)]);
            for i in 0..size {
                state[i] = phi[i] * w
                    + state.get(i + 1).map_or(0.0, |next| next + covariance[(i + 1, 0)] * error / variance);
            }
            let left =
                |i: usize, j: usize| covariance[(i, j)] - covariance[(i, 0)] * covariance[(j, 0)] / variance;
            covariance = noise.map_with_location(|i, j, noise| {
                noise + if i.max(j) + 1 < size { left(i + 1, j + 1) } else { 0.0 }
            });
            residuals.push(error / variance.sqrt());
            log_variances += variance.ln();
        }
        Some(Continuation {
            model: self.clone(),
            lags: [phi, theta],
            differencing,
            state,
            recent,
            residuals,
            log_variances,
        })
    }

    /// The log-likelihood of the values themselves at the best σ, and that σ.
    pub fn likelihood(&self, values: &[f64]) -> Option<(f64, f64)> {
        let Continuation { residuals, log_variances, .. } = self.after(values)?;
        let count = residuals.len() as f64;
        let variance = residuals.iter().map(|e| e * e).sum::<f64>() / count;
        let stretch = self.box_cox.map_or(0.0, |power| {
            (power - 1.0) * values.iter().rev().take(residuals.len()).map(|y| y.ln()).sum::<f64>()
        });
        Some((
            stretch - 0.5 * (count * ((std::f64::consts::TAU * variance).ln() + 1.0) + log_variances),
            variance.sqrt(),
        ))
        .filter(|(sum, _)| sum.is_finite())
    }

    fn has_mean(order: Order) -> bool {
        order.plain[1] + order.seasonal[1] == 0
    }

    /// The same model with other arguments: the coefficients through `shape`, then any mean in steps of `unit`.
    fn with(&self, x: &[f64], unit: f64, shape: impl Fn(&[f64], f64) -> Vec<f64>) -> Self {
        let (mut rest, mut sign) = (x, -1.0);
        let coefficients = self.order.sizes().map(|size| {
            let own;
            ((own, rest), sign) = (rest.split_at(size), -sign);
            shape(own, sign)
        });
        Self { coefficients, mean: self.mean + unit * rest.first().unwrap_or(&0.0), ..*self }
    }

    /// A mean is fitted only if nothing is differenced.
    pub fn fit(order: Order, box_cox: Option<f64>, values: &[f64]) -> Option<Self> {
        let (centre, unit) = mean_and_deviation(
            &values.iter().map(|y| Transform::new(order, box_cox).apply(*y)).collect::<Vec<_>>(),
        );
        let size = order.sizes().iter().sum::<usize>() + usize::from(Self::has_mean(order));
        let mean = if Self::has_mean(order) { centre } else { 0.0 };
        let blank = Self { order, coefficients: Default::default(), mean, deviation: 0.0, box_cox };
        let (level, _) = blank.likelihood(values).filter(|_| {
            unit > 1e-9 * centre.abs() && values.len() >= order.differencing().len() + 3 * size + 5
        })?;
        let loss = |x: &DVector<f64>| {
            blank
                .with(x.as_slice(), unit, from_partials)
                .likelihood(values)
                .map_or(f64::INFINITY, |(sum, _)| (level - sum) / values.len() as f64)
        };
        let search = |start: f64| {
            minimise(&Differenced(&loss), DVector::from_element(size, start), &vec![(-4.5, 4.5); size])
        };
        let x = if size == 0 {
            DVector::zeros(0)
        } else {
            [0.1, 0.7, -0.4].into_iter().filter_map(search).min_by(|a, b| a.value.total_cmp(&b.value))?.x
        };
        let model = blank.with(x.as_slice(), unit, from_partials);
        Some(Self { deviation: model.likelihood(values)?.1, ..model })
    }

    /// With the Box-Cox power from −1 to 2 whose fit is most likely.
    pub fn fit_with_best_power(order: Order, values: &[f64]) -> Option<Self> {
        let likelihood = |power| {
            Self::fit(order, Some(power), values)
                .and_then(|model| model.likelihood(values))
                .map_or(f64::MIN, |(sum, _)| sum)
        };
        Self::fit(order, Some(search::peak(likelihood, -1.0, 2.0, 16)), values)
    }

    /// Each one's name, value and standard error.
    pub fn parameters(&self, values: &[f64]) -> Vec<(String, f64, Option<f64>)> {
        let names = ["ar", "ma", "seasonal_ar", "seasonal_ma"].into_iter().zip(&self.coefficients);
        let mut all: Vec<_> = names
            .flat_map(|(name, own)| {
                (1..).zip(own).map(move |(lag, value)| (format!("{name}{lag}"), *value, *value, 1.0))
            })
            .collect();
        all.extend(Self::has_mean(self.order).then(|| ("mean".into(), self.mean, 0.0, self.deviation)));
        let loss = |x: &DVector<f64>| {
            self.with(x.as_slice(), self.deviation, |own, _| own.to_vec())
                .likelihood(values)
                .map_or(f64::NAN, |(sum, _)| -sum)
        };
        let at = DVector::from_iterator(all.len(), all.iter().map(|own| own.2));
        let covariance =
            (!all.is_empty()).then(|| Differenced(loss).derivatives(&at).1.try_inverse()).flatten();
        let error = |i: usize, unit: f64| {
            covariance.as_ref().map(|all| unit * all[(i, i)].sqrt()).filter(|error| error.is_finite())
        };
        let fitted =
            all.into_iter().enumerate().map(|(i, (name, value, _, unit))| (name, value, error(i, unit)));
        fitted
            .chain([("deviation".into(), self.deviation, None)])
            .chain(self.box_cox.map(|power| ("box_cox".into(), power, None)))
            .collect()
    }
}

impl Continuation {
    /// Replaces standard normal shocks with the transformed values that they lead to.
    fn walk(&self, path: &mut [f64]) {
        let (mut state, mut recent, [phi, theta]) = (self.state.clone(), self.recent.clone(), &self.lags);
        for slot in path {
            let error = self.model.deviation * *slot;
            let w = state[0] + error;
            (0..state.len())
                .for_each(|i| state[i] = phi[i] * w + theta[i] * error + state.get(i + 1).unwrap_or(&0.0));
            *slot = w + self.model.mean
                - recent.iter().zip(&self.differencing[1..]).map(|(y, weight)| y * weight).sum::<f64>();
            recent.insert(0, *slot);
            recent.pop();
        }
    }

    fn untransform(&self, y: f64) -> f64 {
        Transform::new(self.model.order, self.model.box_cox).undo(y)
    }

    /// The same, as values of the series itself.
    pub fn simulate(&self, path: &mut [f64]) {
        self.walk(path);
        path.iter_mut().for_each(|y| *y = self.untransform(*y));
    }

    /// For each step, the median between the values that are `z` deviations away.
    pub fn forecast(&self, steps: usize, z: f64) -> Vec<[f64; 3]> {
        let [mut median, mut shocked] = [0.0, 1.0]
            .map(|first| (0..steps).map(|step| if step == 0 { first } else { 0.0 }).collect::<Vec<_>>());
        [&mut median, &mut shocked].into_iter().for_each(|path| self.walk(path));
        let mut variance = 0.0;
        let step = |(median, shocked): (&f64, &f64)| {
            variance += (shocked - median).powi(2);
            [-z, 0.0, z].map(|z| self.untransform(median + z * f64::sqrt(variance)))
        };
        median.iter().zip(&shocked).map(step).collect()
    }
}
