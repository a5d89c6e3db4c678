//! The trait that every VaR method implements, and what passes in and out of it.

use std::sync::Arc;

use rayon::prelude::*;

use super::member::MeasuredBooks;
use super::tail::TailScenario;
use super::{Member, Risk};
use crate::basics::Quality;
use crate::pricing::BookId;

/// A way to compute VaR and ES. Its figures are for the days of one scenario and without drift: `Evaluation`
/// scales them to the horizon, subtracts the expected gain and gives them their quality.
pub(super) trait VarMethod: Sync {
    /// A book's VaR and ES. `None` for a book that the method cannot revalue.
    fn estimate(&self, book: BookId) -> Option<Estimate>;

    /// Members' shares of their books' risk: one result for each book of each task, in order.
    fn split(&self, tasks: &[SplitTask]) -> Vec<Option<Split>>;

    /// Optional: a quicker way than `split` to try many sizes of one member.
    fn resizing(&self, _member: Member, _book: BookId) -> Option<Resizing<'_>> {
        None
    }
}

/// One book's VaR and ES by one method, with what explains them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Estimate {
    pub risk: Risk,
    /// Whether the Cornish-Fisher expansion or the tail fit behind `risk` has failed.
    pub is_poor_fit: bool,
    /// Whether the book has no risk but for rounding. It then has no tail, and its members no components.
    pub is_flat: bool,
    /// Minus the certainty equivalent of the scenarios' P&L, if the measure has a risk aversion.
    pub risk_adjusted_cost: Option<f64>,
    /// The sampling error, for Monte Carlo scenarios.
    pub standard_error: Option<Risk>,
    /// For historical scenarios, those that VaR and ES are read from.
    pub tail: Vec<TailScenario>,
    /// For historical scenarios, the book's P&L in each one from `first_scenario` on.
    pub pnl: Arc<Vec<f64>>,
    /// The scenario with which `pnl` starts. The book's factors have no history before it.
    pub first_scenario: usize,
    /// If `first_scenario` is not zero, the worst quality of the book's factors from that scenario on.
    pub reach_quality: Option<Quality>,
}

/// Asks for the share of `weight` times a member in the risk of `book`, and of the next `levels − 1` books
/// above.
#[derive(Debug, Clone, Copy)]
pub(super) struct SplitTask {
    pub member: Member,
    pub weight: f64,
    pub book: BookId,
    pub levels: usize,
}

impl SplitTask {
    /// The whole of a member, in one book only.
    pub fn in_book(member: Member, book: BookId) -> Self {
        Self { member, weight: 1.0, book, levels: 1 }
    }

    /// The books that the task asks about, from the lowest upwards.
    pub fn books(&self, measured: &MeasuredBooks<'_>) -> impl Iterator<Item = BookId> {
        measured.valuation.portfolio.books.upwards(self.book).take(self.levels)
    }
}

/// One member's share of one book's risk.
#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    /// Component (Euler) VaR and ES. Those of a book's members add up to the book's own.
    pub component: Risk,
    /// The book's VaR with the member taken out.
    pub var_without: f64,
}

/// Maps a weight to a book's VaR with that weight times one member taken out. It is quickest if each weight
/// is near the last.
pub(super) type Resizing<'a> = Box<dyn FnMut(f64) -> f64 + 'a>;

/// Runs `work` on every task, on all cores. `work` gets reusable scratch space, and appends the task's
/// results.
pub(super) fn for_tasks<S: Default>(
    tasks: &[SplitTask],
    work: impl Fn(&SplitTask, &mut S, &mut Vec<Option<Split>>) + Sync,
) -> Vec<Option<Split>> {
    let run_chunk = |tasks: &[SplitTask]| {
        let mut scratch = S::default();
        let mut splits = Vec::new();
        for task in tasks {
            work(task, &mut scratch, &mut splits);
        }
        splits
    };
    tasks.par_chunks(64).map(run_chunk).collect::<Vec<_>>().concat()
}
