//! Tells faults in a factor's closes from real moves, one close at a time and without looking ahead.
//!
//! Size alone does not tell them apart: the franc moved a hundred standard deviations in 2015. A fault has a shape.
//! It is undone the next day, or has the ratio of a split, or comes back at regular intervals, or never moves.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::jumps::{WILD_FALL, WILD_RISE, explain_gap, explain_jump, explain_wild, ratio_of};
use super::{Factor, FactorKind, Shift};
use crate::basics::Caveat;
use crate::basics::display::significant;

/// The decay of the averages that say what is usual for a factor.
const DECAY: f64 = 0.94;
/// The fewest changes from which its usual move is known.
const FEWEST_CHANGES: u32 = 5;
/// A move of this many usual ones is looked into.
const JUMP_DEVIATIONS: f64 = 10.0;
/// After a split the next closes are as calm as before. If these many are over three times as wild, it was a crash.
const CLOSES_AFTER_SPLIT: u32 = 3;
/// After this many suspect values in a row, the new level is believed.
const SUSPECT_FOR: u32 = 20;
/// The fewest repeats of a value that are doubted, and the number that is doubted even of a very calm price.
const FEWEST_REPEATS: u32 = 9;
const MOST_REPEATS: u32 = 60;
/// So many runs of about one length, one after another, are a weekly or a monthly value that was filled in.
const EVEN_RUNS: u32 = 6;
/// A move of this many usual ones may be the gap between two futures contracts.
const ROLL_DEVIATIONS: f64 = 4.5;

/// One observed change of a factor.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub date: Date,
    pub from: f64,
    pub to: f64,
    /// The business days that it spans, if they are too many for one day's change.
    pub long_gap: Option<u32>,
    /// What `from` was divided by, for the splits in between.
    pub split: f64,
    /// How many changes the factor has had, this one included.
    pub count: u32,
}

/// What a step shows.
pub(super) enum Finding {
    /// A new doubt, which starts on a date.
    Doubt { caveat: Caveat, from: Date, weight: f64, cause: String },
    /// The jump on that date was a real move after all.
    Withdrawn(Date),
}

/// The last large move, while the closes after it may still say what it was.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct LargeMove {
    date: Date,
    from: f64,
    /// The usual move before it.
    usual: f64,
    is_like_split: bool,
    closes_since: u32,
    squares_since: f64,
}

/// What is remembered of a factor in order to judge its next close.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Screen {
    /// While the level is suspect: the last one that was not, and how many values have come since.
    pub suspect: Option<(f64, u32)>,
    /// The largest absolute level so far.
    pub largest: f64,
    /// Moving sums of squared changes, of changes that are zero, and of their weights. Doubted jumps and the
    /// present run of repeats are left out.
    squares: f64,
    zeros: f64,
    weights: f64,
    judged: u32,
    large_move: Option<LargeMove>,
    /// The first repeat of the present value, and how many there have been.
    repeats: Option<(Date, u32)>,
    /// Runs of about one length that follow one another: where they start, the repeats in the first, and their number.
    even_runs: Option<(Date, u32, u32)>,
    /// The last four moves that could be rolls, oldest first: each one's date and the factor's count of changes.
    rolls: [Option<(Date, u32)>; 4],
}

/// A rate's move as a decimal, and zero for other factors.
fn rate_move(factor: &Factor, from: f64, to: f64) -> f64 {
    (to - from).abs()
        * factor.unit.filter(|_| factor.kind == FactorKind::Rate).map_or(0.0, |unit| unit.size())
}

impl Screen {
    /// The root mean square of recent changes, once there are enough.
    fn usual_move(&self) -> Option<f64> {
        (self.judged >= FEWEST_CHANGES).then(|| (self.squares / self.weights).sqrt())
    }

    fn learn(&mut self, x: f64) {
        self.squares = DECAY * self.squares + x * x;
        self.zeros = DECAY * self.zeros + f64::from(x == 0.0);
        self.weights = DECAY * self.weights + 1.0;
        self.judged += 1;
    }

    /// Rescales the levels that it remembers, for a split of so many new shares for one old.
    pub(super) fn split(&mut self, ratio: f64) {
        self.suspect.iter_mut().for_each(|(sound, _)| *sound /= ratio);
        self.large_move.iter_mut().for_each(|large| large.from /= ratio);
    }

    /// Takes in a step, and returns what it shows.
    pub(super) fn judge(&mut self, factor: &Factor, step: Step) -> Option<Finding> {
        if step.from == step.to {
            self.count_suspect(step.to);
            return self.judge_repeat(factor, step);
        }
        let filled = self.judge_even_runs(factor);
        if let Some((_, repeats)) = self.repeats.take() {
            // A long run says nothing of the moves that will follow it.
            (0..repeats.min(FEWEST_REPEATS)).for_each(|_| self.learn(0.0));
        }
        let x = factor.shift.change(step.from, step.to);
        if let Some(spike) = self.judge_return(factor, step) {
            (self.large_move, self.suspect) = (None, None);
            return Some(spike);
        }
        let was_suspect = self.suspect.is_some();
        self.count_suspect(step.to);
        let usual = self.usual_move();
        let is_large = usual.is_some_and(|usual| x.abs() > JUMP_DEVIATIONS * usual);
        let is_wild = self.is_wild(factor, step, is_large);
        let likely = match step.long_gap {
            Some(days) => explain_gap(factor, step, days, usual, is_wild),
            None => usual.filter(|_| is_large).and_then(|usual| explain_jump(factor, step, usual)),
        };
        if is_wild && !was_suspect {
            self.suspect = Some((step.from, 1));
        }
        let withdrawn = self.judge_aftermath(x);
        if is_large || is_wild {
            self.large_move = Some(LargeMove {
                date: step.date,
                from: step.from,
                usual: usual.unwrap_or(0.0),
                is_like_split: likely.is_some() && !is_wild && step.long_gap.is_none(),
                closes_since: 0,
                squares_since: 0.0,
            });
        }
        if likely.is_some() || is_wild {
            let likely = likely.or_else(|| explain_wild(factor, step));
            let cause = format!(
                "it goes from {} to {} on {}, which looks like {}",
                significant(step.from),
                significant(step.to),
                step.date,
                likely.as_deref().unwrap_or("a wrong value")
            );
            return Some(Finding::Doubt {
                caveat: Caveat::Jump,
                from: step.date,
                weight: weight(x, usual),
                cause,
            });
        }
        let roll = self.judge_roll(factor, step, x);
        if step.long_gap.is_none() {
            self.learn(x);
        }
        withdrawn.or(filled).or(roll)
    }

    /// Doubts a value that changes only once in so many closes. It is called as a run of repeats ends.
    fn judge_even_runs(&mut self, factor: &Factor) -> Option<Finding> {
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

    /// A suspect level ends when the value comes back to the sound one, or has held for long enough.
    fn count_suspect(&mut self, value: f64) {
        let goes_on = |(sound, count): &(f64, u32)| ratio_of(*sound, value) > 2.0 && *count < SUSPECT_FOR;
        self.suspect = self.suspect.filter(goes_on).map(|(sound, count)| (sound, count + 1));
    }

    /// Whether a move is beyond what markets do.
    fn is_wild(&self, factor: &Factor, Step { from, to, long_gap, .. }: Step, is_large: bool) -> bool {
        let ratio = ratio_of(from, to);
        match (factor.kind, factor.shift) {
            // Over years, a rate goes anywhere.
            (FactorKind::Rate, _) => {
                is_large
                    && long_gap.is_none()
                    && rate_move(factor, from, to) >= 0.01
                    && ratio >= WILD_FALL
                    && (to == 0.0 || ratio.is_finite())
            }
            // A level under absolute shifts may well pass through zero, as oil did.
            (_, Shift::Absolute) => {
                // One vendor marks an estimated price with a minus sign.
                let is_mirrored = (to + from).abs() < 0.15 * from.abs()
                    && from.abs() > 0.7 * self.largest
                    && self.judged >= FEWEST_CHANGES;
                is_mirrored || (is_large && (to == 0.0 || (ratio.is_finite() && ratio >= WILD_FALL)))
            }
            (FactorKind::Price, Shift::Log) if to > from => {
                ratio >= WILD_FALL || (is_large && ratio >= WILD_RISE)
            }
            (_, Shift::Log) => ratio >= WILD_FALL,
        }
    }

    /// A spike: this close undoes a large move, after which there were at most two calm ones.
    fn judge_return(&self, factor: &Factor, step: Step) -> Option<Finding> {
        let large = self.large_move?;
        let x = factor.shift.change(large.from, step.from);
        let left = factor.shift.change(large.from, step.to).abs();
        let is_undone = left
            < (4.0 * large.usual).clamp(0.03 * x.abs(), 0.12 * x.abs().max(f64::MIN_POSITIVE))
            || (self.suspect.is_some() && ratio_of(large.from, step.to) < 1.5);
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

    /// Withdraws a likely split if the closes after it are as wild as those after a crash.
    fn judge_aftermath(&mut self, x: f64) -> Option<Finding> {
        let large = self.large_move.as_mut()?;
        large.closes_since += 1;
        large.squares_since += x * x;
        let is_crash = (large.squares_since / f64::from(CLOSES_AFTER_SPLIT)).sqrt() > 3.0 * large.usual;
        let large = self.large_move.take_if(|large| is_crash || large.closes_since == CLOSES_AFTER_SPLIT)?;
        (large.is_like_split && is_crash).then_some(Finding::Withdrawn(large.date))
    }

    /// Doubts a run of equal values that chance does not explain, given how often the factor stands still anyway.
    fn judge_repeat(&mut self, factor: &Factor, step: Step) -> Option<Finding> {
        let (since, repeats) = self.repeats.get_or_insert((step.date, 0));
        *repeats += 1;
        let (since, repeats) = (*since, *repeats);
        if factor.is_pegged || repeats < FEWEST_REPEATS {
            return None;
        }
        // One that stands still more often than not moves in steps, as a policy rate or a share of a few cents does.
        let still = self.zeros / self.weights;
        let chance = if still > 0.5 { 1.0 } else { still.powf(repeats.into()) };
        let relative = |usual: f64| usual * factor.shift.slope(step.to).abs();
        let is_doubted = match (factor.kind, self.usual_move()) {
            // A policy rate stands still for years, and a bill's yield near zero for weeks.
            (FactorKind::Rate, usual) => {
                usual.is_some_and(|usual| rate_move(factor, 0.0, relative(usual)) > 0.0002) && chance < 1e-9
            }
            // A whole number is an official rate, which is set less often than a market's.
            (FactorKind::Fx, _) if step.to.fract() == 0.0 => repeats >= 25,
            // A small currency's market can lie still for a fortnight, as the króna's did in June 2019.
            (FactorKind::Fx, _) if repeats < 15 => false,
            (_, None) => true,
            (_, Some(usual)) => {
                repeats >= MOST_REPEATS || (relative(usual) > 0.001 * step.to.abs() && chance < 1e-7)
            }
        };
        is_doubted.then(|| Finding::Doubt {
            caveat: Caveat::RepeatedValue,
            from: since,
            weight: repeats.into(),
            cause: format!("it repeats {} for {repeats} closes from {since}", significant(step.to)),
        })
    }

    /// Doubts four outlying moves of a price that are evenly spaced, from three weeks to a quarter apart.
    fn judge_roll(&mut self, factor: &Factor, step: Step, x: f64) -> Option<Finding> {
        let usual = self.usual_move().filter(|_| factor.kind == FactorKind::Price && self.judged >= 15)?;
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

/// How many usual days' variance a change has. A series that has not moved yet is taken to move by a hundredth of it.
fn weight(x: f64, usual: Option<f64>) -> f64 {
    usual.filter(|usual| *usual > 0.0).map_or(1e4, |usual| (x / usual).powi(2))
}
