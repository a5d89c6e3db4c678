//! The Basel traffic light.

use statrs::distribution::{Binomial, DiscreteCDF};

use crate::basics::{Confidence, keywords};

/// The days that the light looks back over.
pub(crate) const WINDOW: usize = 250;

keywords! {
    pub(crate) enum Zone {
        Green = "green",
        Amber = "amber",
        Red = "red",
    }
}

impl Zone {
    /// Amber from a cumulative binomial probability of 95%, and red from 99.99%. No exception is green
    /// however few the days.
    pub fn of(exceptions: usize, days: usize, confidence: Confidence) -> Self {
        match Binomial::new(confidence.tail(), days as u64)
            .map_or(0.0, |binomial| binomial.cdf(exceptions as u64))
        {
            _ if exceptions == 0 => Self::Green,
            0.9999.. => Self::Red,
            0.95.. => Self::Amber,
            _ => Self::Green,
        }
    }

    /// The same, but `None` in place of green while the days are too few to show anything.
    pub fn if_shown(exceptions: usize, days: usize, confidence: Confidence) -> Option<Self> {
        Some(Self::of(exceptions, days, confidence))
            .filter(|zone| *zone != Self::Green || are_enough(days, confidence))
    }

    /// The fewest exceptions in a full window that are in this zone or worse.
    pub fn starts_at(self, confidence: Confidence) -> usize {
        (0..WINDOW).find(|count| Self::of(*count, WINDOW, confidence) >= self).unwrap_or(WINDOW)
    }
}

/// Whether a measure can pass on so many periods: a right one is expected to have an exception in them, or they fill the window.
pub(super) fn are_enough(days: usize, confidence: Confidence) -> bool {
    days >= confidence.fewest_scenarios().min(WINDOW)
}

/// For each day, the exceptions in the window that ends with it.
pub(super) fn rolling(hits: &[usize], days: usize) -> Vec<usize> {
    (0..days)
        .map(|day| hits.partition_point(|hit| *hit <= day) - hits.partition_point(|hit| hit + WINDOW <= day))
        .collect()
}

/// The Basel 2.5 and FRTB capital multipliers, for 250 days at 99%.
pub(super) fn multipliers(exceptions: usize) -> (f64, f64) {
    let steps = [(3.0, 1.5), (3.4, 1.7), (3.5, 1.76), (3.65, 1.83), (3.75, 1.88), (3.85, 1.92), (4.0, 2.0)];
    steps[exceptions.clamp(4, 10) - 4]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_zones_and_multipliers_are_basels() {
        let confidence = Confidence::new(0.99).unwrap();
        assert_eq!([Zone::Amber, Zone::Red].map(|zone| zone.starts_at(confidence)), [5, 10]);
        assert_eq!(
            [0, 4, 5, 9, 40].map(multipliers),
            [(3.0, 1.5), (3.0, 1.5), (3.4, 1.7), (3.85, 1.92), (4.0, 2.0)]
        );
        assert_eq!(Zone::of(0, 3, confidence), Zone::Green);
    }

    #[test]
    fn an_exception_leaves_the_window_after_250_days() {
        let counts = rolling(&[3, 10], 300);
        assert_eq!([2, 3, 10, 252, 253, 260].map(|day| counts[day]), [0, 1, 2, 2, 1, 0]);
    }
}
