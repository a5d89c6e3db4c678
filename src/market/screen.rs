//! Tells faults in a factor's closes from real moves, one close at a time and without looking ahead.
//!
//! Size alone does not tell them apart: the franc moved a hundred standard deviations in 2015. A fault has a shape.
//! It is undone the next day, or has the ratio of a split, or comes back at regular intervals, or never moves.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::jumps::{EXTREME_RATIO, EXTREME_RISE, explain_extreme, explain_gap, explain_jump, ratio_of};
use super::step::Step;
use super::{Factor, FactorKind, Shift};
use crate::basics::Caveat;
use crate::basics::display::significant;

/// The decay of the averages that say what is usual for a factor.
const DECAY: f64 = 0.94;
/// The fewest changes from which a factor's usual move, the root mean square of its changes, is known.
const FEWEST_CHANGES: u32 = 5;
/// A move of more than this many usual moves is large, and is looked into.
const JUMP_DEVIATIONS: f64 = 10.0;
/// After a split the next closes are as calm as before. If this many move over three times as much, it was a crash.
const CLOSES_AFTER_SPLIT: u32 = 3;
/// After this many suspect values in a row, the new level is believed.
const SUSPECT_FOR: u32 = 20;
/// The fewest repeats of a value that can be flagged.
const FEWEST_REPEATS: u32 = 9;
/// This many repeats are flagged even for a very calm price.
const MOST_REPEATS: u32 = 60;
/// This many runs of repeats in a row, all of about one length, mean a weekly or monthly value that was filled in.
const EVEN_RUNS: u32 = 6;
/// A move of this many usual ones may be the gap between two futures contracts.
const ROLL_DEVIATIONS: f64 = 4.5;

/// What the screen makes of a step.
pub(super) enum Finding {
    /// An anomaly that starts on `from`. Its `weight` is in usual days' worth of variance.
    Doubt { caveat: Caveat, from: Date, weight: f64, cause: String },
    /// The jump on that date was a real move after all.
    Withdrawn(Date),
}

/// The last large move, while the closes after it may still say what it was.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct LargeMove {
    date: Date,
    /// The level before the move.
    from: f64,
    /// The factor's usual move at that time.
    usual: f64,
    /// Whether it was flagged for its shape alone, so that turbulent closes after it withdraw the flag.
    is_like_split: bool,
    closes_since: u32,
    /// The sum of the squared changes of those closes.
    squares_since: f64,
}

/// What is remembered of a factor in order to judge its next close.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Screen {
    /// While the level is suspect: the last trusted level, and how many values have come since.
    pub suspect: Option<(f64, u32)>,
    /// The largest absolute level so far.
    pub largest: f64,
    /// Exponentially weighted sums of `x²`, of `[x = 0]` and of 1, over the changes `x`. Flagged jumps and the
    /// present run of repeats are left out.
    squares: f64,
    zeros: f64,
    weights: f64,
    /// How many changes those sums have taken in.
    #[serde(rename = "judged")]
    sample_size: u32,
    large_move: Option<LargeMove>,
    /// The date on which the present value first repeated, and how many repeats there have been.
    repeats: Option<(Date, u32)>,
    /// Runs of about one length that follow one another: where they start, the repeats in the first, and their number.
    even_runs: Option<(Date, u32, u32)>,
    /// The last four moves that could be rolls, oldest first: each one's date and the factor's count of changes.
    rolls: [Option<(Date, u32)>; 4],
}

/// The size of a rate's move as a decimal (0.01 is a percentage point), and zero for other factors.
fn rate_move(factor: &Factor, from: f64, to: f64) -> f64 {
    (to - from).abs() * factor.rate_unit().map_or(0.0, |unit| unit.size())
}

impl Screen {
    /// The root mean square of recent changes, once there are enough.
    fn usual_move(&self) -> Option<f64> {
        (self.sample_size >= FEWEST_CHANGES).then(|| (self.squares / self.weights).sqrt())
    }

    /// Adds a change to the sums that say what is usual.
    fn add_usual_change(&mut self, x: f64) {
        self.squares = DECAY * self.squares + x * x;
        self.zeros = DECAY * self.zeros + f64::from(x == 0.0);
        self.weights = DECAY * self.weights + 1.0;
        self.sample_size += 1;
    }

    /// Restates the remembered levels for a split of `ratio` new shares for one old.
    pub(super) fn apply_split(&mut self, ratio: f64) {
        if let Some((trusted, _)) = &mut self.suspect {
            *trusted /= ratio;
        }
        if let Some(large) = &mut self.large_move {
            large.from /= ratio;
        }
    }

    /// Takes in a step, and returns at most one finding: a spike or a jump comes before any other.
    pub(super) fn check(&mut self, factor: &Factor, step: Step) -> Option<Finding> {
        if step.from == step.to {
            self.count_suspect(step.to);
            return self.check_repeats(factor, step);
        }
        let filled_in = self.check_even_runs(factor);
        if let Some((_, repeats)) = self.repeats.take() {
            // A long run says nothing of the moves that will follow it.
            for _ in 0..repeats.min(FEWEST_REPEATS) {
                self.add_usual_change(0.0);
            }
        }
        let x = factor.shift.change(step.from, step.to);
        if let Some(spike) = self.check_spike(factor, step) {
            self.large_move = None;
            self.suspect = None;
            return Some(spike);
        }
        let was_suspect = self.suspect.is_some();
        self.count_suspect(step.to);
        let usual = self.usual_move();
        let is_large = usual.is_some_and(|usual| x.abs() > JUMP_DEVIATIONS * usual);
        let is_extreme = self.is_extreme(factor, step, is_large);
        let explanation = match step.long_gap {
            Some(days) => explain_gap(factor, step, days, usual, is_extreme),
            None => usual.filter(|_| is_large).and_then(|usual| explain_jump(factor, step, usual)),
        };
        if is_extreme && !was_suspect {
            self.suspect = Some((step.from, 1));
        }
        let withdrawn = self.check_aftermath(x);
        if is_large || is_extreme {
            self.large_move = Some(LargeMove {
                date: step.date,
                from: step.from,
                usual: usual.unwrap_or(0.0),
                is_like_split: explanation.is_some() && !is_extreme && step.long_gap.is_none(),
                closes_since: 0,
                squares_since: 0.0,
            });
        }
        if explanation.is_some() || is_extreme {
            let explanation = explanation.or_else(|| explain_extreme(factor, step));
            let cause = format!(
                "it goes from {} to {} on {}, which looks like {}",
                significant(step.from),
                significant(step.to),
                step.date,
                explanation.as_deref().unwrap_or("a wrong value")
            );
            return Some(Finding::Doubt {
                caveat: Caveat::Jump,
                from: step.date,
                weight: weight(x, usual),
                cause,
            });
        }
        let roll = self.check_rolls(factor, step, x);
        if step.long_gap.is_none() {
            self.add_usual_change(x);
        }
        withdrawn.or(filled_in).or(roll)
    }

    /// Flags a weekly or monthly series that was filled in to look daily. It is called whenever the value changes.
    fn check_even_runs(&mut self, factor: &Factor) -> Option<Finding> {
        let is_quoted_daily = factor.kind != FactorKind::Rate && !factor.is_pegged;
        let run = self.repeats.filter(|(_, repeats)| is_quoted_daily && *repeats >= 3);
        self.even_runs = run.map(|(since, repeats)| match self.even_runs {
            Some((first, length, runs)) if repeats.abs_diff(length) <= 1 + length / 6 => {
                (first, length, runs + 1)
            }
            _ => (since, repeats, 1),
        });
        let (first, length, runs) = self.even_runs.filter(|(.., runs)| *runs >= EVEN_RUNS)?;
        Some(Finding::Doubt {
            caveat: Caveat::RepeatedValue,
            from: first,
            weight: f64::from(length * runs),
            cause: format!("it has changed only once in about {} closes since {first}", length + 1),
        })
    }

    /// A level stops being suspect when it is back within a factor of two of the trusted one, or has held for
    /// `SUSPECT_FOR` values.
    fn count_suspect(&mut self, value: f64) {
        if let Some((trusted, count)) = self.suspect {
            let is_still_suspect = ratio_of(trusted, value) > 2.0 && count < SUSPECT_FOR;
            self.suspect = is_still_suspect.then_some((trusted, count + 1));
        }
    }

    /// Whether a move is beyond what markets do. `is_large` says that it is over `JUMP_DEVIATIONS` usual moves.
    fn is_extreme(&self, factor: &Factor, Step { from, to, long_gap, .. }: Step, is_large: bool) -> bool {
        let ratio = ratio_of(from, to);
        match (factor.kind, factor.shift) {
            // Over years, a rate goes anywhere.
            (FactorKind::Rate, _) => {
                is_large
                    && long_gap.is_none()
                    && rate_move(factor, from, to) >= 0.01
                    && ratio >= EXTREME_RATIO
                    && (to == 0.0 || ratio.is_finite())
            }
            // A level under absolute shifts may well pass through zero, as oil did.
            (_, Shift::Absolute) => {
                // One vendor marks an estimated price with a minus sign.
                let is_mirrored = (to + from).abs() < 0.15 * from.abs()
                    && from.abs() > 0.7 * self.largest
                    && self.sample_size >= FEWEST_CHANGES;
                is_mirrored || (is_large && (to == 0.0 || (ratio.is_finite() && ratio >= EXTREME_RATIO)))
            }
            (FactorKind::Price, Shift::Log) if to > from => {
                ratio >= EXTREME_RATIO || (is_large && ratio >= EXTREME_RISE)
            }
            (_, Shift::Log) => ratio >= EXTREME_RATIO,
        }
    }

    /// Flags a spike: this step undoes the last large move, with at most two calm closes in between.
    fn check_spike(&self, factor: &Factor, step: Step) -> Option<Finding> {
        let large = self.large_move?;
        let x = factor.shift.change(large.from, step.from);
        let remainder = factor.shift.change(large.from, step.to).abs();
        // The way back may miss by four usual moves, kept between 3% and 12% of the spike.
        let tolerance = (4.0 * large.usual).clamp(0.03 * x.abs(), 0.12 * x.abs().max(f64::MIN_POSITIVE));
        let is_undone =
            remainder < tolerance || (self.suspect.is_some() && ratio_of(large.from, step.to) < 1.5);
        let ratio = ratio_of(large.from, step.from);
        let is_far = match factor.kind {
            FactorKind::Price => ratio >= 1.15,
            FactorKind::Fx => ratio >= 1.08,
            // Implied volatilities and overnight rates do double for a day.
            FactorKind::Vol => ratio >= 2.5,
            FactorKind::Rate => {
                let size = rate_move(factor, large.from, step.from);
                let is_long = factor.node.as_ref().is_some_and(|(_, tenor)| tenor.years >= 2.0);
                size >= 0.04 || (size >= 0.01 && ratio >= 2.5) || (size >= 0.0075 && is_long)
            }
        };
        (is_undone && is_far).then(|| Finding::Doubt {
            caveat: Caveat::Spike,
            from: large.date,
            // A spike is two false changes: out and back.
            weight: 2.0 * weight(x, Some(large.usual)),
            cause: format!(
                "it is {} on {}, between closes of {} and {}",
                significant(step.from),
                large.date,
                significant(large.from),
                significant(step.to)
            ),
        })
    }

    /// Withdraws a likely split if the closes after it are as turbulent as those after a crash.
    fn check_aftermath(&mut self, x: f64) -> Option<Finding> {
        let large = self.large_move.as_mut()?;
        large.closes_since += 1;
        large.squares_since += x * x;
        let is_crash = (large.squares_since / f64::from(CLOSES_AFTER_SPLIT)).sqrt() > 3.0 * large.usual;
        let large = self.large_move.take_if(|large| is_crash || large.closes_since == CLOSES_AFTER_SPLIT)?;
        (large.is_like_split && is_crash).then_some(Finding::Withdrawn(large.date))
    }

    /// Flags a run of equal values that chance does not explain, given how often the factor stands still anyway.
    fn check_repeats(&mut self, factor: &Factor, step: Step) -> Option<Finding> {
        let (since, repeats) = self.repeats.get_or_insert((step.date, 0));
        *repeats += 1;
        let (since, repeats) = (*since, *repeats);
        if factor.is_pegged || repeats < FEWEST_REPEATS {
            return None;
        }
        // A factor that stands still more often than not moves in steps, as a policy rate or a share of a few
        // cents does. For any other, `chance` is the probability of so many independent zero changes in a row.
        let share_of_zeros = self.zeros / self.weights;
        let chance = if share_of_zeros > 0.5 { 1.0 } else { share_of_zeros.powf(repeats.into()) };
        let in_quoted_units = |usual: f64| usual * factor.shift.slope(step.to).abs();
        let is_flagged = match (factor.kind, self.usual_move()) {
            // A policy rate stands still for years, and a bill's yield near zero for weeks.
            (FactorKind::Rate, usual) => {
                usual.is_some_and(|usual| rate_move(factor, 0.0, in_quoted_units(usual)) > 0.0002)
                    && chance < 1e-9
            }
            // A whole number is an official rate, which is set less often than a market's.
            (FactorKind::Fx, _) if step.to.fract() == 0.0 => repeats >= 25,
            // A small currency's market can lie still for a fortnight, as the króna's did in June 2019.
            (FactorKind::Fx, _) if repeats < 15 => false,
            (_, None) => true,
            (_, Some(usual)) => {
                repeats >= MOST_REPEATS || (in_quoted_units(usual) > 0.001 * step.to.abs() && chance < 1e-7)
            }
        };
        is_flagged.then(|| Finding::Doubt {
            caveat: Caveat::RepeatedValue,
            from: since,
            weight: repeats.into(),
            cause: format!("it repeats {} for {repeats} closes from {since}", significant(step.to)),
        })
    }

    /// Flags the rolls of an unadjusted futures series: four outlying moves of a price that are evenly spaced, from
    /// three weeks to a quarter apart.
    fn check_rolls(&mut self, factor: &Factor, step: Step, x: f64) -> Option<Finding> {
        let usual =
            self.usual_move().filter(|_| factor.kind == FactorKind::Price && self.sample_size >= 15)?;
        if x.abs() <= ROLL_DEVIATIONS * usual {
            return None;
        }
        self.rolls.rotate_left(1);
        self.rolls[3] = Some((step.date, step.count));
        let [Some((first, a)), Some((_, b)), Some((_, c)), Some((_, d))] = self.rolls else { return None };
        let spacing = f64::from(d - a) / 3.0;
        let is_even = [b - a, c - b, d - c].iter().all(|gap| (f64::from(*gap) - spacing).abs() <= 3.0);
        (is_even && (15.0..70.0).contains(&spacing)).then(|| Finding::Doubt {
            caveat: Caveat::RollJumps,
            from: first,
            weight: weight(x, Some(usual)),
            cause: format!(
                "it has regular jumps, every {spacing:.0} closes from {first} to {}, as at the roll of a futures contract",
                step.date
            ),
        })
    }
}

/// `(x / usual)²`: how many usual days' variance a change has. If the series has not moved yet, its usual move is
/// taken to be a hundredth of `x`.
fn weight(x: f64, usual: Option<f64>) -> f64 {
    usual.filter(|usual| *usual > 0.0).map_or(1e4, |usual| (x / usual).powi(2))
}
