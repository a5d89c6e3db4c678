//! Forecasts and simulated paths that go on from the end of a series.

use super::model::Arima;

/// A model with its state after the last value of a series.
#[derive(Debug, Clone)]
pub(crate) struct Continuation {
    pub(super) model: Arima,
    /// The AR coefficients from lag one, with the seasonal ones multiplied in. It is as long as the state.
    pub(super) phi: Vec<f64>,
    /// The MA coefficients, in the same form as `phi`.
    pub(super) theta: Vec<f64>,
    /// The coefficients of `(1 − B)^d (1 − Bˢ)^D`.
    pub(super) differencing: Vec<f64>,
    /// The Kalman filter's state. The first entry is the forecast of the next `w − μ`.
    pub(super) state: Vec<f64>,
    /// The last transformed values, newest first: as many as are needed to undo the differencing.
    pub(super) recent: Vec<f64>,
    /// Each one-step error over `√F`, where `σ² F` is that error's variance.
    pub residuals: Vec<f64>,
    /// `Σ ln F`
    pub(super) log_variances: f64,
}

impl Continuation {
    /// Replaces the standard normal shocks in `path` with the transformed values that they lead to.
    fn simulate_transformed(&self, path: &mut [f64]) {
        let mut state = self.state.clone();
        let mut recent = self.recent.clone();
        for slot in path {
            let error = self.model.deviation * *slot;
            let w = state[0] + error;
            for i in 0..state.len() {
                state[i] = self.phi[i] * w + self.theta[i] * error + state.get(i + 1).unwrap_or(&0.0);
            }
            let past_terms: f64 =
                recent.iter().zip(&self.differencing[1..]).map(|(y, weight)| y * weight).sum();
            *slot = w + self.model.mean - past_terms;
            recent.insert(0, *slot);
            recent.pop();
        }
    }

    /// Replaces the standard normal shocks in `path` with the values of the series that they lead to.
    pub fn simulate(&self, path: &mut [f64]) {
        self.simulate_transformed(path);
        let transform = self.model.transform();
        for y in path {
            *y = transform.undo(*y);
        }
    }

    /// `[lower, median, upper]` for each step ahead. On the transformed scale, the bounds are `z` standard
    /// deviations from the median.
    pub fn forecast(&self, steps: usize, z: f64) -> Vec<[f64; 3]> {
        let mut medians = vec![0.0; steps];
        self.simulate_transformed(&mut medians);
        // One unit shock at the first step gives the impulse response, whose squares add up to the variance.
        let mut shocked: Vec<f64> = (0..steps).map(|step| if step == 0 { 1.0 } else { 0.0 }).collect();
        self.simulate_transformed(&mut shocked);

        let transform = self.model.transform();
        let mut variance: f64 = 0.0;
        let mut intervals = Vec::with_capacity(steps);
        for (median, shocked) in medians.iter().zip(&shocked) {
            variance += (shocked - median).powi(2);
            intervals.push([-z, 0.0, z].map(|z| transform.undo(median + z * variance.sqrt())));
        }
        intervals
    }
}
