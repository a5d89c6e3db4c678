//! VaR and ES by full revaluation (historical, filtered, Monte Carlo, EVT), read from each book's P&L vector.
//!
//! Scenarios that fit in memory are revalued once, as one block. More are taken a block at a time, keeping
//! only the worst losses, and are made again to split the result.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::blocks::{MAX_STREAMED_CELLS, blocks};
use super::member::MeasuredBooks;
use super::method::{Estimate, Resizing, Split, SplitTask, VarMethod, for_tasks};
use super::tail::{TailEstimate, TailReader};
use super::tail_losses::{Loss, TailLosses, contenders, worst_first};
use super::{Member, Risk, TailEstimator, certainty_equivalent, equally_likely};
use crate::basics::{Confidence, Quality};
use crate::market::FactorId;
use crate::numerics::kernels::max_abs;
use crate::pricing::{BookId, Revaluation};
use crate::scenarios::{ScenarioSet, Scenarios};

/// The most losses that the members being split hold in one pass over the blocks: 64 MB.
const MAX_LOSSES_PER_PASS: usize = 1 << 22;

/// The scenarios that one book's figures are read from: `first` and all later ones.
struct BookSample {
    first: usize,
    /// Shared by all books with as many scenarios.
    reader: Arc<TailReader>,
}

impl BookSample {
    /// The part of a block's P&L that is in the sample, and the scenario with which that part starts.
    fn within<'p>(&self, block: &Range<usize>, pnl: &'p [f64]) -> Option<(usize, &'p [f64])> {
        let skipped = self.first.saturating_sub(block.start);
        (self.first < block.end).then(|| (block.start + skipped, &pnl[skipped..]))
    }
}

/// How many of the latest scenarios a book is read from: those that the longest history among its own factors
/// reaches. A longer history that the book does not depend on would only add scenarios in which nothing
/// moves.
fn sample_size(set: &ScenarioSet<'_>, deltas: &[(FactorId, f64)]) -> usize {
    let reaches = deltas.iter().map_while(|(factor, _)| set.reach.get(factor.index()));
    reaches.map(|reach| reach.scenarios).max().filter(|longest| *longest > 0).unwrap_or(set.count)
}

/// What is gathered of one book while the blocks are revalued.
struct Gathered {
    worst: TailLosses,
    /// The P&L in the book's sample. Empty unless the scenarios are historical.
    pnl: Vec<f64>,
    /// For each block, its share of the sample and the certainty equivalent of its P&L. Empty with no risk
    /// aversion.
    certainty_equivalents: Vec<(f64, f64)>,
}

/// One book's VaR and ES, and the losses behind them.
struct BookTail {
    reader: Arc<TailReader>,
    estimate: TailEstimate,
    /// All the book's losses, worst first. Empty unless the revaluation is kept.
    ranked: Vec<Loss>,
    /// The P&L in the book's sample. Empty unless the scenarios are historical.
    pnl: Arc<Vec<f64>>,
}

impl BookTail {
    /// Fills `losses` with those that VaR is read from once `weight` times a member with the P&L `member_pnl`
    /// is taken out. That moves no loss by more than `max_shift`, so for a small member only the few worst
    /// need be looked at, and the result is exact.
    fn worst_without(&self, weight: f64, member_pnl: &[f64], max_shift: f64, losses: &mut Vec<Loss>) {
        let depth = self.reader.var_depth();
        let mut cutoff = self.estimate.floor - max_shift;
        losses.clear();
        for &(loss, scenario) in &self.ranked {
            if loss + max_shift < cutoff {
                break;
            }
            let loss = loss + weight * member_pnl[scenario as usize];
            if loss >= cutoff {
                losses.push((loss, scenario));
                if losses.len() == 2 * depth {
                    let (_, &mut (mildest_kept, _), _) =
                        losses.select_nth_unstable_by(depth - 1, worst_first);
                    cutoff = mildest_kept;
                    losses.truncate(depth);
                }
            }
        }
    }

    /// A member's component VaR and ES, `−Σ wₛ pnlₛ`, summed over the scenarios of `member_pnl` only. Those
    /// start with scenario `first`.
    fn component(&self, first: usize, member_pnl: &[f64]) -> Risk {
        let weights = &self.estimate.weights;
        let start = weights.partition_point(|(scenario, _)| (*scenario as usize) < first);
        let mut component = Risk::default();
        for (scenario, weight) in &weights[start..] {
            let Some(&pnl) = member_pnl.get(*scenario as usize - first) else { break };
            component.var -= weight.var * pnl;
            component.es -= weight.es * pnl;
        }
        component
    }
}

/// A full-revaluation method, set up on every book.
pub(super) struct Simulation<'a> {
    measured: Arc<MeasuredBooks<'a>>,
    set: ScenarioSet<'a>,
    /// By book.
    samples: Vec<BookSample>,
    blocks: Vec<Range<usize>>,
    /// The revaluation, if there is only one block and the figures are to be split.
    kept: Option<Revaluation<'a>>,
    /// By block and book, the P&L of the positions that the book holds directly. It saves revaluing several
    /// blocks again for a split, and is empty if no split is wanted or there is no room.
    own_pnl: Vec<Vec<Vec<f64>>>,
    /// `None` for a book that some scenario cannot price.
    books: Vec<Option<BookTail>>,
    /// By book, if there is a risk aversion.
    risk_adjusted_costs: Vec<Option<f64>>,
}

impl<'a> Simulation<'a> {
    /// Revalues every book in every scenario. Unless the result is `to_split`, only the worst losses are
    /// ranked.
    pub fn new(
        measured: Arc<MeasuredBooks<'a>>,
        set: ScenarioSet<'a>,
        estimator: TailEstimator,
        confidence: Confidence,
        to_split: bool,
        risk_aversion: Option<f64>,
    ) -> Self {
        let valuation = measured.valuation;
        let is_random = set.dates.is_empty();
        // Random scenarios report their standard errors, which need the same weights as a split.
        let is_smoothed = to_split || is_random;
        let mut readers_by_size = BTreeMap::new();
        let mut samples = Vec::with_capacity(measured.deltas.len());
        for deltas in &measured.deltas {
            let size = sample_size(&set, deltas);
            let first = set.count - size;
            let new_reader =
                || Arc::new(TailReader::new(size, confidence, estimator, is_smoothed).starting_at(first));
            let reader = Arc::clone(readers_by_size.entry(size).or_insert_with(new_reader));
            samples.push(BookSample { first, reader });
        }

        let blocks = blocks(valuation, set.count);
        let keeps_revaluation = to_split && blocks.len() == 1;
        let keeps_own_pnl =
            to_split && !keeps_revaluation && valuation.books.len() * set.count <= MAX_STREAMED_CELLS;
        let start = |sample: &BookSample| {
            let depth = if keeps_revaluation { set.count - sample.first } else { sample.reader.depth() };
            Gathered { worst: TailLosses::new(depth), pnl: Vec::new(), certainty_equivalents: Vec::new() }
        };
        let mut gathered: Vec<Gathered> = samples.iter().map(start).collect();
        let mut kept = None;
        let mut own_pnl = Vec::new();
        for block in &blocks {
            let revaluation = Revaluation::new(valuation, &set, block.clone());
            if keeps_own_pnl {
                own_pnl.push((0..gathered.len()).map(|book| revaluation.own(book).to_vec()).collect());
            }
            if let Some(aversion) = risk_aversion {
                gathered.par_iter_mut().enumerate().for_each(|(book, gathered)| {
                    let pnl = measured.pnl(book, &revaluation);
                    if let Some((_, pnl)) = samples[book].within(block, &pnl) {
                        let share = pnl.len() as f64 / (set.count - samples[book].first) as f64;
                        let equivalent = certainty_equivalent(equally_likely(pnl), aversion);
                        gathered.certainty_equivalents.push((share, equivalent));
                    }
                });
            }
            let min_books_per_thread = 1 + 4096 / block.len();
            gathered.par_iter_mut().with_min_len(min_books_per_thread).enumerate().for_each(
                |(book, gathered)| {
                    let pnl = measured.pnl(book, &revaluation);
                    if let Some((start, pnl)) = samples[book].within(block, &pnl) {
                        gathered.worst.add_row(start, pnl);
                        if !is_random {
                            gathered.pnl.extend_from_slice(pnl);
                        }
                    }
                },
            );
            kept = keeps_revaluation.then_some(revaluation);
        }

        // The certainty equivalent of the blocks' certainty equivalents is that of the whole sample.
        let cost = |book: &Gathered| {
            risk_aversion
                .map(|aversion| -certainty_equivalent(book.certainty_equivalents.iter().copied(), aversion))
        };
        let risk_adjusted_costs = gathered.iter().map(cost).collect();
        let read_tail = |(gathered, sample): (Gathered, &BookSample)| {
            let ranked = gathered.worst.ranked()?;
            Some(BookTail {
                estimate: sample.reader.read(&ranked),
                reader: sample.reader.clone(),
                ranked: if keeps_revaluation { ranked } else { Vec::new() },
                pnl: Arc::new(gathered.pnl),
            })
        };
        let min_books_per_thread = 1 + 4096 / set.count;
        let books = gathered
            .into_par_iter()
            .zip(&samples)
            .with_min_len(min_books_per_thread)
            .map(read_tail)
            .collect();
        Self { measured, set, samples, blocks, kept, own_pnl, books, risk_adjusted_costs }
    }

    /// For a book whose sample is shorter than the set, the worst quality of its factors within that sample.
    fn reach_quality(&self, book: BookId) -> Option<Quality> {
        let first = self.samples[book].first;
        if first == 0 {
            return None;
        }
        let size = self.set.count - first;
        let reaches = self.measured.deltas[book].iter().map(|(factor, _)| self.set.reach[factor.index()]);
        reaches.map(|reach| if reach.scenarios < size { Quality::ShortHistory } else { reach.quality }).max()
    }

    /// Splits with all scenarios at hand, in the kept `revaluation`.
    fn split_in_memory(&self, revaluation: &Revaluation<'_>, tasks: &[SplitTask]) -> Vec<Option<Split>> {
        for_tasks(tasks, |task, (pnl, losses): &mut (Vec<f64>, Vec<Loss>), splits| {
            self.measured.member_pnl(task.member, revaluation, pnl);
            let max_shift = task.weight.abs() * max_abs(pnl);
            splits.extend(task.books(&self.measured).map(|book| {
                let book = self.books[book].as_ref().filter(|_| max_shift.is_finite())?;
                book.worst_without(task.weight, pnl, max_shift, losses);
                Some(Split {
                    component: book.component(0, pnl).scaled(task.weight),
                    var_without: book.reader.var_of(losses),
                })
            }));
        })
    }

    /// Revalues a block again, from the books' stored P&L if there is any. With that, only members smaller
    /// than a book need the scenarios themselves.
    fn revalue_again(&self, block_index: usize, needs_scenarios: bool) -> Revaluation<'a> {
        let valuation = self.measured.valuation;
        let block = self.blocks[block_index].clone();
        let Some(own_pnl) = self.own_pnl.get(block_index).cloned() else {
            return Revaluation::new(valuation, &self.set, block);
        };
        let scenarios = if needs_scenarios {
            (self.set.block)(block)
        } else {
            Scenarios::unread(valuation.market_data.universe.len(), block.len())
        };
        Revaluation::from_own_pnl(valuation, scenarios, own_pnl)
    }

    /// Splits in one pass over the blocks. The caller gives no more tasks than memory allows.
    fn split_in_blocks(&self, tasks: &[SplitTask]) -> Vec<Option<Split>> {
        // By task and book: the component so far, and the worst losses of the book without the member.
        let start = |book: BookId| (Risk::default(), TailLosses::new(self.samples[book].reader.var_depth()));
        let mut running: Vec<Vec<_>> =
            tasks.iter().map(|task| task.books(&self.measured).map(start).collect()).collect();
        let is_book =
            |task: &SplitTask| matches!(task.member, Member::Book(_) | Member::Own(_) | Member::Benchmark(_));
        let needs_scenarios = !tasks.iter().all(is_book);
        for (index, block) in self.blocks.iter().enumerate() {
            let revaluation = self.revalue_again(index, needs_scenarios);
            let book_pnl: Vec<_> =
                (0..self.books.len()).map(|book| self.measured.pnl(book, &revaluation)).collect();
            running.par_iter_mut().zip(tasks).for_each_init(Vec::new, |member_pnl, (running, task)| {
                self.measured.member_pnl(task.member, &revaluation, member_pnl);
                for pnl in member_pnl.iter_mut() {
                    *pnl *= task.weight;
                }
                for ((component, worst), book) in running.iter_mut().zip(task.books(&self.measured)) {
                    let tail = self.books[book].as_ref();
                    let in_block =
                        tail.map(|tail| tail.component(block.start, member_pnl)).unwrap_or_default();
                    component.var += in_block.var;
                    component.es += in_block.es;
                    let skipped = self.samples[book].first.saturating_sub(block.start);
                    let without =
                        book_pnl[book].iter().zip(&*member_pnl).map(|(whole, member)| whole - member);
                    worst.add(block.start + skipped, without.skip(skipped));
                }
            });
        }
        let finish = |((component, worst), book): ((Risk, TailLosses), BookId)| {
            Some(Split { component, var_without: self.samples[book].reader.var_of(&mut worst.finish()?) })
        };
        running
            .into_par_iter()
            .zip(tasks)
            .flat_map_iter(|(running, task)| running.into_iter().zip(task.books(&self.measured)).map(finish))
            .collect()
    }
}

impl VarMethod for Simulation<'_> {
    fn estimate(&self, book: BookId) -> Option<Estimate> {
        let BookTail { estimate, pnl, .. } = self.books[book].as_ref()?;
        let is_random = self.set.dates.is_empty();
        Some(Estimate {
            risk: estimate.risk,
            is_poor_fit: estimate.is_poor_fit,
            is_flat: false,
            risk_adjusted_cost: self.risk_adjusted_costs[book],
            standard_error: is_random.then_some(estimate.standard_error),
            tail: if is_random { Vec::new() } else { estimate.scenarios.clone() },
            pnl: pnl.clone(),
            first_scenario: self.samples[book].first,
            reach_quality: self.reach_quality(book),
        })
    }

    fn split(&self, tasks: &[SplitTask]) -> Vec<Option<Split>> {
        if let Some(revaluation) = &self.kept {
            return self.split_in_memory(revaluation, tasks);
        }
        let levels = tasks.iter().map(|task| task.levels).max().unwrap_or(1);
        let depth = self.samples.iter().map(|sample| sample.reader.var_depth()).max().unwrap_or(1);
        let tasks_per_pass = (MAX_LOSSES_PER_PASS / (levels * TailLosses::capacity(depth))).max(1);
        tasks.chunks(tasks_per_pass).flat_map(|tasks| self.split_in_blocks(tasks)).collect()
    }

    fn resizing(&self, member: Member, book: BookId) -> Option<Resizing<'_>> {
        let revaluation = self.kept.as_ref()?;
        let BookTail { ranked, reader, .. } = self.books[book].as_ref()?;
        let book_pnl = self.measured.pnl(book, revaluation);
        let mut member_pnl = Vec::new();
        self.measured.member_pnl(member, revaluation, &mut member_pnl);
        if !member_pnl.iter().all(|pnl| pnl.is_finite()) {
            return None;
        }
        let depth = reader.var_depth();
        // The only scenarios that can be in the tail, at any weight of the one sign or of the other.
        let [if_positive, if_negative] = [1.0, -1.0]
            .map(|sign| contenders(ranked, |scenario| sign * member_pnl[scenario as usize], depth));
        let mut losses = Vec::<Loss>::new();
        Some(Box::new(move |weight: f64| {
            let loss =
                |scenario: u32| 0.0 - book_pnl[scenario as usize] + weight * member_pnl[scenario as usize];
            // The worst losses are at least as bad as those of the scenarios that were worst at the last
            // weight.
            let worst_before = losses.iter().take(depth).map(|(_, scenario)| loss(*scenario));
            let cutoff = worst_before.reduce(f64::min).unwrap_or(f64::NEG_INFINITY);
            let scenarios = if weight < 0.0 { &if_negative } else { &if_positive };
            let candidates = scenarios.iter().map(|&scenario| (loss(scenario), scenario));
            losses.clear();
            losses.extend(candidates.filter(|(loss, _)| *loss >= cutoff));
            if losses.len() < depth { f64::NAN } else { reader.var_of(&mut losses) }
        }))
    }
}
