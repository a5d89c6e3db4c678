//! Confidence levels with an exact tail.

use crate::basics::error::Problem;

/// A probability of one, in trillionths.
const ONE: u64 = 1_000_000_000_000;

/// A confidence level, held as an exact decimal. In floating point 500 × (1 − 0.99) exceeds 5, which would
/// make VaR the sixth worst loss and not the fifth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Confidence {
    tail_in_trillionths: u64,
}

impl Confidence {
    pub fn new(level: f64) -> Result<Self, Problem> {
        let tail_in_trillionths = ((1.0 - level) * ONE as f64).round() as u64;
        if (0.5..1.0).contains(&level) && tail_in_trillionths > 0 {
            Ok(Self { tail_in_trillionths })
        } else {
            let what = format!("confidence {level} is out of range");
            Err(Problem::new(what, "write a fraction from 0.5 to below 1, such as 0.99"))
        }
    }

    pub fn level(self) -> f64 {
        (ONE - self.tail_in_trillionths) as f64 / ONE as f64
    }

    /// One minus the level.
    pub fn tail(self) -> f64 {
        self.tail_in_trillionths as f64 / ONE as f64
    }

    /// `count × (1 − level)` as a whole part and a fraction.
    pub fn tail_of(self, count: usize) -> (usize, f64) {
        let product = count as u128 * u128::from(self.tail_in_trillionths);
        ((product / u128::from(ONE)) as usize, (product % u128::from(ONE)) as f64 / ONE as f64)
    }

    /// The fewest scenarios that put a whole one in the tail.
    pub fn fewest_scenarios(self) -> usize {
        ONE.div_ceil(self.tail_in_trillionths) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_count_is_exact() {
        assert_eq!(Confidence::new(0.99).unwrap().tail_of(500), (5, 0.0));
        assert_eq!(Confidence::new(0.975).unwrap().tail_of(250), (6, 0.25));
        assert_eq!(Confidence::new(0.975).unwrap().fewest_scenarios(), 40);
    }

    #[test]
    fn a_percentage_or_a_tail_is_refused() {
        for level in [99.0, 1.0, 0.01, f64::NAN] {
            assert!(Confidence::new(level).is_err(), "{level}");
        }
    }
}
