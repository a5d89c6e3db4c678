//! The formulas of Black (1976) and Bachelier for a European option on a forward `F`, before discounting.

use crate::numerics::normal::{cdf, density};

/// An option's undiscounted value, and its derivatives by the forward and by `σ√T`.
pub(crate) struct UndiscountedOption {
    pub value: f64,
    pub by_forward: f64,
    pub by_forward_twice: f64,
    pub by_std_dev: f64,
}

/// With `ω = sign`, which is 1 for a call and −1 for a put, and `s = std_dev = σ√T`:
///
/// - Black: `ω F N(ω d₁) − ω K N(ω (d₁ − s))`, where `d₁ = ln(F/K)/s + s/2`.
/// - Bachelier, if `is_normal`: `ω (F − K) N(ω d) + s φ(d)`, where `d = (F − K)/s`.
///
/// A scenario can take the volatility, or a lognormal forward, to zero or below. The value is then its limit, the
/// payoff on the forward.
#[inline]
pub(crate) fn undiscounted_option(
    sign: f64,
    forward: f64,
    strike: f64,
    std_dev: f64,
    is_normal: bool,
) -> UndiscountedOption {
    if std_dev <= 0.0 || (forward <= 0.0 && !is_normal) {
        let by_forward = if sign * (forward - strike) > 0.0 { sign } else { 0.0 };
        let value = by_forward * (forward - strike);
        return UndiscountedOption { value, by_forward, by_forward_twice: 0.0, by_std_dev: 0.0 };
    }
    if is_normal {
        let d = (forward - strike) / std_dev;
        let by_forward = sign * cdf(sign * d);
        let by_std_dev = density(d);
        let value = by_forward * (forward - strike) + std_dev * by_std_dev;
        return UndiscountedOption { value, by_forward, by_forward_twice: by_std_dev / std_dev, by_std_dev };
    }
    let d1 = (forward / strike).ln() / std_dev + 0.5 * std_dev;
    let by_forward = sign * cdf(sign * d1);
    UndiscountedOption {
        value: forward * by_forward - sign * strike * cdf(sign * (d1 - std_dev)),
        by_forward,
        by_forward_twice: density(d1) / (forward * std_dev),
        by_std_dev: forward * density(d1),
    }
}
