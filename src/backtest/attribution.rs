//! FRTB's P&L attribution test: whether the risk model's daily P&L agrees with another P&L of the same book.

use super::traffic_light::Zone;
use crate::numerics::ranks::spearman;

/// The test's two statistics, and the zone that FRTB's thresholds give them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct PnlAttribution {
    /// The rank correlation of the two P&Ls.
    pub spearman: f64,
    /// The largest gap between the two empirical distributions.
    pub kolmogorov_smirnov: f64,
    pub zone: Zone,
}

/// Compares two P&L series over the same days. `None` if either is constant, and so has no rank correlation.
pub(super) fn attribution(first: &[f64], second: &[f64]) -> Option<PnlAttribution> {
    let spearman = spearman(first, second)?;
    let at_most = |sample: &[f64], level: f64| sample.iter().filter(|pnl| **pnl <= level).count();
    let widest_gap = first
        .iter()
        .chain(second)
        .map(|level| at_most(first, *level).abs_diff(at_most(second, *level)))
        .max()?;
    let kolmogorov_smirnov = widest_gap as f64 / first.len() as f64;
    let zone = if spearman < 0.7 || kolmogorov_smirnov > 0.12 {
        Zone::Red
    } else if spearman > 0.8 && kolmogorov_smirnov < 0.09 {
        Zone::Green
    } else {
        Zone::Amber
    };
    Some(PnlAttribution { spearman, kolmogorov_smirnov, zone })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shift_shows_in_the_distance_and_a_reversal_in_the_correlation() {
        let first: Vec<f64> = (0..250).map(f64::from).collect();
        let against =
            |second: &dyn Fn(&f64) -> f64| attribution(&first, &first.iter().map(second).collect::<Vec<_>>());
        for (shift, zone) in
            [(22.0, Zone::Green), (23.0, Zone::Amber), (30.0, Zone::Amber), (31.0, Zone::Red)]
        {
            assert_eq!(
                against(&|x| x + shift),
                Some(PnlAttribution { spearman: 1.0, kolmogorov_smirnov: shift / 250.0, zone })
            );
        }
        assert_eq!(
            against(&|x| 249.0 - x),
            Some(PnlAttribution { spearman: -1.0, kolmogorov_smirnov: 0.0, zone: Zone::Red })
        );
        assert_eq!(against(&|_| 0.0), None);
    }
}
