//! Linear interpolation between the nodes of a curve, flat beyond its ends.

use crate::numerics::kernels::Term;

/// Where a time falls among a curve's nodes: its value is `(1 − weight) × low's + weight × high's`. On a node,
/// and beyond either end, `low` and `high` are the same index.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bracket {
    pub low: usize,
    pub high: usize,
    /// The share of node `high`, from 0 to 1.
    pub weight: f64,
}

impl Bracket {
    /// Locates `at` among rising `knots`, of which there is at least one.
    pub fn among(knots: &[f64], at: f64) -> Self {
        let high = knots.partition_point(|knot| *knot < at).min(knots.len() - 1);
        match high.checked_sub(1) {
            Some(low) if at < knots[high] => {
                Self { low, high, weight: (at - knots[low]) / (knots[high] - knots[low]) }
            }
            _ => Self { low: high, high, weight: 0.0 },
        }
    }

    /// Interpolates `values`, which has one entry per node.
    pub fn mix(self, values: &[f64]) -> f64 {
        values[self.low] + self.weight * (values[self.high] - values[self.low])
    }

    /// `scale` times the interpolation of `rows` (a row of scenarios per node), as two terms for a SIMD kernel.
    pub fn terms(self, scale: f64, rows: &[Vec<f64>]) -> [Term<'_>; 2] {
        [(scale * (1.0 - self.weight), &rows[self.low]), (scale * self.weight, &rows[self.high])]
    }

    /// The index and the interpolation weight of each node whose weight is above zero.
    pub fn shares(self) -> impl Iterator<Item = (usize, f64)> {
        [(self.low, 1.0 - self.weight), (self.high, self.weight)]
            .into_iter()
            .filter(|(_, share)| *share > 0.0)
    }
}
