//! Moving-average and exponential smoothing. Each starts from the first value, with no trend.

use crate::numerics::search::peak;

const LONGEST_WINDOW: usize = 24;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Smoother {
    MovingAverage(usize),
    Simple(f64),
    /// Brown's double smoothing, with one weight.
    Brown(f64),
    /// Holt's, with weights for the level and the trend.
    Holt(f64, f64),
}

impl Smoother {
    /// The sum of squared one-step errors, and the level and trend at the end.
    fn run(self, values: &[f64]) -> (f64, f64, f64) {
        let (alpha, beta) = match self {
            Self::MovingAverage(window) => {
                let mean = |end: usize| {
                    values[end.saturating_sub(window)..end].iter().sum::<f64>() / window.min(end) as f64
                };
                return (
                    (1..values.len()).map(|t| (values[t] - mean(t)).powi(2)).sum(),
                    mean(values.len()),
                    0.0,
                );
            }
            Self::Simple(alpha) => (alpha, 0.0),
            Self::Brown(weight) => (weight * (2.0 - weight), weight / (2.0 - weight)),
            Self::Holt(alpha, beta) => (alpha, beta),
        };
        values.iter().fold(
            (0.0, values.first().copied().unwrap_or(0.0), 0.0),
            |(squares, level, trend), value| {
                let error = value - level - trend;
                (squares + error * error, level + trend + alpha * error, trend + alpha * beta * error)
            },
        )
    }

    /// The one of this kind with the least one-step error.
    pub fn fitted_to(self, values: &[f64]) -> Self {
        let merit = |smoother: Self| -smoother.run(values).0;
        // A coarse search first, since the error may have several dips.
        let best = |of: &dyn Fn(f64) -> Self| {
            let rough = (0..=20)
                .map(|i| f64::from(i) / 20.0)
                .map(|x| (x, merit(of(x))))
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(0.5, |best| best.0);
            of(peak(|x| merit(of(x)), (rough - 0.05).max(0.0), (rough + 0.05).min(1.0), 30))
        };
        match self {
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

    pub fn forecast(self, values: &[f64], steps: usize) -> Vec<f64> {
        let (_, level, trend) = self.run(values);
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
