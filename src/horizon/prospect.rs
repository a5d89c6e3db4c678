//! An uncertain gain or loss, valued under exponential utility.

use crate::models::distribution::Class;
use crate::numerics::search;
use crate::risk::log_mean_exp;

/// The distribution of the size of one gain or loss: its severity.
pub(crate) enum Amount {
    /// A histogram, uniform within each class.
    Classes(Vec<Class>),
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// A gamma distribution, given that it is below `cap` if there is one.
    Gamma {
        shape: f64,
        scale: f64,
        cap: Option<f64>,
    },
}

/// The distribution of the number of independent amounts: their frequency.
pub(crate) enum Count {
    Binomial {
        trials: f64,
        probability: f64,
    },
    Poisson {
        mean: f64,
    },
    /// Its variance is `mean + mean²/size`.
    NegativeBinomial {
        mean: f64,
        size: f64,
    },
}

/// The sum of a random number of independent amounts.
pub(crate) struct Prospect {
    pub amount: Amount,
    /// `None` means exactly one amount.
    pub count: Option<Count>,
    /// Whether the amounts are paid rather than received.
    pub is_loss: bool,
}

/// `ln ∫₀¹ u^(k−1) e^(−yu) du`, by a series of positive terms, or for a large `y` by its limit.
fn log_gamma_integral(k: f64, y: f64) -> f64 {
    if y > 50.0 * k + 1000.0 {
        return libm::lgamma(k) - k * y.ln();
    }
    if y < -1e4 * k.max(1.0) {
        return -y - (k - 1.0 - y).ln();
    }
    let ratio = |n: f64| if y >= 0.0 { y / (k + n) } else { -y * (k + n - 1.0) / (n * (k + n)) };
    let mut term = 1.0 / k;
    let mut sum = term;
    // `term` and `sum` are in units of `exp(log_unit)`, which is raised before they can overflow.
    let mut log_unit = -y.max(0.0);
    for n in (1..).map(f64::from) {
        term *= ratio(n);
        sum += term;
        if sum > 1e200 {
            term /= sum;
            log_unit += sum.ln();
            sum = 1.0;
        }
        if term.is_nan() || term < 1e-17 * sum {
            break;
        }
    }
    log_unit + sum.ln()
}

impl Amount {
    fn mean(&self) -> f64 {
        match *self {
            Self::Classes(ref classes) => {
                classes.iter().map(|class| class.probability * class.low.midpoint(class.high)).sum()
            }
            Self::Normal { mean, .. } => mean,
            Self::Gamma { shape, scale, cap: None } => shape * scale,
            Self::Gamma { shape, scale, cap: Some(cap) } => {
                cap * (log_gamma_integral(shape + 1.0, cap / scale) - log_gamma_integral(shape, cap / scale))
                    .exp()
            }
        }
    }

    /// The cumulant generating function `ln E[e^(sX)]`, which may be infinite.
    fn cumulant(&self, s: f64) -> f64 {
        match *self {
            Self::Classes(ref classes) => log_mean_exp(classes.iter().map(|class| {
                let half = (0.5 * s * (class.high - class.low)).abs();
                // A uniform class adds `ln(sinh(half) / half)` to the cumulant of its midpoint.
                let width_term = if half < 1e-3 {
                    half * half / 6.0
                } else {
                    half + (-(-2.0 * half).exp_m1() / (2.0 * half)).ln()
                };
                (class.probability, s * class.low.midpoint(class.high) + width_term)
            })),
            Self::Normal { mean, deviation } => s * mean + 0.5 * (s * deviation).powi(2),
            Self::Gamma { shape, scale, cap: None } => -shape * (-s * scale).max(-1.0).ln_1p(),
            Self::Gamma { scale, cap: Some(cap), .. } if (s * cap.min(scale)).abs() < 1e-7 => s * self.mean(),
            Self::Gamma { shape, scale, cap: Some(cap) } => {
                log_gamma_integral(shape, cap / scale - s * cap) - log_gamma_integral(shape, cap / scale)
            }
        }
    }
}

impl Prospect {
    /// A typical size of one amount. Risk aversion begins to matter near `1 / scale`.
    pub fn scale(&self) -> f64 {
        let size = match self.amount {
            Amount::Classes(ref classes) => classes
                .iter()
                .map(|class| class.probability * (class.low.powi(2) + class.high.powi(2)) / 2.0)
                .sum::<f64>()
                .sqrt(),
            Amount::Normal { mean, deviation } => mean.hypot(deviation),
            Amount::Gamma { .. } => self.amount.mean(),
        };
        if size > 0.0 { size } else { 1.0 }
    }

    /// The certainty equivalent `−ln E[e^(−rX)] / r` of the total gain `X` at aversion `r`, which is the mean
    /// at `r = 0`. For a loss it is minus the risk-adjusted cost.
    pub fn value(&self, aversion: f64) -> f64 {
        let sign = if self.is_loss { -1.0 } else { 1.0 };
        if aversion == 0.0 {
            let events = self.count.as_ref().map_or(1.0, |count| match *count {
                Count::Binomial { trials, probability } => trials * probability,
                Count::Poisson { mean } | Count::NegativeBinomial { mean, .. } => mean,
            });
            return sign * events * self.amount.mean();
        }
        let of_one = self.amount.cumulant(-sign * aversion);
        // The cumulant of a compound sum is that of the count, taken at the cumulant of one amount.
        let of_total = match self.count {
            None => of_one,
            Some(Count::Binomial { trials, probability }) => {
                trials * log_mean_exp([(1.0 - probability, 0.0), (probability, of_one)].into_iter())
            }
            Some(Count::Poisson { mean }) => mean * of_one.exp_m1(),
            Some(Count::NegativeBinomial { mean, size }) => {
                -size * (-mean / size * of_one.exp_m1()).max(-1.0).ln_1p()
            }
        };
        -of_total / aversion
    }

    /// The certainty equivalent of `share × X`, which is `share` times that of `X` at `share` times the
    /// aversion.
    pub fn value_of_share(&self, share: f64, aversion: f64) -> f64 {
        share * self.value(share * aversion)
    }
}

/// The aversions, of either sign and in rising order, at which `gap(aversion)` changes sign. `scale` is a
/// typical size of the amounts that `gap` compares.
pub(crate) fn crossings(gap: impl Fn(f64) -> f64, scale: f64) -> Vec<f64> {
    // Six points a decade, from `1e-6 / scale` to `1e4 / scale`.
    let magnitudes = || (-36..=24).map(|i| 10_f64.powf(f64::from(i) / 6.0) / scale);
    let aversions = magnitudes().rev().map(|r| -r).chain(magnitudes());
    // A gap that is lost in rounding has no sign.
    let grid: Vec<(f64, f64)> =
        aversions.map(|r| (r, gap(r))).filter(|(_, gap)| gap.abs() > 1e-12 * scale).collect();
    // The gap may be infinite. Its arctangent is finite, and has the same roots.
    let bounded_gap = |r: f64| (gap(r) / scale).atan();
    let mut roots = Vec::new();
    for (&(low, gap_at_low), &(high, gap_at_high)) in grid.iter().zip(grid.iter().skip(1)) {
        if gap_at_low.signum() != gap_at_high.signum() {
            roots.extend(search::root(bounded_gap, low, high));
        }
    }
    roots
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    fn cost(amount: Amount, count: Option<Count>, aversion: f64) -> f64 {
        -Prospect { amount, count, is_loss: true }.value(aversion)
    }

    #[test]
    fn a_truncated_gamma_is_its_integral() {
        for r in [-3.0, 0.1, 0.5, 4.0] {
            let integral = |s: f64| {
                (0..200_000)
                    .map(|i| (f64::from(i) + 0.5) / 2e4)
                    .map(|x| x.powf(1.5) * ((s - 0.5) * x).exp())
                    .sum::<f64>()
            };
            assert_near(
                cost(Amount::Gamma { shape: 2.5, scale: 2.0, cap: Some(10.0) }, None, r),
                (integral(r) / integral(0.0)).ln() / r,
                1e-7,
            );
        }
        assert_eq!(cost(Amount::Gamma { shape: 2.5, scale: 2.0, cap: None }, None, 0.6), f64::INFINITY);
    }

    #[test]
    fn counts_follow_their_generating_functions_and_nothing_overflows() {
        let sure = || Amount::Classes(vec![Class { low: 2.0, high: 2.0, probability: 1.0 }]);
        let binomial = |r| cost(sure(), Some(Count::Binomial { trials: 3.0, probability: 0.1 }), r);
        assert_near(binomial(0.5), 6.0 * (0.9 + 0.1 * 1_f64.exp()).ln(), 1e-12);
        assert_near(binomial(1e6), 6.0, 1e-5);
        assert_near(binomial(1e-18), 0.6, 1e-12);
        let geometric: f64 = (0..500).map(|n| 0.5_f64.powi(n + 1) * (0.2 * f64::from(n)).exp()).sum();
        assert_near(
            cost(sure(), Some(Count::NegativeBinomial { mean: 1.0, size: 1.0 }), 0.1),
            geometric.ln() / 0.1,
            1e-12,
        );
        assert_near(cost(Amount::Normal { mean: 3.0, deviation: 2.0 }, None, -0.5), 2.0, 1e-12);
    }
}
