//! The recommended volatility: two EWMA components, robust to jumps, with an asymmetry that it learns.
//!
//! `h = 0.7 (S + g D) + 0.3 L`. `L` is a slow EWMA of `x²`. `S` is a fast one of `x²` capped at four standard
//! deviations, since a lone jump says little about tomorrow. `D` is `S` with falls counted plus and rises
//! minus. `g` is a running regression of each day's surprise on `D`, so it needs no fit, and it changes sign
//! if the series is quoted the other way round.

use serde::{Deserialize, Serialize};

use super::ewma::EwmaVariance;

/// The daily decays of `S` and of `L`.
const FAST_DECAY: f64 = 0.88;
pub(super) const SLOW_DECAY: f64 = 0.99;
/// The weight of the fast component in the forecast.
const FAST_SHARE: f64 = 0.7;
/// The cap on `x²` in the fast component, as a multiple of the forecast variance.
const CAP_IN_VARIANCES: f64 = 16.0;
/// The cap and the regression wait for this many changes, as earlier forecasts are too rough.
const WARM_UP: u32 = 20;
const REGRESSION_DECAY: f64 = 0.9995;
/// The weight of the prior that `g` is zero, worth about a year of changes.
const PRIOR_WEIGHT: f64 = 20.0;
/// The bound on `|g|`. It is short of one, so that the forecast stays positive.
const MAX_ASYMMETRY: f64 = 0.9;

/// The state of the adaptive model for one series.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Adaptive {
    /// How many changes it has taken in.
    count: u32,
    /// The fast EWMA of capped squares, split by the sign of the change: `S = falls + rises`, `D = falls − rises`.
    rises: EwmaVariance,
    falls: EwmaVariance,
    /// `L`
    slow: EwmaVariance,
    /// The regression's decayed sums of `signal × surprise` and of `signal²`.
    sums: (f64, f64),
}

impl Adaptive {
    /// The forecast with `g = 0`, and what each unit of `g` adds.
    fn parts(&self) -> Option<(f64, f64)> {
        let rises = self.rises.get()?;
        let falls = self.falls.get()?;
        let symmetric = FAST_SHARE * (falls + rises) + (1.0 - FAST_SHARE) * self.slow.get()?;
        let asymmetric = FAST_SHARE * (falls - rises);
        Some((symmetric, asymmetric))
    }

    /// The variance forecast `h` for the next change. `None` before the first change.
    pub fn get(&self) -> Option<f64> {
        let (products, squares) = self.sums;
        let g = (products / (PRIOR_WEIGHT + squares)).clamp(-MAX_ASYMMETRY, MAX_ASYMMETRY);
        let (symmetric, asymmetric) = self.parts()?;
        Some(symmetric + g * asymmetric)
    }

    pub fn update(&mut self, x: f64) {
        let mut capped = x;
        if self.count > WARM_UP
            && let Some((symmetric, asymmetric)) = self.parts()
            && let Some(forecast) = self.get()
            && forecast.is_normal()
        {
            capped = x.abs().min((CAP_IN_VARIANCES * forecast).sqrt());
            let signal = asymmetric / symmetric;
            let surprise = capped * capped / symmetric - 1.0;
            let (products, squares) = &mut self.sums;
            *products = REGRESSION_DECAY * *products + signal * surprise;
            *squares = REGRESSION_DECAY * *squares + signal * signal;
        }
        self.rises.update(FAST_DECAY, if x > 0.0 { capped } else { 0.0 });
        self.falls.update(FAST_DECAY, if x < 0.0 { capped } else { 0.0 });
        self.slow.update(SLOW_DECAY, x);
        self.count = self.count.saturating_add(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, normals};

    fn after(changes: impl Iterator<Item = f64>) -> Adaptive {
        let mut model = Adaptive::default();
        for x in changes {
            model.update(x);
        }
        model
    }

    #[test]
    fn a_jump_is_capped_in_the_fast_component_alone() {
        let calm = (0..3000).map(|i| (-1_f64).powi(i));
        let (symmetric, _) = after(calm.chain([100.0])).parts().unwrap();
        assert_near(symmetric, 0.7 * (0.88 + 0.12 * 16.0) + 0.3 * (0.99 + 0.01 * 1e4), 1e-3);
    }

    #[test]
    fn it_learns_that_falls_raise_volatility_whichever_way_the_series_is_quoted() {
        let mut variance: f64 = 1.0;
        let step = |z: f64| {
            let x = z * variance.sqrt();
            variance = 0.03 + 0.18 * x.min(0.0).powi(2) + 0.88 * variance;
            x
        };
        let changes: Vec<f64> = normals(1, 4000).into_iter().map(step).collect();
        let model = after(changes.iter().copied());
        let turned = after(changes.iter().map(|x| -x));
        assert!(model.sums.0 / model.sums.1 > 0.5);
        assert_eq!(model.get(), turned.get());
    }
}
