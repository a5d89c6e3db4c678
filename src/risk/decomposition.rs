//! Splits each book's risk by child book, position and factor, for any method.

use std::ops::Range;

use super::evaluation::Evaluation;
use super::method::{Split, SplitTask};
use super::{Contributions, Member, Risk};
use crate::pricing::{Book, BookId, Portfolio};

/// Members are split in batches of this many, which bounds the memory of the intermediate results.
const TASKS_AT_A_TIME: usize = 1 << 17;

/// One member's contribution to one book's risk.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part {
    /// Component VaR and ES, which add up to the book's.
    pub component: Risk,
    /// The book's VaR less its VaR without the member.
    pub incremental_var: f64,
    /// In base currency. Marginal VaR is component VaR divided by this.
    pub exposure: f64,
}

/// One measure's parts in every book. A part is `None` where the member or the book has no figure.
#[derive(Debug, Default)]
pub(crate) struct Decomposition {
    /// First one for each of `members`. Then, position by position, one for each book from its own upwards.
    parts: Vec<Option<Part>>,
    /// Every member but the positions, book by book.
    members: Vec<Member>,
    /// By book, its range of `members`.
    members_of: Vec<Range<usize>>,
    /// By book, the index in `parts` at which its own positions start. Empty if positions have no parts.
    positions_at: Vec<usize>,
}

/// Appends the members of a book that are not positions.
fn push_members(evaluation: &Evaluation<'_>, book: BookId, depth: Contributions, members: &mut Vec<Member>) {
    let measured = &evaluation.measured;
    let children = &measured.valuation.portfolio.books[book].children;
    members.extend(children.iter().copied().map(Member::Book));
    if !children.is_empty() && !measured.valuation.books[book].own.is_empty() {
        members.push(Member::Own(book));
    }
    if measured.short(book).is_some() {
        members.push(Member::Benchmark(book));
    }
    if depth == Contributions::Positions {
        let deltas = &measured.deltas[book];
        members.extend(deltas.iter().map(|&(factor, delta)| Member::Factor(factor, delta)));
        if !evaluation.is_linear && !deltas.is_empty() {
            members.push(Member::NonLinear(book));
        }
    }
}

impl Decomposition {
    pub(super) fn new(evaluation: &Evaluation<'_>, depth: Contributions) -> Self {
        let mut this = Self::default();
        if depth == Contributions::None {
            return this;
        }
        let measured = &evaluation.measured;
        let tree = &measured.valuation.portfolio.books;
        let mut member_tasks = Vec::new();
        for book in 0..tree.len() {
            let start = this.members.len();
            push_members(evaluation, book, depth, &mut this.members);
            member_tasks.extend(this.members[start..].iter().map(|&member| SplitTask::in_book(member, book)));
            this.members_of.push(start..this.members.len());
        }

        let holders = tree.iter().enumerate().filter(|_| depth == Contributions::Positions);
        let mut part_count = member_tasks.len();
        for (_, holder) in holders.clone() {
            this.positions_at.push(part_count);
            part_count += (holder.depth + 1) * holder.own.len();
        }
        // One task covers all the books above a position, so that the position is revalued only once.
        let position_tasks = holders.flat_map(|(book, holder)| {
            let levels = holder.depth + 1;
            let task =
                move |position| SplitTask { member: Member::Position(position), weight: 1.0, book, levels };
            holder.own.clone().map(task)
        });

        let part = |((member, book), split): ((Member, BookId), Option<Split>)| {
            let Split { component, var_without } = split?;
            let incremental_var = evaluation.estimates[book].as_ref()?.risk.var - var_without;
            Some(Part { component, incremental_var, exposure: measured.exposure(member)? })
        };
        let mut remaining = member_tasks.into_iter().chain(position_tasks).peekable();
        this.parts.reserve_exact(part_count);
        while remaining.peek().is_some() {
            let tasks: Vec<SplitTask> = remaining.by_ref().take(TASKS_AT_A_TIME).collect();
            let pairs = tasks.iter().flat_map(|task| task.books(measured).map(|book| (task.member, book)));
            this.parts.extend(pairs.zip(evaluation.split(&tasks)).map(part));
        }
        this
    }

    /// How many members a book has besides its positions, and the positions that have parts in it.
    pub fn extent(&self, portfolio: &Portfolio, book: BookId) -> (usize, Range<usize>) {
        let all = portfolio.books[book].all.clone();
        let positions = if self.positions_at.is_empty() { all.start..all.start } else { all };
        (self.members_of.get(book).map_or(0, Range::len), positions)
    }

    /// A book's parts, each with its dimension: `book`, `factor` or `position`.
    ///
    /// Only the positions in `slice` are given. Child books and factors come with the first slice of the
    /// book's `extent`, and the benchmark's row among the positions with the last, so consecutive slices give
    /// each part once.
    pub fn parts<'a>(
        &'a self,
        portfolio: &'a Portfolio,
        book: BookId,
        slice: Range<usize>,
    ) -> impl Iterator<Item = (&'static str, Member, Option<Part>)> + 'a {
        let tree = &portfolio.books;
        let (_, all) = self.extent(portfolio, book);
        let is_first = slice.start == all.start;
        let is_last = slice.end == all.end && !self.positions_at.is_empty();
        let members =
            self.members_of.get(book).cloned().unwrap_or_default().map(|i| (self.members[i], self.parts[i]));
        let books_and_factors =
            members.clone().filter(move |_| is_first).filter_map(move |(member, part)| match member {
                Member::Factor(..) | Member::NonLinear(_) => Some(("factor", member, part)),
                Member::Benchmark(_) if tree[book].children.is_empty() => None,
                _ => Some(("book", member, part)),
            });
        let positions = tree.downwards(book).flat_map(move |holder| {
            let Book { own, depth, .. } = &tree[holder];
            let levels_up = depth - tree[book].depth;
            (own.start.max(slice.start)..own.end.min(slice.end)).map(move |position| {
                let first_part = self.positions_at[holder] + (position - own.start) * (depth + 1);
                (Member::Position(position), self.parts[first_part + levels_up])
            })
        });
        let benchmark = members.filter(move |(member, _)| is_last && matches!(member, Member::Benchmark(_)));
        books_and_factors.chain(positions.chain(benchmark).map(|(member, part)| ("position", member, part)))
    }
}
