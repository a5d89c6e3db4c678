//! VaR and expected shortfall as weights on the ranked losses.

use statrs::function::beta::checked_beta_reg;

use crate::basics::{Confidence, keywords};

keywords! {
    /// How VaR is read from n scenarios at confidence c.
    #[derive(Default)]
    pub(crate) enum QuantileRule {
        /// The ⌈n(1−c)⌉-th worst loss.
        #[default]
        Rank = "rank",
        /// Interpolated, as Excel's PERCENTILE does.
        Linear = "linear",
        /// The Harrell-Davis weighted mean of the ordered losses.
        HarrellDavis = "harrell-davis",
    }
}

/// Weights on consecutive ranks, where rank zero is the worst loss.
#[derive(Debug, Clone)]
pub(super) struct RankWeights {
    pub first: usize,
    pub weights: Vec<f64>,
}

impl RankWeights {
    /// All the weight on one rank.
    pub fn only(rank: usize) -> Self {
        Self { first: rank, weights: vec![1.0] }
    }

    /// One past the last rank that has a weight.
    pub fn end(&self) -> usize {
        self.first + self.weights.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> {
        (self.first..).zip(self.weights.iter().copied())
    }

    /// The weight on a rank, which is zero outside the range.
    pub fn of(&self, rank: usize) -> f64 {
        rank.checked_sub(self.first).and_then(|i| self.weights.get(i)).copied().unwrap_or(0.0)
    }

    /// `Σ weight × by_rank(rank)`
    pub fn apply(&self, by_rank: impl Fn(usize) -> f64) -> f64 {
        self.iter().map(|(rank, weight)| weight * by_rank(rank)).sum()
    }

    /// The Harrell-Davis weights: each rank's mass under `Beta((n + 1) p, (n + 1)(1 − p))`, for a sample of
    /// effective `size` n and the `tail` p, less negligible ends. Rank i covers the probabilities from
    /// `edge(i)` to `edge(i + 1)`.
    fn harrell_davis(count: usize, size: f64, tail: f64, edge: impl Fn(usize) -> f64) -> Self {
        let a = (size + 1.0) * tail;
        let b = (size + 1.0) * (1.0 - tail);
        let deviation = (tail * (1.0 - tail) / (size + 2.0)).sqrt();
        let first = (0..count).find(|&rank| edge(rank + 1) > tail - 9.0 * deviation).unwrap_or(0);
        if a > 1000.0 {
            // The incomplete beta function loses its digits here, while the density hardly bends within a
            // rank.
            let mass = |rank: usize| {
                let at = edge(rank).midpoint(edge(rank + 1));
                ((a - 1.0) * (at / tail).ln() + (b - 1.0) * ((tail - at) / (1.0 - tail)).ln_1p()).exp()
                    * (edge(rank + 1) - edge(rank))
            };
            let masses: Vec<f64> =
                (first..count).take_while(|&rank| edge(rank) < tail + 9.0 * deviation).map(mass).collect();
            let total: f64 = masses.iter().sum();
            return Self { first, weights: masses.iter().map(|mass| mass / total).collect() };
        }
        let below = |rank: usize| checked_beta_reg(a, b, edge(rank)).unwrap_or(1.0);
        let end = (first + 1..count).find(|&rank| below(rank) >= 1.0 - 1e-16).unwrap_or(count);
        Self { first, weights: (first..end).map(|rank| below(rank + 1) - below(rank)).collect() }
    }
}

/// The weights on the ranked losses that give VaR and ES.
#[derive(Debug, Clone)]
pub(super) struct TailWeights {
    pub var: RankWeights,
    pub es: RankWeights,
    /// The Harrell-Davis weights, by which VaR is split: components from one scenario alone would be noise.
    pub smooth: RankWeights,
}

impl TailWeights {
    /// For equally likely scenarios.
    pub fn equal(count: usize, confidence: Confidence, rule: QuantileRule, is_smoothed: bool) -> Self {
        let (whole, fraction) = confidence.tail_of(count);
        let mass = whole as f64 + fraction;
        let mut weights = vec![1.0 / mass; whole];
        if fraction > 0.0 {
            weights.push(fraction / mass);
        }
        let es = RankWeights { first: 0, weights };
        let smooth = || {
            RankWeights::harrell_davis(count, count as f64, confidence.tail(), |rank| {
                rank as f64 / count as f64
            })
        };
        let var = match (rule, confidence.tail_of(count - 1)) {
            (QuantileRule::Rank, _) => RankWeights::only(es.end() - 1),
            (QuantileRule::Linear, (first, 0.0)) => RankWeights::only(first),
            (QuantileRule::Linear, (first, past)) => RankWeights { first, weights: vec![1.0 - past, past] },
            (QuantileRule::HarrellDavis, _) => smooth(),
        };
        Self { smooth: if is_smoothed { smooth() } else { var.clone() }, var, es }
    }

    /// For scenarios with these probabilities, worst first. VaR is the loss at which they add up to `tail`.
    pub fn unequal(probabilities: &[f64], tail: f64, is_smoothed: bool) -> Self {
        let sums = probabilities.iter().scan(0.0, |sum, probability| {
            *sum += probability;
            Some(sum.min(1.0))
        });
        let edges: Vec<f64> = std::iter::once(0.0).chain(sums).collect();
        let last = rank_reaching(probabilities.iter().copied(), tail);
        let es = RankWeights {
            first: 0,
            weights: (0..=last).map(|rank| (edges[rank + 1].min(tail) - edges[rank]) / tail).collect(),
        };
        let effective_size = 1.0 / probabilities.iter().map(|p| p * p).sum::<f64>();
        Self {
            var: RankWeights::only(last),
            es,
            smooth: if is_smoothed {
                RankWeights::harrell_davis(probabilities.len(), effective_size, tail, |rank| edges[rank])
            } else {
                RankWeights::only(last)
            },
        }
    }
}

/// The first rank by which probabilities add up to `tail`, allowing for their rounding.
pub(super) fn rank_reaching(probabilities: impl Iterator<Item = f64>, tail: f64) -> usize {
    let mut sum = 0.0;
    let mut last = 0;
    for (rank, probability) in probabilities.enumerate() {
        sum += probability;
        last = rank;
        if sum >= tail * (1.0 - 1e-12) {
            break;
        }
    }
    last
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn harrell_davis_weights_have_the_mean_and_variance_of_their_beta_at_any_size() {
        for count in [50_000, 99_000, 101_000, 5_000_000] {
            let smooth =
                TailWeights::equal(count, Confidence::new(0.99).unwrap(), QuantileRule::Rank, true).smooth;
            let n = count as f64;
            assert_near(smooth.apply(|_| 1.0), 1.0, 1e-12);
            assert_near(smooth.apply(|rank| rank as f64 + 0.5), 0.01 * n, 1e-5);
            assert_near(
                smooth.apply(|rank| (rank as f64 + 0.5 - 0.01 * n).powi(2)),
                0.0099 * n * n / (n + 2.0),
                0.1,
            );
        }
    }
}
