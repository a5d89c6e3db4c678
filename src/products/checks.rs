//! Caveats for terms that can be priced but are probably not what their author meant, such as 0.05 for 5%.

use crate::basics::{Caveat, Caveats};
use crate::market::{CurveId, MarketData};

/// A caveat, and in words what was seen.
pub(crate) type Cause = (Caveat, String);

/// Gathers the caveats of one position.
pub(crate) struct TermChecks<'a> {
    pub market_data: &'a MarketData<'a>,
    pub caveats: Caveats,
    /// The causes of the caveats. They cost a string each, so they are written only while this is `Some`.
    pub causes: Option<Vec<Cause>>,
}

impl TermChecks<'_> {
    /// Gives the position a caveat.
    #[inline]
    pub fn flag(&mut self, caveat: Caveat, cause: impl FnOnce() -> String) {
        self.caveats |= caveat;
        if let Some(causes) = &mut self.causes {
            causes.push((caveat, cause()));
        }
    }

    /// Flags a percentage so large that it may be in basis points, or so small that it may be a fraction.
    /// A small one passes if the two-year rate of `curve` is within 0.3 points of it.
    #[inline]
    pub fn percent(&mut self, column: &str, percent: f64, curve: Option<CurveId>) {
        // Coupons of 0.1, 0.125 and 0.15 are real, and all are whole fortieths.
        let is_whole_fortieths = || (40.0 * percent).fract().abs() <= 1e-9;
        let is_small = percent.abs() < 0.1 || (percent.abs() < 0.2 && !is_whole_fortieths());
        let is_near_curve = || {
            let rate = curve.and_then(|curve| self.market_data.zero_rate(curve, 2.0).ok());
            rate.is_some_and(|rate| (100.0 * rate - percent).abs() < 0.3)
        };
        if (is_small && percent != 0.0 && !is_near_curve()) || percent.abs() >= 100.0 {
            self.flag(Caveat::ImplausibleTerm, || {
                format!("`{column}` is {percent}, which is taken as {percent}%")
            });
        }
    }

    /// Flags less than one basis point, which is more likely a fraction or a percentage.
    #[inline]
    pub fn basis_points(&mut self, column: &str, size: Option<f64>) {
        if let Some(size) = size.filter(|size| *size != 0.0 && size.abs() < 1.0) {
            self.flag(Caveat::ImplausibleTerm, || {
                format!("`{column}` is {size}, which is taken as {size} basis points")
            });
        }
    }

    /// Flags a credit spread that is a term of the position. It never moves, so its risk is in no figure.
    #[inline]
    pub fn spread(&mut self, spread_bp: Option<f64>) {
        if let Some(spread) = spread_bp.filter(|spread| *spread != 0.0) {
            self.flag(Caveat::ConstantSpread, || {
                format!("its spread stays at {spread} basis points in every scenario")
            });
            self.basis_points("spread_bp", spread_bp);
        }
    }

    /// Flags a strike that is more than `largest_ratio` times the spot price, or as many times smaller.
    #[inline]
    pub fn strike(&mut self, strike: f64, spot: f64, largest_ratio: f64) {
        if strike > 0.0 && spot > 0.0 && (strike > largest_ratio * spot || spot > largest_ratio * strike) {
            self.flag(Caveat::ImplausibleTerm, || {
                format!("`strike` is {strike}, but its underlying is at {spot}")
            });
        }
    }

    /// Flags an agreed exchange rate that is over 15% from the spot rate, and within 3% of its inverse.
    #[inline]
    pub fn inverted_strike(&mut self, strike: f64, spot: f64) {
        if (strike * spot - 1.0).abs() < 0.03 && (strike / spot - 1.0).abs() > 0.15 {
            self.flag(Caveat::ImplausibleTerm, || {
                format!("`strike` is {strike}, the inverse of the spot rate {spot}")
            });
        }
    }
}
