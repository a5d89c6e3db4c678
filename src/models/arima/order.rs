//! The order `(p, d, q) × (P, D, Q)ₛ` of a seasonal ARIMA model.

use super::polynomial::times;
use crate::basics::error::Problem;

const LONGEST_LAG: usize = 120;

/// How many AR terms, differences and MA terms a model has.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Order {
    /// p, d and q.
    pub plain: [usize; 3],
    /// P, D, Q and the season's length.
    pub seasonal: [usize; 4],
}

impl Order {
    pub fn new(plain: [usize; 3], seasonal: [usize; 4]) -> Result<Self, Problem> {
        let [seasonal_orders @ .., season] = seasonal;
        let longest_lag = |i: usize| plain[i].saturating_add(seasonal_orders[i].saturating_mul(season));
        let reaches_too_far = (0..3).any(|i| longest_lag(i) > LONGEST_LAG);
        let is_too_large = plain.iter().chain(&seasonal_orders).any(|order| *order > 12);
        let lacks_season = season < 2 && seasonal_orders != [0; 3];
        if reaches_too_far || is_too_large || lacks_season {
            let remedy = format!(
                "keep each order to 12, the longest lag to {LONGEST_LAG}, and a season to at least 2"
            );
            return Err(Problem::new("that order cannot be used", remedy));
        }
        Ok(Self { plain, seasonal })
    }

    /// How many AR, MA, seasonal AR and seasonal MA coefficients there are.
    pub(super) fn coefficient_counts(self) -> [usize; 4] {
        let [p, _, q] = self.plain;
        let [seasonal_p, _, seasonal_q, _] = self.seasonal;
        [p, q, seasonal_p, seasonal_q]
    }

    /// Whether the model has a mean, which is so only if nothing is differenced.
    pub(super) fn has_mean(self) -> bool {
        let [_, d, _] = self.plain;
        let [_, seasonal_d, ..] = self.seasonal;
        d + seasonal_d == 0
    }

    /// The coefficients of `(1 − B)^d (1 − Bˢ)^D`.
    pub(super) fn differencing(self) -> Vec<f64> {
        let [_, d, _] = self.plain;
        let [_, seasonal_d, _, season] = self.seasonal;
        let lags = std::iter::repeat_n(1, d).chain(std::iter::repeat_n(season, seasonal_d));
        lags.fold(vec![1.0], |product, lag| times(&product, &[1.0], lag, -1.0))
    }
}
