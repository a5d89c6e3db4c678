//! Moving-average and exponential smoothing. Each starts from the first value, with no trend.

use crate::numerics::search::peak;

/// The longest moving average that a fit tries.
const LONGEST_WINDOW: usize = 24;

/// A smoothing method with its parameters. A weight lies from 0 to 1, and is that of the newest value.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Smoother {
    /// The mean of this many of the latest values.
    MovingAverage(usize),
    /// Exponential smoothing of the level alone.
    Simple(f64),
    /// Brown's double smoothing, with one weight.
    Brown(f64),
    /// Holt's, with weights for the level and the trend.
    Holt(f64, f64),
}

/// The state of a smoother after the last value.
struct Smoothed {
    /// The sum of the squared errors of its one-step forecasts.
    squared_errors: f64,
    level: f64,
    /// The change in the level per step.
    trend: f64,
}

fn moving_average(values: &[f64], window: usize) -> Smoothed {
    let mean_before =
        |end: usize| values[end.saturating_sub(window)..end].iter().sum::<f64>() / window.min(end) as f64;
    Smoothed {
        squared_errors: (1..values.len()).map(|t| (values[t] - mean_before(t)).powi(2)).sum(),
        level: mean_before(values.len()),
        trend: 0.0,
    }
}

/// Holt's recursion on each one-step error `e`: `level ← level + trend + α e` and `trend ← trend + α β e`.
fn holt(values: &[f64], alpha: f64, beta: f64) -> Smoothed {
    let mut squared_errors = 0.0;
    let mut level = values.first().copied().unwrap_or(0.0);
    let mut trend = 0.0;
    for value in values {
        let error = value - level - trend;
        squared_errors += error * error;
        level = level + trend + alpha * error;
        trend += alpha * beta * error;
    }
    Smoothed { squared_errors, level, trend }
}

impl Smoother {
    /// Simple smoothing and Brown's are both special cases of Holt's.
    fn run(self, values: &[f64]) -> Smoothed {
        match self {
            Self::MovingAverage(window) => moving_average(values, window),
            Self::Simple(alpha) => holt(values, alpha, 0.0),
            Self::Brown(weight) => holt(values, weight * (2.0 - weight), weight / (2.0 - weight)),
            Self::Holt(alpha, beta) => holt(values, alpha, beta),
        }
    }

    /// The smoother of this kind whose one-step forecasts of `values` have the least squared error.
    pub fn fitted_to(self, values: &[f64]) -> Self {
        let merit = |smoother: Self| -smoother.run(values).squared_errors;
        // A grid search comes before the golden section, since the error may have several local minima.
        let best = |with_weight: &dyn Fn(f64) -> Self| {
            let merit_at = |weight: f64| merit(with_weight(weight));
            let rough = (0..=20)
                .map(|i| f64::from(i) / 20.0)
                .map(|weight| (weight, merit_at(weight)))
                .max_by(|(_, a), (_, b)| a.total_cmp(b))
                .map_or(0.5, |(weight, _)| weight);
            with_weight(peak(merit_at, (rough - 0.05).max(0.0), (rough + 0.05).min(1.0), 30))
        };
        match self {
            // The windows go from long to short, so that the shortest wins a tie.
            Self::MovingAverage(_) => (1..=LONGEST_WINDOW)
                .rev()
                .map(Self::MovingAverage)
                .max_by(|a, b| merit(*a).total_cmp(&merit(*b)))
                .unwrap_or(self),
            Self::Simple(_) => best(&Self::Simple),
            Self::Brown(_) => best(&Self::Brown),
            Self::Holt(..) => best(&|beta| best(&|alpha| Self::Holt(alpha, beta))),
        }
    }

    /// The forecasts of the `steps` values that follow `values`.
    pub fn forecast(self, values: &[f64], steps: usize) -> Vec<f64> {
        let Smoothed { level, trend, .. } = self.run(values);
        (1..=steps).map(|step| level + trend * step as f64).collect()
    }

    pub fn parameters(self) -> Vec<(&'static str, f64)> {
        match self {
            Self::MovingAverage(window) => vec![("window", window as f64)],
            Self::Simple(alpha) | Self::Brown(alpha) => vec![("alpha", alpha)],
            Self::Holt(alpha, beta) => vec![("alpha", alpha), ("beta", beta)],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn browns_forecast_is_that_of_smoothing_twice() {
        let values = [3.0, 5.0, 4.0, 8.0, 9.0];
        let (once, twice) = values.iter().fold((3.0, 3.0), |(once, twice), y| {
            (0.7 * once + 0.3 * y, 0.7 * twice + 0.3 * (0.7 * once + 0.3 * y))
        });
        assert_near(
            Smoother::Brown(0.3).forecast(&values, 2)[1],
            2.0 * once - twice + 2.0 * (0.3 / 0.7) * (once - twice),
            1e-12,
        );
        assert_eq!(Smoother::MovingAverage(3).forecast(&values, 1), [7.0]);
    }
}
