//! VaR and expected shortfall of a P&L vector, as weights on its worst scenarios.

use statrs::function::beta::checked_beta_reg;

use super::Risk;
use crate::basics::{Confidence, keywords};
use crate::numerics::kernels::max_abs;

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
struct RankWeights {
    first: usize,
    weights: Vec<f64>,
}

impl RankWeights {
    fn end(&self) -> usize {
        self.first + self.weights.len()
    }

    fn apply(&self, by_rank: impl Fn(usize) -> f64) -> f64 {
        self.weights.iter().enumerate().map(|(i, weight)| weight * by_rank(self.first + i)).sum()
    }

    /// `I(i/n) − I((i−1)/n)` for the beta distribution of the quantile's rank, less negligible ends.
    fn harrell_davis(count: usize, tail: f64) -> Self {
        let (a, b) = ((count + 1) as f64 * tail, (count + 1) as f64 * (1.0 - tail));
        let below = |rank: usize| checked_beta_reg(a, b, rank as f64 / count as f64).unwrap_or(1.0);
        let first = (0..count).find(|&rank| below(rank + 1) > 1e-16).unwrap_or(0);
        let end = (first + 1..count).find(|&rank| below(rank) >= 1.0 - 1e-16).unwrap_or(count);
        Self { first, weights: (first..end).map(|rank| below(rank + 1) - below(rank)).collect() }
    }
}

/// The rules for reading a given number of equally likely scenarios.
#[derive(Debug, Clone)]
pub(crate) struct Tail {
    var: RankWeights,
    es: RankWeights,
    smooth: RankWeights,
}

impl Tail {
    pub fn new(count: usize, confidence: Confidence, rule: QuantileRule) -> Self {
        let (whole, fraction) = confidence.tail_of(count);
        let mass = whole as f64 + fraction;
        let mut weights = vec![1.0 / mass; whole];
        weights.extend((fraction > 0.0).then_some(fraction / mass));
        let es = RankWeights { first: 0, weights };
        let smooth = RankWeights::harrell_davis(count, confidence.tail());
        let var = match (rule, confidence.tail_of(count - 1)) {
            (QuantileRule::Rank, _) => RankWeights { first: es.end() - 1, weights: vec![1.0] },
            (QuantileRule::Linear, (first, 0.0)) => RankWeights { first, weights: vec![1.0] },
            (QuantileRule::Linear, (first, past)) => RankWeights { first, weights: vec![1.0 - past, past] },
            (QuantileRule::HarrellDavis, _) => smooth.clone(),
        };
        Self { var, es, smooth }
    }

    /// Ranks a vector of finite P&Ls. Ties keep the order of the scenarios.
    pub fn read(&self, pnl: &[f64]) -> Reading<'_> {
        // Subtracting from zero never gives −0, which would sort apart from 0 and print oddly.
        let mut ranked: Vec<(f64, usize)> = pnl.iter().map(|pnl| 0.0 - pnl).zip(0..).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let loss = |rank: usize| ranked[rank].0;
        let var = self.var.apply(loss);
        // The mean of equal losses can round to just below them.
        let es = self.es.apply(loss).max(loss(self.es.end() - 1));
        let rescale = Some(var / self.smooth.apply(loss)).filter(|scale| (0.5..=2.0).contains(scale));
        Reading { tail: self, risk: Risk { var, es }, ranked, rescale }
    }
}

/// One book's losses in order.
pub(crate) struct Reading<'a> {
    tail: &'a Tail,
    pub risk: Risk,
    /// Loss and scenario, worst first.
    ranked: Vec<(f64, usize)>,
    /// What makes the Harrell-Davis parts sum to VaR, unless it is too far from one to trust.
    rescale: Option<f64>,
}

impl Reading<'_> {
    /// The part of the book's VaR and ES that belongs to a member with this P&L.
    pub fn component(&self, member: &[f64]) -> Risk {
        let loss = |rank: usize| 0.0 - member[self.ranked[rank].1];
        let var = match self.rescale {
            Some(scale) => scale * self.tail.smooth.apply(loss),
            None => self.tail.var.apply(loss),
        };
        Risk { var, es: self.tail.es.apply(loss) }
    }

    /// The exact VaR of the book less a member.
    ///
    /// Removing it moves no loss by more than its largest P&L, so only scenarios within twice that of the
    /// deepest rank read can matter. For a small member these are a handful.
    pub fn var_without(&self, member: &[f64], losses: &mut Vec<f64>) -> f64 {
        let weights = &self.tail.var;
        let floor = self.ranked[weights.end() - 1].0 - 2.0 * max_abs(member);
        losses.clear();
        losses.extend(
            self.ranked.iter().take_while(|(loss, _)| *loss >= floor).map(|&(loss, s)| loss + member[s]),
        );
        let worst_first = |a: &f64, b: &f64| b.total_cmp(a);
        let (deeper, _, _) = losses.select_nth_unstable_by(weights.end() - 1, worst_first);
        if weights.weights.len() > 1 {
            deeper.sort_unstable_by(worst_first);
        }
        weights.apply(|rank| losses[rank])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::basics::Keyword;
    use crate::testing::{assert_near, normals, seeded};

    fn tail(count: usize, confidence: f64, rule: QuantileRule) -> Tail {
        Tail::new(count, Confidence::new(confidence).unwrap(), rule)
    }

    #[test]
    fn var_is_a_rank_and_es_weights_the_last_loss_by_its_fraction() {
        let pnl = |count: i32| (1..=count).map(|loss| f64::from(-loss)).collect::<Vec<_>>();
        assert_eq!(tail(500, 0.99, QuantileRule::Rank).read(&pnl(500)).risk.var, 496.0);
        let risk = tail(250, 0.99, QuantileRule::Rank).read(&pnl(250)).risk;
        assert_eq!(risk.var, 248.0);
        assert_near(risk.es, (250.0 + 249.0 + 0.5 * 248.0) / 2.5, 1e-12);
    }

    #[test]
    fn harrell_davis_has_the_beta_weights() {
        // With three scenarios at the median the distribution is Beta(2, 2), whose CDF is 3x² − 2x³.
        let var = tail(3, 0.5, QuantileRule::HarrellDavis).read(&[-1.0, -100.0, -10.0]).risk.var;
        assert_near(var, (7.0 * 100.0 + 13.0 * 10.0 + 7.0 * 1.0) / 27.0, 1e-12);
    }

    #[test]
    fn ties_no_risk_and_an_all_gain_tail_keep_their_sums() {
        for pnl in [[-0.1; 100], [0.0; 100], std::array::from_fn(|i| 1.0 + i as f64)] {
            let tail = tail(100, 0.93, QuantileRule::Rank);
            let reading = tail.read(&pnl);
            assert!(reading.risk.es >= reading.risk.var);
            assert_near(reading.component(&pnl).var, reading.risk.var, 1e-12);
            assert_near(reading.component(&pnl).es, reading.risk.es, 1e-12);
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn var_without_a_member_equals_a_fresh_reading(
            seed in 0..1000_u64, count in 1..300_usize, confidence in 0.5..0.999, size in -6..2,
            rule in prop::sample::select(QuantileRule::ALL),
        ) {
            let book = normals(seed, count);
            let member: Vec<f64> = normals(seed + 1, count).iter().map(|x| x * 4_f64.powi(size)).collect();
            let rest: Vec<f64> = book.iter().zip(&member).map(|(book, member)| book - member).collect();
            let tail = tail(count, confidence, rule);
            let fast = tail.read(&book).var_without(&member, &mut Vec::new());
            prop_assert_eq!(fast, tail.read(&rest).risk.var);
        }
    }
}
