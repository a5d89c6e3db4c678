//! Reads a book's worst losses: its VaR and ES, and the weights that split them among its members.

use super::quantile::{RankWeights, TailWeights, rank_reaching};
use super::worst::{Loss, worst_first};
use super::{QuantileRule, Risk};
use crate::basics::Confidence;
use crate::models::extreme::{Pareto, TailModel};

/// A tail is not fitted to fewer losses.
const FEWEST_EXCESSES: usize = 10;

/// How a method reads its scenarios.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Reader {
    Ranks(QuantileRule),
    /// Each scenario is this much less likely than the next newer one.
    Aged {
        decay: f64,
    },
    /// A tail is fitted to this share of the losses.
    Extreme {
        share: f64,
        model: TailModel,
    },
}

impl Reader {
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
    /// `None` where the figures come from a fitted tail.
    pub weights: Option<Risk>,
}

pub(crate) struct Reading {
    pub risk: Risk,
    pub is_poor: bool,
    pub standard_error: Risk,
    /// By rising scenario, the weight that a member's loss has in its component VaR and ES.
    pub weights: Vec<(u32, Risk)>,
    pub scenarios: Vec<TailScenario>,
    /// The mildest loss that VaR is read from.
    pub floor: f64,
}

/// Reads equally likely P&L. `None` if there is too little to have a tail, or some is not finite.
pub(crate) fn read_sample(pnl: &[f64], confidence: Confidence) -> Option<Reading> {
    let tail = (pnl.len() >= confidence.fewest_scenarios())
        .then(|| Tail::new(pnl.len(), confidence, Reader::Ranks(QuantileRule::Rank), true))?;
    let mut worst = super::worst::Worst::new(tail.depth());
    worst.add_row(0, pnl);
    Some(tail.read(&worst.ranked()?))
}

/// The rules for reading a given number of scenarios.
pub(super) struct Tail {
    count: usize,
    tail: f64,
    equal: TailWeights,
    is_smoothed: bool,
    /// Each scenario's probability, if they are not equal.
    probabilities: Option<Vec<f64>>,
    /// The tail's model and how many losses it is fitted to, if there are enough.
    extreme: Option<(TailModel, usize)>,
}

impl Tail {
    /// Unless it `is_smoothed`, VaR is split by its own weights and has no standard error worth the name.
    pub fn new(count: usize, confidence: Confidence, reader: Reader, is_smoothed: bool) -> Self {
        let rule = if let Reader::Ranks(rule) = reader { rule } else { QuantileRule::Rank };
        let mut this = Self {
            count,
            tail: confidence.tail(),
            equal: TailWeights::equal(count, confidence, rule, is_smoothed),
            is_smoothed,
            probabilities: None,
            extreme: None,
        };
        match reader {
            Reader::Ranks(_) => {}
            Reader::Aged { decay } => {
                let newest = (1.0 - decay) / (1.0 - decay.powi(count as i32));
                this.probabilities =
                    Some((0..count).rev().map(|age| newest * decay.powi(age as i32)).collect());
            }
            Reader::Extreme { share, model } => {
                let excesses = ((count as f64 * share + 1e-9) as usize).max(this.equal.es.end());
                this.extreme = (FEWEST_EXCESSES..count).contains(&excesses).then_some((model, excesses));
            }
        }
        this
    }

    /// The same where the scenarios are numbered from `unread`, as so many come before them.
    pub fn after(mut self, unread: usize) -> Self {
        if let Some(probabilities) = &mut self.probabilities {
            probabilities.splice(..0, std::iter::repeat_n(0.0, unread));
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

    /// How many `read` needs.
    pub fn depth(&self) -> usize {
        self.var_depth().max(self.equal.smooth.end()).max(self.equal.es.end())
    }

    /// A fitted tail whose mean is finite, and its figures.
    fn fit(&self, ranked: &[Loss]) -> Option<(Pareto, Risk)> {
        let (model, excesses) = self.extreme?;
        let losses: Vec<f64> = ranked[..excesses].iter().map(|(loss, _)| *loss).collect();
        let fitted = model.fit(&losses, ranked[excesses].0, self.count)?;
        Some((fitted, Risk { var: fitted.var(self.tail), es: fitted.es(self.tail)? }))
    }

    /// VaR from losses in any order, among which are all that it can be read from.
    pub fn var_of(&self, losses: &mut [Loss]) -> f64 {
        if let Some(probabilities) = &self.probabilities {
            losses.sort_unstable_by(worst_first);
            return losses[rank_reaching(
                losses.iter().map(|(_, scenario)| probabilities[*scenario as usize]),
                self.tail,
            )]
            .0;
        }
        let (worse, ..) = losses.select_nth_unstable_by(self.var_depth() - 1, worst_first);
        if self.extreme.is_some() || self.equal.var.weights.len() > 1 {
            worse.sort_unstable_by(worst_first);
        }
        self.fit(losses).map_or_else(|| self.equal.var.apply(|rank| losses[rank].0), |(_, risk)| risk.var)
    }

    /// Reads at least the worst `depth` losses, worst first.
    pub fn read(&self, ranked: &[Loss]) -> Reading {
        let by_age = self
            .probabilities
            .as_ref()
            .map(|all| ranked.iter().map(|(_, scenario)| all[*scenario as usize]).collect::<Vec<_>>());
        let unequal =
            by_age.map(|probabilities| TailWeights::unequal(&probabilities, self.tail, self.is_smoothed));
        let TailWeights { var, es, smooth } = unequal.as_ref().unwrap_or(&self.equal);
        let loss = |rank: usize| ranked[rank].0;
        // The mean of equal losses can round to just below them.
        let observed = Risk { var: var.apply(loss), es: es.apply(loss).max(loss(es.end() - 1)) };
        let fitted = self.fit(ranked).map(|(_, risk)| risk);
        let risk = fitted.unwrap_or(observed);
        let deepest = self.extreme.map_or(var.end() - 1, |(_, excesses)| excesses);

        // Weights that give a figure: the usual ones rescaled, unless that takes them too far.
        let (worst, threshold) = (RankWeights::only(0), RankWeights::only(deepest));
        let giving = |figure: f64, usual, exact| match figure / RankWeights::apply(usual, loss) {
            scale if (0.5..=2.0).contains(&scale) => vec![(usual, scale)],
            _ if fitted.is_none() => vec![(exact, 1.0)],
            _ => {
                let reach = (figure - loss(deepest)) / (loss(0) - loss(deepest));
                vec![(&worst, reach), (&threshold, 1.0 - reach)]
            }
        };
        let mut weights: Vec<(u32, Risk)> = Vec::new();
        for (parts, unit) in [
            (giving(risk.var, smooth, var), Risk { var: 1.0, es: 0.0 }),
            (giving(risk.es, es, es), Risk { var: 0.0, es: 1.0 }),
        ] {
            weights.extend(parts.iter().flat_map(|(ranks, scale)| {
                ranks.iter().map(move |(rank, weight)| (ranked[rank].1, unit.scaled(scale * weight)))
            }));
        }
        weights.sort_by_key(|(scenario, _)| *scenario);

        let shown = if fitted.is_some() {
            deepest + 1
        } else {
            es.end().max(var.end()).min(super::simulation::MOST_IN_ONE_BLOCK)
        };
        let scenario = |rank: usize| TailScenario {
            scenario: ranked[rank].1 as usize,
            loss: loss(rank),
            weights: fitted.is_none().then(|| Risk { var: var.of(rank), es: es.of(rank) }),
        };
        Reading {
            risk,
            is_poor: self.extreme.is_some() && fitted.is_none() && loss(0) != loss(deepest),
            standard_error: self.standard_error(observed, smooth, es, &loss),
            weights,
            scenarios: (0..shown).map(scenario).collect(),
            floor: loss(deepest),
        }
    }

    /// For VaR, Maritz and Jarrett's: the spread of the losses under the Harrell-Davis weights. For ES,
    /// `√((tail variance + c (ES − VaR)²) / m)`.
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

    const RANK: Reader = Reader::Ranks(QuantileRule::Rank);
    const GPD: Reader = Reader::Extreme { share: 0.1, model: TailModel::Gpd };

    fn read(losses: &[f64], confidence: f64, reader: Reader) -> Reading {
        let mut ranked: Vec<Loss> = losses.iter().copied().zip(0..).collect();
        ranked.sort_by(worst_first);
        Tail::new(losses.len(), Confidence::new(confidence).unwrap(), reader, true).read(&ranked)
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
        let var = read(&[1.0, 100.0, 10.0], 0.5, Reader::Ranks(QuantileRule::HarrellDavis)).risk.var;
        assert_near(var, (7.0 * 100.0 + 13.0 * 10.0 + 7.0 * 1.0) / 27.0, 1e-12);
    }

    #[test]
    fn age_weights_count_recent_losses_more() {
        // The probabilities are 1, 2, 4 and 8 fifteenths, and the tail is 4.5 fifteenths.
        let risk = read(&[9.0, 7.0, 5.0, 1.0], 0.7, Reader::Aged { decay: 0.5 }).risk;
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
        for (losses, reader) in samples
            .iter()
            .flat_map(|losses| [RANK, GPD, Reader::Aged { decay: 0.98 }].map(|reader| (losses, reader)))
        {
            let Reading { risk, weights, .. } = read(losses, 0.93, reader);
            assert!(risk.es >= risk.var);
            let sum = |of: fn(&Risk) -> f64| {
                weights.iter().map(|(scenario, weight)| of(weight) * losses[*scenario as usize]).sum()
            };
            assert_near(sum(|weight| weight.var), risk.var, 1e-9);
            assert_near(sum(|weight| weight.es), risk.es, 1e-9);
        }
        assert_eq!(
            samples.map(|losses| read(&losses, 0.93, GPD).is_poor),
            [false, false, false, true, false]
        );
    }

    #[test]
    fn standard_errors_match_the_spread_between_samples() {
        let readings: Vec<_> = (0..300).map(|seed| read(&normals(seed, 4000), 0.975, RANK)).collect();
        for (of, truth) in [((|risk| risk.var) as fn(Risk) -> f64, 1.959_964), (|risk| risk.es, 2.337_803)] {
            let mean = |term: &dyn Fn(&Reading) -> f64| readings.iter().map(term).sum::<f64>() / 300.0;
            let spread = mean(&|reading| (of(reading.risk) - truth).powi(2)).sqrt();
            // Four standard errors of a spread measured on 300 samples.
            assert_near(mean(&|reading| of(reading.standard_error)) / spread, 1.0, 0.17);
        }
    }
}
