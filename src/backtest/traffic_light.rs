//! The Basel traffic light, which grades a VaR model by its exceptions in the last 250 days.

use statrs::distribution::{Binomial, DiscreteCDF};

use crate::basics::{Confidence, keywords};

/// The number of periods that the traffic light looks back over.
pub(crate) const WINDOW: usize = 250;

keywords! {
    pub(crate) enum Zone {
        Green = "green",
        Amber = "amber",
        Red = "red",
    }
}

impl Zone {
    /// Grades by `P(X ≤ exceptions)` for `X ~ Binomial(days, 1 − confidence)`: amber from 95%, and red from 99.99%.
    /// Zero exceptions are green however few the days.
    pub fn of(exceptions: usize, days: usize, confidence: Confidence) -> Self {
        if exceptions == 0 {
            return Self::Green;
        }
        let binomial = Binomial::new(confidence.tail(), days as u64);
        match binomial.map_or(0.0, |binomial| binomial.cdf(exceptions as u64)) {
            0.9999.. => Self::Red,
            0.95.. => Self::Amber,
            _ => Self::Green,
        }
    }

    /// Like [`Zone::of`], but `None` in place of green while the days are too few to pass a measure.
    pub fn if_conclusive(exceptions: usize, days: usize, confidence: Confidence) -> Option<Self> {
        let zone = Self::of(exceptions, days, confidence);
        (zone != Self::Green || has_enough_days(days, confidence)).then_some(zone)
    }

    /// The fewest exceptions in a full window that are in this zone or worse.
    pub fn starts_at(self, confidence: Confidence) -> usize {
        (0..WINDOW).find(|count| Self::of(*count, WINDOW, confidence) >= self).unwrap_or(WINDOW)
    }
}

/// Whether so many periods are enough to pass a measure: a correct one is expected to have an exception in them, or
/// they fill the window.
pub(super) fn has_enough_days(days: usize, confidence: Confidence) -> bool {
    days >= confidence.fewest_scenarios().min(WINDOW)
}

/// For each of `days` days, the exceptions in the window that ends with it. `hits` are their indices, ascending.
pub(super) fn rolling_counts(hits: &[usize], days: usize) -> Vec<usize> {
    let count_on = |day: usize| {
        let so_far = hits.partition_point(|hit| *hit <= day);
        let before_window = hits.partition_point(|hit| hit + WINDOW <= day);
        so_far - before_window
    };
    (0..days).map(count_on).collect()
}

/// The Basel 2.5 and the FRTB capital multiplier, for so many exceptions in 250 days at 99%.
pub(super) fn multipliers(exceptions: usize) -> (f64, f64) {
    match exceptions {
        0..=4 => (3.0, 1.5),
        5 => (3.4, 1.7),
        6 => (3.5, 1.76),
        7 => (3.65, 1.83),
        8 => (3.75, 1.88),
        9 => (3.85, 1.92),
        _ => (4.0, 2.0),
    }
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
        let counts = rolling_counts(&[3, 10], 300);
        assert_eq!([2, 3, 10, 252, 253, 260].map(|day| counts[day]), [0, 1, 2, 2, 1, 0]);
    }
}
