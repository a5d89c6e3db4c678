//! The entry to fitting: scales the data, picks a search, and scales the result back.

use super::model::{Garch, mean_square};
use super::spec::GarchSpec;
use super::{plain, search};

impl GarchSpec {
    /// The maximum-likelihood fit, or `None` if the search does not converge.
    ///
    /// The search runs on changes scaled to unit variance and from fixed starts, so the result depends
    /// neither on the data's scale nor on earlier fits.
    pub fn fit(self, changes: &[f64]) -> Option<Garch> {
        let centre = if self.has_mean { changes.iter().sum::<f64>() / changes.len() as f64 } else { 0.0 };
        let scale = mean_square(changes, centre).sqrt();
        let scaled: Vec<f64> = changes.iter().map(|x| (x - centre) / scale).collect();
        let scaled_fit = if self == Self::PLAIN { plain::fit(&scaled) } else { search::fit(self, &scaled) }?;
        let mu = scaled_fit.mu.map(|mu| centre + scale * mu);
        let omega = scaled_fit.omega * scale * scale;
        Some(Garch { mu, omega, ..scaled_fit })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::garch::Errors;
    use crate::testing::{assert_near, garch_path};

    const RICH: GarchSpec =
        GarchSpec { p: 1, q: 1, asymmetric: true, errors: Errors::SkewedT, has_mean: true };

    #[test]
    fn a_long_sample_gives_back_its_parameters() {
        let fitted = GarchSpec::PLAIN.fit(&garch_path(2, 100_000)).unwrap();
        // About four standard errors at this length.
        assert_near(fitted.alpha[0], 0.08, 0.008);
        assert_near(fitted.beta[0], 0.90, 0.010);
        assert_near(fitted.omega, 2e-6, 5e-7);
    }

    #[test]
    fn decimals_and_percent_give_the_same_fit() {
        let decimals = garch_path(3, 1500);
        let percent: Vec<f64> = decimals.iter().map(|x| x * 100.0).collect();
        for spec in [GarchSpec::PLAIN, RICH] {
            let small = spec.fit(&decimals).unwrap();
            let large = spec.fit(&percent).unwrap();
            assert_near(small.alpha[0], large.alpha[0], 1e-9);
            assert_near(small.beta[0], large.beta[0], 1e-9);
            assert_near(small.omega * 1e4, large.omega, 1e-9);
        }
    }

    #[test]
    fn the_fast_search_finds_what_the_general_one_does() {
        let changes: Vec<f64> = garch_path(6, 1000).iter().map(|x| x * 100.0).collect();
        let unit: Vec<f64> = changes.iter().map(|x| x / mean_square(&changes, 0.0).sqrt()).collect();
        let fast = plain::fit(&unit).unwrap();
        let general = search::fit(GarchSpec::PLAIN, &unit).unwrap();
        for ((_, fast), (_, general)) in fast.parameters().into_iter().zip(general.parameters()) {
            assert_near(fast, general, 1e-8);
        }
    }

    #[test]
    fn a_larger_model_fits_at_least_as_well() {
        let changes = garch_path(8, 1200);
        let reach = |spec: GarchSpec| spec.fit(&changes).unwrap().log_likelihood(&changes);
        let arch = reach(GarchSpec { q: 0, ..GarchSpec::PLAIN });
        let plain = reach(GarchSpec::PLAIN);
        assert!(arch < plain);
        for spec in
            [GarchSpec { p: 2, q: 2, ..GarchSpec::PLAIN }, GarchSpec { errors: Errors::Normal, ..RICH }]
        {
            assert!(reach(spec) >= plain - 1e-7, "{spec}");
        }
    }

    #[test]
    fn a_constant_series_has_no_fit() {
        assert_eq!([GarchSpec::PLAIN, RICH].map(|spec| spec.fit(&[0.0; 300])), [None, None]);
    }
}
