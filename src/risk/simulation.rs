//! The scenario branch: VaR and ES read from each book's P&L vector.
//!
//! Scenarios that fit in memory are revalued once, as one block. More are taken a block at a time, keeping
//! only the worst losses, and are made again to split the result.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::evaluation::{Attribution, Estimate, Resizing, Split, Task, for_tasks};
use super::member::Subjects;
use super::tail::{Reading, Tail};
use super::worst::{Loss, Worst, contenders, worst_first};
use super::{Member, Reader, Risk, certainty_equivalent, equally_likely};
use crate::basics::{Confidence, Quality};
use crate::numerics::kernels::max_abs;
use crate::pricing::{BookId, Revaluation, Valuation};
use crate::scenarios::{PATHS_A_CHUNK, ScenarioSet, Scenarios};

pub(super) const MOST_IN_ONE_BLOCK: usize = 1 << 14;
/// The most numbers in a block that is kept, and in one that is not: 256 MB and 32 MB.
const KEPT_CELLS: usize = 1 << 25;
const PASSING_CELLS: usize = 1 << 22;
/// The most losses that members hold in one pass over the blocks: 64 MB.
const LOSSES_A_PASS: usize = 1 << 22;

/// The blocks in which to revalue `count` scenarios.
pub(super) fn blocks(valuation: &Valuation<'_>, count: usize) -> Vec<Range<usize>> {
    let rows = Revaluation::rows(valuation);
    let fits = count <= MOST_IN_ONE_BLOCK && rows * count <= KEPT_CELLS;
    let size = if fits {
        count
    } else {
        (PASSING_CELLS / rows).clamp(1, MOST_IN_ONE_BLOCK).next_multiple_of(PATHS_A_CHUNK)
    };
    (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
}

/// How many of the latest scenarios a book is read from: those that the longest history among its own factors reaches.
/// A longer history that it does not depend on would only add scenarios in which nothing moves.
fn scenarios_read(set: &ScenarioSet<'_>, deltas: &[(crate::market::FactorId, f64)]) -> usize {
    let reaches = deltas.iter().map_while(|(factor, _)| set.reach.get(factor.index()));
    reaches.map(|reach| reach.scenarios).max().filter(|longest| *longest > 0).unwrap_or(set.count)
}

struct BookTail {
    /// The rules for reading its scenarios.
    tail: Arc<Tail>,
    reading: Reading,
    /// All its losses in order, if there is one block.
    ranked: Vec<Loss>,
    /// Its P&L, if the scenarios come from history.
    pnl: Arc<Vec<f64>>,
}

impl BookTail {
    /// Finds the losses that VaR is read from once `weight` times a member is taken out. That moves none by more
    /// than `reach`, so for a small member only a handful need be looked at, and the result is exact.
    fn worst_without(&self, weight: f64, pnl: &[f64], reach: f64, losses: &mut Vec<Loss>) {
        let depth = self.tail.var_depth();
        let mut cutoff = self.reading.floor - reach;
        losses.clear();
        for &(loss, scenario) in &self.ranked {
            if loss + reach < cutoff {
                break;
            }
            let loss = loss + weight * pnl[scenario as usize];
            if loss >= cutoff {
                losses.push((loss, scenario));
                if losses.len() == 2 * depth {
                    cutoff = losses.select_nth_unstable_by(depth - 1, worst_first).1.0;
                    losses.truncate(depth);
                }
            }
        }
    }

    /// A member's component, so far as it lies in the scenarios from `first` on.
    fn component(&self, first: usize, pnl: &[f64]) -> Risk {
        let weights = &self.reading.weights;
        let here = weights[weights.partition_point(|(scenario, _)| (*scenario as usize) < first)..].iter();
        let terms =
            here.map_while(|(scenario, weight)| Some(weight.scaled(*pnl.get(*scenario as usize - first)?)));
        terms.fold(Risk::default(), |sum, gain| Risk { var: sum.var - gain.var, es: sum.es - gain.es })
    }
}

/// The part of a block's P&L from scenario `first` on, and the scenario with which it starts. `None` if there is none.
fn from_scenario<'p>(first: usize, block: &Range<usize>, pnl: &'p [f64]) -> Option<(usize, &'p [f64])> {
    (first < block.end).then(|| (first.max(block.start), &pnl[first.saturating_sub(block.start)..]))
}

pub(super) struct Simulation<'a> {
    subjects: Arc<Subjects<'a>>,
    set: ScenarioSet<'a>,
    /// By book, the first scenario that it is read from, and the rules for reading so many.
    tails: Vec<(usize, Arc<Tail>)>,
    blocks: Vec<Range<usize>>,
    /// The block, if there is only one.
    kept: Option<Revaluation<'a>>,
    /// Otherwise by block, each book's own vector, if there is room and they will be needed.
    own: Vec<Vec<Vec<f64>>>,
    /// `None` for a book that some scenario cannot price.
    books: Vec<Option<BookTail>>,
    costs: Vec<Option<f64>>,
}

impl<'a> Simulation<'a> {
    /// Unless it is `to_split`, only the worst losses are put in order.
    pub fn new(
        subjects: Arc<Subjects<'a>>,
        set: ScenarioSet<'a>,
        reader: Reader,
        confidence: Confidence,
        to_split: bool,
        aversion: Option<f64>,
    ) -> Self {
        // Random scenarios report their standard errors, which need the same weights as a split.
        let is_smoothed = to_split || set.dates.is_empty();
        let valuation = subjects.valuation;
        let mut by_count = BTreeMap::new();
        let tail_of = |deltas: &std::borrow::Cow<'_, [_]>| {
            let count = scenarios_read(&set, deltas);
            let make =
                || Arc::new(Tail::new(count, confidence, reader, is_smoothed).after(set.count - count));
            (set.count - count, Arc::clone(by_count.entry(count).or_insert_with(make)))
        };
        let tails: Vec<(usize, Arc<Tail>)> = subjects.deltas.iter().map(tail_of).collect();
        let (blocks, mut kept) = (blocks(valuation, set.count), None);
        let is_whole = blocks.len() == 1 && to_split;
        let start = |(first, tail): &(usize, Arc<Tail>)| {
            (Worst::new(if is_whole { set.count - first } else { tail.depth() }), Vec::new())
        };
        let mut books: Vec<_> = tails.iter().map(start).collect();
        // Each block's share of the scenarios and its certainty equivalent, by book.
        let mut worths = vec![Vec::new(); valuation.books.len()];
        let (keeps_own, mut own) =
            (to_split && !is_whole && valuation.books.len() * set.count <= PASSING_CELLS, Vec::new());
        for block in &blocks {
            let revaluation = Revaluation::new(valuation, &set, block.clone());
            own.extend(
                keeps_own.then(|| (0..books.len()).map(|book| revaluation.own(book).to_vec()).collect()),
            );
            if let Some(aversion) = aversion {
                worths.par_iter_mut().enumerate().for_each(|(book, own)| {
                    let first = tails[book].0;
                    let pnl = subjects.pnl(book, &revaluation);
                    if let Some((_, read)) = from_scenario(first, block, &pnl) {
                        let share = read.len() as f64 / (set.count - first) as f64;
                        own.push((share, certainty_equivalent(equally_likely(read), aversion)));
                    }
                });
            }
            books.par_iter_mut().with_min_len(1 + 4096 / block.len()).enumerate().for_each(
                |(book, (worst, vector))| {
                    let pnl = subjects.pnl(book, &revaluation);
                    if let Some((start, read)) = from_scenario(tails[book].0, block, &pnl) {
                        worst.add_row(start, read);
                        vector.extend_from_slice(if set.dates.is_empty() { &[] } else { read });
                    }
                },
            );
            kept = is_whole.then_some(revaluation);
        }
        let read = |((worst, pnl), (_, tail)): ((Worst, Vec<f64>), &(_, Arc<Tail>))| {
            let ranked = worst.ranked()?;
            Some(BookTail {
                reading: tail.read(&ranked),
                tail: tail.clone(),
                ranked: if is_whole { ranked } else { Vec::new() },
                pnl: Arc::new(pnl),
            })
        };
        let costs = worths
            .iter()
            .map(|own| aversion.map(|r| -certainty_equivalent(own.iter().copied(), r)))
            .collect();
        Self {
            costs,
            books: books.into_par_iter().zip(&tails).with_min_len(1 + 4096 / set.count).map(read).collect(),
            subjects,
            set,
            tails,
            blocks,
            kept,
            own,
        }
    }

    /// For a book that is read from fewer scenarios than there are, how far its factors' moves in those can be trusted.
    fn reach_quality(&self, book: BookId) -> Option<Quality> {
        let count = Some(self.set.count - self.tails[book].0).filter(|count| *count < self.set.count)?;
        let reaches = self.subjects.deltas[book].iter().map(|(factor, _)| self.set.reach[factor.index()]);
        reaches.map(|reach| if reach.scenarios < count { Quality::ShortHistory } else { reach.quality }).max()
    }

    fn split_whole(&self, revaluation: &Revaluation<'_>, tasks: &[Task]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, (pnl, losses): &mut (Vec<f64>, Vec<Loss>), splits| {
            self.subjects.member_pnl(task.member, revaluation, pnl);
            let reach = task.weight.abs() * max_abs(pnl);
            splits.extend(task.books(&self.subjects).map(|book| {
                let book = self.books[book].as_ref().filter(|_| reach.is_finite())?;
                book.worst_without(task.weight, pnl, reach, losses);
                Some(Split {
                    component: book.component(0, pnl).scaled(task.weight),
                    var_without: book.tail.var_of(losses),
                })
            }));
        })
    }

    /// One pass over the blocks, for as many tasks as memory allows.
    fn split_in_blocks(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        let fresh = |book: BookId| (Risk::default(), Worst::new(self.tails[book].1.var_depth()));
        let mut sums: Vec<Vec<_>> =
            tasks.iter().map(|task| task.books(&self.subjects).map(fresh).collect()).collect();
        let valuation = self.subjects.valuation;
        let are_books = tasks
            .iter()
            .all(|task| matches!(task.member, Member::Book(_) | Member::Own(_) | Member::Benchmark(_)));
        for (index, block) in self.blocks.iter().enumerate() {
            let revaluation = match self.own.get(index).cloned() {
                Some(own) if are_books => Revaluation::knowing(
                    valuation,
                    Scenarios::unread(valuation.prices.universe.len(), block.len()),
                    own,
                ),
                Some(own) => Revaluation::knowing(valuation, (self.set.block)(block.clone()), own),
                None => Revaluation::new(valuation, &self.set, block.clone()),
            };
            let wholes: Vec<_> =
                (0..self.books.len()).map(|book| self.subjects.pnl(book, &revaluation)).collect();
            sums.par_iter_mut().zip(tasks).for_each_init(Vec::new, |pnl, (sums, task)| {
                self.subjects.member_pnl(task.member, &revaluation, pnl);
                pnl.iter_mut().for_each(|pnl| *pnl *= task.weight);
                for ((component, worst), book) in sums.iter_mut().zip(task.books(&self.subjects)) {
                    let here = self.books[book]
                        .as_ref()
                        .map(|book| book.component(block.start, pnl))
                        .unwrap_or_default();
                    *component = Risk { var: component.var + here.var, es: component.es + here.es };
                    let unread = self.tails[book].0.saturating_sub(block.start);
                    let without = wholes[book].iter().zip(&*pnl).map(|(whole, member)| whole - member);
                    worst.add(block.start + unread, without.skip(unread));
                }
            });
        }
        let split = |((component, worst), book): ((Risk, Worst), BookId)| {
            Some(Split { component, var_without: self.tails[book].1.var_of(&mut worst.finish()?) })
        };
        sums.into_par_iter()
            .zip(tasks)
            .flat_map_iter(|(sums, task)| sums.into_iter().zip(task.books(&self.subjects)).map(split))
            .collect()
    }
}

impl Attribution for Simulation<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let BookTail { reading, pnl, .. } = self.books[book].as_ref()?;
        let is_random = self.set.dates.is_empty();
        Some(Estimate {
            risk: reading.risk,
            is_poor: reading.is_poor,
            is_flat: false,
            risk_adjusted_cost: self.costs[book],
            standard_error: is_random.then_some(reading.standard_error),
            tail: if is_random { Vec::new() } else { reading.scenarios.clone() },
            pnl: pnl.clone(),
            first_scenario: self.tails[book].0,
            reach_quality: self.reach_quality(book),
        })
    }

    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        if let Some(revaluation) = &self.kept {
            return self.split_whole(revaluation, tasks);
        }
        let levels = tasks.iter().map(|task| task.levels).max().unwrap_or(1);
        let depth = self.tails.iter().map(|(_, tail)| tail.var_depth()).max().unwrap_or(1);
        let tasks_a_pass = (LOSSES_A_PASS / (levels * Worst::room(depth))).max(1);
        tasks.chunks(tasks_a_pass).flat_map(|tasks| self.split_in_blocks(tasks)).collect()
    }

    fn resizing(&self, member: Member, book: BookId) -> Option<Resizing<'_>> {
        let (revaluation, BookTail { ranked, tail, .. }) = (self.kept.as_ref()?, self.books[book].as_ref()?);
        let whole = self.subjects.pnl(book, revaluation);
        let mut own = Vec::new();
        let depth = tail.var_depth();
        self.subjects.member_pnl(member, revaluation, &mut own);
        let by_sign =
            [1.0, -1.0].map(|sign| contenders(ranked, |scenario| sign * own[scenario as usize], depth));
        let mut losses = Vec::<Loss>::new();
        own.iter().all(|pnl| pnl.is_finite()).then(|| {
            Box::new(move |weight: f64| {
                let loss = |scenario: u32| 0.0 - whole[scenario as usize] + weight * own[scenario as usize];
                // The worst losses are at least as bad as those that were worst at the last weight.
                let last = losses.iter().take(depth).map(|(_, scenario)| loss(*scenario));
                let cutoff = last.reduce(f64::min).unwrap_or(f64::NEG_INFINITY);
                losses.clear();
                let all =
                    by_sign[usize::from(weight < 0.0)].iter().map(|&scenario| (loss(scenario), scenario));
                losses.extend(all.filter(|(loss, _)| *loss >= cutoff));
                if losses.len() < depth { f64::NAN } else { tail.var_of(&mut losses) }
            }) as _
        })
    }
}
