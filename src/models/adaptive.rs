//! The recommended volatility: two EWMA components, robust to jumps, with an asymmetry that it learns.
//!
//! `h = 0.7 (S + g D) + 0.3 L`. `L` is a slow EWMA of `x²`. `S` is a fast one of `x²` capped at four standard
//! deviations, since a lone jump says little about tomorrow. `D` is `S` with falls counted plus and rises
//! minus. `g` is a running regression of each day's surprise on `D`, so it needs no fit, and it changes sign
//! if the series is quoted the other way round.

use serde::{Deserialize, Serialize};

use super::ewma::EwmaVariance;

const FAST_DECAY: f64 = 0.88;
pub(super) const SLOW_DECAY: f64 = 0.99;
const FAST_SHARE: f64 = 0.7;
const CAP_IN_VARIANCES: f64 = 16.0;
/// The cap and the regression wait for this many changes, as earlier forecasts are too rough.
const WARM_UP: u32 = 20;
const REGRESSION_DECAY: f64 = 0.9995;
/// The weight of the prior that `g` is zero, worth about a year of changes.
const PRIOR_WEIGHT: f64 = 20.0;
/// Short of one, so that the forecast stays positive.
const MOST_ASYMMETRY: f64 = 0.9;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Adaptive {
    count: u32,
    rises: EwmaVariance,
    falls: EwmaVariance,
    slow: EwmaVariance,
    /// The regression's sums of products and of squares.
    sums: (f64, f64),
}

impl Adaptive {
    /// The forecast with `g = 0`, and what each unit of `g` adds.
    fn parts(&self) -> Option<(f64, f64)> {
        let (rises, falls) = (self.rises.get()?, self.falls.get()?);
        Some((
            FAST_SHARE * (falls + rises) + (1.0 - FAST_SHARE) * self.slow.get()?,
            FAST_SHARE * (falls - rises),
        ))
    }

    pub fn get(&self) -> Option<f64> {
        let asymmetry = (self.sums.0 / (PRIOR_WEIGHT + self.sums.1)).clamp(-MOST_ASYMMETRY, MOST_ASYMMETRY);
        self.parts().map(|(even, tilt)| even + asymmetry * tilt)
    }

    pub fn update(&mut self, x: f64) {
        let mut capped = x;
        if let Some(((even, tilt), forecast)) =
            self.parts().zip(self.get()).filter(|(_, forecast)| self.count > WARM_UP && forecast.is_normal())
        {
            capped = x.abs().min((CAP_IN_VARIANCES * forecast).sqrt());
            let (signal, surprise) = (tilt / even, capped * capped / even - 1.0);
            self.sums = (
                REGRESSION_DECAY * self.sums.0 + signal * surprise,
                REGRESSION_DECAY * self.sums.1 + signal * signal,
            );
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
        changes.for_each(|x| model.update(x));
        model
    }

    #[test]
    fn a_jump_is_capped_in_the_fast_component_alone() {
        let calm = (0..3000).map(|i| (-1_f64).powi(i));
        let (even, _) = after(calm.chain([100.0])).parts().unwrap();
        assert_near(even, 0.7 * (0.88 + 0.12 * 16.0) + 0.3 * (0.99 + 0.01 * 1e4), 1e-3);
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
        let (model, turned) = (after(changes.iter().copied()), after(changes.iter().map(|x| -x)));
        assert!(model.sums.0 / model.sums.1 > 0.5);
        assert_eq!(model.get(), turned.get());
    }
}
