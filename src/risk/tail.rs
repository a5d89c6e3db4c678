//! Reads a book's worst losses: its VaR and ES, and the weights that split them among its members.

use super::blocks::MAX_BLOCK_SCENARIOS;
use super::quantile::{RankWeights, TailWeights, rank_reaching};
use super::tail_losses::{Loss, TailLosses, worst_first};
use super::{QuantileRule, Risk};
use crate::basics::Confidence;
use crate::models::extreme::TailModel;

/// The fewest losses beyond the threshold to which an extreme-value tail is fitted.
const FEWEST_EXCESSES: usize = 10;

/// How VaR and ES are estimated from the scenarios' losses.
#[derive(Debug, Clone, Copy)]
pub(crate) enum TailEstimator {
    /// The empirical quantile of equally likely scenarios.
    Ranks(QuantileRule),
    /// Age-weighted: each scenario is `decay` times as likely as the next newer one.
    Aged { decay: f64 },
    /// Extreme value theory: `model` is fitted to the worst `share` of the losses.
    Extreme { share: f64, model: TailModel },
}

impl TailEstimator {
    /// The fewest scenarios from which the estimate is trusted.
    pub fn fewest_scenarios(self, confidence: Confidence) -> usize {
        match self {
            Self::Extreme { share, .. } => (FEWEST_EXCESSES as f64 / share).ceil() as usize,
            _ => confidence.fewest_scenarios(),
        }
    }
}

/// A scenario that VaR or ES is read from.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TailScenario {
    pub scenario: usize,
    pub loss: f64,
    /// The loss's weight in VaR and in ES. `None` where the figures come from a fitted tail.
    pub weights: Option<Risk>,
}

/// The VaR and ES of one P&L vector, with what explains them.
pub(crate) struct TailEstimate {
    pub risk: Risk,
    /// Whether an extreme-value fit failed, so that `risk` is the empirical one.
    pub is_poor_fit: bool,
    pub standard_error: Risk,
    /// By rising scenario, the weight that a member's loss has in its component VaR and ES.
    pub weights: Vec<(u32, Risk)>,
    /// The scenarios in the tail, worst first.
    pub scenarios: Vec<TailScenario>,
    /// The mildest loss that VaR is read from.
    pub floor: f64,
}

/// The VaR and ES of equally likely P&Ls. `None` if there are too few to have a tail, or one is not finite.
pub(crate) fn estimate_tail(pnl: &[f64], confidence: Confidence) -> Option<TailEstimate> {
    if pnl.len() < confidence.fewest_scenarios() {
        return None;
    }
    let reader = TailReader::new(pnl.len(), confidence, TailEstimator::Ranks(QuantileRule::Rank), true);
    let mut worst = TailLosses::new(reader.depth());
    worst.add_row(0, pnl);
    Some(reader.read(&worst.ranked()?))
}

/// A `TailEstimator` prepared for one confidence level and one number of scenarios.
pub(super) struct TailReader {
    count: usize,
    /// One minus the confidence level.
    tail: f64,
    /// The weights on the ranks if all scenarios are equally likely.
    equal: TailWeights,
    is_smoothed: bool,
    /// Each scenario's probability, if they are not equal.
    probabilities: Option<Vec<f64>>,
    /// The extreme-value model and how many losses it is fitted to, if there are enough.
    extreme: Option<(TailModel, usize)>,
}

impl TailReader {
    /// With `is_smoothed`, the Harrell-Davis weights are computed, for components and standard errors.
    /// Without, VaR is split by its own weights, and its standard error means nothing.
    pub fn new(count: usize, confidence: Confidence, estimator: TailEstimator, is_smoothed: bool) -> Self {
        let rule = if let TailEstimator::Ranks(rule) = estimator { rule } else { QuantileRule::Rank };
        let mut this = Self {
            count,
            tail: confidence.tail(),
            equal: TailWeights::equal(count, confidence, rule, is_smoothed),
            is_smoothed,
            probabilities: None,
            extreme: None,
        };
        match estimator {
            TailEstimator::Ranks(_) => {}
            TailEstimator::Aged { decay } => {
                let newest = (1.0 - decay) / (1.0 - decay.powi(count as i32));
                this.probabilities =
                    Some((0..count).rev().map(|age| newest * decay.powi(age as i32)).collect());
            }
            TailEstimator::Extreme { share, model } => {
                let excesses = ((count as f64 * share + 1e-9) as usize).max(this.equal.es.end());
                this.extreme = (FEWEST_EXCESSES..count).contains(&excesses).then_some((model, excesses));
            }
        }
        this
    }

    /// For a sample whose scenarios are numbered from `first`. Earlier scenarios get a probability of zero.
    pub fn starting_at(mut self, first: usize) -> Self {
        if let Some(probabilities) = &mut self.probabilities {
            probabilities.splice(..0, std::iter::repeat_n(0.0, first));
        }
        self
    }

    /// How many of the worst losses `var_of` needs.
    pub fn var_depth(&self) -> usize {
        match (&self.probabilities, self.extreme) {
            (Some(_), _) => self.count,
            (_, Some((_, excesses))) => excesses + 1,
            _ => self.equal.var.end(),
        }
    }

    /// How many of the worst losses `read` needs.
    pub fn depth(&self) -> usize {
        self.var_depth().max(self.equal.smooth.end()).max(self.equal.es.end())
    }

    /// VaR and ES from the extreme-value fit. `None` if there is no fit, or the fitted tail has no finite
    /// mean.
    fn fitted_risk(&self, ranked: &[Loss]) -> Option<Risk> {
        let (model, excesses) = self.extreme?;
        let losses: Vec<f64> = ranked[..excesses].iter().map(|(loss, _)| *loss).collect();
        let (threshold, _) = ranked[excesses];
        let fitted = model.fit(&losses, threshold, self.count)?;
        Some(Risk { var: fitted.var(self.tail), es: fitted.es(self.tail)? })
    }

    /// VaR alone, from `losses` in any order, which must include the worst `var_depth`.
    pub fn var_of(&self, losses: &mut [Loss]) -> f64 {
        if let Some(probabilities) = &self.probabilities {
            losses.sort_unstable_by(worst_first);
            let by_rank = losses.iter().map(|(_, scenario)| probabilities[*scenario as usize]);
            let (var, _) = losses[rank_reaching(by_rank, self.tail)];
            return var;
        }
        let (worse, ..) = losses.select_nth_unstable_by(self.var_depth() - 1, worst_first);
        if self.extreme.is_some() || self.equal.var.weights.len() > 1 {
            worse.sort_unstable_by(worst_first);
        }
        match self.fitted_risk(losses) {
            Some(risk) => risk.var,
            None => self.equal.var.apply(|rank| losses[rank].0),
        }
    }

    /// The full estimate, from at least the worst `depth` losses, worst first.
    pub fn read(&self, ranked: &[Loss]) -> TailEstimate {
        let age_weighted = self.probabilities.as_ref().map(|by_scenario| {
            let by_rank: Vec<_> =
                ranked.iter().map(|(_, scenario)| by_scenario[*scenario as usize]).collect();
            TailWeights::unequal(&by_rank, self.tail, self.is_smoothed)
        });
        let TailWeights { var, es, smooth } = age_weighted.as_ref().unwrap_or(&self.equal);
        let loss = |rank: usize| ranked[rank].0;
        // The mean of equal losses can round to just below them.
        let observed = Risk { var: var.apply(loss), es: es.apply(loss).max(loss(es.end() - 1)) };
        let fitted = self.fitted_risk(ranked);
        let risk = fitted.unwrap_or(observed);
        // The rank of the mildest loss that VaR depends on. For a fit, that loss is the threshold.
        let deepest = self.extreme.map_or(var.end() - 1, |(_, excesses)| excesses);

        // Components must add up to the figure, so the weighted losses must too. The preferred weights are
        // rescaled to that end, by a factor of two at most. Failing that, an empirical figure takes its own
        // exact weights, and a fitted one is interpolated between the worst loss and the threshold.
        let worst = RankWeights::only(0);
        let threshold = RankWeights::only(deepest);
        let weights_giving =
            |figure: f64, preferred, exact| match figure / RankWeights::apply(preferred, loss) {
                scale if (0.5..=2.0).contains(&scale) => vec![(preferred, scale)],
                _ if fitted.is_none() => vec![(exact, 1.0)],
                _ => {
                    let share = (figure - loss(deepest)) / (loss(0) - loss(deepest));
                    vec![(&worst, share), (&threshold, 1.0 - share)]
                }
            };
        let mut weights: Vec<(u32, Risk)> = Vec::new();
        for (parts, unit) in [
            (weights_giving(risk.var, smooth, var), Risk { var: 1.0, es: 0.0 }),
            (weights_giving(risk.es, es, es), Risk { var: 0.0, es: 1.0 }),
        ] {
            for (ranks, scale) in parts {
                weights
                    .extend(ranks.iter().map(|(rank, weight)| (ranked[rank].1, unit.scaled(scale * weight))));
            }
        }
        weights.sort_by_key(|(scenario, _)| *scenario);

        let shown =
            if fitted.is_some() { deepest + 1 } else { es.end().max(var.end()).min(MAX_BLOCK_SCENARIOS) };
        let scenario = |rank: usize| TailScenario {
            scenario: ranked[rank].1 as usize,
            loss: loss(rank),
            weights: fitted.is_none().then(|| Risk { var: var.of(rank), es: es.of(rank) }),
        };
        TailEstimate {
            risk,
            is_poor_fit: self.extreme.is_some() && fitted.is_none() && loss(0) != loss(deepest),
            standard_error: self.standard_error(observed, smooth, es, &loss),
            weights,
            scenarios: (0..shown).map(scenario).collect(),
            floor: loss(deepest),
        }
    }

    /// The sampling errors. VaR's is Maritz and Jarrett's: the standard deviation of the losses under the
    /// Harrell-Davis weights. ES's is `√((tail variance + c (ES − VaR)²) / m)`, at confidence `c` with `m`
    /// scenarios in the tail.
    fn standard_error(
        &self,
        risk: Risk,
        smooth: &RankWeights,
        es: &RankWeights,
        loss: &dyn Fn(usize) -> f64,
    ) -> Risk {
        let variance = |weights: &RankWeights| {
            let mean = weights.apply(loss);
            weights.apply(|rank| (loss(rank) - mean).powi(2))
        };
        let es_variance = (variance(es) + (1.0 - self.tail) * (risk.es - risk.var).powi(2))
            / (self.count as f64 * self.tail);
        Risk { var: variance(smooth).sqrt(), es: es_variance.sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, normals};

    const RANK: TailEstimator = TailEstimator::Ranks(QuantileRule::Rank);
    const GPD: TailEstimator = TailEstimator::Extreme { share: 0.1, model: TailModel::Gpd };

    fn read(losses: &[f64], confidence: f64, estimator: TailEstimator) -> TailEstimate {
        let mut ranked: Vec<Loss> = losses.iter().copied().zip(0..).collect();
        ranked.sort_by(worst_first);
        TailReader::new(losses.len(), Confidence::new(confidence).unwrap(), estimator, true).read(&ranked)
    }

    #[test]
    fn var_is_a_rank_and_es_weights_the_last_loss_by_its_fraction() {
        let losses = |count: i32| (1..=count).map(f64::from).collect::<Vec<_>>();
        assert_eq!(read(&losses(500), 0.99, RANK).risk.var, 496.0);
        let risk = read(&losses(250), 0.99, RANK).risk;
        assert_eq!(risk.var, 248.0);
        assert_near(risk.es, (250.0 + 249.0 + 0.5 * 248.0) / 2.5, 1e-12);
    }

    #[test]
    fn harrell_davis_has_the_beta_weights() {
        // With three scenarios at the median the distribution is Beta(2, 2), whose CDF is 3x² − 2x³.
        let var = read(&[1.0, 100.0, 10.0], 0.5, TailEstimator::Ranks(QuantileRule::HarrellDavis)).risk.var;
        assert_near(var, (7.0 * 100.0 + 13.0 * 10.0 + 7.0 * 1.0) / 27.0, 1e-12);
    }

    #[test]
    fn age_weights_count_recent_losses_more() {
        // The probabilities are 1, 2, 4 and 8 fifteenths, and the tail is 4.5 fifteenths.
        let risk = read(&[9.0, 7.0, 5.0, 1.0], 0.7, TailEstimator::Aged { decay: 0.5 }).risk;
        assert_eq!(risk.var, 5.0);
        assert_near(risk.es, (9.0 + 2.0 * 7.0 + 1.5 * 5.0) / 4.5, 1e-12);
    }

    #[test]
    fn ties_no_risk_an_all_gain_tail_and_a_wild_one_keep_their_sums() {
        let samples: [[f64; 200]; 5] = [
            [0.1; 200],
            [0.0; 200],
            std::array::from_fn(|i| -1.0 - i as f64),
            std::array::from_fn(|i| (200.0 / (1.0 + i as f64)).powi(3)),
            std::array::from_fn(|i| 13.0 - (1.0 + i as f64).powf(0.97)),
        ];
        for (losses, estimator) in samples.iter().flat_map(|losses| {
            [RANK, GPD, TailEstimator::Aged { decay: 0.98 }].map(|estimator| (losses, estimator))
        }) {
            let TailEstimate { risk, weights, .. } = read(losses, 0.93, estimator);
            assert!(risk.es >= risk.var);
            let sum = |of: fn(&Risk) -> f64| {
                weights.iter().map(|(scenario, weight)| of(weight) * losses[*scenario as usize]).sum()
            };
            assert_near(sum(|weight| weight.var), risk.var, 1e-9);
            assert_near(sum(|weight| weight.es), risk.es, 1e-9);
        }
        assert_eq!(
            samples.map(|losses| read(&losses, 0.93, GPD).is_poor_fit),
            [false, false, false, true, false]
        );
    }

    #[test]
    fn standard_errors_match_the_spread_between_samples() {
        let readings: Vec<_> = (0..300).map(|seed| read(&normals(seed, 4000), 0.975, RANK)).collect();
        for (of, truth) in [((|risk| risk.var) as fn(Risk) -> f64, 1.959_964), (|risk| risk.es, 2.337_803)] {
            let mean = |term: &dyn Fn(&TailEstimate) -> f64| readings.iter().map(term).sum::<f64>() / 300.0;
            let spread = mean(&|reading| (of(reading.risk) - truth).powi(2)).sqrt();
            // Four standard errors of a spread measured on 300 samples.
            assert_near(mean(&|reading| of(reading.standard_error)) / spread, 1.0, 0.17);
        }
    }
}
