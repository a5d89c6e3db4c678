//! The scenario branch: VaR and ES read from each book's P&L vector.
//!
//! Scenarios that fit in memory are revalued once, as one block. More are taken a block at a time, keeping
//! only the worst losses, and are made again to split the result.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::evaluation::{Attribution, Estimate, Split, Task, for_tasks};
use super::member::Subjects;
use super::tail::{Reading, Tail};
use super::worst::{Loss, Worst};
use super::{Reader, Risk, certainty_equivalent, equally_likely};
use crate::basics::Confidence;
use crate::numerics::kernels::max_abs;
use crate::pricing::{BookId, Revaluation, Valuation};
use crate::scenarios::{PATHS_A_CHUNK, ScenarioSet};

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

struct BookTail {
    reading: Reading,
    /// All its losses in order, if there is one block.
    ranked: Vec<Loss>,
    /// Its P&L, if the scenarios come from history.
    pnl: Vec<f64>,
}

impl BookTail {
    /// A member's component, so far as it lies in the scenarios from `first` on.
    fn component(&self, first: usize, pnl: &[f64]) -> Risk {
        let weights = &self.reading.weights;
        let here = weights[weights.partition_point(|(scenario, _)| (*scenario as usize) < first)..].iter();
        let terms =
            here.map_while(|(scenario, weight)| Some(weight.scaled(*pnl.get(*scenario as usize - first)?)));
        terms.fold(Risk::default(), |sum, gain| Risk { var: sum.var - gain.var, es: sum.es - gain.es })
    }
}

pub(super) struct Simulation<'a> {
    subjects: Arc<Subjects<'a>>,
    set: ScenarioSet<'a>,
    tail: Tail,
    blocks: Vec<Range<usize>>,
    /// The block, if there is only one.
    kept: Option<Revaluation<'a>>,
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
        let (valuation, tail) = (subjects.valuation, Tail::new(set.count, confidence, reader));
        let (blocks, mut kept) = (blocks(valuation, set.count), None);
        let is_whole = blocks.len() == 1 && to_split;
        let mut books = vec![
            (Worst::new(if is_whole { set.count } else { tail.depth() }), Vec::new());
            valuation.books.len()
        ];
        // Each block's share of the scenarios and its certainty equivalent, by book.
        let mut worths = vec![Vec::new(); valuation.books.len()];
        for block in &blocks {
            let revaluation = Revaluation::new(valuation, (set.block)(block.clone()));
            if let Some(aversion) = aversion {
                worths.par_iter_mut().enumerate().for_each(|(book, own)| {
                    own.push((
                        block.len() as f64 / set.count as f64,
                        certainty_equivalent(equally_likely(&subjects.pnl(book, &revaluation)), aversion),
                    ));
                });
            }
            books.par_iter_mut().enumerate().for_each(|(book, (worst, vector))| {
                let pnl = subjects.pnl(book, &revaluation);
                worst.add(block.start, pnl.iter().copied());
                vector.extend(pnl.iter().filter(|_| !set.dates.is_empty()));
            });
            kept = is_whole.then_some(revaluation);
        }
        let read = |(worst, pnl): (Worst, Vec<f64>)| {
            let ranked = worst.ranked()?;
            Some(BookTail {
                reading: tail.read(&ranked),
                ranked: if is_whole { ranked } else { Vec::new() },
                pnl,
            })
        };
        let costs = worths
            .iter()
            .map(|own| aversion.map(|r| -certainty_equivalent(own.iter().copied(), r)))
            .collect();
        Self { costs, books: books.into_par_iter().map(read).collect(), subjects, set, tail, blocks, kept }
    }

    /// Removing a member moves no loss by more than its largest P&L, so only scenarios within twice that
    /// of the mildest one read can matter. For a small member these are a handful, and the result is exact.
    fn split_whole(&self, revaluation: &Revaluation<'_>, tasks: &[Task]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, (pnl, losses): &mut (Vec<f64>, Vec<Loss>), splits| {
            self.subjects.member_pnl(task.member, task.weight, revaluation, pnl);
            let reach = 2.0 * max_abs(pnl);
            splits.extend(task.books(&self.subjects).map(|book| {
                let book = self.books[book].as_ref().filter(|_| reach.is_finite())?;
                let near = book.ranked.iter().take_while(|(loss, _)| *loss >= book.reading.floor - reach);
                losses.clear();
                losses.extend(near.map(|&(loss, scenario)| (loss + pnl[scenario as usize], scenario)));
                Some(Split { component: book.component(0, pnl), var_without: self.tail.var_of(losses) })
            }));
        })
    }

    /// One pass over the blocks, for as many tasks as memory allows.
    fn split_in_blocks(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        let fresh = (Risk::default(), Worst::new(self.tail.var_depth()));
        let mut sums: Vec<_> = tasks.iter().map(|task| vec![fresh.clone(); task.levels]).collect();
        for block in &self.blocks {
            let revaluation = Revaluation::new(self.subjects.valuation, (self.set.block)(block.clone()));
            let wholes: Vec<_> =
                (0..self.books.len()).map(|book| self.subjects.pnl(book, &revaluation)).collect();
            sums.par_iter_mut().zip(tasks).for_each_init(Vec::new, |pnl, (sums, task)| {
                self.subjects.member_pnl(task.member, task.weight, &revaluation, pnl);
                for ((component, worst), book) in sums.iter_mut().zip(task.books(&self.subjects)) {
                    let here = self.books[book]
                        .as_ref()
                        .map(|book| book.component(block.start, pnl))
                        .unwrap_or_default();
                    *component = Risk { var: component.var + here.var, es: component.es + here.es };
                    worst.add(
                        block.start,
                        wholes[book].iter().zip(&*pnl).map(|(whole, member)| whole - member),
                    );
                }
            });
        }
        let split = |(component, worst): (Risk, Worst)| {
            Some(Split { component, var_without: self.tail.var_of(&mut worst.finish()?) })
        };
        sums.into_par_iter().flat_map_iter(|sums| sums.into_iter().map(split)).collect()
    }
}

impl Attribution for Simulation<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let BookTail { reading, pnl, .. } = self.books[book].as_ref()?;
        let is_random = self.set.dates.is_empty();
        Some(Estimate {
            risk: reading.risk,
            is_poor: reading.is_poor,
            risk_adjusted_cost: self.costs[book],
            standard_error: is_random.then_some(reading.standard_error),
            tail: if is_random { Vec::new() } else { reading.scenarios.clone() },
            pnl: pnl.clone(),
        })
    }

    fn split(&self, tasks: &[Task]) -> Vec<Option<Split>> {
        if let Some(revaluation) = &self.kept {
            return self.split_whole(revaluation, tasks);
        }
        let levels = tasks.iter().map(|task| task.levels).max().unwrap_or(1);
        let tasks_a_pass = (LOSSES_A_PASS / (levels * Worst::room(self.tail.var_depth()))).max(1);
        tasks.chunks(tasks_a_pass).flat_map(|tasks| self.split_in_blocks(tasks)).collect()
    }
}
